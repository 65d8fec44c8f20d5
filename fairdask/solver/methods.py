"""Each method as its steps: select, refine, prove."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from fairdask.core.demand import Demand
from fairdask.core.points import Layout
from fairdask.errors import InfeasibleError
from fairdask.solver import local_search, lower_bound
from fairdask.solver.exact import check_size, solve_exact
from fairdask.solver.greedy import select_paper, select_two_fair
from fairdask.solver.lower_bound import Certificate
from fairdask.solver.problem import Problem, Settings, ShowShare
from fairdask.solver.tradeoff import Saving, estimate_savings

# Runs a named step, which it may time, show, or recall from an earlier run.
RunStep = Callable[[str, Callable[[ShowShare], Any]], Any]

_SEARCH_SHARE = 0.75  # Of a time limit. The proof gets the rest.


@dataclass(frozen=True)
class Placement:
    layout: Layout
    certificates: dict[str, Certificate] = field(default_factory=dict)  # By the suffix of their names.
    stopped_early: bool = False
    alpha_if_unchanged: float | None = None  # Of the previous centers.
    figures: dict[str, Any] = field(default_factory=dict)  # A method's own keys of the summary.
    savings: Sequence[Saving] = ()


class CapError(InfeasibleError):
    """No layout within `max_ratio` exists, or none was found."""


def check_settings(problem: Problem, n_points: int, settings: Settings) -> None:
    """Refuse at once what `place_centers` would refuse once the radii are known."""
    if settings.method == "exact":
        check_size(n_points, n_points if problem.candidates is None else len(problem.candidates))


def place_centers(
    problem: Problem,
    demand: Demand,
    settings: Settings,
    run_step: RunStep = lambda _, step: step(lambda _: None),
) -> Placement:
    """The new centers, with a proof of how good they are where the method seeks one."""
    check_settings(problem, demand.size, settings)
    if settings.method != "exact":
        select = select_two_fair if settings.method == "two-fair" else select_paper
        start = run_step("select", lambda show: select(demand.greedy_pass(problem.metric), problem.k, show))
        if settings.method != "refined":
            return Placement(start)

    search_ends, proof_ends = (
        time.time() + part * (settings.time_limit or math.inf) for part in (_SEARCH_SHARE, 1)
    )
    reaching = replace(problem, limit=min(problem.limit, problem.metric.longest_trip))
    if settings.method == "exact":
        found = run_step("exact", lambda _: solve_exact(reaching, demand.gather(), search_ends))
        figures = {"optimal": found.optimal, "solver_bound": found.bound}
        placement = Placement(found.layout, stopped_early=not found.optimal, figures=figures)
    else:
        search = local_search.LocalSearch(reaching, demand, settings, search_ends)
        found = run_step("refine", lambda show: search.run(start, show))
        placement = Placement(found.layout, {}, found.stopped_early, found.alpha_if_unchanged)

    def prove(step: str, problem: Problem) -> Certificate:
        prover = lower_bound.Prover(problem, demand, settings.effort, proof_ends)
        return run_step(step, lambda _: prover.run(found.layout.position, found.alpha))

    certificates = {"": prove("bound", replace(problem, limit=math.inf))}
    if problem.limit < math.inf:
        certificates["_within_limit"] = prove("trip_bound", problem)
    _check_cap(
        problem, found.alpha, max(proof.bound for proof in certificates.values()), placement.stopped_early
    )
    if settings.estimates and settings.method == "refined" and not problem.max_ratio:
        estimate = partial(estimate_savings, reaching, demand, settings, found.layout.position, proof_ends)
        placement = replace(placement, savings=run_step("tradeoff", lambda _: estimate()))
    stopped = placement.stopped_early or any(proof.stopped_early for proof in certificates.values())
    return replace(placement, certificates=certificates, stopped_early=stopped)


def _check_cap(problem: Problem, alpha: float, bound: float, stopped_early: bool) -> None:
    if not (cap := problem.max_ratio) or alpha <= cap:
        return
    floor = f"no layout of the allowed sites gets below {math.floor(bound * 1e4) / 1e4:g}"
    verdict = f"A worst ratio of {cap:g} is proven impossible with k = {problem.k:,}: {floor}."
    if cap >= bound:
        verdict = (
            f"No layout with k = {problem.k:,} and a worst ratio of {cap:g} was found, though one may exist: "
            f"{floor}. More {'time' if stopped_early else 'effort'} may find one."
        )
    if alpha == math.inf:
        raise CapError(f"{verdict} The best alpha reached is infinite: allow more sites, or drop the cap.")
    raise CapError(
        f"{verdict} The best alpha reached is {math.ceil(alpha * 1e4) / 1e4:g}: allow that or more."
    )
