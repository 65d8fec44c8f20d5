"""Each method in a finite space, from radii to proof."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fairdask.algorithms.distance import ratios
from fairdask.algorithms.finite.graph import Graph, check_work
from fairdask.algorithms.finite.instance import Instance
from fairdask.algorithms.finite.proof import Proof, prove
from fairdask.algorithms.finite.refinement import refine
from fairdask.algorithms.finite.selection import select_paper, select_two_fair
from fairdask.algorithms.finite.space import Service, Space, serve
from fairdask.algorithms.jit import Floats, Ints
from fairdask.algorithms.methods import RunStep, run_plainly
from fairdask.algorithms.weights import units_needed
from fairdask.config import Job
from fairdask.errors import InputError

_SEARCH_SHARE = 0.75  # Of a time limit. The proof gets the rest.


@dataclass(frozen=True)
class Outcome:
    """Lengths are in the user's units."""

    centers: Ints  # Nodes, the existing ones first.
    radius: Floats
    label: Ints  # -1 where no center is in reach.
    distance: Floats
    alpha: float
    before: Service  # By the existing centers alone.
    proof: Proof | None
    stopped_early: bool
    warnings: list[str]
    figures: dict[str, Any] = field(default_factory=dict)  # A method's own keys of the summary.


def _solve_exactly(instance: Instance, deadline: float) -> Any:
    from fairdask.algorithms.exact import minimise_alpha, ratio_matrix

    people, sites, scale = instance.people, np.flatnonzero(instance.allowed), instance.space.scale
    start, site, length = instance.space.trips(people, np.full(len(people), np.inf), instance.allowed)
    distance = np.full((len(people), len(sites)), np.inf)
    distance[np.repeat(np.arange(len(people)), np.diff(start)), np.searchsorted(sites, site)] = length
    ratio = ratio_matrix(distance / scale, instance.radius[people] / scale, instance.limit / scale)
    served = instance.ratios(instance.standing)[people]
    found = minimise_alpha(ratio, instance.n_new, served=served, deadline=deadline)
    return found._replace(chosen=sites[found.chosen])


def _place(
    job: Job, instance: Instance, run_step: RunStep
) -> tuple[Ints, Proof | None, bool, dict[str, Any]]:
    if job.method != "exact":
        select = select_two_fair if job.method == "two-fair" else select_paper
        start = run_step("select", lambda _: select(instance))
        if job.method != "refined":
            return start, None, False, {}
    search_ends, proof_ends = (
        time.time() + share * (job.time_limit or math.inf) for share in (_SEARCH_SHARE, 1)
    )
    figures = {}
    if job.method == "exact":
        centers, alpha, bound, optimal = run_step("exact", lambda _: _solve_exactly(instance, search_ends))
        stopped, figures = not optimal, {"optimal": optimal, "solver_bound": bound}
    else:
        centers, alpha, stopped = run_step(
            "refine", lambda show: refine(instance, start, job.effort, job.seed, search_ends, show)
        )
    proof = run_step("bound", lambda _: prove(instance, alpha, job.effort, proof_ends))
    return centers, proof, stopped or proof.stopped_early, figures


def _check(job: Job, space: Space, weight: Ints, k: int, n_existing: int, n_sites: int) -> None:
    if k > space.size:
        raise InputError(
            f"k is {k}, but there are only {space.size:,} node(s); use k = {space.size} or less."
        )
    if n_existing > k:
        raise InputError(f"k is {k}, but {n_existing} centers exist and they count toward k; raise k.")
    if isinstance(space, Graph):
        check_work(space.size, k)
    if job.method == "exact":
        from fairdask.algorithms.exact import check_size

        check_size(int((weight > 0).sum()), n_sites)


def _warnings(instance: Instance) -> list[str]:
    warnings = []
    if flaw := instance.space.flaw():
        warnings.append(f"The factor of 2 is not promised, as {flaw}. Alpha and its bound are still exact.")
    if cut_off := np.count_nonzero(instance.radius[instance.people] == np.inf):
        warnings.append(
            f"{cut_off:,} node(s) can reach less than 1/k of the weight, so their radius is infinite and "
            "they count as fairly served (ratio 1) even with no center in reach. Check the network for gaps."
        )
    return warnings


def solve_finite(
    job: Job,
    space: Space,
    weight: Ints,
    k: int,
    existing: Ints | None = None,
    candidates: Ints | None = None,
    run_step: RunStep = run_plainly,
) -> Outcome:
    """Place centers by the job's method. Without candidates, any node that has weight may be one."""
    existing = np.empty(0, np.int64) if existing is None else existing
    allowed = weight > 0 if candidates is None else np.isin(np.arange(space.size), candidates)
    allowed[existing] = False
    _check(job, space, weight, k, len(existing), int(allowed.sum()))
    radius = run_step("radii", lambda _: space.radii(weight, units_needed(int(weight.sum()), k)))
    limit = (job.max_distance or math.inf) * space.scale
    if space.scale != 1:  # Lengths are whole numbers then, and a trip of just the limit must pass.
        limit = float(np.floor(limit * (1 + 4e-16)))
    instance = Instance(space, weight, radius, k, existing, allowed, limit)
    warnings = _warnings(instance)
    new, proof, stopped, figures = _place(job, instance, run_step)

    centers = np.concatenate([existing, new])
    (label, distance), before = serve(space, centers), serve(space, existing)
    for length in (radius, distance, before.distance):
        length /= space.scale
    alpha = float(ratios(distance, radius)[weight > 0].max())
    return Outcome(centers, radius, label, distance, alpha, before, proof, stopped, warnings, figures)
