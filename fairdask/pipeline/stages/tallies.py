"""What the assign stage adds up: of each tile on a worker, and then of all the tiles on the driver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Service
from fairdask.core.points import Points, goes_past, ratios
from fairdask.core.weights import to_units
from fairdask.io.result import subgroup_column
from fairdask.io.tables import column
from fairdask.pipeline.instance import Instance
from fairdask.pipeline.stages.people import Criteria, Outcomes, People
from fairdask.solver.tally import Tally, total_by_label


class Census(NamedTuple):
    """The sums over each set of people that a result reports on, but for the districts.

    Attributes
    ----------
    groups, subgroups
        Those of each value of --group-by, and of each column of counts, by its name.
    everyone
        Those of all the rows. They are left empty where no figure needs them.
    favored
        Those of any favored column, over the rows that have weight, as the solver counts it.
    """

    groups: dict[str, People]
    subgroups: dict[str, People]
    everyone: People
    favored: People

    @staticmethod
    def total(parts: Sequence[Census]) -> Census:
        return Census(
            groups=total_by_label(part.groups for part in parts),
            subgroups=total_by_label(part.subgroups for part in parts),
            everyone=People.total(part.everyone for part in parts),
            favored=People.total(part.favored for part in parts),
        )


@dataclass(frozen=True, kw_only=True)
class CensusTaker:
    """Takes the census of a part of the assignments. `count_places` is by the name of a column of counts."""

    criteria: Criteria
    weight_places: int
    count_places: Mapping[str, int]
    favored: str | None

    @staticmethod
    def of(instance: Instance) -> CensusTaker:
        return CensusTaker(
            criteria=Criteria.of(instance),
            weight_places=instance.dataset.weight_places,
            count_places=count_places(instance),
            favored=instance.context.job.favor,
        )

    def __call__(self, assignments: pa.Table) -> Census:
        has_groups = "group" in assignments.column_names
        has_criterion = self.criteria.standard is not None or self.criteria.has_baseline
        counts_everyone = has_criterion or bool(self.count_places)
        if not (has_groups or counts_everyone):
            return Census(groups={}, subgroups={}, everyone=People(), favored=People())

        outcomes = Outcomes.of(assignments, self.criteria)
        units = to_units(column(assignments, "weight"), self.weight_places)
        subgroups = {}
        favored = People()
        for name, places in self.count_places.items():
            count = to_units(column(assignments, subgroup_column(name)), places)
            subgroups[name] = People.of(count, outcomes)
            if name == self.favored:
                favored = People.of(np.where(units > 0, count, 0), outcomes)
        return Census(
            groups=_by_group(assignments["group"], units, outcomes) if has_groups else {},
            subgroups=subgroups,
            everyone=People.of(units, outcomes) if counts_everyone else People(),
            favored=favored,
        )


def count_places(instance: Instance) -> dict[str, int]:
    """The decimal places of the fixed point of each column of counts, by its name and in the job's order."""
    return dict(zip(instance.context.job.count_columns, instance.dataset.count_places, strict=True))


def _by_group(group: pa.ChunkedArray, units: Ints, outcomes: Outcomes) -> dict[str, People]:
    groups = group.fill_null("").combine_chunks().dictionary_encode()
    names = groups.dictionary.to_pylist()
    by_number = People.by_label(groups.indices.to_numpy(), units, outcomes)
    return {names[number]: people for number, people in by_number.items()}


class Tallies(NamedTuple):
    by_center: Tally
    before: Tally  # By the baseline's sites, with no capacities.
    detours: Tally  # Under capacities.
    census: Census

    @staticmethod
    def total(parts: Sequence[Tallies]) -> Tallies:
        return Tallies(
            by_center=Tally.total(part.by_center for part in parts),
            before=Tally.total(part.before for part in parts),
            detours=Tally.total(part.detours for part in parts),
            census=Census.total([part.census for part in parts]),
        )


def tally_service(entries: Points, service: Service, entry_of_row: Ints, row_weight: Floats) -> Tally:
    """The tally of some entries by center. Its counts of the unreached are of their rows that have weight."""
    tally = Tally.of(
        service.label, entries.weight, service.distance, ratios(service.distance, entries.radius)
    )
    trips = dict(tally.trips)
    for label, of_label in tally.trips.items():
        if of_label.n_unreached:
            is_unreached = (service.label == label) & (service.distance == np.inf)
            n_rows = np.count_nonzero(is_unreached[entry_of_row] & (row_weight > 0))
            trips[label] = of_label._replace(n_unreached=int(n_rows))
    return Tally(trips)


def tally_detours(rows: Points, assigned: Service, nearest: Service) -> Tally:
    """Of the rows that go past their nearest center, by that center. A trip is here the way beyond it."""
    past = goes_past(assigned.distance, nearest.distance)
    detour = assigned.distance[past] - nearest.distance[past]
    return Tally.of(nearest.label[past], rows.weight[past], detour, np.zeros(len(detour)))
