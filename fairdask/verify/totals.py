"""Sums over the rows by label, made with pandas and none of the job's own code, and their comparison."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fairdask.core.jit import Floats, Ints
from fairdask.verify.folder import RELATIVE_ERROR, Check, RowGroup, close, expect

_MAXIMA = ("longest", "worst", "max_loss")  # Every other term is summed.


def trip_terms(distance: Floats, ratio: Floats) -> pd.DataFrame:
    """What one unit of weight on each row adds to the totals."""
    is_reached = distance < np.inf
    trip = np.where(is_reached, distance, 0)
    terms = {
        "units": np.ones(len(distance), bool),
        "reached": is_reached,
        "unreached": ~is_reached,
        "trip": trip,
        "squared": trip**2,
        "ratio": ratio,
        "above_1": ratio > 1,
        "longest": distance,
        "worst": ratio,
    }
    return pd.DataFrame(terms)


def row_terms(rows: RowGroup, *, standard: float | None, has_baseline: bool) -> pd.DataFrame:
    """The terms of the rows' trips, with those of any standard and baseline."""
    terms = trip_terms(rows["distance"], rows["ratio"])
    if standard is not None:
        terms["within"] = rows["sites_within"] > 0
        terms["twice"] = rows["sites_within"] > 1
    if has_baseline:
        terms = terms.assign(**_baseline_terms(rows["distance"], rows["distance_before"]))
    if has_baseline and standard is not None:
        terms["within_before"] = rows["distance_before"] <= standard
    return terms


def _baseline_terms(after: Floats, before: Floats) -> dict[str, np.ndarray]:
    is_nearer = before > after * (1 + RELATIVE_ERROR)
    is_farther = after > before * (1 + RELATIVE_ERROR)
    is_always_reached = np.isfinite(before) & np.isfinite(after)
    return {
        "reached_before": np.isfinite(before),
        "trip_before": np.where(np.isfinite(before), before, 0),
        "nearer": is_nearer,
        "farther": is_farther,
        "newly_reached": is_nearer & ~is_always_reached,
        "cut_off": is_farther & ~is_always_reached,
        "gain": np.where(is_nearer & is_always_reached, before - after, 0),
        "loss": np.where(is_farther & is_always_reached, after - before, 0),
        "max_loss": np.where(is_farther, after - before, 0),
    }


class Totals:
    """Weighted sums and maxima by label, over the rows of positive weight. `unreached` counts rows."""

    def __init__(self) -> None:
        self.frame = pd.DataFrame()

    def add(self, label: np.ndarray, units: Ints, terms: pd.DataFrame) -> None:
        weighted = {}
        for name in terms:
            is_weighted = name not in (*_MAXIMA, "unreached")
            weighted[name] = terms[name].to_numpy() * (units if is_weighted else 1)
        merge = {name: "max" if name in _MAXIMA else "sum" for name in terms}
        frame = pd.DataFrame(weighted, index=label)[units > 0].groupby(level=0).agg(merge)
        if len(self.frame):
            frame = pd.concat([self.frame, frame]).groupby(level=0).agg(merge)
        self.frame = frame

    def add_as_one(self, units: Ints, terms: pd.DataFrame) -> None:
        """For totals with no labels, which `whole` then gives."""
        self.add(np.zeros(len(units), np.int64), units, terms)

    def by_label(self, count: int) -> pd.DataFrame:
        return self.frame.reindex(range(count), fill_value=0)

    @property
    def whole(self) -> dict[str, Any]:
        return self.by_label(1).to_dict("records")[0]

    @staticmethod
    def group_figures(totals: pd.DataFrame, unit: float) -> dict[str, Any]:
        """The figures of each line of the totals, as a group or a district states them."""
        units = totals["units"]
        figures = {
            "weight": units * unit,
            "worst_ratio": totals["worst"],
            "mean_ratio": totals["ratio"] / units,
            "mean_distance": totals["trip"] / totals["reached"].clip(lower=1),
            "share_above_1": totals["above_1"] / units,
        }
        if "within" in totals:
            figures["share_within"] = totals["within"] / units
            figures["share_twice"] = totals["twice"] / units
        if "farther" in totals:
            reached = totals["reached_before"]
            figures["mean_distance_before"] = (totals["trip_before"] / reached).where(reached > 0, np.inf)
            figures["weight_farther"] = totals["farther"] * unit
        return figures

    def figures(self, count: int, unit: float) -> dict[str, float]:
        """The figures of a layout of `count` centers, whose numbers are the labels."""
        served = self.by_label(count)  # The means are over those who reach a center.
        weight = max(served["units"].sum(), 1)
        return {
            "n_centers": count,
            "alpha": self.frame["worst"].max(),
            "mean_distance": served["trip"].sum() / weight,
            "mean_squared_distance": served["squared"].sum() / weight,
            "max_distance": self.frame["longest"].max(),
            "n_unreached": self.frame["unreached"].sum(),
            "load_std": (served["units"] * unit).std(ddof=0),
        }


def compare(
    name: str, stated: Mapping[str, Any], found: Mapping[str, Any], noise: Mapping[str, float] | None = None
) -> Check:
    """Hold what is stated to each number or column that was found. `noise` has absolute errors to allow."""
    noise = noise or {}
    details = []
    for key, value in found.items():
        if close(stated[key], value, noise.get(key, 0)).all():
            continue
        if np.ndim(value) == 0:
            details.append(f"{key} is {stated[key]}, and the rows give {value}")
        else:
            details.append(f"{key} differs from what the rows give")
    return expect(name, not details, "; ".join(details))
