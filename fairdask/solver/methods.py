"""Each method as its steps. The default selects, searches and proves."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.points import Layout
from fairdask.solver import exact
from fairdask.solver.budget import ShowShare, part_way_to
from fairdask.solver.greedy import select_paper, select_two_fair
from fairdask.solver.objectives.alpha_bound import check_cap
from fairdask.solver.objectives.objective import Findings, Solving
from fairdask.solver.placement import Placement
from fairdask.solver.problem import Problem
from fairdask.solver.question import Question
from fairdask.solver.search.driver import run_phase
from fairdask.solver.search.searcher import Found, Phase, SearchTask
from fairdask.solver.settings import RunStep, Settings, run_plainly

_SEARCH_SHARE = 0.75  # The search gets this share of a time limit, and the proof may go on to its end.


def check_question(question: Question, n_points: int, settings: Settings) -> None:
    """Refuse what can be refused before the radii are known. Call it before `place_centers`."""
    problem = question.problem
    if settings.method == "exact":
        n_sites = n_points if problem.candidates is None else len(problem.candidates)
        exact.check_size(n_points, n_sites)
    question.assignment.check_size(problem, n_points)


def keep_existing(question: Question, demand: Demand, run_step: RunStep = run_plainly) -> Placement:
    """Add no center, and only decide who goes to which of those that exist."""
    problem = question.problem.as_it_stands
    question.assignment.check_rows(problem, demand)
    allocation = question.assignment.allocate(problem, demand, problem.existing, run_step)
    found = Found(_no_centers(problem), allocation=allocation)
    return Placement(question, found, Findings(figures={"method": "given"}))


def _no_centers(problem: Problem) -> Layout:
    return Layout(problem.existing[:0], np.empty(0, np.int64))


def place_centers(
    question: Question, demand: Demand, settings: Settings, run_step: RunStep = run_plainly
) -> Placement:
    """The new centers, with a proof of how good they are where the method seeks one."""
    question.assignment.check_rows(question.problem, demand)
    if settings.method == "exact":
        return _solve_exactly(question, _start_clock(question, demand, settings, run_step))

    select = partial(run_step, "select", partial(_select, question, demand, settings))
    if settings.method != "refined":
        return Placement(question, Found(select()))

    # A search by regions starts from a coarse net, and needs the paper's layout only to compare at the end.
    if settings.params.nearest.uses_regions(question.problem.n_new, demand.size):
        wait_for_paper = demand.in_background(select)
        start = _no_centers(question.problem)
    else:
        wait_for_paper = None
        start = select()

    solving = _start_clock(question, demand, settings, run_step)
    found, wait_for_bound = _search_and_prove(question, solving, Found(start), wait_for_paper)
    figures = question.objective.figures(solving, found)
    bound = wait_for_bound()
    check_cap(question.problem, found, bound.certificates)
    return Placement(question, found, bound.merge(figures))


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


def _search_and_prove(
    question: Question, solving: Solving, start: Found, wait_for_paper: Callable[[], Layout] | None
) -> tuple[Found, Callable[[], Findings]]:
    """What the assignment's last phase finds, and a function that waits for the objective's bound.

    The proof runs beside the search, from the start or else from the end of the first phase.
    """
    objective = question.objective
    deadline = part_way_to(solving.deadline, _SEARCH_SHARE)

    def search(phase: Phase, before: Found, show: ShowShare) -> Found:
        task = SearchTask(
            problem=question.problem.reaching_everyone,
            demand=solving.demand.within(phase.name),
            settings=solving.settings,
            start=before,
            deadline=part_way_to(deadline, phase.time_share),
            show=show,
            wait_for_paper=wait_for_paper,
        )
        return run_phase(phase, objective, task)

    def run(phase: Phase, before: Found) -> Found:
        return solving.run_step(phase.name, partial(search, phase, before))

    def start_proof(relaxed: Found) -> Callable[[], Findings]:
        return solving.demand.in_background(partial(objective.bound, solving, relaxed))

    first_phase, *later_phases = question.assignment.phases
    if objective.bound_needs_search(solving):
        found = run(first_phase, start)
        wait_for_bound = start_proof(found)
    else:
        wait_for_bound = start_proof(start)
        found = run(first_phase, start)
    for phase in later_phases:
        found = run(phase, found)
    if wait_for_paper is not None:
        wait_for_paper()  # Even a search that had no use for it must not leave the step running.
    return found, wait_for_bound


def _solve_exactly(question: Question, solving: Solving) -> Placement:
    """The least alpha of a small case, on the word of the integer solver, with the usual proof beside it."""
    problem = question.problem.reaching_everyone
    deadline = part_way_to(solving.deadline, _SEARCH_SHARE)
    best = solving.run_step("exact", lambda _: exact.solve_exact(problem, solving.demand.gather(), deadline))
    found = Found(best.layout, best.alpha, stopped_early=not best.optimal)
    figures = Findings(figures={"optimal": best.optimal, "solver_bound": best.bound})
    return Placement(question, found, question.objective.bound(solving, found).merge(figures))
