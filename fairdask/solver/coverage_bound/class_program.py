"""The best prices where the sites are few, as the duals of a linear program that HiGHS solves.

Formulation (the linear relaxation of maximal covering)
    Witnesses that the same sites reach form a *class*.
    Variables: the share of each site that is open, and the share of each class that is reached, from 0 to 1.
    Objective: the most weight reached.
    Constraints: no class is reached by more than the sum of the shares of its sites, and the shares keep the
    number of new centers and the quotas.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from fairdask.core.jit import Floats, Ints
from fairdask.core.metric import Index
from fairdask.solver.exact.highs import Model
from fairdask.solver.lower_bound.ceilings import Limits

_BATCH = 1 << 16  # The sites of so many witnesses are listed at once.
_SIGNATURE_BITS = 50


def rates_by_classes(
    index: Index, limits: Limits, position: Floats, reach: Floats, weight: Ints, *, most_entries: int
) -> Floats | None:
    """The price of each witness as a share of its weight. It is None if the program is too large.

    `index` holds the sites, and `limits` has a row for each. A witness has a position, a reach and a weight.
    """
    n_sites = len(limits.use)
    # A class is known by a sum of random numbers. Should two classes clash, the prices are only less good.
    code = np.random.default_rng(0).integers(1 << _SIGNATURE_BITS, size=n_sites)
    batches = (slice(first, first + _BATCH) for first in range(0, len(weight), _BATCH))
    signature = np.concatenate([index.within(position[at], reach[at]).row_sums(code) for at in batches])
    _, member, class_of = np.unique(signature, return_index=True, return_inverse=True)
    if len(member) > most_entries:
        return None
    reached_by = index.within(position[member], reach[member])
    if reached_by.n_ones > most_entries:
        return None

    class_weight = np.bincount(class_of, weight).astype(np.float64)
    class_weight /= class_weight.mean()
    price = _solve_for_duals(reached_by.transposed(n_sites).T, class_weight, limits)
    if price is None:
        return None
    return np.clip(price / class_weight, 0, 1)[class_of]


def _solve_for_duals(reached_by: sparse.csc_array, weight: Floats, limits: Limits) -> Floats | None:
    """The dual value of each class's constraint. `reached_by` has shape (classes, sites)."""
    n_classes, n_sites = reached_by.shape
    model = Model(cost=np.concatenate([np.zeros(n_sites), -weight]))
    model.add_rows(sparse.hstack([-reached_by.astype(np.float64), sparse.eye_array(n_classes)]), most=0.0)
    model.add_rows(limits.use.T, most=1.0)
    if model.solve(deadline=math.inf) is None:
        return None
    return -model.row_duals[:n_classes]
