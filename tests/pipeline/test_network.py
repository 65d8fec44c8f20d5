import json

import numpy as np
import pandas as pd
import pytest

import fairdask
from fairdask import InputError
from fairdask.io.storage import Location
from fairdask.pipeline.verify import verify
from tests.algorithms.finite import oracle

SIDE, K = 9, 5
NAMES = [f"n{node:02d}" for node in range(SIDE**2)]
EDGES = oracle.street_grid(SIDE)
COST = oracle.all_pairs(EDGES, SIDE**2)
WEIGHTS = np.random.default_rng(0).integers(0, 6, SIDE**2)


def write_edges(path, edges):
    path.write_text("from,to,metres\n" + "".join(f"{NAMES[a]},{NAMES[b]},{cost}\n" for a, b, cost in edges))
    return path


@pytest.fixture
def files(tmp_path):
    pd.DataFrame(COST, NAMES, NAMES).to_csv(tmp_path / "matrix.csv")
    pd.DataFrame({"node": NAMES, "population": WEIGHTS}).to_csv(tmp_path / "people.csv", index=False)
    write_edges(tmp_path / "graph.csv", EDGES)
    return tmp_path


def run(folder, metric="graph", k=K, out="out", **options):
    return fairdask.run(folder / f"{metric}.csv", k, folder / out, metric=metric, effort="quick", **options)


def assert_proved(out, summary, radius, sites, existing=()):
    certificate = pd.read_parquet(out / "certificate.parquet")
    witnesses, price = certificate["row"].to_numpy(), certificate["price"].to_numpy()
    serves = oracle.ratio(COST[witnesses], radius[witnesses, None]) < summary["lower_bound"]
    assert WEIGHTS[witnesses].all() and not serves[:, list(existing)].any()
    load = (price @ serves[:, sites]).max()
    assert load <= 1 and price.sum() > load * (K - len(existing))


@pytest.mark.parametrize("metric", ["graph", "matrix"])
def test_the_folder_agrees_with_brute_force(files, metric):
    result = run(files, metric, node_weights=files / "people.csv")
    summary, centers = result.summary, result.centers["row"].to_numpy()
    rows, radius = pd.read_parquet(files / "out" / "assignments"), oracle.radii(COST, K, WEIGHTS)
    trips = COST[:, centers].min(axis=1)
    assert rows["id"].tolist() == NAMES and result.centers["id"].tolist() == [NAMES[at] for at in centers]
    assert np.array_equal(rows["radius"], radius) and np.array_equal(rows["distance"], trips)
    assert np.array_equal(result.centers["load"], np.bincount(rows["center"], WEIGHTS))
    assert summary["alpha"] == oracle.alpha(COST, radius, centers, WEIGHTS > 0)
    assert summary["mean_distance"] == pytest.approx(np.average(trips, weights=WEIGHTS))
    assert (summary["metric"], summary["total_weight"], summary["warnings"]) == (metric, WEIGHTS.sum(), [])
    assert summary["lower_bound"] > 0.8
    assert_proved(files / "out", summary, radius, WEIGHTS > 0)
    assert NAMES[centers[0]] in (files / "out" / "report.html").read_text()
    assert not (files / "out" / ".fairdask").exists()


def test_existing_and_candidates_go_by_name(files):
    (files / "open.csv").write_text("id,name\nn80,Hall\nn00,Depot\n")
    (files / "lots.txt").write_text("\n".join(NAMES[1::3]))
    constraints = {"existing": files / "open.csv", "candidates": files / "lots.txt"}
    result = run(files, node_weights=files / "people.csv", report=False, **constraints)
    radius = oracle.radii(COST, K, WEIGHTS)
    assert result.centers["id"][result.centers["existing"]].tolist() == ["n80", "n00"]
    assert result.centers["name"][:2].tolist() == ["Hall", "Depot"]
    assert set(result.centers["id"][2:]) <= set(NAMES[1::3])
    assert result.summary["before"]["alpha"] == oracle.alpha(COST, radius, [80, 0], WEIGHTS > 0)
    assert_proved(files / "out", result.summary, radius, slice(1, None, 3), [80, 0])


