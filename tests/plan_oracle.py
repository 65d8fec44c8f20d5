"""A small synthetic town, and the figures of a plan for it by plain pandas and SciPy."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

import fairdask

STANDARD = 25
TODAY = pd.DataFrame(
    {
        "x": [20.0, 80.0, 50.0, 85.0],
        "y": [20.0, 20.0, 50.0, 85.0],
        "id": ["a", "b", "c", None],
        "name": ["=Mill", None, "Green", None],
    }
)
PLAN = pd.DataFrame({"x": [15.0, 50.0, 20.0], "y": [80.0, 50.0, 20.0], "name": ["Hill", None, None]})
HALVES = gpd.GeoDataFrame(
    {"name": ["west", "east", "sea"], "share_within": ["own", "own", "own"]},
    geometry=shapely.box([-1, 49.5, 200], -1, [49.5, 101, 300], 101),
)


def town(n_rows=400, seed=0):
    """On whole coordinates, so that rows share spots, and trips tie and meet the standard exactly."""
    random = np.random.default_rng(seed)
    x = random.integers(0, 21, n_rows) * 5.0
    return pd.DataFrame(
        {
            "x": x,
            "y": random.integers(0, 21, n_rows) * 5.0,
            "people": random.integers(0, 30, n_rows) / 10,
            "ward": random.choice(["n", "s", "=w"], n_rows),
            "old": random.integers(0, 4, n_rows),
            "no car": np.where(x > 60, random.integers(0, 9, n_rows) / 4, 0),
            "nobody": 0,
        }
    )


def trips_to(rows, sites):
    return cdist(rows[["x", "y"]], sites[["x", "y"]])


def outcomes(trips, trips_before, standard, distance=None):
    """Of each row, from its trips to every site. `distance` is given where capacities decide it."""
    before = trips_before.min(axis=1)
    distance = trips.min(axis=1) if distance is None else distance
    n_within = (trips <= standard).sum(axis=1)
    return pd.DataFrame({"distance": distance, "before": before, "n_within": n_within})


def plan_figures(rows, weight):
    """Of a group, a district or a subgroup, all of whose people reach a site."""
    return {
        "weight": weight.sum(),
        "mean_distance": np.average(rows["distance"], weights=weight),
        "share_within": np.average(rows["n_within"] >= 1, weights=weight),
        "share_twice": np.average(rows["n_within"] >= 2, weights=weight),
        "mean_distance_before": np.average(rows["before"], weights=weight),
        "weight_farther": weight[rows["distance"] > rows["before"] + 1e-9].sum(),
    }


def ninth_decile(distance, weight):
    """Weights are in hundredths at most, so that each hundredth can be a person."""
    persons = np.repeat(np.asarray(distance), np.rint(np.asarray(weight) * 100).astype(int))
    return np.quantile(persons, 0.9, method="inverted_cdf")


def impact(rows, weight):
    change = rows["distance"] - rows["before"]
    gains = (change < -1e-9) & (weight > 0)
    losses = (change > 1e-9) & (weight > 0)
    return {
        "weight_nearer": weight[gains].sum(),
        "weight_farther": weight[losses].sum(),
        "mean_gain": np.average(-change[gains], weights=weight[gains]),
        "mean_loss": np.average(change[losses], weights=weight[losses]),
        "max_loss": change[losses].max(),
    }


def evaluate_plan(out, **options):
    """The plan beside today's sites, with every figure that an evaluation can have."""
    usual = {
        "metric": "planar",
        "weight": "people",
        "baseline": TODAY,
        "standard": STANDARD,
        "subgroups": ["old", "nobody", "no car"],
        "group_by": "ward",
        "ignore_worst": "5%",
        "report": False,
    }
    return fairdask.evaluate(town(), centers=PLAN, out=out, **(usual | options))
