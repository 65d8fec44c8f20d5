"""Real results pass, and each kind of tampering fails the check that is meant to catch it."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import fairdask
from fairdask import InputError
from fairdask.io.storage import Location
from fairdask.verify import verify
from tests import oracles
from tests.forgeries import cell, failures, frame, nudge, summary, text, without
from tests.results import write_points
from tests.shapes import SHAPES, shape

PART = "assignments/part-00001.parquet"
NODES = "assignments/part-00000.parquet"
QUICK = {"effort": "quick", "report": False}


@pytest.fixture(scope="module")
def results(client, tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("results"), np.random.default_rng(0)
    points = shape("uniform", 900)
    points[7] = np.nan
    columns = {"people": rng.integers(0, 30, 900) / 10, "town": rng.choice(["a", "=b", "", None], 900)}
    file = write_points(folder / "in.parquet", points, **columns)
    options = QUICK | {"weight": "people", "group_by": "town", "partition_rows": 300}
    fairdask.run(file, 12, folder / "free", **options)
    existing = write_points(folder / "existing.csv", shape("uniform", 4, seed=1))
    sites = write_points(folder / "sites.csv", shape("uniform", 60, seed=2))
    fairdask.run(
        file, 12, folder / "bound", existing=existing, candidates=sites, max_distance="28km", **options
    )
    fairdask.evaluate(file, centers=existing, out=folder / "given", report=False)
    edges = "".join(f"n{node},n{node + 1},{1 + node % 4}\n" for node in range(40))
    (folder / "graph.csv").write_text("from,to,metres\n" + edges)
    fairdask.run(folder / "graph.csv", 4, folder / "graph", metric="graph", **QUICK)
    np.save(
        folder / "matrix.npy",
        oracles.distances(points[10:50], points[10:50]) + rng.random(40) * (1 - np.eye(40)),
    )
    fairdask.run(folder / "matrix.npy", 4, folder / "matrix", metric="matrix", **QUICK)
    return folder


def stretch_radii(factor, which=slice(None), part=PART):
    def edit(rows):
        rows.loc[which, "radius"] *= factor
        return rows.assign(ratio=rows["distance"] / rows["radius"])

    return frame(part, edit)


def move_geometry(out):
    table = pq.read_table(out / PART)
    at = table.column_names.index("geometry")
    pq.write_table(table.set_column(at, "geometry", table["geometry"][::-1]), out / PART)


FIGURES = "alpha mean_distance mean_squared_distance max_distance load_std total_weight min_radius max_radius"
PROVEN = "the lower bound is proven"
TAMPERING = [
    *(("free", summary(**{key: nudge}), "the summary's figures hold") for key in FIGURES.split()),
    ("free", summary(extent=[0, 0, 1, 1]), "the summary's figures hold"),
    ("free", summary(reference_k=13), "sampled radii are exact"),
    ("free", summary(k=13), PROVEN),
    ("free", summary(k=11), "there are at most k centers"),
    ("free", summary(n_points=900), "each row appears once"),
    ("free", summary(n_rejected=0), "each row appears once"),
    ("free", summary(n_existing=2), "centers are numbered in order, existing ones first"),
    ("free", summary(metric="planar"), "rows go to their nearest center"),
    ("free", summary(alpha="fair"), "the files are well formed"),
    ("free", summary(options=None), "the files are well formed"),
    ("free", summary(files=None), "the files are well formed"),
    ("free", summary(metric="road"), "the files are well formed"),
    ("free", summary(options=lambda given: given | {"previous": "earlier"}), "the files are well formed"),
    ("bound", summary(before={}), "the files are well formed"),
    ("free", summary(lower_bound=lambda bound: bound + 0.02), PROVEN),
    ("free", summary(lower_bound="inf"), "the lower bound is at most alpha"),
    ("free", summary(lower_bound="nan"), PROVEN),
    ("free", without("certificate.parquet"), PROVEN),
    ("free", cell("certificate.parquet", "price", lambda _: 5.0), PROVEN),
    ("free", cell("certificate.parquet", "price", lambda _: -1.0), "the files are well formed"),
    ("free", cell("certificate.parquet", "radius", lambda radius: radius * 0.999999), PROVEN),
    ("free", cell("certificate.parquet", "radius", lambda _: np.nan), "the files are well formed"),
    ("free", cell("certificate.parquet", "x", nudge), PROVEN),
    ("free", frame("certificate.parquet", lambda rows: rows[:10]), PROVEN),
    ("free", frame("certificate.parquet", lambda rows: rows[:0]), PROVEN),
    ("free", lambda out: (out / PART).unlink(), "all files are present"),
    ("free", without(PART), "each row appears once"),
    ("free", without("rejected/part-00000.parquet"), "each row appears once"),
    ("free", lambda out: shutil.copy(out / PART, out / "assignments/extra.parquet"), "each row appears once"),
    (
        "free",
        lambda out: (out / PART).write_bytes((out / PART).read_bytes()[:-99]),
        "the files are well formed",
    ),
    (
        "free",
        lambda out: (out / PART).write_bytes(bytes(999) + (out / PART).read_bytes()[999:]),
        "the files are well formed",
    ),
    ("free", frame(PART, lambda rows: rows[1:]), "each row appears once"),
    ("free", cell(PART, "row", lambda _: 7), "each row appears once"),
    ("free", cell(PART, "row", lambda _: 900), "each row appears once"),
    ("free", cell(PART, "x", nudge), "rows go to their nearest center"),
    ("free", cell(PART, "y", lambda _: 95.0), "the files are well formed"),
    ("free", cell(PART, "distance", nudge), "rows go to their nearest center"),
    ("free", cell(PART, "center", lambda center: (center + 1) % 12), "rows go to their nearest center"),
    ("free", cell(PART, "center", lambda _: 12), "values are in range"),
    ("free", cell(PART, "weight", lambda _: -1.0), "values are in range"),
    ("free", cell(PART, "weight", lambda weight: weight + 1), "the centers' loads and trips add up"),
    ("free", cell(PART, "ratio", nudge), "ratios follow the definition"),
    ("free", frame(PART, lambda rows: rows.assign(group="a")), "the groups' figures hold"),
    ("free", move_geometry, "geometries lie at x and y"),
    ("free", stretch_radii(1.000001), "sampled radii are exact"),
    ("free", stretch_radii(0.999999), "sampled radii are exact"),
    ("free", stretch_radii(3, [5]), "neighbours' radii are consistent"),
    ("free", cell("centers.parquet", "x", nudge), "new centers are allowed sites"),
    ("free", cell("centers.parquet", "load", nudge), "the centers' loads and trips add up"),
    ("free", cell("centers.parquet", "max_distance", nudge), "the centers' loads and trips add up"),
    (
        "free",
        cell("centers.parquet", "existing", lambda _: True, 0),
        "centers are numbered in order, existing ones first",
    ),
    ("free", text("centers.csv", "\n1,10.", "\n1,11."), "the centers files agree"),
    ("free", text("centers.geojson", " 10.", " 11."), "the centers files agree"),
    ("free", text("groups.csv", "\na,", "\na,1"), "the groups' figures hold"),
    ("free", text("groups.csv", "\na,", "\nc,"), "the groups' figures hold"),
    (
        "bound",
        summary(options=lambda given: given | {"max_distance": 2e4}),
        "nobody is beyond the longest trip allowed",
    ),
    (
        "bound",
        summary(before=lambda before: before | {"alpha": 9.0}),
        "the figures for the existing centers alone hold",
    ),
    (
        "bound",
        summary(lower_bound_within_limit=lambda bound: bound + 0.1),
        "the lower bound within the longest trip is proven",
    ),
    ("bound", frame("sites.parquet", lambda rows: rows[:3]), "new centers are allowed sites"),
    (
        "bound",
        frame(
            "sites.parquet",
            lambda rows: pd.concat([rows, pd.DataFrame(shape("uniform", 900), columns=["x", "y"])]),
        ),
        PROVEN,
    ),
    ("given", summary(lower_bound=0.9), PROVEN),
    ("graph", summary(alpha=0.1), "the summary's figures hold"),
    (
        "graph",
        cell("assignments/part-00000.parquet", "distance", lambda far: far + 1),
        "ratios follow the definition",
    ),
    *(
        (name, tamper, check)
        for name in ("graph", "matrix")
        for tamper, check in [
            (cell("certificate.parquet", "radius", nudge, 0), PROVEN),
            (summary(lower_bound=lambda bound: bound + 0.02), PROVEN),
            (frame("certificate.parquet", lambda rows: rows[:0]), PROVEN),
            (without("network.parquet"), "the files are well formed"),
            (stretch_radii(1.000001, part=NODES), "sampled radii are exact"),
            (stretch_radii(0.999999, [7], NODES), "sampled radii are exact"),
            (cell(NODES, "center", lambda center: (center + 1) % 4), "rows go to their nearest center"),
            (cell(NODES, "distance", lambda far: far + 1), "rows go to their nearest center"),
        ]
    ),
]


@pytest.mark.parametrize("name", ["free", "bound", "given", "graph", "matrix"])
def test_a_result_holds(results, name):
    assert failures(results / name, sample=1000) == {}


@pytest.mark.parametrize(("name", "tamper", "check"), TAMPERING)
def test_tampering_fails(results, tmp_path, name, tamper, check):
    out = shutil.copytree(results / name, tmp_path / "out")
    tamper(out)
    assert failures(out, seed=0).get(check)


@pytest.mark.parametrize("name", [PART, "centers.parquet", "certificate.parquet"])
def test_rewriting_a_file_unchanged_is_no_tampering(results, tmp_path, name):
    out = shutil.copytree(results / "free", tmp_path / "out")
    frame(name, lambda rows: rows)(out)
    assert failures(out) == {}


@pytest.mark.parametrize(
    ("name", "metric"), list(zip(SHAPES, ["utm", "earth", "planar", "planar", *["earth"] * 9], strict=False))
)
def test_hard_shapes_hold(client, tmp_path, name, metric):
    file = write_points(tmp_path / "in.parquet", shape(name, 120))
    for result in fairdask.run(file, [1, 7, 120], tmp_path / "out", metric=metric, **QUICK):
        assert failures(result.out) == {}


def test_a_released_network_result_is_skipped_or_fails_but_is_never_proven(tmp_path):
    out = shutil.copytree(Path(__file__).parent / "released/0.1.0/results/matrix", tmp_path / "out")

    def status_of_proof():
        return {check.name: check.status for check in verify(Location.of(out))}[PROVEN]

    assert status_of_proof() == "skipped"
    frame("certificate.parquet", lambda rows: rows[:0])(out)
    assert status_of_proof() == "FAILS"


def test_a_result_on_s3_holds(results, s3_endpoint):
    bucket = Location.of("s3://verified", s3_endpoint)
    bucket.fs.mkdir("verified")
    bucket.fs.put(str(results / "bound"), "verified/out", recursive=True)
    assert verify(bucket / "out", seed=0) == verify(Location.of(results / "bound"), seed=0)


def test_a_folder_that_is_no_result_is_bad_input(results, tmp_path):
    with pytest.raises(InputError, match="no finished result"):
        verify(Location.of(tmp_path))
    out = shutil.copytree(results / "free", tmp_path / "out")
    summary(format_version=2)(out)
    with pytest.raises(InputError, match="upgrade"):
        verify(Location.of(out))
