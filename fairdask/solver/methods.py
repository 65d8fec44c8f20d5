"""Each method as its steps. The default selects, searches and proves."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fairdask.config.solving import SEARCHING_METHODS
from fairdask.core.demand import Demand
from fairdask.core.points import Layout
from fairdask.solver import exact
from fairdask.solver.budget import ShowShare, part_way_to
from fairdask.solver.greedy import select_paper, select_two_fair
from fairdask.solver.measures import measure
from fairdask.solver.objectives.alpha_bound import check_cap
from fairdask.solver.objectives.coverage_bound import bound_trimmed_alpha
from fairdask.solver.objectives.fairness import Fairness
from fairdask.solver.objectives.objective import Findings, Objective, Solving
from fairdask.solver.objectives.travel import Travel
from fairdask.solver.placement import Placement
from fairdask.solver.problem import Problem
from fairdask.solver.question import Question
from fairdask.solver.search.driver import run_phase
from fairdask.solver.search.searcher import Found, Phase, SearchTask
from fairdask.solver.settings import RunStep, Settings, run_plainly

_SEARCH_SHARE = 0.75  # The search gets this share of a time limit, and the proof may go on to its end.
_FAIREST_SHARE = 0.35  # A search for the least alpha, above which a cap is to lie, gets this share.


def check_question(question: Question, n_points: int, settings: Settings) -> None:
    """Refuse what can be refused before the radii are known. Call it before `place_centers`."""
    problem = question.problem
    if settings.method == "exact":
        exact.check_size(n_points, _count_sites(problem, n_points), are_listed=not problem.sites.any_point)
    question.assignment.check_size(problem, n_points)


def _count_sites(problem: Problem, n_points: int) -> int:
    return n_points if problem.candidates is None else len(problem.candidates)


def _fits_one_table(question: Question, n_points: int) -> bool:
    """Whether the exact method can do without a search, on a table of every point against every site."""
    is_plain = isinstance(question.objective, Fairness) and not question.problem.has_plan_rules
    return is_plain and exact.fits_one_table(n_points, _count_sites(question.problem, n_points))


def keep_existing(question: Question, demand: Demand, run_step: RunStep = run_plainly) -> Placement:
    """Add no center, and only decide who goes to which of those that exist."""
    problem = question.problem.as_it_stands
    question.assignment.check_rows(problem, demand)
    allocation = question.assignment.allocate(problem, demand, problem.existing, run_step)
    found = Found(_no_centers(problem), allocation=allocation)
    figures: dict[str, Any] = {"method": "given"}
    if question.may_ignore:
        figures["trimmed_alpha"] = measure(problem, demand, found.layout.position).trimmed_alpha
    return Placement(question, found, Findings(figures=figures))


def _no_centers(problem: Problem) -> Layout:
    return Layout(problem.existing[:0], np.empty(0, np.int64))


def place_centers(
    question: Question, demand: Demand, settings: Settings, run_step: RunStep = run_plainly
) -> Placement:
    """The new centers, with a proof of how good they are where the method seeks one."""
    question.assignment.check_rows(question.problem, demand)
    if settings.method == "exact" and _fits_one_table(question, demand.size):
        return _checked(_solve_exactly(question, _start_clock(question, demand, settings, run_step)))

    select = partial(run_step, "select", partial(_select, question, demand, settings))
    if settings.method not in SEARCHING_METHODS:
        return Placement(question, Found(select()))

    start, wait_for_paper = _first_layout(question, demand, settings, select)
    solving = _start_clock(question, demand, settings, run_step)
    fairest = None
    if question.cap_rise is not None and not isinstance(question.objective, Fairness):
        fairest = _search_fairest(question, solving, start, wait_for_paper)
        question = replace(question, problem=replace(question.problem, cap=_risen(question, fairest)))
        solving = solving._replace(problem=question.problem)
        start = fairest
        wait_for_paper = None

    found, wait_for_bound = _search_and_prove(question, solving, start, wait_for_paper)
    is_travel = isinstance(question.objective, Travel)
    if fairest is not None and is_travel and found.trimmed_alpha > _risen(question, fairest):
        found = fairest._replace(is_optimal=None)  # It is the one layout that is known to keep the cap.
    figures = question.objective.figures(solving, found)
    question = replace(question, problem=question.objective.settle(question.problem, found))
    return _checked(Placement(question, found, wait_for_bound().merge(figures)))


def _first_layout(
    question: Question, demand: Demand, settings: Settings, select: Callable[[], Layout]
) -> tuple[Found, Callable[[], Layout] | None]:
    """Where the search starts, and a function that waits for the paper's layout if that is still to come."""
    problem = question.problem
    no_start = Found(_no_centers(problem))
    if problem.has_quotas or problem.may_close or question.objective.seeks_coverage:
        # Today's sites, or a greedy cover, make a better start than the paper's layout.
        return no_start, None
    # A search by regions starts from a coarse net, and needs the paper's layout only to compare at the end.
    if not problem.has_plan_rules and settings.params.nearest.uses_regions(problem.n_new, demand.size):
        return no_start, demand.in_background(select)
    return Found(select()), None


def _risen(question: Question, fairest: Found) -> float:
    """The cap that the question asks for, given the least alpha found."""
    assert question.cap_rise is not None
    return fairest.trimmed_alpha * (1 + question.cap_rise)


