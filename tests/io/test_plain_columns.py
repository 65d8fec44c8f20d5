"""Rows read straight from a Parquet file equal those that were written, however the file is laid out."""

import io

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from fairdask.errors import FairdaskError
from fairdask.io.plain_columns import locate_columns
from fairdask.io.storage import Location
from fairdask.io.tables import write_scratch

N_ROWS = 45_000
PLAIN = {"compression": "none", "use_dictionary": False}


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    return pa.table(
        {
            "random": rng.random(N_ROWS),
            "zeros": np.zeros(N_ROWS),
            "repeated": rng.integers(3, size=N_ROWS) * 0.5,
            "small": rng.permutation(N_ROWS).astype(np.int32),
            "like_a_header": np.full(N_ROWS, 4, np.int32),
        }
    )


def read_rows(path, column, row, count):
    room = bytearray(count * column.item_size)
    with io.FileIO(path) as file:
        column.read_into(file, row, count, memoryview(room))
    return bytes(room)


@pytest.mark.parametrize(
    "options", [None, {}, {"data_page_size": 10_000}, {"data_page_version": "2.0", "write_statistics": False}]
)
def test_any_rows_are_read_whatever_the_pages(tmp_path, table, options):
    path = tmp_path / "a.parquet"
    if options is None:
        write_scratch(Location.of(path), table)
    else:
        pq.write_table(table, path, **PLAIN, **options)
    columns = locate_columns(Location.of(path), table, table.column_names)
    for name, column in zip(table.column_names, columns, strict=True):
        values = table[name].to_numpy()
        for row, count in [(0, N_ROWS), (0, 1), (19_968, 128), (20_000, 128), (N_ROWS - 1, 1)]:
            assert read_rows(path, column, row, count) == values[row : row + count].tobytes()


@pytest.mark.parametrize(
    "options",
    [
        {"compression": "zstd"},
        {"use_dictionary": True},
        {"use_byte_stream_split": True},
        {"row_group_size": 999},
    ],
)
def test_a_file_that_is_not_plain_is_not_located(tmp_path, table, options):
    pq.write_table(table, tmp_path / "a.parquet", **PLAIN | options)
    assert locate_columns(Location.of(tmp_path / "a.parquet"), table, table.column_names) is None


def test_a_file_that_was_cut_short_is_named(tmp_path, table):
    path = tmp_path / "a.parquet"
    write_scratch(Location.of(path), table)
    (column,) = locate_columns(Location.of(path), table, ["random"])
    path.write_bytes(path.read_bytes()[:1000])
    with pytest.raises(FairdaskError, match=r"a\.parquet is shorter.*Delete the work folder"):
        read_rows(path, column, 100, 128)