def test_row_order_does_not_matter_and_a_changed_file_is_noticed(files):
    first = run(files, report=False)
    assert run(files, report=False).summary == first.summary
    write_edges(files / "graph.csv", EDGES[::-1, [1, 0, 2]])
    with pytest.raises(InputError, match="--overwrite"):
        run(files, report=False)
    assert run(files, report=False, overwrite=True).centers.equals(first.centers)


def test_an_island_is_reported_in_strict_json(files):
    write_edges(files / "graph.csv", [(node, node + 1, 1) for node in range(9)] + [(20, 21, 1)])
    run(files, k=2, method="paper")
    summary = json.loads((files / "out" / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["n_unreached"], summary["max_distance"], summary["max_radius"]) == (2, "inf", "inf")
    assert ["radius is infinite" in warning for warning in summary["warnings"]] == [True]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bbox": "0,0,1,1"}, "--bbox means nothing"),
        ({"weight": "people"}, "--node-weights"),
        ({"k": [2, 3]}, "one value of -k"),
        ({"k": None}, "add -k"),
        ({"k": 82}, "only 81 node"),
    ],
)
def test_a_refusal_leaves_no_folder(files, options, message):
    with pytest.raises(InputError, match=message):
        run(files, **options)
    assert not (files / "out").exists()


@pytest.mark.parametrize(
    ("name", "k", "optimum"), [("pmed1", 5, 0.930070), ("pmed5", 33, 0.875), ("pmed10", 67, 1)]
)
def test_or_library_optima(shared, tmp_path, name, k, optimum):
    file = shared / "data" / "network" / f"{name}.txt"
    summary = fairdask.run(file, None, tmp_path, metric="graph", method="exact", report=False).summary
    assert (summary["k"], summary["optimal"]) == (k, True)
    assert summary["alpha"] == summary["solver_bound"] == pytest.approx(optimum, abs=5e-7)


@pytest.mark.parametrize("seed", range(40))
def test_certificates_on_random_networks_hold_by_brute_force(tmp_path, seed):
    """Costs have decimals, some edges run one way, and a matrix need not be a metric."""
    random = np.random.default_rng(seed)
    size, k = int(random.integers(8, 14) if seed % 4 else 160), int(random.integers(2, 5))
    if seed // 4 % 2:
        edges = oracle.random_edges(random, size, 3 * size) * [1, 1, 0.1]
        edges = np.r_[edges, [(node, node, 0) for node in range(size)]]
        pd.DataFrame(edges, columns=["from", "to", "cost"]).astype({"from": int, "to": int}).to_csv(
            file := tmp_path / "in.csv", index=False
        )
        options = {"metric": "graph", "directed": seed % 3 == 0}
        cost = oracle.all_pairs(edges, size, options["directed"]).round(9)
    else:
        cost, options = random.random((size, size)) * (1 - np.eye(size)), {"metric": "matrix"}
        np.save(file := tmp_path / "in.npy", cost)
    summary = fairdask.run(file, k, tmp_path / "out", effort="quick", report=False, **options).summary

    bound, radius = float(summary["lower_bound"]), oracle.radii(cost, k)
    witnesses = pd.read_parquet(tmp_path / "out" / "certificate.parquet")
    serves = oracle.ratio(cost[witnesses["row"]], radius[witnesses["row"], None]) < bound
    assert witnesses["price"].sum() > k * (witnesses["price"].to_numpy() @ serves).max()
    assert 0 < bound <= (oracle.best_alpha(cost, k) if size < 20 else float(summary["alpha"]))
    assert all(check.holds for check in verify(Location.of(tmp_path / "out")))
