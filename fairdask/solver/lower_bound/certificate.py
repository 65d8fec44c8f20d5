"""A proven bound, and the two kinds of proof that need no linear program."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fairdask.core.demand import Demand
from fairdask.core.jit import Floats
from fairdask.core.points import Points
from fairdask.solver.problem import Problem

HIGHEST_BOUND = 1e6  # A proof needs a finite bound, even where alpha is infinite.


class Certificate(NamedTuple):
    """A proof that no layout of allowed sites has an alpha below `bound`.

    Attributes
    ----------
    bound
        The proven bound, at most `HIGHEST_BOUND`.
    witnesses
        The points that have a price. A self-evident bound needs none.
    price
        The price of each witness. At no allowed site do the prices of the witnesses served sum above 1.
        The prices sum to more than the sites of any allowed layout collect.
    stopped_early
        Whether a deadline ended the search. The bound is proven all the same.
    """

    bound: float
    witnesses: Points
    price: Floats
    stopped_early: bool = False


def self_evident(problem: Problem, points: Points) -> Certificate:
    """The bound that holds wherever the centers stand. `points` must include any point of zero radius."""
    # The metric's bound rests on some center serving a whole neighborhood's weight, which is sure only if
    # the centers are no more than the neighborhoods.
    least_alpha = problem.metric.least_alpha if problem.k <= problem.reference_k else 0.0
    # A point of zero radius has a ratio of 1 with a center on it, and else an infinite one.
    bound = 1.0 if (points.radius == 0).any() else least_alpha
    if least_alpha > 0:
        return Certificate(bound, witnesses=points.take(slice(0)), price=np.empty(0))
    # Where no positive bound goes without saying, even a bound of 0 is given a witness.
    least_radius = points.radius.argmin(axis=0, keepdims=True)
    return Certificate(bound, witnesses=points.take(least_radius), price=np.ones(1))


def worst_served(
    problem: Problem, demand: Demand, *, sites: Floats, centers: Floats, above: float
) -> Certificate:
    """A proof with one witness: the point that is served worst even with a center on every one of `sites`.

    That point is sure to be found only if its ratio is higher than `above`. `centers` are a few of the sites,
    and serve to rule out most points cheaply.
    """
    worst_of_chunks = demand.map(partial(_worst_of_chunk, problem, sites, centers, above))
    return _worst_of(problem, sites, Points.join(list(worst_of_chunks)))


def _worst_of_chunk(problem: Problem, sites: Floats, centers: Floats, above: float, chunk: Points) -> Points:
    """The worst served point of those that the centers leave at a ratio higher than `above`, if any."""
    suspects = chunk.take(problem.nearest_ratio(chunk, centers) > above)
    return _worst_of(problem, sites, suspects).witnesses


def _worst_of(problem: Problem, sites: Floats, points: Points) -> Certificate:
    """The proof by the point whose ratio to its nearest site is highest. Radius order breaks a tie."""
    ratio = problem.nearest_ratio(points, sites)
    worst_ratio = float(ratio.max(initial=0))
    tied = points.take(ratio == worst_ratio).in_radius_order()
    witness = tied.take(slice(1))
    return Certificate(min(worst_ratio, HIGHEST_BOUND), witness, price=np.ones(len(witness.key)))
