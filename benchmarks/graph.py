"""A synthetic road-like graph, solved whole, against SciPy's Dijkstra from every node."""

import argparse
import os
import re
import resource
import subprocess
import sys
import time

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import Delaunay

import fairdask

TARGET = 5
MAX_GIB = 2
SAMPLE = 200


def synthetic_roads(nodes: int, seed: int = 0) -> sparse.csr_array:
    """Towns of many sizes in open country: a planar, connected graph with about three roads at a node."""
    random = np.random.default_rng(seed)
    size = 1 / np.arange(1, 61)
    town = random.choice(60, nodes, p=size / size.sum())
    place = (
        random.uniform(0, 1e5, (60, 2))[town] + random.normal(size=(nodes, 2)) * 4e3 * size[town, None] ** 0.4
    )
    place[: nodes // 3] = random.uniform(0, 1e5, (nodes // 3, 2))
    start, head = Delaunay(place).vertex_neighbor_vertices
    tail = np.repeat(np.arange(nodes), np.diff(start))
    length = np.linalg.norm(place[tail] - place[head], axis=1) * random.uniform(1, 1.3, len(tail))
    roads = sparse.triu(sparse.csr_array((length, head, start)), format="csr")
    tree = csgraph.minimum_spanning_tree(roads)
    roads.data *= random.random(roads.nnz) < 0.25
    roads = roads.maximum(tree).maximum(tree.T)
    return sparse.csr_array(roads.maximum(roads.T))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=100_000)
    parser.add_argument("-k", type=int, default=100)
    parser.add_argument("--effort", default="normal")
    parser.add_argument("--beside", help="A checkout of another version, to be at most 10%% slower than.")
    arguments = parser.parse_args()
    nodes, k, roads = arguments.nodes, arguments.k, synthetic_roads(arguments.nodes)

    fairdask.solve_graph(synthetic_roads(3000), 20, effort="quick")  # Compiles the kernels.
    started = time.process_time()
    solution = fairdask.solve_graph(roads, k, effort=arguments.effort)
    ours = time.process_time() - started
    gib = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)

    sample = np.random.default_rng(0).choice(nodes, SAMPLE, replace=False)
    started = time.process_time()
    rows = csgraph.dijkstra(roads, indices=sample)
    theirs = (time.process_time() - started) * nodes / SAMPLE
    radii = np.sort(rows, axis=1)[:, -(-nodes // k) - 1]
    trips = csgraph.dijkstra(roads, indices=solution.centers, min_only=True)
    agrees = np.allclose(radii, solution.radii[sample], rtol=1e-8, atol=0)
    agrees &= np.isclose((trips / solution.radii).max(), solution.alpha, rtol=1e-8, atol=0)

    print(f"Synthetic roads: {nodes:,} nodes, {roads.nnz // 2:,} edges, k = {k}")
    print(f"fairdask: alpha {solution.alpha:.4f}, bound {solution.lower_bound:.4f}")
    print(f"fairdask, radii to proof: {ours:.1f} s of CPU, {gib:.2f} GiB at the peak")
    print(f"SciPy, distances alone, extrapolated from {SAMPLE} nodes: {theirs:.0f} s; {theirs / ours:.1f}x")
    print(f"Sampled radii and alpha {'agree with' if agrees else 'DIFFER from'} SciPy's.")
    met = agrees and gib < MAX_GIB and theirs >= TARGET * ours
    if arguments.beside:
        command = [
            sys.executable,
            __file__,
            "--nodes",
            str(nodes),
            "-k",
            str(k),
            "--effort",
            arguments.effort,
        ]
        other = subprocess.run(
            command, env=os.environ | {"PYTHONPATH": arguments.beside}, capture_output=True, text=True
        )
        print(
            "The other version:",
            *(line for line in other.stdout.splitlines() if line.startswith("fairdask")),
            sep="\n",
        )
        share = ours / float(re.findall(r"([\d.]+) s of CPU", other.stdout)[0])
        print(f"This one takes {share:.2f} of its time, and may take 1.1.")
        met &= share <= 1.1
    print(
        "All targets met."
        if met
        else f"Missed one of: agreement, under {MAX_GIB} GiB, {TARGET}x, the other's time."
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
