"""Networks in the formats of points, in several files and in frames; their groups, filters and inspection."""

import json

import dask.dataframe as dd
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from fairdask.config import Job
from fairdask.errors import InputError
from fairdask.io.network import describe_network, inspect_network, read_network
from fairdask.io.read.formats import delimited, encodings
from tests.io.read.helpers import written, zip_of
from tests.io.test_network import COST, EDGES, NAMES, table_of

PAIRS = pd.DataFrame({"u": list("aba"), "v": list("bcc"), "length": [1.5, 2.5, 4]})
PEOPLE = pd.DataFrame({"node": list("abcc"), "people": [7, 1, 2, 3], "ward": [1, 2, 1, 1]})


def read(inputs=None, metric="graph", frame=None, **options):
    return read_network(Job.of({"inputs": inputs, "metric": metric} | options), frame)


def save(table, path, **options):
    if path.suffix == ".jsonl":
        table.to_json(path, orient="records", lines=True)
    elif path.suffix == ".xlsx":
        table.to_excel(path, index=False, startrow=2)
    elif path.suffix == ".csv":
        table.to_csv(path, index=False)
    else:
        shapes = gpd.GeoDataFrame(
            table, geometry=[shapely.LineString([(1, 2), (3, 4)])] * len(table), crs=4326
        )
        shapes.to_parquet(path) if path.suffix == ".parquet" else shapes.to_file(path, **options)
    return path


@pytest.mark.parametrize(
    "suffix", ["csv", "gpkg", "shp", "fgb", "geojson", "geojsonl", "jsonl", "xlsx", "parquet"]
)
@pytest.mark.parametrize("metric", ["graph", "matrix"])
def test_every_table_in_every_format(suffix, metric, tmp_path):
    sites = pd.DataFrame({"node": ["c"], "SchoolName": ["Elm"]})
    pairs, people, existing = (
        save(t, tmp_path / f"{n}.{suffix}") for n, t in enumerate([PAIRS, PEOPLE, sites])
    )
    network = read(pairs, metric, node_weights=people, existing=existing, group_by="ward", where="ward=1")
    assert (network.names, table_of(network), network.warnings) == (NAMES, COST, [])
    assert (network.weights.tolist(), network.groups) == ([7, 0, 5], ["1", None, "1"])
    assert (network.existing.tolist(), network.site_names) == ([2], {2: "Elm"})
    assert "keeps 3 of 4 rows" in " ".join(network.notes)


def test_layers_are_told_by_their_columns_or_by_name(tmp_path):
    save(PEOPLE, path := tmp_path / "town.gpkg", layer="nodes")
    save(PAIRS.assign(osmid=5), path, layer="edges")
    network = read(path, node_weights=path)
    assert (table_of(network), network.weights.tolist()) == (COST, [7, 1, 5])
    save(PAIRS.assign(length=9.0), path, layer="paths")
    with pytest.raises(InputError, match=r"edges, paths.*--layer"):
        read(path)
    network = read(path, layer="paths", node_weights=path)
    assert (table_of(network)[0], network.weights.tolist()) == ([0, 9, 9], [7, 1, 5])


def test_a_feature_number_is_no_node(tmp_path):
    sites = save(pd.DataFrame({"stop": [3]}), tmp_path / "a.gpkg")
    assert read(written(tmp_path, "1,2,5\n2,3,5\n"), existing=sites).existing.tolist() == [2]


def test_a_list_in_parts(tmp_path):
    written(tmp_path, "length;v;u\n1,5;b;a\n", "parts/0.csv")
    written(tmp_path, "u,v,length\n", "parts/1.csv")
    PAIRS[1:].to_parquet(tmp_path / "parts/2.parquet")
    assert table_of(read(tmp_path / "parts", "matrix")) == COST
    written(tmp_path, "u,v,minutes\na,b,1\n", "parts/3.csv")
    with pytest.raises(InputError, match=r"differ in their costs.*minutes in .*3.csv"):
        read(tmp_path / "parts")


def test_an_archive_of_nodes_and_edges(tmp_path):
    path = zip_of(tmp_path / "a.zip", {"edges.csv": EDGES, "nodes.csv": PEOPLE.to_csv(index=False)})
    network = read(path, node_weights=path)
    assert (table_of(network), network.weights.tolist()) == (COST, [7, 1, 5])
    assert "nodes.csv" in network.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "a;b;1,5\nb;c;2,5\n",
        "My roads\nfrom, to, km\na, b, 1.5\nb, c, 2.5\n",
        "a \tb\t1.5\nb\tc\t2.5\n",
        "a\tb 1.5\nb c 2.5\n",
        'sep=|\nu|v|km\n"a"|b|1.5\n||\nb|c|2.5',
    ],
)
def test_separators(text, tmp_path):
    assert table_of(read(written(tmp_path, text))) == COST


