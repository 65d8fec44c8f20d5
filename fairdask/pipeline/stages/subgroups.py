"""The figures of each column of counts, and of everyone, with an exact ninth decile of their trips."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from fairdask.core.jit import Floats, Ints
from fairdask.core.quantiles import Bracket, Histogram
from fairdask.core.weights import to_units
from fairdask.io.result import EVERYONE, SUBGROUPS, assignment_files, subgroup_column
from fairdask.io.storage import Location
from fairdask.io.tables import read_arrays, write_csv
from fairdask.pipeline.instance import Instance
from fairdask.pipeline.stages.people import Criteria, People
from fairdask.pipeline.stages.tallies import Census, count_places
from fairdask.summary import SubgroupFigures


class _Counts(NamedTuple):
    """A column of the assignments that counts people, with the decimal places of its fixed point."""

    column: str
    places: int


class _Subgroup(NamedTuple):
    name: str
    counts: _Counts
    people: People


def write_subgroups(instance: Instance, census: Census) -> list[SubgroupFigures]:
    """Stage the table of the subgroups. Their deciles take two passes over the staged assignments."""
    subgroups = [
        _Subgroup(name, _Counts(subgroup_column(name), places), census.subgroups[name])
        for name, places in count_places(instance).items()
    ]
    subgroups.sort(key=_rank)
    subgroups.append(_Subgroup(EVERYONE, _Counts("weight", instance.dataset.weight_places), census.everyone))

    deciles = _ninth_deciles(instance, [each for each in subgroups if each.people.trips.weight])
    criteria = Criteria.of(instance)
    records = [_record(each, deciles.get(each.counts), criteria) for each in subgroups]
    write_csv(instance.staged / SUBGROUPS, records)
    return [SubgroupFigures(**record) for record in records]


def _mean_trip(people: People) -> float | None:
    """None if there are no such people, and infinite if none of them reaches a center."""
    if people.trips.weight == 0:
        return None
    return people.trips.mean_distance if people.trips.reached_weight else math.inf


def _rank(subgroup: _Subgroup) -> float:
    """The longest mean trip comes first, and a subgroup with nobody in it last."""
    mean_trip = _mean_trip(subgroup.people)
    return math.inf if mean_trip is None else -mean_trip


def _record(subgroup: _Subgroup, p90_distance: float | None, criteria: Criteria) -> dict[str, Any]:
    places = subgroup.counts.places
    as_a_group = subgroup.people.trips.group_figures(places)
    return {
        "subgroup": subgroup.name,
        "weight": as_a_group["weight"],
        "mean_distance": _mean_trip(subgroup.people),
        "p90_distance": p90_distance,
        "mean_ratio": as_a_group["mean_ratio"],
        "worst_ratio": as_a_group["worst_ratio"],
        **subgroup.people.plan_figures(criteria, places),
    }


def _ninth_deciles(instance: Instance, subgroups: Sequence[_Subgroup]) -> dict[_Counts, float]:
    """For each of these, which have weight, the shortest trip that nine in ten do not exceed."""
    parts = assignment_files(instance.staged)
    map_parts = instance.context.cluster.map
    columns = [subgroup.counts for subgroup in subgroups]

    histograms = _totals(map_parts(partial(_histograms, columns), parts))
    brackets = []
    for subgroup, histogram in zip(subgroups, histograms, strict=True):
        nine_tenths = -(-9 * subgroup.people.trips.weight // 10)  # Rounded up.
        brackets.append(histogram.bracket(nine_tenths))

    insides = _totals(map_parts(partial(_insides, columns, brackets), parts))
    return {
        counts: bracket.quantile([inside])
        for counts, bracket, inside in zip(columns, brackets, insides, strict=True)
    }


def _totals(parts: Iterator[list[Histogram]]) -> list[Histogram]:
    """The total for each column. Parts are added as they arrive, so the driver never holds them all."""
    totals = next(parts)
    for part in parts:
        totals = [Histogram.total(pair) for pair in zip(totals, part, strict=True)]
    return totals


def _read(columns: Sequence[_Counts], part: Location) -> tuple[Floats, list[Ints]]:
    """The trip of each row, and each column of counts in fixed point."""
    distance, *counts = read_arrays(part, ["distance", *(each.column for each in columns)])
    return distance, [to_units(count, each.places) for count, each in zip(counts, columns, strict=True)]


def _histograms(columns: Sequence[_Counts], part: Location) -> list[Histogram]:
    distance, counts = _read(columns, part)
    return [Histogram.of(distance, count) for count in counts]


def _insides(columns: Sequence[_Counts], brackets: Sequence[Bracket], part: Location) -> list[Histogram]:
    distance, counts = _read(columns, part)
    return [bracket.inside(distance, count) for bracket, count in zip(brackets, counts, strict=True)]
