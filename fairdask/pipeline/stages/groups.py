"""The figures for each value of --group-by, and the warning for a column that holds no groups."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from fairdask.config import InputOptions
from fairdask.io.result import GROUPS
from fairdask.io.tables import write_csv
from fairdask.mentions import mention
from fairdask.pipeline.instance import Instance
from fairdask.pipeline.stages.people import Criteria, People

_FEWEST_COUNTS = 10  # Fewer distinct numbers are as likely to be classes.
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)([.,]\d+)?")  # A leading zero marks a code.


def write_groups(instance: Instance, groups: Mapping[str, People]) -> None:
    """Stage the table of the groups, in the order of their names."""
    criteria = Criteria.of(instance)
    places = instance.dataset.weight_places
    records = [{"group": name} | groups[name].group_figures(criteria, places) for name in sorted(groups)]
    write_csv(instance.staged / GROUPS, records)


def group_warnings(options: InputOptions, groups: Collection[str]) -> list[str]:
    """A warning if the column seems to count people, as `over_65` does, instead of naming their group."""
    names = [name for name in groups if name]
    is_weight = options.group_by is not None and options.group_by == options.weight
    if not (is_weight or _look_like_counts(names)):
        return []
    return [
        f"{mention('group_by', options.group_by, quoted=True)} made {len(names):,} groups, one for each "
        "number in that column. If those numbers count people, the groups mean nothing: for the figures of "
        f"those people, give the column as {mention('subgroups')} instead."
    ]


def _look_like_counts(names: Collection[str]) -> bool:
    """Whether these are many numbers that are neither codes of one width nor a numbering from 1."""
    if len(names) < _FEWEST_COUNTS or not all(map(_PLAIN_NUMBER.fullmatch, names)):
        return False
    numbers = {float(name.replace(",", ".")) for name in names}
    if not all(number.is_integer() for number in numbers):
        return True
    have_one_width = len({len(name) for name in names}) == 1
    are_numbering = numbers == set(range(1, len(numbers) + 1))
    return not (have_one_width or are_numbering)
