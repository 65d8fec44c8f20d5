"""Result folders of synthetic points, worked out by brute force, as docs/outputs.md lays them out."""

import html
import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyproj import Transformer
from scipy.spatial.distance import cdist

from fairdask.io.tables import write_csv
from fairdask.report import draw_report
from fairdask.summary import Summary, strict


def town(n=1500, middle=(-72.6, 44.2), spread=0.1, seed=0):
    """Longitudes and latitudes that thin out from the middle."""
    rng = np.random.default_rng(seed)
    x, y = (middle + spread * rng.normal(size=(n, 2)) * rng.uniform(0.1, 1, (n, 1))).T
    return (x + 180) % 360 - 180, y


def in_space(x, y):
    return np.column_stack(Transformer.from_crs(4979, 4978, always_xy=True).transform(x, y, np.zeros(len(x))))


def assign(x, y, weight, sites, metric, component):
    points = in_space(x, y) if metric == "earth" else np.column_stack([x, y])
    distances = cdist(points, points)
    if component is not None:
        distances[component[:, None] != component] = np.inf
    order = np.argsort(distances, axis=1)
    enough = np.argmax(len(sites) * np.cumsum(weight[order], axis=1) >= weight.sum(), axis=1)
    rows = np.arange(len(x))
    radius, distance = distances[rows, order[rows, enough]], distances[:, sites].min(axis=1)
    with np.errstate(all="ignore"):
        ratio = np.nan_to_num(distance / radius, nan=1.0, posinf=np.inf)
    center = distances[:, sites].argmin(axis=1).astype(np.int32)
    center[np.isinf(distance)] = -1
    return {"radius": radius, "center": center, "distance": distance, "ratio": ratio}


def text_of(folder, page="report.html"):
    """What the page says, without its markup and scripts."""
    body = (folder / page).read_bytes().decode().split("<body")[1].split("<script")[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


def write_table(file, columns):
    with file.create() as sink:
        pq.write_table(pa.table(columns), sink, row_group_size=200)


def write_result(
    folder,
    x,
    y,
    sites,
    *,
    weight=None,
    metric="earth",
    names=None,
    ids=None,
    n_existing=0,
    parts=3,
    component=None,
    **extra,
):
    """Write the tables, and return the summary and the rows. No path joins rows of different `component`."""
    x, y, sites = np.asarray(x, float), np.asarray(y, float), np.asarray(sites)
    weight = np.ones(len(x)) if weight is None else np.asarray(weight, float)
    rows = {"row": np.arange(len(x)), "x": x, "y": y, "weight": weight} | assign(
        x, y, weight, sites, metric, component
    )
    if ids is not None:
        rows["id"] = np.array(ids)
    hidden = ("x", "y") if metric in ("matrix", "graph") else ()
    for part, own in enumerate(np.array_split(np.argsort(x), parts)):
        columns = {name: column[own] for name, column in rows.items() if name not in hidden}
        write_table(folder / "assignments" / f"part-{part:05d}.parquet", columns)

    k, distance, counts, reached = len(sites), rows["distance"], weight > 0, rows["center"] >= 0
    center, trip, served = rows["center"][reached], distance[reached], weight[reached]
    load = np.bincount(center, served, k)
    centers = {
        "center": np.arange(k),
        "x": x[sites],
        "y": y[sites],
        "load": load,
        "existing": np.arange(k) < n_existing,
        "row": sites,
        "id": pa.array([None] * k if ids is None else [ids[site] for site in sites], pa.string()),
        "name": pa.array(names or [None] * k, pa.string()),
        "mean_distance": np.bincount(center, served * trip, k) / np.maximum(load, 1e-300),
        "max_distance": [distance[counts & (rows["center"] == i)].max(initial=0) for i in range(k)],
    }
    write_table(folder / "centers.parquet", {name: centers[name] for name in centers if name not in hidden})

    summary = {
        "command": "run",
        "k": k,
        "method": "refined",
        "metric": metric,
        "distance_unit": "m" if metric == "earth" else "units",
        "n_points": len(x),
        "n_rejected": 0,
        "n_filtered": 0,
        "total_weight": float(weight.sum()),
        "extent": None if hidden else [x.min(), y.min(), x.max(), y.max()],
        "n_centers": k,
        "n_existing": n_existing,
        "alpha": float(rows["ratio"][counts].max()),
        "lower_bound": None,
        "mean_distance": float(served @ trip / (served.sum() or 1)),
        "mean_squared_distance": float(served @ trip**2 / (served.sum() or 1)),
        "max_distance": float(distance[counts].max()),
        "load_std": float(load.std()),
        "min_radius": float(rows["radius"][counts].min()),
        "max_radius": float(rows["radius"][counts].max()),
        "options": {},
    }
    if hidden:
        summary["n_unreached"] = int((counts & ~reached).sum())
    return strict(summary) | extra, rows


def draw(folder, summary, **options):
    """Draw the report from a summary as `write_result` returns it, which is as JSON holds it."""
    return draw_report(folder, Summary.from_json(summary), **options)


def write_comparison(folder, summary, places, **changed):
    """Set the summary's layout beside one other. `places` has the columns that locate the centers of both."""
    names = ("alpha", "mean_squared_distance", "mean_distance", "max_distance", "load_std", "n_centers")
    refined = {name: summary[name] for name in names} | {"method": "refined", "seconds": 1.5, "note": None}
    other = refined | {"method": "k-means", "alpha": "inf", "note": "fitted on a sample"} | changed
    (folder / "comparison.json").write_json([refined, other])
    methods = np.repeat(["refined", "k-means"], summary["n_centers"])
    write_table(folder / "layouts.parquet", {"method": methods} | places)
    write_csv(folder / "curve.csv", [{"alpha": 1.0, "n_centers": 9}, {"alpha": 2.0, "n_centers": 3}])
