"""Plans: closing and moving, standards and budgets, strays, subgroups, and coverage beside spopt.

The part `spopt` needs `pip install spopt`. Every part needs the published data.
"""

from __future__ import annotations

import statistics
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import fairdask
from benchmarks.bench import Bench, benchmark, parts
from benchmarks.data import Source
from benchmarks.measure import GIB, Run
from fairdask.io.space import CoordinateSpace

_REPEATS = 3  # A run of a few seconds is timed so many times, and the median counts.
_KM_PER_DEGREE = 111.2
COVERAGE = ("--standard", "5km", "--objective", "coverage")


class County(NamedTuple):
    """A county's addresses. Its libraries exist, and its other public buildings are the candidates."""

    source: Source
    libraries: Path
    candidates: Path  # Their costs are invented.

    @property
    def sites(self) -> tuple[object, ...]:
        return ("--existing", self.libraries, "--candidates", self.candidates)


def published(bench: Bench, *path: str) -> Path:
    if bench.data.folder is None:
        raise SystemExit("This benchmark has no stand-ins; give --data.")
    return bench.data.folder.joinpath(*path)


def facilities(bench: Bench) -> pd.DataFrame:
    sites = pd.read_csv(published(bench, "roads", "vermont", "facilities.csv"))
    return sites.assign(cost=100 + sites["id"] % 7 * 50)


def county(bench: Bench, name: str) -> County:
    addresses = pd.read_parquet(published(bench, "roads", "vermont", "addresses.parquet"))
    file = bench.scratch / f"{name}.parquet"
    addresses[addresses["county"] == name].to_parquet(file, index=False)

    sites = facilities(bench)
    sites = sites[sites["county"] == name.upper()]
    is_library = sites["type"] == "LIBRARY"
    found = County(
        Source(name, file), file.with_suffix(".libraries.csv"), file.with_suffix(".candidates.csv")
    )
    sites[is_library].to_csv(found.libraries, index=False)
    sites[~is_library].to_csv(found.candidates, index=False)
    return found


def gap_to_bound(run: Run) -> float:
    return run.summary["alpha"] / run.summary["lower_bound"] - 1


def closing(bench: Bench) -> None:
    """The optima are those of brute force."""
    orange = county(bench, "Orange")
    cases = {
        "add": ("-k", 17),
        "close": ("--close", 4),
        "close-travel": ("--close", 4, "--objective", "travel"),
        "move": ("--max-moves", 3),
    }
    runs: dict[str, list[Run]] = {name: [] for name in cases}
    for repeat in range(_REPEATS):
        for name, flags in cases.items():
            runs[name].append(bench.run(name, orange.source, *orange.sites, *flags, verified=repeat == 0))

    seconds = {name: statistics.median(run.seconds for run in runs[name]) for name in cases}
    optima = {
        "close": ("alpha", 1.772835),
        "close-travel": ("mean_distance", 5938.0),
        "move": ("alpha", 1.249029),
    }
    for name, (figure, optimum) in optima.items():
        holds_optimum(bench, name, runs[name][0], runs[name][0].summary[figure], optimum)
        bench.targets.at_most(f"{name}: time over that of -k 17", seconds[name] / seconds["add"], 1.5)


def holds_optimum(bench: Bench, name: str, run: Run, value: float, optimum: float) -> None:
    is_optimum = bool(np.isclose(value, optimum, rtol=1e-5)) and run.summary.get("optimal", False)
    bench.targets.holds(f"{name}: {value:,.7g} is the optimum, and proven", is_optimum)


def standards(bench: Bench) -> None:
    """The optima are those of an integer program."""
    orange = county(bench, "Orange")
    job = (orange.source, *orange.sites)
    run = bench.run("coverage", *job, "-k", 17, *COVERAGE)
    holds_optimum(bench, "coverage", run, run.summary["coverage"]["weight"], 13_521)
    run = bench.run("budget", *job, "--site-cost", "cost", "--budget", 900, "--rollout", *COVERAGE)
    holds_optimum(bench, "budget", run, run.summary["coverage"]["weight"], 14_112)
    run = bench.run("cover", *job, "--standard", "5km", "--cover", "80%")
    holds_optimum(bench, "cover", run, run.summary["impact"]["n_opened"], 8)
    run = bench.run("ignore", *job, "-k", 17, "--ignore-worst", "1%")
    holds_optimum(bench, "ignore", run, run.summary["trimmed_alpha"], 1.249810)


