"""The proven bounds on the coverage and on the trimmed alpha that a result carries."""

from __future__ import annotations

from functools import partial

from fairdask.solver.coverage_bound import prove_coverage, prove_trimmed_alpha
from fairdask.solver.objectives.objective import Findings, Solving
from fairdask.solver.search.searcher import Found


def bound_coverage(solving: Solving, relaxed: Found) -> Findings:
    """A share that no allowed plan passes. It needs nothing of `relaxed`, so it can run beside the search."""
    params = solving.settings.params.coverage_proof
    prove = partial(prove_coverage, solving.problem, solving.demand, params, solving.deadline)
    return Findings(coverage_certificates={"coverage": solving.run_step("coverage_bound", prove)})


def bound_trimmed_alpha(solving: Solving, relaxed: Found, trimmed_alpha: float) -> Findings:
    """A trimmed alpha that no allowed plan gets below. `trimmed_alpha` is that of the `relaxed` layout."""
    params = solving.settings.params.coverage_proof
    prove = partial(
        prove_trimmed_alpha, solving.problem, solving.demand, params, trimmed_alpha, solving.deadline
    )
    return Findings(coverage_certificates={"trimmed": solving.run_step("trimmed_bound", prove)})
