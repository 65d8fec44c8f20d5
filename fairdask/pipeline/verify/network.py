"""The checks of a result on a matrix or a graph that need its costs."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.weights import to_units, units_needed
from fairdask.io.network.stored import NETWORK_FILE, load_network
from fairdask.io.tables import column, read_table
from fairdask.pipeline.verify.folder import RELATIVE_ERROR, Check, Folder, close, expect
from fairdask.pipeline.verify.proofs import check_order, stated_bounds
from fairdask.pipeline.verify.rows import Sample

_NEAREST, _RADII, _PROVEN = (
    "rows go to their nearest center",
    "sampled radii are exact",
    "the lower bound is proven",
)


def check_network(folder: Folder, sample: Sample) -> Iterator[Check]:
    summary, bound = folder.summary, stated_bounds(folder).get("")
    yield from check_order(folder)
    certificate = read_table(folder.location / "certificate.parquet") if bound else None
    if summary["version"] == "0.1.0":
        reason = "fairdask 0.1.0 did not store the costs; run the job again with --overwrite"
        yield from (Check(name, None, reason) for name in (_NEAREST, _RADII))
        if certificate is not None:
            yield Check(_PROVEN, None, reason) if len(certificate) else Check(_PROVEN, False, "no witnesses")
        return

    network = load_network(folder.location / NETWORK_FILE)
    rows = pa.concat_tables(folder.tables("assignments")).sort_by("row")
    units, radius = to_units(column(rows, "weight"), summary["weight_places"]), column(rows, "radius")
    need, centers = units_needed(int(units.sum()), summary["k"]), column(folder.centers, "row")

    def costs_from(node: int, reach: float) -> np.ndarray:
        trips = network.trips(
            np.array([node]), np.array([reach * network.scale]), np.ones(network.size, bool)
        )
        cost = np.full(network.size, np.inf)
        cost[trips.site] = trips.length / network.scale
        return cost

    def is_exact(node: int) -> bool:
        cost = costs_from(node, outer := radius[node] * (1 + RELATIVE_ERROR))
        return units[cost < radius[node] * (1 - RELATIVE_ERROR)].sum() < need <= units[cost <= outer].sum()

    nearest, trip = network.distances(centers) / network.scale, np.full(network.size, np.inf)
    for label in range(len(centers)):
        served = column(rows, "center") == label
        trip[served] = network.distances(centers[[label]])[served] / network.scale
    yield expect(_NEAREST, (close(rows["distance"], nearest) & close(trip, nearest)).all(), "not so for all")
    wrong = [node for node in sample.columns()[0].tolist() if not is_exact(node)]
    yield expect(_RADII, not wrong, f"not so for rows {wrong[:5]}")
    if bound and certificate is not None:
        load, total, holds = np.zeros(network.size), 0.0, True
        for witness in certificate.to_pylist():
            node, price = witness["row"], witness["price"]
            holds &= price >= 0 and units[node] > 0 and witness["radius"] == radius[node] and is_exact(node)
            serves = ratios(costs_from(node, np.inf), radius[node]) < bound * (1 - RELATIVE_ERROR)
            if not serves[centers[folder.is_existing]].any():
                load, total = load + price * serves, total + price
        sites = units > 0 if folder.sites is None else column(folder.sites, "row")
        holds &= total > (summary["k"] - summary["n_existing"]) * load[sites].max()
        yield expect(_PROVEN, holds, f"the certificate does not support {bound}")
