"""Capacities on real data: alpha and time beside the default run, Taiwan, roads, and today's hospitals."""

from __future__ import annotations

import tempfile
from pathlib import Path

import click
import pandas as pd

from benchmarks import roads
from benchmarks.measure import GIB, SHARED, Run, passes_checker, run_fairdask
from benchmarks.quality import BLOCK_GROUPS, CASES, WEIGHTED, Bench
from fairdask.io.storage import Location
from fairdask.verify import verify

GOALS = {"vermont": {"125%": 1.17, "110%": 1.22}, "allegheny": {"125%": 1.2}}  # Of alpha.


def describe(name: str, summary: dict, seconds: float) -> None:
    stages = ", ".join(f"{stage} {time:.0f}" for stage, time in summary["seconds"].items() if time >= 1)
    found = summary["capacity"]
    print(
        f"       {name}: {seconds:.0f} s ({stages}); alpha {summary['alpha']:.4f}, mean trip "
        f"{summary['mean_distance']:,.0f} m, {len(found['full']):,} full, "
        f"{found['weight_past_nearest'] / summary['total_weight']:.1%} past their nearest",
        flush=True,
    )


def quality(bench: Bench) -> None:
    bench.run("warm", bench.data / CASES["allegheny"].file, 100, "--effort", "quick", "--capacity", "125%")
    for name, goals in GOALS.items():
        case = CASES[name]
        job = bench.data / case.file, case.k, *case.flags
        default = bench.run(name, *job)
        print(f"       {name}: mean trip {default['mean_distance']:,.0f} m")
        for capacity, goal in goals.items():
            run = bench.run(label := f"{name} at {capacity}", *job, "--capacity", capacity)
            describe(label, run, run["wall"])
            bench.targets.at_most(f"{label}: alpha", run["alpha"], goal)
            bench.targets.at_most(f"{label}: time over the default's", run["wall"] / default["wall"], 3)


def measured(name: str, *arguments: object) -> Run:
    run = run_fairdask(*arguments)
    describe(name, run.summary, run.seconds)
    print(f"       {name}: driver {run.driver_peak / GIB:.2f} GiB, worker {run.worker_peak / GIB:.2f} GiB")
    return run


def taiwan(bench: Bench) -> None:
    source, out = bench.data / "taiwan_addresses.parquet", bench.scratch / "taiwan"
    run = measured("taiwan", "run", source, "-k", 1000, "--capacity", "125%", "-o", out)
    bench.targets.holds("taiwan: the checker accepts it", passes_checker(out, source))
    bench.targets.at_most("taiwan: the driver's GiB", run.driver_peak / GIB, 2)


def by_road(bench: Bench) -> None:
    folder, out = roads.DATA / "vermont", bench.scratch / "road"
    job = folder / "addresses.parquet", "--roads", folder / "roads", "-k", 50
    measured("vermont by road", "run", *job, "--capacity", "125%", "-o", out)
    bench.targets.holds("vermont by road: the checker accepts it", roads.passes_checker(out))


def hospitals(bench: Bench) -> None:
    """The beds that are counted hold everyone between them, and a hospital with no count has no limit."""
    source, file, out = (
        bench.data / BLOCK_GROUPS,
        bench.scratch / "hospitals.csv",
        bench.scratch / "hospitals",
    )
    sites = pd.read_csv(bench.data / "us_hospitals_beds.csv", dtype={"CCM_ID": str})
    beds = sites["Staffed All Beds"].fillna(sites["Licensed All Beds"])
    sites.assign(people=beds * pd.read_parquet(source)["population"].sum() / beds.sum()).to_csv(
        file, index=False
    )
    measured(
        "hospitals",
        "evaluate",
        source,
        *WEIGHTED,
        "--centers",
        file,
        "--capacity-column",
        "people",
        "-o",
        out,
    )
    bench.targets.holds("hospitals: the checker accepts it", passes_checker(out, source))
    bench.targets.holds("hospitals: it verifies", all(check.holds for check in verify(Location.of(out))))


PARTS = {"quality": quality, "road": by_road, "hospitals": hospitals, "taiwan": taiwan}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(SHARED / "data", Path(scratch), None)
        for name in parts or PARTS:
            PARTS[name](bench)
    raise SystemExit(bench.targets.missed)


if __name__ == "__main__":
    main()
