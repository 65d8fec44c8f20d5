"""Capacities: alpha and time beside the default run, millions of rows, roads, and today's hospitals."""

from __future__ import annotations

import numpy as np
import pandas as pd

from benchmarks.bench import Bench, benchmark, parts
from benchmarks.measure import GIB, Run
from benchmarks.roads import counties

GOALS = {"vermont": {"125%": 1.17, "110%": 1.22}, "allegheny": {"125%": 1.2}}  # Of alpha.


def describe(run: Run) -> None:
    summary, found = run.summary, run.summary["capacity"]
    past, astray = found["weight_past_nearest"] / summary["total_weight"], summary["n_outside_own_area"]
    print(f"       {len(found['full']):,} full, {past:.1%} past their nearest, {astray:,} outside their area")


def quality(bench: Bench) -> None:
    for name, goals in GOALS.items():
        job = bench.data.points(name), "-k", 100, "--no-report"
        default = bench.run(name, *job, verified=False)
        for capacity, goal in goals.items():
            describe(run := bench.run(label := f"{name}-{capacity[:-1]}", *job, "--capacity", capacity))
            bench.data_targets.at_most(f"{label}: alpha", run.summary["alpha"], goal)
            bench.targets.at_most(f"{label}: time over the default's", run.seconds / default.seconds, 3)


def taiwan(bench: Bench) -> None:
    describe(run := bench.run("taiwan-125", bench.data.points("taiwan"), "-k", 1000, "--capacity", "125%"))
    bench.targets.at_most("the driver's GiB", run.driver_peak / GIB, 2)


def by_road(bench: Bench) -> None:
    source, roads = counties(bench)
    describe(bench.run("road-125", source, "--roads", roads, "-k", 50, "--capacity", "125%"))


def hospitals(bench: Bench) -> None:
    """The beds that are counted hold everyone between them, and a hospital with no count has no limit."""
    source, file = bench.data.points("us"), bench.scratch / "hospitals.csv"
    people = pd.read_parquet(source.path)
    if bench.data.folder:
        sites = pd.read_csv(bench.data.folder / "us_hospitals_beds.csv", dtype={"CCM_ID": str})
        beds = sites["Staffed All Beds"].fillna(sites["Licensed All Beds"])
    else:  # Synthetic.
        sites = people[["lon", "lat"]].sample(7000, random_state=0)
        beds = pd.Series(np.random.default_rng(0).geometric(0.01, 7000), sites.index).sample(
            frac=0.96, random_state=0
        )
    sites.assign(people=beds * people["population"].sum() / beds.sum()).to_csv(file, index=False)
    describe(
        bench.run("hospitals", source, "--centers", file, "--capacity-column", "people", command="evaluate")
    )


PARTS = {"quality": quality, "road": by_road, "hospitals": hospitals, "taiwan": taiwan}


@benchmark
@parts(list(PARTS))
def main(bench: Bench, parts: list[str]) -> None:
    for name in parts:
        PARTS[name](bench)


if __name__ == "__main__":
    main()
