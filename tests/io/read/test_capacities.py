"""Capacities as people type them, in every kind of file of sites."""

import numpy as np
import pandas as pd
import pytest

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.network import nodes
from fairdask.io.network.opening import open_nodes
from fairdask.io.read import read_sites
from tests.io.read.helpers import save_sites, written

NAMES = ["Hall", "School", "Annex"]


def halls(cells):
    """Each latitude could be a number with a thousands separator too."""
    return pd.DataFrame({"name": NAMES, "lon": [20.01, 20.05, 20.09], "lat": 47.001, "seats": cells})


def read_file(path, column="seats", **options):
    return read_sites(str(path), InputOptions(capacity_column=column, **options), planar=False)


@pytest.fixture(params=["csv", "xlsx", "geojson", "parquet", "network"])
def read_cells(request, tmp_path):
    """A function from the cells of a file of sites to its capacities and its warnings."""
    path = tmp_path / f"halls.{request.param}"

    def read_cells(cells, **options):
        frame = halls(cells)
        if request.param == "network":
            frame[["name", "seats"]].rename(columns={"name": "node"}).to_csv(path, index=False)
            asked = InputOptions(capacity_column="seats", **options)
            (table,) = open_nodes(str(path), asked, spaces=False).tables
            return nodes.read_sites(table, NAMES, asked)[2], table.warnings
        save_sites(frame, path)
        sites = read_file(path, **options)
        assert sites.y.tolist() == [47.001] * 3
        return sites.capacity, sites.warnings

    return read_cells


def test_a_mark_that_may_group_thousands_is_refused_with_a_remedy_that_works(read_cells):
    cells = ["1.200", "850", "2.400"]
    with pytest.raises(InputError, match=r"'1\.200' may have a decimal point.*--decimal ',' for the second"):
        read_cells(cells)
    assert read_cells(cells, decimal=",")[0].tolist() == [1200, 850, 2400]
    assert read_cells(cells, decimal=".")[0].tolist() == [1.2, 850, 2.4]
    assert read_cells(["1 200", "1'200", "1\u202f200"])[0].tolist() == [1200] * 3


def test_an_unknown_capacity_is_none_of_its_own_and_is_named(read_cells):
    for cells in (["120", "NULL", "n/a"], [120, -999, -1]):
        capacities, (warning,) = read_cells(cells)
        np.testing.assert_array_equal(capacities, [120, np.nan, np.nan])
        assert "2 of 3 site(s) have an unknown capacity" in warning
        assert f"School ('{cells[1]}'), Annex ('{cells[2]}')" in warning


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,200", "0", "unlimited"], [1200, 0, np.inf]),
        (["1.200", "12.5", ""], [1.2, 12.5, np.nan]),
        (["1.200", "1.200.000", "k. A."], [1200, 1_200_000, np.nan]),
        (["Unknown", "?", "\u2013"], [np.nan] * 3),
        (["-9999.0", "#N/A", "<Null>"], [np.nan] * 3),
    ],
)
def test_spellings(cells, expected, tmp_path):
    path = written(tmp_path, halls(cells).to_csv(index=False))
    np.testing.assert_array_equal(read_file(path).capacity, expected)


@pytest.mark.parametrize("cell", ["-120", "12O", "100-150", ">50"])
def test_a_likely_mistake_is_refused(cell, tmp_path):
    with pytest.raises(InputError, match=rf"Row 2 of .* \(School\) has the capacity '{cell}'"):
        read_file(written(tmp_path, halls(["5", cell, "5"]).to_csv(index=False)))


def test_the_coordinates_may_show_that_a_mark_groups_thousands_but_not_that_it_is_decimal(tmp_path):
    assert read_file(written(tmp_path, "lon;lat;seats\n20,01;47,5;1.200\n")).capacity.tolist() == [1200]
    with pytest.raises(InputError, match="'1,200' may have a decimal comma"):
        read_file(written(tmp_path, "lon;lat;seats\n20,01;47,5;1,200\n"))


def test_a_stored_number_is_never_in_doubt(tmp_path):
    halls([1.125, 2.0, 3.0]).to_parquet(tmp_path / "halls.parquet")
    assert read_file(tmp_path / "halls.parquet", decimal=",").capacity.tolist() == [1.125, 2, 3]


def test_a_doubtful_mark_is_found_below_the_sample(tmp_path):
    with pytest.raises(InputError, match="--decimal"):
        read_file(written(tmp_path, "lon,lat,seats\n" + "20.5,47.5,850\n" * 3000 + "20.5,47.5,1.200\n"))


def test_the_beds_of_real_hospitals(shared):
    path = shared / "data" / "us_hospitals_beds.csv"
    sites = read_file(path, "Licensed All Beds")
    np.testing.assert_array_equal(sites.capacity, pd.read_csv(path)["Licensed All Beds"])
    assert "284 site(s) have a blank capacity" in " ".join(sites.notes)
