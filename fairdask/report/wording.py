"""A summary in plain words. The command line prints these sentences too, so nothing heavy is imported."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any, Literal

Summary = Mapping[str, Any]
Unit = Literal["km", "mi", ""]  # The empty unit is the input's own.

METRES_PER_MILE = 1609.344
METRES_PER_FOOT = 0.3048


def headline(summary: Summary, *, miles: bool = False) -> list[str]:
    """What was found, one sentence an item, with the verdict on fairness first."""
    unit = unit_of(summary, miles=miles)
    sentences = [
        _fairness(summary),
        _bound_within_limit(summary, unit),
        _sites(summary),
        _before(summary, unit),
        _changes(summary),
        f"The average trip is {length(summary['mean_distance'], unit)} "
        f"and the longest is {length(summary['max_distance'], unit)}.",
        _load(summary),
        "The time limit ended the search early; more time may find a fairer layout."
        if summary.get("stopped_early")
        else None,
    ]
    return [sentence for sentence in sentences if sentence]


def title(summary: Summary) -> str:
    """What was asked, such as "100 sites for 346,469 addresses"."""
    return f"{counted(summary['n_centers'], 'site')} for {_served(summary)}"


def option(summary: Summary, name: str) -> Any:
    return (summary.get("options") or {}).get(name)


def unit_of(summary: Summary, *, miles: bool = False) -> Unit:
    if summary.get("distance_unit") != "m":
        return ""
    return "mi" if miles else "km"


def is_weighted(summary: Summary) -> bool:
    return bool(option(summary, "weight")) or summary["total_weight"] != summary["n_points"]


def row_noun(summary: Summary) -> str:
    """What one input row is called: a weighted row is seldom a single address."""
    if summary["metric"] in ("matrix", "graph"):
        return "node"
    return "place" if is_weighted(summary) or summary["metric"] == "planar" else "address"


def load_noun(summary: Summary) -> str:
    """What a load counts: the rows, or the weight column by its name."""
    return str(option(summary, "weight") or "weight") if is_weighted(summary) else plural(row_noun(summary))


def plural(noun: str) -> str:
    return noun + ("es" if noun.endswith("s") else "s")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def ratio_up(value: float | str, places: int = 2) -> str:
    """Shorten a worst ratio so that "at most" stays true."""
    return _rounded(float(value), places, ROUND_CEILING)


def ratio_down(value: float | str, places: int = 2) -> str:
    """Shorten a lower bound so that "at least" stays true."""
    return _rounded(float(value), places, ROUND_FLOOR)


def number(value: float | str) -> str:
    """Three significant digits, or the whole number where that has more."""
    value = float(value)
    if math.isinf(value):
        return "infinite"
    if 100 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value:.3g}"


def length(value: float | str, unit: Unit) -> str:
    """A distance given in metres, or in the input's own unit."""
    value = float(value)
    if not unit or math.isinf(value):
        return number(value)
    if unit == "km":
        return f"{number(value)} m" if value < 999.5 else f"{number(value / 1000)} km"
    if value < METRES_PER_MILE / 10:
        return f"{number(value / METRES_PER_FOOT)} ft"
    return f"{number(value / METRES_PER_MILE)} mi"


def percent(share: float | str) -> str:
    """A share that never rounds to none or to all."""
    share = float(share)
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{round(100 * share, 1):g}%"


def _rounded(value: float, places: int, rounding: str) -> str:
    if math.isinf(value):
        return "infinite"
    exact = Context(prec=400, rounding=rounding)  # Room for the largest float.
    return f"{Decimal(repr(value)).quantize(Decimal(10) ** -places, context=exact):,}"


def _served(summary: Summary) -> str:
    return counted(summary["n_points"], row_noun(summary))


def _n_kept(summary: Summary) -> int:
    """The sites that the search had to keep. An evaluation is set against layouts that keep none."""
    return 0 if summary["method"] == "given" else summary.get("n_existing") or 0


def _rivals(summary: Summary) -> str:
    """The layouts that the lower bound speaks of."""
    kept = _n_kept(summary)
    choice = counted(max(summary["k"] - kept, 0), "new site") if kept else counted(summary["k"], "site")
    return f"choice of {choice}" + (" among the candidates" if option(summary, "candidates") else "")


def _fairness(summary: Summary) -> str:
    bound = summary.get("lower_bound")
    if math.isinf(float(summary["alpha"])):
        claim = "The worst ratio is infinite: some place with a neighborhood radius of 0 has no site on it"
        if math.isinf(float(summary["max_distance"])):
            claim = "The worst ratio is infinite: some place cannot reach any site"
    else:
        claim = f"Nobody travels more than {ratio_up(summary['alpha'])} times their neighborhood radius"
    if summary.get("optimal") or (bound is not None and float(bound) >= float(summary["alpha"])):
        limited = option(summary, "max_distance") and float(bound or 0) < float(summary["alpha"])
        return f"{claim}, and no {_rivals(summary)} does better{' within the trip limit' if limited else ''}."
    if bound is not None and float(bound) >= 0.01:
        return f"{claim}, and no {_rivals(summary)} can get below {ratio_down(bound)}."
    return f"{claim}."


def _bound_within_limit(summary: Summary, unit: Unit) -> str | None:
    limit, bound = option(summary, "max_distance"), summary.get("lower_bound_within_limit")
    if limit is None:
        return None
    if float(summary["max_distance"]) > limit:
        return f"Some trips are longer than the limit of {length(limit, unit)}."
    kept = f"Every trip is within the limit of {length(limit, unit)}"
    if bound is None or float(bound) < 0.01 or summary.get("optimal"):
        return f"{kept}."
    return f"{kept}; no layout that keeps to it can get below {ratio_down(bound)}."


def _sites(summary: Summary) -> str:
    total, kept = summary["n_centers"], _n_kept(summary)
    sites = counted(total, "given site" if summary["method"] == "given" else "site")
    if kept:
        sites += f" ({kept:,} existing + {total - kept:,} new)"
    sentence = f"{sites} {'serves' if total == 1 else 'serve'} {_served(summary)}"
    if is_weighted(summary):
        sentence += f" (total {load_noun(summary)} {number(summary['total_weight'])})"
    if total < summary["k"] and summary["method"] != "given":
        sentence += f"; up to {summary['k']:,} were allowed"
    return sentence + "."


def _before(summary: Summary, unit: Unit) -> str | None:
    if not (before := summary.get("before")):
        return None
    return (
        f"With the {counted(before['n_centers'], 'existing site')} alone, the worst ratio was "
        f"{ratio_up(before['alpha'])} and the average trip {length(before['mean_distance'], unit)}."
    )


def _changes(summary: Summary) -> str | None:
    if not (changes := summary.get("changes")):
        return None
    return (
        f"Since the previous result, {counted(changes['centers_kept'], 'site')} stayed and "
        f"{changes['centers_moved']:,} moved; left as they were, the worst ratio would now be "
        f"{ratio_up(changes['alpha_if_unchanged'])}."
    )


def _load(summary: Summary) -> str | None:
    if summary["n_centers"] < 2:
        return None
    mean, noun = number(summary["total_weight"] / summary["n_centers"]), load_noun(summary)
    load = f"a load of {mean}" if is_weighted(summary) else f"{mean} {noun}"
    return f"A site serves {load} on average, with a standard deviation of {number(summary['load_std'])}."
