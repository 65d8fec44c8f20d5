"""The proven lower bounds on alpha that a result carries, and what they say of a cap that was not met."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from fairdask.errors import InfeasibleError
from fairdask.solver.budget import ShowShare
from fairdask.solver.lower_bound import Certificate, Prover
from fairdask.solver.objectives.objective import Findings, Solving
from fairdask.solver.problem import Problem
from fairdask.solver.search.searcher import Found

_SHOWN_STEPS = 1e4  # A refusal gives ratios to four places, rounded so that its claims stay true.
_POINTS_WORTH_OVERLAP = 10_000  # The proof for fewer points takes a second or less.


def needs_searched_alpha(solving: Solving) -> bool:
    """Whether the proof gains enough from the alpha of the search to wait for it.

    With no constraint, the bound lies a little below 1 whatever the search finds. With one, only the search
    tells where to look. In a small case the wait costs nothing, and the bound can often meet alpha exactly.
    """
    return solving.problem.is_constrained or solving.demand.size < _POINTS_WORTH_OVERLAP


def bound_alpha(solving: Solving, relaxed: Found) -> Findings:
    """A bound over all layouts of the allowed sites, and with a limit on trips another over those within it.

    Neither takes account of capacities, so neither can pass the alpha of the `relaxed` layout. Where weight
    is ignored, the limit does not bind everyone, and so there is no second bound.
    """

    def prove(step: str, problem: Problem) -> Certificate:
        def run(show: ShowShare) -> Certificate:
            prover = Prover(problem, solving.demand, solving.settings.params.proof, solving.deadline, show)
            return prover.run(relaxed.layout.position, relaxed.alpha)

        return solving.run_step(step, run)

    certificates = {"": prove("bound", replace(solving.problem, limit=math.inf))}
    if solving.problem.limit < math.inf and solving.problem.ignored_weight == 0:
        certificates["_within_limit"] = prove("trip_bound", solving.problem)
    return Findings(certificates=certificates)


def check_cap(
    problem: Problem,
    found: Found,
    certificates: Mapping[str, Certificate],
    *,
    trimmed_bound: float | None = None,
) -> None:
    """Refuse a layout that passes the cap, and say whether every layout must.

    Where weight is ignored, `found.alpha` is the trimmed alpha, of which only `trimmed_bound` says anything.
    """
    cap = problem.cap
    if cap is None or found.alpha <= cap:
        return
    if problem.ignored_weight > 0:
        bound = trimmed_bound or 0.0
        alpha_name = "trimmed alpha"
    else:
        bound = max((certificate.bound for certificate in certificates.values()), default=0.0)
        alpha_name = "alpha"
    if problem.budget is None:
        means = f"with k = {problem.k:,}"
        more_means = "allow more sites"
    else:
        means = "within the budget"
        more_means = "raise the budget"

    floor = f"no layout of the allowed sites gets below {math.floor(bound * _SHOWN_STEPS) / _SHOWN_STEPS:g}"
    if cap < bound:
        verdict = f"A worst ratio of {cap:g} is proven impossible {means}: {floor}."
    elif found.is_optimal:
        verdict = f"A worst ratio of {cap:g} is proven impossible {means}: the exact solver has ruled it out."
    else:
        lacking = "time" if found.stopped_early else "effort"
        joining = "and" if problem.budget is None else "with"
        verdict = (
            f"No layout {means} {joining} a worst ratio of {cap:g} was found, though one may exist: "
            f"{floor}. More {lacking} may find one."
        )
    if found.alpha == math.inf:
        remedy = f"The best {alpha_name} reached is infinite: {more_means}, or drop the cap."
    else:
        reached = math.ceil(found.alpha * _SHOWN_STEPS) / _SHOWN_STEPS
        remedy = f"The best {alpha_name} reached is {reached:g}: allow that or more."
    raise InfeasibleError(f"{verdict} {remedy}")
