"""Whole jobs that ask for a plan: by road against brute force, with strays, and on a real county."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import fairdask
from fairdask.io.roads.stored import load_edges
from fairdask.io.storage import Location
from tests import road_oracle
from tests.forgeries import failures
from tests.results import assignments, center_points, write_points
from tests.road_files import degrees, streets, write_lines
from tests.solver.plan_cases import PlanCase, is_best

QUICK = {"effort": "quick", "report": False}


class RoadCase(PlanCase):
    """The nodes are homes on a grid of streets, of which every third is one-way. It also names two sites."""

    rounding = 1e-7  # Trips by road are rounded to whole steps, and the oracle's are not.

    def __init__(self, seed, folder):
        self._folder = folder
        super().__init__(seed)

    def _choose_metric(self, rng, n, kind):
        folder = self._folder
        codes = [(number % 3 == 1) * (-1) ** number for number in range(14)]
        self._roads = write_lines(folder / "roads.gpkg", streets(7), oneway=codes)
        self.points = degrees(rng.uniform(0, 1200, (n, 2)))
        homes = write_points(folder / "homes.csv", self.points)
        fairdask.evaluate(homes, homes, folder / "joined", roads=self._roads, report=False)
        position = assignments(folder / "joined")[["edge", "along"]].to_numpy()
        edges = load_edges(Location.of(folder / "joined") / "roads.parquet")
        self.trip = road_oracle.all_pairs(edges, position)

    def allowed(self):
        """The first site of today is required, and the first candidate, if it is listed, is forbidden."""
        for sites in super().allowed():
            if self.existing[0] in sites and (self.rule == "anywhere" or self.candidates[0] not in sites):
                yield sites

    def solve(self, **more):
        folder = self._folder
        options = {"k": None, "require": f"site {self.existing[0]}", **self.options, **more}
        homes = write_points(folder / "homes.csv", self.points, people=self.weight, favored=self.counted)
        options["existing"] = self._write_sites("today.csv", self.existing)
        if self.rule != "anywhere":
            options["candidates"] = self._write_sites("offered.csv", self.candidates)
            options["forbid"] = f"site {self.candidates[0]}"
        if options.pop("candidate_costs", None) is not None:
            options["site_cost"] = "cost"
        if "favor" in options:
            options["favor"] = "favored"
        out = folder / "out"
        summary = fairdask.run(homes, out=out, roads=self._roads, weight="people", **options).summary
        assert failures(out) == {}

        coverage = summary.get("coverage", {})
        solution = SimpleNamespace(
            **{key: summary.get(key) for key in ("alpha", "lower_bound", "optimal")},
            **{key: summary.get(key) for key in ("trimmed_alpha", "trimmed_lower_bound")},
            distances=assignments(out)["distance"],
            coverage=coverage.get("share"),
            coverage_upper_bound=coverage.get("upper_bound"),
        )
        gap = np.linalg.norm(center_points(out)[:, None] - self.points, axis=2)
        return solution, frozenset(gap.argmin(axis=1))

    def _write_sites(self, name, nodes):
        names = [f"site {node}" for node in nodes]
        return write_points(self._folder / name, self.points[nodes], name=names, cost=self.cost[nodes])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_plan_by_road_is_the_optimum_and_verifies(seed, tmp_path):
    assert is_best(RoadCase(seed, tmp_path), **QUICK)


@pytest.fixture
def with_strays(tmp_path):
    """A synthetic town of 600 homes, and two homes far outside it."""
    homes = np.random.default_rng(0).normal(size=(600, 2)) * 1000
    return write_points(tmp_path / "homes.csv", degrees(np.vstack([homes, [(40_000, 0), (0, -50_000)]])))


def test_strays_that_take_sites_are_named_and_can_be_ignored(with_strays, tmp_path):
    taken = fairdask.run(with_strays, 5, tmp_path / "taken", max_distance="20km", **QUICK)
    (warning,) = (each for each in taken.summary["warnings"] if "sites serve only" in each)
    assert all(
        words in warning for words in ("2 of the 5 sites", "row 600", "row 601", "--ignore-worst 0.4%")
    )

    freed = fairdask.run(
        with_strays, 5, tmp_path / "freed", max_distance="20km", ignore_worst="0.4%", **QUICK
    )
    assert (freed.centers["row"] < 600).all()
    assert assignments(freed.out).query("ignored")["row"].tolist() == [600, 601]
    assert not any("sites serve only" in each for each in freed.summary["warnings"])
    assert failures(freed.out) == {}


def test_the_place_that_sets_alpha_is_described(tmp_path):
    rng = np.random.default_rng(0)
    town = rng.normal(size=(200, 2)) * 1000
    hamlet = rng.normal(size=(100, 2)) * 50 + (20_000, 0)
    homes = write_points(tmp_path / "homes.csv", degrees(np.vstack([town, hamlet])))
    sites = write_points(tmp_path / "sites.csv", degrees(town[:20]))
    result = fairdask.run(homes, 4, tmp_path / "out", candidates=sites, **QUICK)

    rows = assignments(result.out)
    place = rows[rows["ratio"] >= 0.9 * result.alpha]
    found = result.summary["bottleneck"]
    assert (place["row"] >= 200).all() and found["n_rows"] == len(place)
    assert found["distance"] == pytest.approx(place["distance"].min())
    assert found["alpha_elsewhere"] == rows["ratio"].drop(place.index).max()
    assert f"row {rows['ratio'].idxmax()} " in found["place"]


ORANGE_OPTIMA = [
    ({"close": 4}, "alpha", 1.772835),
    ({"close": 4, "objective": "travel"}, "mean_distance", 5938.0),
    ({"max_moves": 3}, "alpha", 1.249029),
    ({"k": 17, "ignore_worst": "1%"}, "trimmed_alpha", 1.249810),
    ({"k": 17, "standard": "5km", "objective": "coverage"}, "covered", 13_521),
    ({"site_cost": "cost", "budget": 900, "standard": "5km", "objective": "coverage"}, "covered", 14_112),
    ({"standard": "5km", "cover": "80%"}, "n_centers", 20),
]


@pytest.mark.slow
@pytest.mark.parametrize(("options", "figure", "optimum"), ORANGE_OPTIMA, ids=str)
def test_orange_county_gets_the_optima_of_an_integer_program(shared, tmp_path, options, figure, optimum):
    folder = shared / "data" / "roads" / "vermont"
    sites = (
        pd.read_csv(folder / "facilities.csv").query("county == 'ORANGE'").eval("cost = 100 + id % 7 * 50")
    )
    is_library = sites["type"] == "LIBRARY"
    files = {"existing": sites[is_library], "candidates": sites[~is_library]}
    options = {"k": None, "where": "county=Orange", "report": False} | files | options
    summary = fairdask.run(folder / "addresses.parquet", out=tmp_path, **options).summary
    figures = summary | {"covered": summary.get("coverage", {}).get("weight")}
    assert figures[figure] == pytest.approx(optimum, rel=1e-5) and summary["optimal"]
    assert failures(tmp_path) == {}