def _checked(placement: Placement) -> Placement:
    """The placement, with the figures that every search gives. It is refused if its alpha passes the cap."""
    question = placement.question
    found = placement.found
    findings = placement.findings
    cap = question.problem.cap if question.ceiling is None else question.ceiling
    if cap is None and question.cap_rise is not None:
        cap = _risen(question, found)

    trimmed_proof = findings.coverage_certificates.get("trimmed")
    check_cap(
        replace(question.problem, cap=cap),
        found._replace(alpha=found.trimmed_alpha),
        findings.certificates,
        trimmed_bound=None if trimmed_proof is None else trimmed_proof.bound,
    )

    figures: dict[str, Any] = {}
    if cap is not None and cap < math.inf:
        figures["max_ratio"] = cap
    if found.is_optimal is not None:
        figures["optimal"] = found.is_optimal
    if question.may_ignore:
        figures["trimmed_alpha"] = found.trimmed_alpha
    return replace(placement, findings=findings.merge(Findings(figures=figures)))


def _start_clock(question: Question, demand: Demand, settings: Settings, run_step: RunStep) -> Solving:
    """A time limit counts from here."""
    seconds = math.inf if settings.time_limit is None else settings.time_limit
    return Solving(
        problem=question.problem,
        assignment=question.assignment,
        demand=demand,
        settings=settings,
        run_step=run_step,
        deadline=time.time() + seconds,
    )


def _select(question: Question, demand: Demand, settings: Settings, show: ShowShare) -> Layout:
    """The layout of one of the paper's algorithms, which know no constraint but k."""
    select = select_two_fair if settings.method == "two-fair" else select_paper
    return select(demand.greedy_pass(question.problem.metric), question.problem.k, show)


def _run_phase(
    phase: Phase,
    objective: Objective,
    solving: Solving,
    before: Found,
    wait_for_paper: Callable[[], Layout] | None,
    *,
    deadline: float,
) -> Found:
    """Run one phase of a search as a step of the job."""

    def search(show: ShowShare) -> Found:
        task = SearchTask(
            problem=solving.problem.reaching_everyone,
            demand=solving.demand.within(phase.name),
            settings=solving.settings,
            start=before,
            deadline=part_way_to(deadline, phase.time_share),
            show=show,
            wait_for_paper=wait_for_paper,
        )
        return run_phase(phase, objective, task)

    return solving.run_step(phase.name, search)


def _search_fairest(
    question: Question, solving: Solving, start: Found, wait_for_paper: Callable[[], Layout] | None
) -> Found:
    """The layout of the least alpha found, for a cap that is to lie above that."""
    solving = solving._replace(
        problem=question.objective.likely_problem(solving.problem),
        settings=replace(solving.settings, previous=None),
    )
    deadline = part_way_to(solving.deadline, _FAIREST_SHARE)
    found = start
    for phase in question.assignment.phases:
        renamed = phase._replace(name=f"{phase.name}_fairest")
        found = _run_phase(renamed, Fairness(), solving, found, wait_for_paper, deadline=deadline)
    if wait_for_paper is not None:
        wait_for_paper()
    return found


def _search_and_prove(
    question: Question, solving: Solving, start: Found, wait_for_paper: Callable[[], Layout] | None
) -> tuple[Found, Callable[[], Findings]]:
    """What the assignment's last phase finds, and a function that waits for the objective's bound.

    The proof runs beside the search, from the start or else from the end of the first phase.
    """
    objective = question.objective
    deadline = part_way_to(solving.deadline, _SEARCH_SHARE)

    def run(phase: Phase, before: Found) -> Found:
        return _run_phase(phase, objective, solving, before, wait_for_paper, deadline=deadline)

    def start_proof(problem: Problem, relaxed: Found) -> Callable[[], Findings]:
        return solving.demand.in_background(
            partial(_prove, objective, solving._replace(problem=problem), relaxed)
        )

    first_phase, *later_phases = question.assignment.phases
    if objective.bound_needs_search(solving) or question.problem.ignored_weight > 0:
        found = run(first_phase, start)
        wait_for_bound = start_proof(objective.settle(question.problem, found), found)
    else:
        wait_for_bound = start_proof(question.problem, start)
        found = run(first_phase, start)
    for phase in later_phases:
        found = run(phase, found)
    if wait_for_paper is not None:
        wait_for_paper()  # Even a search that had no use for it must not leave the step running.
    return found, wait_for_bound


def _prove(objective: Objective, solving: Solving, relaxed: Found) -> Findings:
    """The objective's bounds, and where weight is ignored the bound on the alpha of the rest."""
    if solving.problem.ignored_weight == 0:
        return objective.bound(solving, relaxed)
    prove_trimmed = partial(bound_trimmed_alpha, solving, relaxed, relaxed.trimmed_alpha)
    wait_for_trimmed = solving.demand.in_background(prove_trimmed)
    return objective.bound(solving, relaxed).merge(wait_for_trimmed())


def _solve_exactly(question: Question, solving: Solving) -> Placement:
    """The least alpha of a small case, on the word of the integer solver, with the usual proof beside it."""
    problem = question.problem.reaching_everyone
    deadline = part_way_to(solving.deadline, _SEARCH_SHARE)
    best = solving.run_step("exact", lambda _: exact.solve_exact(problem, solving.demand.gather(), deadline))
    found = Found(best.layout, best.alpha, stopped_early=not best.optimal, is_optimal=best.optimal)
    figures = Findings(figures={"solver_bound": best.bound})
    return Placement(question, found, question.objective.bound(solving, found).merge(figures))