def stations(bench: Bench) -> None:
    vermont = bench.data.points("vermont")
    file = bench.scratch / "stations.csv"
    facilities(bench).query("type == 'FIRE STATION'").to_csv(file, index=False)
    default = bench.run("default", vermont, "-k", 100, verified=False)
    for flag in ("--close", "--max-moves"):
        name = f"stations{flag}"
        run = bench.run(name, vermont, "--existing", file, flag, 20)
        bench.targets.at_most(f"{name}: alpha's share above its bound", gap_to_bound(run), 0.05)
        bench.targets.at_most(f"{name}: time over the default's", run.seconds / default.seconds, 2)


def state_coverage(bench: Bench) -> None:
    vermont = bench.data.points("vermont")
    default = bench.run("default", vermont, "-k", 100, verified=False)
    run = bench.run("state-coverage", vermont, "-k", 100, *COVERAGE)
    coverage = run.summary["coverage"]
    bench.targets.at_least("percent within 5 km of 100 sites", 100 * coverage["share"], 68.4)
    bench.targets.at_most("points below the bound", 100 * (coverage["upper_bound"] - coverage["share"]), 4)
    bench.targets.at_most("coverage: time over the default's", run.seconds / default.seconds, 2)

    run = bench.run("state-cover", vermont, "--standard", "5km", "--cover", "90%")
    bench.targets.at_most("sites for 90%", run.summary["n_centers"], 208)
    bench.targets.at_most("cover: time over the default's", run.seconds / default.seconds, 2)


def taiwan_moves(bench: Bench) -> None:
    """Today's sites are invented: they are a thousand of the addresses, drawn at random."""
    taiwan = bench.data.points("taiwan")
    file = bench.scratch / "taiwan-sites.csv"
    addresses = pd.read_parquet(taiwan.path, columns=["lon", "lat"])
    addresses.query("119 < lon < 123 and 21 < lat < 26").sample(1000, random_state=0).to_csv(
        file, index=False
    )
    run = bench.run("taiwan-moves", taiwan, "--existing", file, "--max-moves", 50)
    bench.targets.at_most("the driver's GiB", run.driver_peak / GIB, 2)


def taiwan_coverage(bench: Bench) -> None:
    flags = ("-k", 1000, "--standard", "1km", "--objective", "coverage")
    run = bench.run("taiwan-coverage", bench.data.points("taiwan"), *flags)
    coverage = run.summary["coverage"]
    print(f"       {coverage['share']:.2%} within 1 km, and at most {coverage['upper_bound']:.2%}")
    bench.targets.at_most("the driver's GiB", run.driver_peak / GIB, 2)


def subgroups(bench: Bench) -> None:
    file = published(bench, "pittsburgh_block_groups.csv")
    favored = "zero_vehicle_households"
    columns = ["age_65_plus", "with_a_disability", favored]
    source = Source("pittsburgh", file, ("--weight", "population", "--subgroups", ",".join(columns)))
    people = pd.read_csv(file)

    mean_trip = {}
    for name, flags in {"everyone": (), "favored": ("--favor", favored)}.items():
        bench.run(name, source, "-k", 40, "--max-ratio", 1.2, *flags)
        trip = pd.read_parquet(bench.scratch / name / "assignments").sort_values("row")["distance"]
        stated = pd.read_csv(bench.scratch / name / "subgroups.csv", index_col="subgroup")["mean_distance"]
        by_pandas = [np.average(trip, weights=people[column]) for column in columns]
        bench.targets.holds(
            f"{name}: the subgroups agree with pandas", np.allclose(stated[columns], by_pandas)
        )
        mean_trip[name] = stated[favored]
    before, after = mean_trip.values()
    bench.targets.holds(
        f"favoring shortens their mean trip from {before:,.0f} m to {after:,.0f} m", after < before
    )


