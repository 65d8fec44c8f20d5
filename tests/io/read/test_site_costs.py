"""Costs as people type them, in every kind of file of candidates."""

import pandas as pd
import pytest

from fairdask.config import InputOptions
from fairdask.errors import InputError
from fairdask.io.network import nodes
from fairdask.io.network.opening import open_nodes
from fairdask.io.read import read_sites
from tests.io.read.helpers import save_sites

NAMES = ["Hall", "School", "Annex"]


@pytest.fixture(params=["csv", "xlsx", "geojson", "parquet", "network"])
def read_costs(request, tmp_path):
    """A function from the cells of the column `Price` to the costs that are read."""
    path = tmp_path / f"halls.{request.param}"

    def read_costs(cells, site_cost="price", **others):
        options = InputOptions(site_cost=site_cost, **others)
        frame = pd.DataFrame({"name": NAMES, "lon": [20.01, 20.05, 20.09], "lat": 47.01, "Price": cells})
        if request.param == "network":
            frame[["Price", "name"]].rename(columns={"name": "hall"}).to_csv(path, index=False)
            (table,) = open_nodes(str(path), options, spaces=False).tables
            return nodes.read_sites(table, NAMES, options, with_costs=True).costs.tolist()
        save_sites(frame, path)
        return read_sites(str(path), options, planar=False).cost.tolist()

    return read_costs


def test_costs_are_read_as_numbers_and_as_text(read_costs):
    assert read_costs([0, 1200.5, 3e6]) == [0, 1200.5, 3e6]
    assert read_costs(["0", "1,200.50", "3,000,000"]) == [0, 1200.5, 3e6]
    assert read_costs(["0", "1.200,50", "3 000 000"]) == [0, 1200.5, 3e6]


@pytest.mark.parametrize(
    ("cell", "complaint"),
    [
        ("", "a blank cost. Fill it in"),
        ("-1", "the negative cost '-1'. Correct it"),
        ("inf", "'inf', which is no finite number"),
        ("1e999", "'1e999', which is no plain number"),
        ("$1,200", r"'\$1,200', which is no plain number.* no currency sign"),
    ],
)
def test_a_bad_cost_names_the_site_the_cell_and_the_remedy(read_costs, cell, complaint):
    with pytest.raises(InputError, match=rf"\(School\) has .*{complaint}"):
        read_costs(["100", cell, "300"])


def test_an_ambiguous_cost_needs_the_decimal_mark(read_costs):
    cells = ["100", "1.200", "300"]
    with pytest.raises(InputError, match=r"the cost '1\.200' may have a decimal point"):
        read_costs(cells)
    assert read_costs(cells, decimal=".") == [100, 1.2, 300]
    assert read_costs(cells, decimal=",") == [100, 1200, 300]


def test_a_missing_column_lists_the_columns(tmp_path):
    path = tmp_path / "halls.csv"
    path.write_text("name,lon,lat,price\nHall,20.01,47.01,5\n")
    with pytest.raises(InputError, match=r"no column 'cost' .* its columns are name, lon, lat, price"):
        read_sites(str(path), InputOptions(site_cost="cost"), planar=False)
