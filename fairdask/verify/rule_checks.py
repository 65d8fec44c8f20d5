"""The checks that a plan keeps its site rules."""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Ints
from fairdask.io.tables import column
from fairdask.verify.folder import Check, Folder, close, expect
from fairdask.verify.rules import MONEY_ERROR, Rules, rows_among


def check_site_rules(folder: Folder) -> Iterator[Check]:
    summary = folder.summary
    listed = folder.listed
    if listed is None:
        if summary.site_rules is not None or summary.total_cost is not None:
            yield Check("the site rules are those of the options", False, "the options have none")
        return

    rules = Rules.of(folder)
    yield _check_statement(folder, listed, rules)

    spot = rows_among(folder.center_positions, rules.position)
    is_chosen = np.isin(np.arange(len(rules.position)), spot)
    n_missing = np.count_nonzero(rules.is_required & ~is_chosen)
    yield expect("the plan has every site that it must", n_missing == 0, f"it lacks {n_missing:,}")

    # In these lookups the last item is for the spot -1, which is that of a center on no listed site.
    is_allowed = np.append(rules.is_allowed, rules.any_point)[spot]
    exists = np.append(rules.exists, False)[spot]
    cost = np.append(rules.cost, 0.0)[spot]
    barred = np.flatnonzero(~is_allowed).tolist()
    yield expect("the plan has no site that the rules bar", not barred, f"see centers {barred[:5]}")
    mislabelled = np.flatnonzero(exists != folder.is_existing).tolist() or _renamed(
        folder, listed, rules, spot
    )
    yield expect(
        "the existing centers are sites of today, with their IDs and names",
        not mislabelled,
        f"not so for centers {mislabelled[:5]}",
    )

    n_closed = np.count_nonzero(rules.exists & ~is_chosen)
    n_opened = np.count_nonzero(~exists)
    yield expect(
        "no more sites close or open than may",
        n_closed <= rules.most_closed and n_opened <= rules.most_opened,
        f"{n_closed:,} close and {n_opened:,} open, but only {rules.most_closed:,} "
        f"and {rules.most_opened:,} may",
    )

    total_cost = math.fsum(cost)
    if summary.options.site_cost or summary.total_cost is not None:
        is_stated = summary.total_cost is not None and close(summary.total_cost, total_cost)
        yield expect("the total cost holds", is_stated, f"it is {total_cost:g}, and not {summary.total_cost}")
    if summary.options.budget is not None:
        is_within = total_cost <= rules.budget * (1 + MONEY_ERROR)
        yield expect("the plan is within the budget", is_within, f"it costs {total_cost:g}")


def _check_statement(folder: Folder, listed: pa.Table, rules: Rules) -> Check:
    """What the summary and listed_sites.parquet say of the rules is what follows from the options."""
    name = "the site rules are those of the options"
    stated = folder.summary.site_rules
    if stated is None:
        return Check(name, False, "the summary has no site_rules")

    spot = rows_among(folder.positions(listed), rules.position)
    n_required_to_stay = np.count_nonzero(rules.is_required & rules.exists)
    is_limited_by_k = rules.most_opened >= rules.k - n_required_to_stay
    may_open = rules.any_point or (rules.is_allowed & ~rules.is_required & ~rules.exists).any()
    goes_without_saying = stated.most_opened is None and (is_limited_by_k or not may_open)
    agrees = {
        "k": folder.summary.k == rules.k,
        "any_point": stated.any_point == rules.any_point,
        "most_opened": stated.most_opened == rules.most_opened or goes_without_saying,
        "budget": stated.budget == folder.summary.options.budget,
        "required": set(spot[column(listed, "required")]) == set(np.flatnonzero(rules.is_required)),
        "allowed": set(spot[column(listed, "allowed")]) == set(np.flatnonzero(rules.is_allowed)),
    }
    wrong = [key for key, holds in agrees.items() if not holds]
    return expect(name, not wrong, f"see {', '.join(wrong)}")


def _renamed(folder: Folder, listed: pa.Table, rules: Rules, spot: Ints) -> list[int]:
    """The existing centers whose ID and name are not those of a site of today on their spot."""
    today = listed.filter(listed["existing"])
    spot_of_today = rows_among(folder.positions(today), rules.position)
    known = set(zip(spot_of_today.tolist(), today["id"].to_pylist(), today["name"].to_pylist(), strict=True))
    centers = folder.centers.select(["id", "name"]).to_pylist()
    return [
        number
        for number in np.flatnonzero(folder.is_existing).tolist()
        if (spot[number], centers[number]["id"], centers[number]["name"]) not in known
    ]