def strays(bench: Bench) -> None:
    """The strays are invented: five pairs in a ring, at least 30 km from any address of the county."""
    clean = county(bench, "Lamoille").source
    addresses = pd.read_parquet(clean.path, columns=["lon", "lat"])
    middle = addresses.mean().to_numpy()
    km_per_degree = _KM_PER_DEGREE * np.array([np.cos(np.radians(middle[1])), 1])
    county_km = np.hypot(*((addresses.to_numpy() - middle) * km_per_degree).T).max()
    angle = (np.linspace(0, 2 * np.pi, 5, endpoint=False)[:, None] + [0, 0.1]).ravel()
    ring = middle + (county_km + 31) * np.column_stack([np.cos(angle), np.sin(angle)]) / km_per_degree
    file = bench.scratch / "with-strays.parquet"
    pd.concat([addresses, pd.DataFrame(ring, columns=addresses.columns)]).to_parquet(file, index=False)

    flags = ("-k", 10, "--max-distance", "25km")
    clean_trip = bench.run("clean", clean, *flags).summary["mean_distance"]
    with_strays = Source("Lamoille with strays", file)
    warnings = bench.run("strays", with_strays, *flags).summary["warnings"]
    bench.targets.holds("the strays are warned of", any("--ignore-worst" in each for each in warnings))

    bench.run("ignored", with_strays, *flags, "--ignore-worst", "0.1%")
    centers = pd.read_parquet(bench.scratch / "ignored" / "centers.parquet")
    rows = pd.read_parquet(bench.scratch / "ignored" / "assignments")
    others_trip = rows.loc[rows["row"] < len(addresses), "distance"].mean()
    bench.targets.holds("no site goes to a stray", (centers["row"] < len(addresses)).all())
    bench.targets.at_most(
        "the others' mean trip, off the clean run's by", abs(others_trip / clean_trip - 1), 0.03
    )


def beside_spopt(bench: Bench) -> None:
    """Both sides start from the same points in memory. Ours also computes the radii and both bounds."""
    import pulp
    from spopt.locate import MCLP

    orange = county(bench, "Orange")
    tables = (
        pd.read_parquet(orange.source.path),
        pd.read_csv(orange.libraries),
        pd.read_csv(orange.candidates),
    )
    space = CoordinateSpace("earth")
    homes, libraries, candidates = (
        space.embed(each["lon"].to_numpy(), each["lat"].to_numpy()) for each in tables
    )

    started = time.perf_counter()
    ours = fairdask.solve(
        homes, 17, existing=libraries, candidates=candidates, standard=5000, objective="coverage"
    )
    our_seconds = time.perf_counter() - started

    started = time.perf_counter()
    trips = cdist(homes, np.vstack([libraries, candidates]))
    exists = np.arange(trips.shape[1]) < len(libraries)
    model = MCLP.from_cost_matrix(
        trips,
        np.ones(len(homes)),
        service_radius=5000,
        p_facilities=17,
        predefined_facilities_arr=exists.astype(int),
    )
    model = model.solve(pulp.HiGHS(msg=False), results=False)
    their_seconds = time.perf_counter() - started

    is_open = [site.value() > 0.5 for site in model.fac_vars]
    theirs = int((trips[:, is_open].min(axis=1) <= 5000).sum())
    print(f"       fairdask {our_seconds:.2f} s, spopt {their_seconds:.1f} s")
    bench.targets.holds(f"both reach {theirs:,} addresses", int((ours.distances <= 5000).sum()) == theirs)
    bench.targets.at_least("times as fast as spopt", their_seconds / our_seconds, 10)


PARTS = {
    "closing": closing,
    "stations": stations,
    "subgroups": subgroups,
    "taiwan-moves": taiwan_moves,
    "standards": standards,
    "state-coverage": state_coverage,
    "strays": strays,
    "spopt": beside_spopt,
    "taiwan-coverage": taiwan_coverage,
}


@benchmark
@parts(list(PARTS))
def main(bench: Bench, parts: list[str]) -> None:
    for name in parts:
        PARTS[name](bench)


if __name__ == "__main__":
    main()
