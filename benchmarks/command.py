"""The whole command on real addresses, cluster start and report included, beside SciPy's radii alone."""

from __future__ import annotations

import statistics
import tempfile
from pathlib import Path

from benchmarks.measure import SHARED, Targets, earth_positions, passes_checker, run_fairdask, scipy_radii

REPEATS = 3
VARIANTS = {"paper": ("--method", "paper"), "quick": ("--effort", "quick"), "normal": ()}


def vermont(scratch: Path, targets: Targets) -> None:
    source = SHARED / "data" / "vermont_addresses.parquet"
    run_fairdask("run", source, "-k", 100, "-o", scratch / "warm-up")  # Fills the compile cache.
    scipy = scipy_radii(earth_positions(source), 100, 10_000)[0]
    print(f"Vermont, k = 100: SciPy's radii alone take {scipy:.1f} s")
    seconds = {}
    for name, flags in VARIANTS.items():
        outs = [scratch / f"{name}-{repeat}" for repeat in range(REPEATS)]
        runs = [run_fairdask("run", source, "-k", 100, *flags, "-o", out) for out in outs]
        seconds[name] = statistics.median(run.seconds for run in runs)
        print(
            f"{name}: {seconds[name]:.1f} s, alpha {runs[0].summary['alpha']:.4f}", runs[0].summary["seconds"]
        )
        if name == "quick":
            targets.at_most("quick's alpha", runs[0].summary["alpha"], 1.15)
    targets.at_most("paper over SciPy", seconds["paper"] / scipy, 0.2)
    targets.at_most("quick over paper", seconds["quick"] / seconds["paper"], 2)
    targets.at_most("normal over SciPy", seconds["normal"] / scipy, 1)


def taiwan(scratch: Path, targets: Targets) -> None:
    source = SHARED / "data" / "taiwan_addresses.parquet"
    for k in (44, 1000):
        run = run_fairdask("run", source, "-k", k, "-o", out := scratch / f"taiwan-{k}")
        print({key: run.summary[key] for key in ("alpha", "lower_bound", "seconds")})
        targets.at_most("alpha", run.summary["alpha"], 1.07)
        targets.at_least("bound", run.summary["lower_bound"], 0.97)
        targets.holds(f"Taiwan, k = {k}, in {run.seconds:.1f} s", passes_checker(out, source))


def main() -> bool:
    targets = Targets()
    with tempfile.TemporaryDirectory() as scratch:
        vermont(Path(scratch), targets)
        taiwan(Path(scratch), targets)
    return targets.missed


if __name__ == "__main__":
    raise SystemExit(main())
