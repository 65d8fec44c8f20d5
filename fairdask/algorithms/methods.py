"""Each method as its steps: select, refine, prove. The same in memory and on a cluster."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from fairdask.algorithms.greedy import BISECTION_STEPS, select_paper, select_two_fair
from fairdask.algorithms.jit import Floats
from fairdask.algorithms.population import Layout, Points, Population, Problem
from fairdask.algorithms.sweep import Candidates
from fairdask.config import Job

if TYPE_CHECKING:
    from fairdask.algorithms.bound import Certificate

ShowShare = Callable[[float], None]
# Runs a named step, which it may time, show, or recall from an earlier run.
RunStep = Callable[[str, Callable[[ShowShare], Any]], Any]

_SEARCH_SHARE = 0.75  # Of a time limit. The proof gets the rest.


@dataclass(frozen=True)
class Placement:
    layout: Layout
    certificate: Certificate | None = None
    certificate_within_limit: Certificate | None = None
    stopped_early: bool = False
    alpha_if_unchanged: float | None = None
    figures: dict[str, Any] = field(default_factory=dict)  # A method's own keys of the summary.


def run_plainly(name: str, step: Callable[[ShowShare], Any]) -> Any:
    return step(lambda share: None)


def _select(method: str, candidates: Candidates, k: int, show: ShowShare) -> Layout:
    if method == "two-fair":
        return select_two_fair(candidates, k)
    passes = count(1)
    return select_paper(candidates, k, lambda: show(next(passes) / BISECTION_STEPS))


def _itself(points: Points) -> Points:
    return points


def _solve_exactly(population: Population, problem: Problem, deadline: float | None) -> Any:
    from fairdask.algorithms.exact import check_size, solve_exact

    check_size(population.size, population.size if problem.sites is None else len(problem.sites))
    return solve_exact(Points.join(list(population.map(_itself))), problem, deadline=deadline)


def _prove(
    job: Job, population: Population, problem: Problem, found: Any, deadline: float | None, run_step: RunStep
) -> list[Certificate | None]:
    from fairdask.algorithms.bound import prove_bound

    def prove(name: str, use_limit: bool) -> Certificate:
        centers = np.concatenate([problem.existing, found.layout.position])
        options: dict[str, Any] = {"effort": job.effort, "deadline": deadline, "use_limit": use_limit}
        return run_step(name, lambda _: prove_bound(population, problem, centers, found.alpha, **options))

    return [prove("bound", False), prove("trip_bound", True) if problem.max_distance else None]


def place_centers(
    job: Job,
    population: Population,
    candidates: Callable[[], Candidates],
    problem: Problem,
    previous: Floats | None = None,
    run_step: RunStep = run_plainly,
) -> Placement:
    """The new centers by the job's method, with a proof of how good they are where it seeks one."""
    if job.method != "exact":
        start = run_step("select", lambda show: _select(job.method, candidates(), problem.k, show))
        if job.method != "refined":
            return Placement(start)

    search_ends = proof_ends = None
    if job.time_limit:
        search_ends, proof_ends = (time.time() + share * job.time_limit for share in (_SEARCH_SHARE, 1))
    if job.method == "exact":
        found = run_step("exact", lambda _: _solve_exactly(population, problem, search_ends))
        stopped, unchanged, figures = (
            not found.optimal,
            None,
            {"optimal": found.optimal, "solver_bound": found.bound},
        )
    else:
        from fairdask.algorithms.refine import refine

        options: dict[str, Any] = {
            "effort": job.effort,
            "seed": job.seed,
            "previous": previous,
            "margin": job.margin,
        }
        found = run_step(
            "refine",
            lambda show: refine(population, problem, start, deadline=search_ends, progress=show, **options),
        )
        stopped, unchanged, figures = found.stopped_early, found.alpha_if_unchanged, {}
    proofs = _prove(job, population, problem, found, proof_ends, run_step)
    stopped = stopped or any(proof.stopped_early for proof in proofs if proof)
    return Placement(found.layout, proofs[0], proofs[1], stopped, unchanged, figures)
