"""Set cover on a dense table: greedily, and exactly with HiGHS.

Formulation
    Variables: x[s] is the share of site s that is taken. It is 0 or 1, or in the linear relaxation anything
    in between.
    Objective: the least sum of x.
    Constraints: for each constraint, the shares of the sites that cover it sum to at least 1.

Throughout, `covers` has shape (constraints, sites), and tells which sites cover each constraint.
"""

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.solver.exact.highs import Model

_MOST_SITES_COMPARED = 4000  # Finding the dominated sites takes a square table, which is too dear for more.
_COUNT_TOLERANCE = 1e-3  # The shares of a cover may sum to this much more than the sites allowed.


def extend_greedily(covers: Mask, chosen: Ints, most_sites: int) -> Ints:
    """The chosen sites, and then again and again the site that covers most of what is left uncovered."""
    is_uncovered = ~covers[:, chosen].any(axis=1)
    gain = covers[is_uncovered].sum(axis=0)
    while len(chosen) < most_sites and gain.any():
        site = gain.argmax()
        chosen = np.append(chosen, site)
        is_newly_covered = is_uncovered & covers[:, site]
        gain -= covers[is_newly_covered].sum(axis=0)
        is_uncovered &= ~is_newly_covered
    return chosen


def solve_cover(covers: Mask, most_sites: int, *, whole: bool, deadline: float) -> Floats | None:
    """The share of each site in a cover of at most `most_sites`, or None if there is no such cover.

    The shares are 0 or 1 if `whole` is set. Raises `OutOfTime` at `deadline`, a `time.time()` value.
    """
    share = np.zeros(covers.shape[1])
    if len(covers) == 0:
        return share
    useful = _undominated(covers)
    found = _run_highs(covers[:, useful], most_sites, whole=whole, deadline=deadline)
    if found is None:
        return None
    share[useful] = found
    return share


def _undominated(covers: Mask) -> Ints:
    """The sites that a cover needs to consider, ascending.

    Of sites that cover the same constraints, the first is kept. Unless very many then remain, a site is also
    dropped if another covers all that it does and more.
    """
    packed = np.ascontiguousarray(np.packbits(covers, axis=0).T)
    signature = packed.view(f"V{packed.shape[1]}").ravel()  # Each site's constraints, as one string of bytes.
    _, first_of_each = np.unique(signature, return_index=True)
    distinct = np.sort(first_of_each)
    if len(distinct) > _MOST_SITES_COMPARED:
        return distinct
    columns = covers[:, distinct].astype(np.float32)
    n_shared = columns.T @ columns
    is_contained_in = n_shared == n_shared.diagonal()[:, None]
    return distinct[is_contained_in.sum(axis=1) == 1]  # Every site is contained in itself.


def _run_highs(covers: Mask, most_sites: int, *, whole: bool, deadline: float) -> Floats | None:
    """`solve_cover` on a table with at least one constraint, as it stands."""
    n_sites = covers.shape[1]
    model = Model(np.ones(n_sites), n_whole=n_sites if whole else 0)
    model.add_rows(covers, least=1)
    if whole:
        # HiGHS may stop at the first cover that is small enough, or once it knows that there is none.
        cutoff = most_sites + 0.5
        model.set_options(objective_target=cutoff, objective_bound=cutoff)
    share = model.solve(deadline)
    if share is None or share.sum() > most_sites + _COUNT_TOLERANCE:
        return None
    return share
