"""The exact method as the rest of the solver calls it: from a problem and its points to a layout."""

import math
from typing import NamedTuple

import numpy as np

from fairdask.core.points import Layout, Points, is_among
from fairdask.errors import InfeasibleError
from fairdask.solver.exact.bisection import Bisection, least_ratio
from fairdask.solver.problem import Problem
from fairdask.solver.sites import site_key


class Exact(NamedTuple):
    """The best layout found, and its alpha.

    No layout has an alpha below `bound`. That rests on HiGHS's answers, and comes with no certificate. If the
    search finished, `optimal` is true and the bound equals alpha.
    """

    layout: Layout
    alpha: float
    bound: float
    optimal: bool


def solve_exact(problem: Problem, points: Points, deadline: float = math.inf) -> Exact:
    """The layout of least alpha, or the best one found by `deadline`, which is a `time.time()` value."""
    points = points.in_radius_order()
    sites = _free_sites(problem, points)
    search = Bisection(
        ratio=problem.ratio_table(points, sites.position),
        ratio_to_existing=least_ratio(problem.ratio_table(points, problem.existing)),
        n_new=problem.n_new,
        deadline=deadline,
    )
    optimal = search.run()
    if not search.has_layout:
        verdict = "exists" if optimal else "was found within the time limit"
        raise InfeasibleError(
            f"No layout of {problem.n_new} new centers that keeps every trip within the maximum distance "
            f"{verdict}. Raise k or the maximum distance."
        )
    chosen = np.sort(search.chosen)
    layout = Layout(sites.position[chosen], sites.key[chosen])
    return Exact(layout, alpha=search.alpha, bound=search.bound, optimal=optimal)


def _free_sites(problem: Problem, points: Points) -> Layout:
    """The sites that have no existing center, with the keys that they would have in a layout."""
    if problem.candidates is None:
        position = points.position
        key = points.key
    else:
        position = problem.candidates
        key = site_key(np.arange(len(position)))
    is_free = ~is_among(position, problem.existing)
    return Layout(position[is_free], key[is_free])
