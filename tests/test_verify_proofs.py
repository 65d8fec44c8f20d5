"""Plans under site rules verify, and a forged bound, certificate, rule or cost does not."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fairdask
from fairdask.solver.efforts import EFFORTS
from tests import oracles
from tests.forgeries import cell, failures, frame, summary, without
from tests.results import write_points
from tests.shapes import shape

pytestmark = pytest.mark.slow

QUICK = {"effort": "quick", "report": False}
COVERAGE = {"objective": "coverage", "standard": "12km"}
LISTED = "listed_sites.parquet"


@pytest.fixture(scope="module")
def results(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plans")
    rng = np.random.default_rng(0)
    points = shape("uniform", 500)
    points[:40] = points[40:80]  # Some rows share a spot.
    rows = write_points(
        folder / "in.parquet", points, people=rng.integers(0, 30, 500) / 10, old=rng.integers(0, 9, 500) / 4
    )
    existing = write_points(folder / "today.csv", shape("uniform", 5, seed=1), id=list("ABCDE"))
    candidates = write_points(
        folder / "sites.csv",
        shape("uniform", 30, seed=2),
        id=[f"c{number}" for number in range(30)],
        cost=rng.integers(1, 9, 30) * 10,
    )

    def run(name, k=None, **options):
        fairdask.run(rows, k, folder / name, weight="people", partition_rows=200, **QUICK, **options)

    listed = {"existing": existing, "candidates": candidates}
    run("moves", max_moves=2, require="A,c3", forbid="c4", **listed)
    run("anywhere", existing=existing, max_moves=1, close=1, forbid="b")
    run("budget", site_cost="cost", budget=120, require="c5", favor="old", **listed, **COVERAGE)
    run("trimmed", 8, ignore_worst="3%", **listed)
    with pytest.MonkeyPatch.context() as patch:
        few_witnesses = replace(EFFORTS["quick"].coverage_proof, most_witnesses=400)
        patch.setitem(EFFORTS, "quick", replace(EFFORTS["quick"], coverage_proof=few_witnesses))
        run("spread", 7, existing=existing, ignore_worst="3%", **COVERAGE)

    one_way = oracles.distances(points[80:130], points[80:130]) * rng.uniform(1, 1.5, (50, 50))
    np.save(folder / "matrix.npy", one_way)
    options = {"objective": "coverage", "standard": 15_000, "ignore_worst": "5%"}
    fairdask.run(folder / "matrix.npy", 3, folder / "matrix", metric="matrix", **QUICK, **options)
    return folder


def within(key, **changes):
    """Change some keys of a part of the summary."""

    def changed(part):
        return part | {name: new(part[name]) if callable(new) else new for name, new in changes.items()}

    return summary(**{key: changed})


def scaled(name, column, factor):
    return frame(name, lambda rows: rows.assign(**{column: rows[column] * factor}))


def both(first, second):
    def tamper(out):
        first(out)
        second(out)

    return tamper


def forbid_a_new_center(out):
    centers = pd.read_parquet(out / "centers.parquet")
    chosen = centers[~centers["existing"] & (centers["id"] != "c5")]["id"].iloc[0]
    within("options", forbid=[chosen])(out)


def require_an_unused_site(out):
    unused = set(pd.read_parquet(out / LISTED)["id"]) - set(pd.read_parquet(out / "centers.parquet")["id"])
    within("options", require=[max(unused)])(out)


ALPHA = "the lower bound is proven"
UPPER = "the upper bound on coverage is proven"
TRIMMED = "the trimmed lower bound is proven"
RULES = "the site rules are those of the options"
WELL_FORMED = "the files are well formed"
LOWER_SHARE = within("coverage", upper_bound=lambda share: share - 0.002)
FORGERIES = [
    ("moves", summary(lower_bound=lambda bound: bound * 1.1), ALPHA),
    ("anywhere", summary(lower_bound=lambda bound: bound * 1.1), ALPHA),
    ("moves", within("options", max_moves=5), ALPHA),
    ("moves", within("options", max_moves=1), "no more sites close or open than may"),
    ("moves", within("site_rules", most_opened=1), RULES),
    ("anywhere", within("site_rules", any_point=False), RULES),
    ("moves", cell(LISTED, "allowed", lambda _: False, at=20), RULES),
    ("moves", cell(LISTED, "required", lambda _: True, at=20), RULES),
    ("moves", summary(site_rules=None), RULES),
    ("moves", without(LISTED), WELL_FORMED),
    ("moves", require_an_unused_site, "the plan has every site that it must"),
    ("moves", cell("centers.parquet", "id", lambda _: "Z", at=0), "the existing centers are sites of today"),
    ("budget", forbid_a_new_center, "the plan has no site that the rules bar"),
    ("budget", summary(total_cost=lambda cost: cost - 1), "the total cost holds"),
    ("budget", scaled(LISTED, "cost", 0.5), "the total cost holds"),
    ("budget", within("options", budget=85), "the plan is within the budget"),
    ("budget", within("options", budget=300), UPPER),
    ("budget", summary(k=lambda k: k - 1), RULES),
    *((name, LOWER_SHARE, UPPER) for name in ("budget", "spread", "matrix")),
    ("budget", both(LOWER_SHARE, scaled("certificate_coverage.parquet", "price", 1.05)), UPPER),
    ("budget", without("certificate_coverage.parquet"), UPPER),
    ("budget", frame("certificate_coverage.parquet", lambda rows: pd.concat([rows, rows[:1]])), WELL_FORMED),
    ("spread", scaled("certificate_coverage.parquet", "spread", 0), UPPER),
    *(
        (name, summary(trimmed_lower_bound=lambda bound: bound * 1.2), TRIMMED)
        for name in ("trimmed", "spread", "matrix")
    ),
    ("trimmed", scaled("certificate_trimmed.parquet", "radius", 0.9), TRIMMED),
    ("trimmed", within("options", ignore_worst=0.3), TRIMMED),
    ("trimmed", summary(max_ratio=0.5), "alpha is within --max-ratio"),
]


@pytest.mark.parametrize("name", ["moves", "anywhere", "budget", "trimmed", "spread", "matrix"])
def test_a_real_plan_holds(results, name):
    assert failures(results / name) == {}


@pytest.mark.parametrize(("name", "tamper", "check"), FORGERIES)
def test_a_forgery_fails_its_check(results, tmp_path, name, tamper, check):
    out = shutil.copytree(results / name, tmp_path / "out")
    tamper(out)
    failed = failures(out, seed=0)
    assert any(failure.startswith(check) for failure in failed), failed


def test_the_floor_of_a_half_needs_no_more_centers_than_the_k_of_the_radii(results, tmp_path):
    out = shutil.copytree(results / "trimmed", tmp_path / "out")
    both(without("certificate.parquet"), summary(lower_bound=0.5))(out)
    assert ALPHA not in failures(out)
    summary(k=9)(out)
    assert ALPHA in failures(out)


def test_the_listed_sites_say_what_the_rules_make_of_each(results):
    listed = pd.read_parquet(results / "moves" / LISTED).set_index("id")
    assert list(listed.index[listed["existing"]]) == list("ABCDE")
    assert list(listed.index[listed["required"]]) == ["A", "c3"]
    assert list(listed.index[~listed["allowed"]]) == ["c4"]
    stated = json.loads((results / "moves" / "summary.json").read_text())
    assert stated["site_rules"] == {"any_point": False, "most_opened": 2}
