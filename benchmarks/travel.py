"""`--max-ratio`: the mean trip under each cap, and its time beside the default run's."""

from __future__ import annotations

from benchmarks.bench import Bench, benchmark, parts

# For each cap, the longest mean trip allowed, in metres.
GOALS = {
    "vermont": {1.1: None, 1.15: 4450, 1.3: 4361},
    "allegheny": {1.1: None, 1.3: 1265},
    "taichung": {1.1: None, 1.25: 810},
    "us": {1.1: None, 1.2: 58_000},
}


def measure(bench: Bench, name: str) -> None:
    job, targets = (bench.data.points(name), "-k", 100, "--no-report"), bench.targets
    default = bench.run(name, *job)
    estimating = default.summary["seconds"]["tradeoff"]
    print(f"       {name}: estimates {default.summary.get('tradeoff')}")
    targets.at_most(f"{name}: time added by the estimates", estimating / (default.seconds - estimating), 0.3)
    for cap, goal in GOALS[name].items():
        run = bench.run(label := f"{name}-{cap}", *job, "--max-ratio", cap)
        targets.at_most(f"{label}: alpha", run.summary["alpha"], cap)
        targets.at_most(f"{label}: time over the default's", run.seconds / default.seconds, 1.5)
        if goal:
            bench.data_targets.at_most(f"{label}: mean trip", run.summary["mean_distance"], goal)


@benchmark
@parts(list(GOALS))
def main(bench: Bench, parts: list[str]) -> None:
    for name in parts:
        measure(bench, name)


if __name__ == "__main__":
    main()
