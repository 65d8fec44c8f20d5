"""Gains and losses, coverage, subgroups and ignored rows, against plain pandas and SciPy."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest

import fairdask
from fairdask.io.roads.stored import load_edges
from fairdask.io.storage import Location
from fairdask.pipeline.stages.people import Difference
from fairdask.verify import verify
from tests import plan_oracle as oracle
from tests import road_oracle
from tests.plan_oracle import HALVES, PLAN, STANDARD, TODAY, evaluate_plan
from tests.results import assignments, write_points
from tests.road_files import degrees, streets, write_lines

TOWN = oracle.town()
PEOPLE = TOWN["people"]
ROWS = oracle.outcomes(oracle.trips_to(TOWN, PLAN), oracle.trips_to(TOWN, TODAY), STANDARD)
PARTS = ["impact", "before", "coverage", "subgroups", "ignored", "trimmed_alpha"]
TABLES = ["site_changes.csv", "subgroups.csv", "groups.csv", "ignored.csv"]


def assert_states(stated, expected):
    assert {key: stated[key] for key in expected} == pytest.approx(expected, rel=1e-12)


def failures(result):
    return [check for check in verify(Location.of(result.out), seed=0) if not check.holds]


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return evaluate_plan(tmp_path_factory.mktemp("plan") / "out", districts=HALVES, partition_rows=150)


def test_each_row_has_its_trip_before_its_sites_in_reach_and_its_counts(plan):
    rows = assignments(plan.out)
    assert (ROWS["distance"] == STANDARD).any()
    assert rows["distance_before"].tolist() == pytest.approx(ROWS["before"].tolist())
    assert rows["sites_within"].tolist() == ROWS["n_within"].clip(upper=2).tolist()
    assert rows["subgroup_no car"].tolist() == TOWN["no car"].tolist()


def test_gains_and_losses(plan):
    assert_states(plan.summary["impact"], oracle.impact(ROWS, PEOPLE))
    assert_states(plan.summary["impact"], {"n_kept": 2, "n_opened": 1, "n_closed": 2})
    assert plan.summary["impact"]["opened"] == ["Hill"]
    assert plan.summary["impact"]["closed"] == ["b", "85, 85"]
    mean_before = np.average(ROWS["before"], weights=PEOPLE)
    assert_states(plan.summary["before"], {"n_centers": 4, "mean_distance": mean_before})


def test_site_changes(plan):
    changes = plan.site_changes
    load_before = np.bincount(oracle.trips_to(TOWN, TODAY).argmin(axis=1), PEOPLE)
    load = np.bincount(oracle.trips_to(TOWN, PLAN).argmin(axis=1), PEOPLE)

    assert list(changes)[:8] == ["id", "name", "x", "y", "status", "load_before", "load", "center"]
    assert changes["status"].tolist() == ["kept", "closed", "kept", "closed", "opened"]
    assert changes["name"].fillna("").tolist() == ["=Mill", "", "Green", "", "Hill"]
    assert changes["center"].fillna(-1).tolist() == [2, -1, 1, -1, 0]
    assert changes["load_before"].tolist() == pytest.approx([*load_before, 0])
    assert changes["load"].tolist() == pytest.approx([load[2], 0, load[1], 0, load[0]])
    assert changes.geometry.x.tolist() == [*TODAY["x"], 15]


def test_coverage(plan):
    figures = oracle.plan_figures(ROWS, PEOPLE)
    expected = {
        "standard": STANDARD,
        "weight": PEOPLE[ROWS["n_within"] > 0].sum(),
        "share": figures["share_within"],
        "share_twice": figures["share_twice"],
        "share_before": np.average(ROWS["before"] <= STANDARD, weights=PEOPLE),
    }
    assert expected["share_twice"] > 0
    assert plan.summary["coverage"] == pytest.approx(expected)


def test_groups_and_districts(plan):
    for group in plan.groups.to_dict("records"):
        is_member = TOWN["ward"] == group["group"]
        assert_states(group, oracle.plan_figures(ROWS[is_member], PEOPLE[is_member]))

    west, east, sea = plan.districts.to_dict("records")
    is_west = TOWN["x"] < 49.5
    assert_states(west, oracle.plan_figures(ROWS[is_west], PEOPLE[is_west]))
    assert_states(east, oracle.plan_figures(ROWS[~is_west], PEOPLE[~is_west]))
    assert math.isnan(sea["share_within"])
    assert west["share_within_own"] == "own"


def test_subgroups_count_rows_of_no_weight_and_list_the_worst_off_first(plan):
    no_car, old, nobody, everyone = plan.summary["subgroups"]
    ratio = assignments(plan.out)["ratio"]
    assert TOWN["old"][PEOPLE == 0].any()
    assert plan.subgroups["subgroup"].tolist() == ["no car", "old", "nobody", "everyone"]
    for stated, count in [(no_car, TOWN["no car"]), (old, TOWN["old"]), (everyone, PEOPLE)]:
        expected = oracle.plan_figures(ROWS, count)
        expected["p90_distance"] = oracle.ninth_decile(ROWS["distance"], count)
        expected["mean_ratio"] = np.average(ratio, weights=count)
        expected["worst_ratio"] = ratio[count > 0].max()
        assert_states(stated, expected)
    assert nobody["weight"] == 0
    assert nobody["mean_distance"] is None


def test_the_ignored_rows_are_the_worst_that_the_share_allows(plan):
    rows = assignments(plan.out)
    live = rows[rows["weight"] > 0]
    allowed = 0.05 * PEOPLE.sum()
    least = min(ratio for ratio in live["ratio"] if live["weight"][live["ratio"] > ratio].sum() <= allowed)
    worst = live[live["ratio"] > least].sort_values(["ratio", "row"], ascending=[False, True])
    others = live.drop(worst.index)

    assert plan.summary["trimmed_alpha"] == least < plan.alpha
    assert set(rows["row"][rows["ignored"]]) == set(worst["row"])
    assert plan.ignored["row"].tolist() == worst["row"].tolist()
    expected = {
        "n_rows": len(worst),
        "weight": worst["weight"].sum(),
        "max_distance_of_others": others["distance"].max(),
    }
    assert_states(plan.summary["ignored"], expected)
    assert plan.summary["ignored"]["examples"][0] == "{x:g}, {y:g}".format(**worst.iloc[0])


def test_no_figure_depends_on_the_tiles(plan, tmp_path):
    whole = evaluate_plan(tmp_path / "out")
    assert sum(name.startswith("assignments/") for name in plan.summary["files"]) > 1
    assert [whole.summary[part] for part in PARTS] == [plan.summary[part] for part in PARTS]
    for name in TABLES:
        assert (tmp_path / "out" / name).read_bytes() == (Location.of(plan.out) / name).read_bytes()


def test_a_change_within_rounding_is_no_change():
    before = np.array([1.0, 1.0, 0.0, np.inf])
    after = np.array([1 + 1e-12, 1.5, 0.0, np.inf])
    losses = Difference.of(np.array([1, 2, 4, 8]), longer=after, shorter=before)
    assert (losses.weight, losses.mean, losses.largest) == (2, 0.5, 0.5)


def test_the_tables_are_exported(plan, tmp_path):
    plan.export(tmp_path / "plan.xlsx")
    plan.export(tmp_path / "plan.gpkg")

    sheets = pd.read_excel(tmp_path / "plan.xlsx", None, engine="openpyxl")
    assert sheets["site_changes"]["name"][0] == "=Mill"
    assert sheets["subgroups"]["weight"].tolist() == plan.subgroups["weight"].tolist()
    assert dict(sheets["summary"].to_numpy())["impact.n_closed"] == 2
    layer = gpd.read_file(tmp_path / "plan.gpkg", layer="site_changes")
    assert layer.geometry.tolist() == plan.site_changes.geometry.tolist()
    assert layer["status"].tolist() == plan.site_changes["status"].tolist()
    table = pyogrio.read_dataframe(tmp_path / "plan.gpkg", layer="subgroups")
    pd.testing.assert_frame_equal(table, plan.subgroups, check_dtype=False)


def test_those_who_reach_no_site_gain_or_lose_without_bound(tmp_path):
    """Four separate roads, with a site before, now, at both times, and never."""
    edges = pd.DataFrame({"from": list("acegh"), "to": list("bdfhi"), "length": [1, 2, 3, 4, 5]})
    nodes = pd.DataFrame({"id": list("abcdefghi"), "weight": 1, "west": [1, 1, 0, 0, 0, 0, 0, 0, 0]})
    edges.to_csv(tmp_path / "edges.csv", index=False)
    nodes.to_csv(tmp_path / "nodes.csv", index=False)
    (tmp_path / "today.csv").write_text("id\na\ng\n")
    (tmp_path / "plan.csv").write_text("id\nc\nh\n")

    result = fairdask.evaluate(
        tmp_path / "edges.csv",
        metric="graph",
        node_weights=tmp_path / "nodes.csv",
        weight="weight",
        centers=tmp_path / "plan.csv",
        baseline=tmp_path / "today.csv",
        standard=4,
        subgroups="west",
        out=tmp_path / "out",
        report=False,
    )

    assert result.summary["impact"] == {
        "weight_nearer": 4,
        "weight_farther": 3,
        "mean_gain": 4,
        "mean_loss": 4,
        "max_loss": "inf",
        "weight_newly_reached": 2,
        "weight_cut_off": 2,
        "n_kept": 0,
        "n_opened": 2,
        "n_closed": 2,
        "opened": ["node c", "node h"],
        "closed": ["node a", "node g"],
    }
    west = result.summary["subgroups"][0]
    assert (west["mean_distance"], west["p90_distance"], west["mean_distance_before"]) == ("inf", "inf", 0.5)
    assert result.summary["coverage"]["weight"] == 4
    assert list(result.site_changes)[:4] == ["id", "name", "row", "status"]
    assert failures(result) == []


@pytest.mark.slow
def test_capacities_lengthen_trips_but_leave_the_reach(plan, tmp_path):
    result = evaluate_plan(tmp_path / "out", capacity="105%", ignore_worst=None, partition_rows=150)
    distance = assignments(result.out)["distance"]
    rows = ROWS.assign(distance=distance)

    assert ((distance > STANDARD) & (ROWS["n_within"] > 0)).any()
    assert result.summary["coverage"] == plan.summary["coverage"]
    assert_states(result.summary["impact"], oracle.impact(rows, PEOPLE))
    assert_states(result.summary["subgroups"][-1], oracle.plan_figures(rows, PEOPLE))
    assert failures(result) == []


@pytest.mark.slow
def test_a_run_counts_the_favored_on_rows_with_weight_and_names_its_objective(tmp_path):
    options = {"metric": "planar", "weight": "people", "effort": "quick", "report": False}
    result = fairdask.run(
        TOWN, 6, tmp_path, existing=TODAY, favor="old", objective="travel", standard=STANDARD, **options
    )
    is_within = oracle.trips_to(TOWN, result.centers).min(axis=1) <= STANDARD
    counted = TOWN["old"].where(PEOPLE > 0, 0)

    assert result.summary["objective"] == "travel"
    assert result.summary["coverage"]["counted"] == "old"
    assert result.summary["coverage"]["share"] == pytest.approx(np.average(is_within, weights=counted))
    assert result.subgroups["weight"][0] == TOWN["old"].sum()
    assert result.site_changes["status"].tolist() == ["kept"] * 4 + ["opened"] * 2
    assert failures(result) == []


@pytest.mark.slow
def test_each_compared_method_has_its_share_within(tmp_path):
    options = {"metric": "planar", "weight": "people", "effort": "quick", "report": False}
    fairdask.compare(TOWN, 4, tmp_path, standard=STANDARD, subgroups="old", **options)
    layouts = pd.read_parquet(tmp_path / "layouts.parquet")

    for method in pd.read_csv(tmp_path / "comparison.csv").itertuples():
        trips = oracle.trips_to(TOWN, layouts[layouts["method"] == method.method])
        assert method.share_within == pytest.approx(np.average(trips.min(axis=1) <= STANDARD, weights=PEOPLE))
    assert failures(fairdask.load(tmp_path)) == []


@pytest.mark.slow
def test_the_list_of_the_ignored_is_cut_at_the_worst_thousand(tmp_path):
    homes = pd.DataFrame({"x": np.arange(3000.0), "y": 0.0})
    options = {"metric": "planar", "centers": homes[:1], "k": 100, "report": False}

    many = fairdask.evaluate(homes, out=tmp_path / "many", ignore_worst="40%", partition_rows=700, **options)
    none = fairdask.evaluate(homes, out=tmp_path / "none", ignore_worst="0.01%", **options)

    assert many.summary["ignored"]["n_rows"] == 1200
    assert many.ignored["ratio"].tolist() == assignments(many.out)["ratio"].nlargest(1000).tolist()
    assert none.summary["trimmed_alpha"] == none.alpha
    assert none.ignored is None
    assert pd.read_csv(tmp_path / "none/ignored.csv").empty
    assert failures(many) == failures(none) == []


@pytest.mark.slow
def test_by_road_trips_before_and_sites_in_reach_follow_one_way_streets(tmp_path):
    lines = streets(5)
    write_lines(tmp_path / "roads.gpkg", lines, oneway=[int(number % 3 == 1) for number in range(len(lines))])
    places = degrees(np.random.default_rng(0).uniform(-50, 850, (86, 2)))
    homes = write_points(tmp_path / "homes.csv", places[:80])
    today = write_points(tmp_path / "today.csv", places[80:83])
    centers = write_points(tmp_path / "plan.csv", places[82:])
    out = tmp_path / "out"

    result = fairdask.evaluate(
        homes, centers, out, roads=tmp_path / "roads.gpkg", travel="drive", baseline=today, standard="0.8min"
    )

    tables = [assignments(out), result.centers, pd.read_parquet(out / "baseline.parquet")]
    position = np.vstack([table[["edge", "along"]] for table in tables])
    spots, spot = np.unique(position, axis=0, return_inverse=True)
    trips = road_oracle.all_pairs(load_edges(Location.of(out) / "roads.parquet"), spots)[np.ix_(spot, spot)]
    rows = oracle.outcomes(trips[:80, 80:84], trips[:80, 84:], standard=0.8)
    assert set(rows["n_within"]) >= {0, 1, 2}
    assert tables[0]["sites_within"].tolist() == rows["n_within"].clip(upper=2).tolist()
    expected = oracle.impact(rows, pd.Series(np.ones(80)))
    assert {key: result.summary["impact"][key] for key in expected} == pytest.approx(expected, abs=1e-5)
    assert result.site_changes["status"].tolist() == ["closed", "closed", "kept", *["opened"] * 3]
    assert failures(result) == []


@pytest.mark.slow
def test_the_subgroups_of_pittsburgh_agree_with_pandas(shared, tmp_path):
    file = shared / "data" / "pittsburgh_block_groups.csv"
    columns = ["age_65_plus", "zero_vehicle_households", "with_a_disability"]

    result = fairdask.run(
        file, 40, tmp_path, weight="population", subgroups=columns, effort="quick", report=False
    )

    rows = assignments(tmp_path)
    counts = pd.read_csv(file).rename(columns={"population": "everyone"})
    for stated in result.summary["subgroups"]:
        count = counts[stated["subgroup"]]
        expected = {
            "weight": count.sum(),
            "mean_distance": np.average(rows["distance"], weights=count),
            "p90_distance": np.quantile(rows["distance"].repeat(count), 0.9, method="inverted_cdf"),
            "mean_ratio": np.average(rows["ratio"], weights=count),
            "worst_ratio": rows["ratio"][count > 0].max(),
        }
        assert_states(stated, expected)
    assert len(result.subgroups) == 4
    assert failures(result) == []
