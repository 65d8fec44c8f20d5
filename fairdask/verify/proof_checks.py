"""Recounting radii, and checking each stated bound against its certificate at every allowed site."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from fairdask.core.weights import share_of, to_units, units_needed
from fairdask.io.result import subgroup_column
from fairdask.io.tables import read_table
from fairdask.summary import required
from fairdask.verify.folder import RELATIVE_ERROR, Check, Folder, expect, skipped
from fairdask.verify.proofs import AlphaProof, CoverageProof, People, Proof, TrimmedProof
from fairdask.verify.recount import Recount
from fairdask.verify.row_checks import RadiusSample
from fairdask.verify.rules import Rules

_RADII = "sampled radii are exact"


class _Claim(NamedTuple):
    """A bound that the summary states. `prove` makes its proof from the certificate in `file_name`."""

    subject: str
    bound: float
    file_name: str
    prove: Callable[[pa.Table], Proof]
    evident_because: str | None  # Why the bound needs no certificate, if it needs none.


def check_radii_and_proofs(folder: Folder, sample: RadiusSample, total_units: int) -> Iterator[Check]:
    """A second pass over the rows."""
    rules = Rules.of(folder)
    claims = [*_alpha_claims(folder, rules), *_coverage_claims(folder, rules, total_units)]
    certificates = {}
    for claim in claims:
        needs_certificate = claim.evident_because is None and not math.isnan(claim.bound)
        if needs_certificate and claim.file_name in folder.files:
            table = read_table(folder.location / claim.file_name)
            if len(table) > 0:
                certificates[claim] = table

    need = units_needed(total_units, max(folder.summary.radius_k, 1))
    proofs = {}
    if folder.has_costs:
        proofs = {claim: claim.prove(table) for claim, table in certificates.items()}
        recount = Recount(sample.position, sample.radius, folder.error)
        for people in _people(folder):
            recount.add(people.index, people.units)
            for proof in proofs.values():
                proof.add(people)
        wrong = sorted(sample.row[~recount.is_exact(need)].tolist())
        yield expect(_RADII, not wrong, f"not so for rows {wrong[:5]}", f"{len(sample.row):,} rows")
    else:
        yield skipped(_RADII)

    yield from _check_sides(folder)
    for claim in claims:
        name = f"{claim.subject} is proven"
        if claim in proofs:
            yield proofs[claim].check(name, need)
        elif claim in certificates:
            yield skipped(name)
        elif claim.evident_because is None:
            yield Check(name, False, f"no certificate supports {claim.bound}")
        else:
            yield Check(name, True, claim.evident_because)


def _alpha_bounds(folder: Folder) -> dict[str, float]:
    """The stated bounds on alpha, by the suffix of their names."""
    stated = {"": folder.summary.lower_bound, "_within_limit": folder.summary.lower_bound_within_limit}
    return {suffix: float(bound) for suffix, bound in stated.items() if bound is not None}


def _alpha_claims(folder: Folder, rules: Rules) -> Iterator[_Claim]:
    summary = folder.summary
    self_evident = 0.0
    if summary.min_radius == 0:
        self_evident = 1.0
    elif summary.k <= summary.radius_k:  # Only then is some center sure to serve a whole neighborhood.
        self_evident = folder.space.metric.least_alpha

    for suffix, bound in _alpha_bounds(folder).items():
        limit = max(folder.limit, 0) if suffix else math.inf
        yield _Claim(
            subject="the lower bound within the longest trip" if suffix else "the lower bound",
            bound=bound,
            file_name=f"certificate{suffix}.parquet",
            prove=partial(AlphaProof, folder, rules, bound=bound, limit=limit),
            evident_because=f"{self_evident:g} needs no certificate" if bound <= self_evident else None,
        )


def _coverage_claims(folder: Folder, rules: Rules, total_units: int) -> Iterator[_Claim]:
    """The bounds that rest on how much weight stays out of reach."""
    summary = folder.summary
    if summary.coverage is not None and summary.coverage.upper_bound is not None:
        bound = summary.coverage.upper_bound
        yield _Claim(
            subject="the upper bound on coverage",
            bound=bound,
            file_name="certificate_coverage.parquet",
            prove=partial(CoverageProof, folder, rules, bound=bound, standard=summary.coverage.standard),
            evident_because="1 needs no certificate" if bound >= 1 else None,
        )

    if summary.trimmed_lower_bound is not None:
        bound = summary.trimmed_lower_bound
        ignored = math.floor(share_of(total_units, summary.options.ignore_worst or 0.0))
        evident_because = None
        if bound <= 0:
            evident_because = "0 needs no certificate"
        elif ignored == 0 and bound <= max(_alpha_bounds(folder).values(), default=0):
            evident_because = "no weight may be ignored, so it follows from the lower bound"
        yield _Claim(
            subject="the trimmed lower bound",
            bound=bound,
            file_name="certificate_trimmed.parquet",
            prove=partial(TrimmedProof, folder, rules, bound=bound, ignored=ignored),
            evident_because=evident_because,
        )


def _check_sides(folder: Folder) -> Iterator[Check]:
    """No bound may be beaten by the result's own plan."""
    summary = folder.summary
    bounds = _alpha_bounds(folder).values()
    if bounds:
        yield expect(
            "the lower bound is at most alpha",
            all(bound <= summary.alpha for bound in bounds),
            f"it is {max(bounds)}, and alpha is {summary.alpha}",
        )
    if summary.trimmed_lower_bound is not None:
        yield expect(
            "the trimmed lower bound is at most the trimmed alpha",
            summary.trimmed_alpha is not None and summary.trimmed_lower_bound <= summary.trimmed_alpha,
            f"it is {summary.trimmed_lower_bound}, and the trimmed alpha is {summary.trimmed_alpha}",
        )
    coverage = summary.coverage
    if coverage is not None and coverage.upper_bound is not None:
        yield expect(
            "the upper bound is at least the share within reach",
            coverage.share <= coverage.upper_bound * (1 + RELATIVE_ERROR),
            f"it is {coverage.upper_bound}, and the share is {coverage.share}",
        )


def _people(folder: Folder) -> Iterator[People]:
    """The rows that have weight, a row group at a time."""
    summary = folder.summary
    favor = summary.options.favor
    columns = [*folder.space.key, "weight"]
    if favor:
        columns.append(subgroup_column(favor))

    for rows in folder.rows(columns):
        has_weight = rows.units > 0
        if not has_weight.any():
            continue
        counted = rows.units
        if favor:
            places = required(summary.count_places, "count_places")[favor]
            counted = to_units(rows[subgroup_column(favor)], places)
        position = rows.position[has_weight]
        index = folder.space.metric.index(position)
        yield People(index, position, units=rows.units[has_weight], counted=counted[has_weight])
