"""Whether results are of the same rows, and measure trips in the same way. Those that are not are refused."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from typing import NoReturn

import numpy as np
import pyarrow as pa

from fairdask.core.points import SLACK
from fairdask.errors import InputError
from fairdask.io.network.stored import NETWORK_FILE
from fairdask.io.result import ROADS_FILE
from fairdask.io.storage import Location
from fairdask.io.tables import column, open_table
from fairdask.mentions import mention_command
from fairdask.pipeline.diff.results import NamedResult
from fairdask.summary import Summary

_SAME_ROWS = "Make both from the same input, with the same filters and weights"
_SAME_TRIPS = f"To measure both in one way, score the sites of one anew with {mention_command('evaluate')}"

_COORDINATE_SLACK = 1e-12  # As a share. Two readers of one file may round its last digit differently.
_VALUES_AT_ONCE = 1 << 20
# The trips by road follow from these columns alone.
_ROAD_COLUMNS = ["u", "v", "forward", "backward", "joinable"]


def _refuse(first: NamedResult, other: NamedResult, difference: str, remedy: str) -> NoReturn:
    raise InputError(f"{first.folder} and {other.folder} cannot be compared: {difference}. {remedy}.")


def check_alike(results: Sequence[NamedResult]) -> list[str]:
    """Refuse a result that is unlike the first, and return warnings of what could not be checked."""
    first, *others = results
    for other in others:
        _check_measures(first, other)
        _check_totals(first, other)
    return _check_networks(results)


def _measures(summary: Summary) -> dict[str, object]:
    """How trips are measured, by the words that name each part in a message."""
    return {
        "metric": summary.metric,
        "way of travel": summary.roads.travel if summary.roads else None,
        "unit of trips": summary.distance_unit,
        "EPSG code of the UTM zone": summary.utm_epsg,
    }


def _check_measures(first: NamedResult, other: NamedResult) -> None:
    of_other = _measures(other.summary)
    for part, value in _measures(first.summary).items():
        if value != of_other[part]:
            difference = f"the {part} is {value} in the first and {of_other[part]} in the second"
            _refuse(first, other, difference, _SAME_TRIPS)


def _check_totals(first: NamedResult, other: NamedResult) -> None:
    n_rows = first.summary.n_points
    other_n_rows = other.summary.n_points
    if n_rows != other_n_rows:
        _refuse(first, other, f"the first has {n_rows:,} rows and the second {other_n_rows:,}", _SAME_ROWS)

    weight = first.summary.total_weight
    other_weight = other.summary.total_weight
    if not math.isclose(weight, other_weight):
        difference = f"the total weight is {weight:,.15g} in the first and {other_weight:,.15g} in the second"
        _refuse(first, other, difference, _SAME_ROWS)


def _check_networks(results: Sequence[NamedResult]) -> list[str]:
    """Compare the roads, matrices or graphs that the results hold. The first release stored none."""
    summary = results[0].summary
    if summary.roads:
        file_name = ROADS_FILE
        network = "road network"
    elif summary.is_network:
        file_name = NETWORK_FILE
        network = summary.metric
    else:
        return []

    warnings = []
    holders = []
    for result in results:
        if (result.folder / file_name).exists():
            holders.append(result)
        else:
            warnings.append(
                f"{result.name} has no {file_name}, so nothing shows that its {network} is that of the "
                "other results."
            )
    digests = [_digest(result.folder / file_name) for result in holders]
    for other, digest in zip(holders, digests, strict=True):
        if digest != digests[0]:
            difference = f"each has another {network}, as their files {file_name} show"
            _refuse(holders[0], other, difference, _SAME_TRIPS)
    return warnings


def _digest(file: Location) -> list[bytes]:
    """What tells one stored network from another, however its file was compressed or split into groups."""
    with open_table(file) as stored:
        schema = stored.schema_arrow
        names = _ROAD_COLUMNS if file.name == ROADS_FILE else schema.names
        digests = {name: hashlib.sha256() for name in names}
        values_in_row = getattr(schema.field(0).type, "list_size", 1)  # A matrix has a list in each row.
        rows_at_once = max(_VALUES_AT_ONCE // values_in_row, 1)
        for group in range(stored.num_row_groups):
            for batch in stored.iter_batches(rows_at_once, row_groups=[group], columns=names):
                for name, digest in digests.items():
                    values = batch[name]
                    if pa.types.is_fixed_size_list(values.type):
                        values = values.flatten()
                    digest.update(values.to_numpy(zero_copy_only=False).tobytes())
    size_and_direction = (schema.metadata or {}).get(b"network", b"")
    return [size_and_direction, *(digest.digest() for digest in digests.values())]


def identifying_columns(summary: Summary) -> list[str]:
    """The columns of the assignments that say which row is which."""
    place = ["id"] if summary.is_network else ["x", "y"]
    return ["row", *place, "weight"]


def check_same_rows(first: NamedResult, other: NamedResult, rows: pa.Table, other_rows: pa.Table) -> None:
    """Refuse two results whose rows in one range of numbers differ. Both tables are sorted by `row`."""
    numbers = column(rows, "row")
    other_numbers = column(other_rows, "row")
    if not np.array_equal(numbers, other_numbers):
        lone = np.setxor1d(numbers, other_numbers)
        if len(lone) == 0:
            _refuse(first, other, "one of them lists a row twice", "Run its job again to restore it")
        holder = "first" if lone[0] in numbers else "second"
        _refuse(first, other, f"row {lone[0]:,} of the input is only in the {holder}", _SAME_ROWS)

    remedies = dict.fromkeys(identifying_columns(first.summary)[1:], _SAME_ROWS)
    if first.summary.radius_k == other.summary.radius_k:
        # The same rows then have the same radii, unless their trips were measured in another way.
        remedies["radius"] = _SAME_TRIPS
    for name, remedy in remedies.items():
        values = column(rows, name)
        other_values = column(other_rows, name)
        if name == "id":
            differs = values != other_values
        else:
            slack = SLACK if name == "radius" else _COORDINATE_SLACK
            differs = ~np.isclose(values, other_values, rtol=slack, atol=0)
        if differs.any():
            at = differs.argmax()
            difference = (
                f"the {name} of row {numbers[at]:,} is {values[at]} in the first "
                f"and {other_values[at]} in the second"
            )
            _refuse(first, other, difference, remedy)