def test_a_list_of_nodes_may_end_its_lines_in_a_separator(tmp_path):
    assert read(frame=PAIRS, existing=written(tmp_path, "node;\nc;\na;\n")).existing.tolist() == [2, 0]


def test_a_code_page_is_told_by_the_header(tmp_path):
    edges = written(tmp_path, "u,v\n臺中,臺北\n", "edges.csv")
    people = written(tmp_path, "名稱,人口\n臺北,5\n臺中,3\n".encode("cp950"))
    assert read(edges, node_weights=people, id="名稱").weights.tolist() == [3, 5]


@pytest.mark.parametrize("block", [16, 1000])
def test_an_error_counts_empty_lines_and_breaks_in_cells(block, tmp_path, monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", block)
    text = 'Roads\n\nu,v,name,km\n\na,b,"High\nSt",1\n,,,\n\nb,c,,far\n'
    with pytest.raises(InputError, match=r"Line 9 .* 'far'"):
        read(written(tmp_path, text))


def test_a_wide_triangle(tmp_path, monkeypatch):
    monkeypatch.setattr(encodings, "BLOCK_BYTES", 4000)
    monkeypatch.setattr(delimited, "_COLUMNS_PER_BLOCK", 50)
    rows = [f"n{i}," + ",".join(str(i - j) for j in range(i + 1)) for i in range(150)]
    text = "\n".join(["," + ",".join(f"n{i}" for i in range(150)), *rows])
    cost = read(written(tmp_path, text), "matrix").metric.cost
    assert np.array_equal(cost, np.abs(np.subtract.outer(range(150), range(150))))


@pytest.mark.parametrize(
    ("frame", "names"),
    [
        (PAIRS, NAMES),
        (PAIRS.set_index(["u", "v"]), NAMES),
        (PAIRS.set_index("u"), NAMES),
        (PAIRS.set_axis([7, 8, 20]).set_axis(["A", "B", "Miles"], axis=1), NAMES),
        (dd.from_pandas(PAIRS, npartitions=2), NAMES),
        (pd.DataFrame(COST, NAMES, NAMES)[["c", "a", "b"]], NAMES),
        (pd.DataFrame(COST, columns=NAMES), NAMES),
        (pd.DataFrame(COST, [30, 10, 20], [30, 10, 20])[[10, 20, 30]], ["30", "10", "20"]),
        (pd.DataFrame(COST), ["0", "1", "2"]),
    ],
)
def test_frames(frame, names):
    network = read(None, "matrix", frame)
    assert (network.names, table_of(network), network.warnings) == (names, COST, [])


@pytest.mark.parametrize(
    ("people", "options", "message"),
    [
        (None, {"weight": "people"}, "--weight.*Add --node-weights"),
        (None, {"group_by": "ward"}, "--group-by.*Add --node-weights"),
        (None, {"where": "ward=1"}, "--where.*Add --node-weights"),
        (PEOPLE, {"where": "ward=3"}, "No row .* matches --where ward=3"),
        (PEOPLE, {"group_by": "town"}, "no column 'town'"),
        (PEOPLE, {"group_by": "people"}, "Line 5 .* node 'c' in the group '3', and an earlier row in '2'"),
    ],
)
def test_refusals_of_groups_and_filters(people, options, message, tmp_path):
    path = None if people is None else save(people, tmp_path / "people.csv")
    with pytest.raises(InputError, match=message):
        read(frame=PAIRS, node_weights=path, **options)


def test_inspection(tmp_path):
    job = Job.of({"inputs": written(tmp_path, EDGES + "x,y,7\nc,x,inf\n"), "metric": "graph"})
    report = json.loads(json.dumps(inspect_network(job), allow_nan=False))
    keys = ("n_nodes", "n_edges", "n_pieces", "cost_range", "total_weight", "problem")
    assert [report[key] for key in keys] == [5, 4, 2, [1.5, 7], 5, None]
    assert "CSV, 4 rows\n  Columns   origin, destination, cost" in describe_network(report)
    np.save(path := tmp_path / "a.npy", [[0, 2], [np.inf, 0]])
    text = describe_network(inspect_network(Job.of({"inputs": path, "metric": "matrix"})))
    assert "2, of which 1 unreachable\nCosts       2 to 2" in text
