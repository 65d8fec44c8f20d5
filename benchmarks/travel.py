"""`--max-ratio` on real data: the mean trip under each cap, and its time beside the default run's."""

from __future__ import annotations

import tempfile
from pathlib import Path

from benchmarks.measure import SHARED, Targets
from benchmarks.quality import CASES, Bench

# For each cap, the longest mean trip allowed, in metres.
GOALS = {
    "vermont": {1.1: None, 1.15: 4450, 1.3: 4361},
    "allegheny": {1.1: None, 1.3: 1265},
    "taichung": {1.1: None, 1.25: 810},
    "us-100": {1.1: None, 1.2: 58_000},
}


def measure(bench: Bench, name: str, targets: Targets) -> None:
    case = CASES[name]
    job = bench.data / case.file, case.k, *case.flags
    default = bench.run(name, *job)
    estimating = default["seconds"]["tradeoff"]
    print(f"       {name}: mean trip {default['mean_distance']:,.0f} m; estimates {default['tradeoff']}")
    targets.at_most(f"{name}: time added by the estimates", estimating / (default["wall"] - estimating), 0.3)
    for cap, goal in GOALS[name].items():
        run, label = bench.run(f"{name}-{cap}", *job, "--max-ratio", cap), f"{name} at {cap}"
        print(
            f"       {label}: mean trip {run['mean_distance']:,.0f} m, longest {run['max_distance']:,.0f} m"
        )
        targets.at_most(f"{label}: alpha", run["alpha"], cap)
        targets.at_most(f"{label}: time over the default's", run["wall"] / default["wall"], 1.5)
        if goal:
            targets.at_most(f"{label}: mean trip", run["mean_distance"], goal)


def main() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(SHARED / "data", Path(scratch), None)
        bench.run("warm", bench.data / CASES["allegheny"].file, 100, "--effort", "quick")
        for name in GOALS:
            measure(bench, name, bench.targets)
    return bench.targets.missed


if __name__ == "__main__":
    raise SystemExit(main())
