"""The whole command, cluster start and report included, beside SciPy's radii alone."""

from __future__ import annotations

import statistics

from benchmarks.bench import Bench, benchmark, parts
from benchmarks.measure import earth_positions, scipy_radii

REPEATS = 3
VARIANTS = {"paper": ("--method", "paper"), "quick": ("--effort", "quick"), "normal": ()}


def vermont(bench: Bench) -> None:
    source, seconds = bench.data.points("vermont"), {}
    scipy = scipy_radii(earth_positions(source.path), 100, 10_000)[0]
    print(f"       {source.name}, k = 100: SciPy's radii alone take {scipy:.1f} s")
    for name, flags in VARIANTS.items():
        runs = [bench.run(name, source, "-k", 100, *flags, verified=not repeat) for repeat in range(REPEATS)]
        seconds[name] = statistics.median(run.seconds for run in runs)
        if name == "quick":
            bench.data_targets.at_most("quick's alpha", runs[0].summary["alpha"], 1.15)
    bench.data_targets.at_most("paper over SciPy", seconds["paper"] / scipy, 0.2)
    bench.targets.at_most("quick over paper", seconds["quick"] / seconds["paper"], 2)
    bench.data_targets.at_most("normal over SciPy", seconds["normal"] / scipy, 1)


def taiwan(bench: Bench) -> None:
    for k in (44, 1000):
        run = bench.run(f"taiwan-{k}", bench.data.points("taiwan"), "-k", k)
        bench.data_targets.at_most("alpha", run.summary["alpha"], 1.07)
        bench.data_targets.at_least("bound", run.summary["lower_bound"], 0.97)
        estimating = run.summary["seconds"]["tradeoff"]
        bench.targets.at_most("time added by the estimates", estimating / (run.seconds - estimating), 0.3)


PARTS = {"vermont": vermont, "taiwan": taiwan}


@benchmark
@parts(list(PARTS))
def main(bench: Bench, parts: list[str]) -> None:
    for name in parts:
        PARTS[name](bench)


if __name__ == "__main__":
    main()
