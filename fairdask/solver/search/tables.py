"""What the searches share that keep a sparse table of the trips from some points to the sites on offer."""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from fairdask.core.jit import Ints
from fairdask.solver.search.coreset import Coreset

_POINTS_SAMPLED = 200


def estimate_pairs(rows: Ints, table_of: Callable[[Ints], csr_array]) -> float:
    """About how many entries `table_of(rows)` would have, from the table of an even sample of the rows."""
    sample = rows[:: math.ceil(len(rows) / _POINTS_SAMPLED)]
    return table_of(sample).nnz / len(sample) * len(rows)


def with_more_points(table: csr_array, added: csr_array) -> csr_array:
    """A table of shape (sites, points), followed by the points of a much smaller one of the same sites.

    It equals `scipy.sparse.hstack`, which takes several times as long, since it copies every entry twice.
    """
    n_sites, n_points = table.shape
    end_of_site = np.repeat(table.indptr[1:], np.diff(added.indptr))
    point = np.insert(table.indices, end_of_site, added.indices + n_points)
    value = np.insert(table.data, end_of_site, added.data)
    start = table.indptr + added.indptr
    return csr_array((value, point, start), shape=(n_sites, n_points + added.shape[1]))


def sites_for_stranded(coreset: Coreset, stranded: Ints, offered: Ints) -> Ints:
    """The nearest site of each point that has no offered site in reach; none if all those are on offer."""
    nearest = coreset.snap(coreset.points.position[stranded])
    if np.isin(nearest, offered).all():
        return nearest[:0]
    return nearest
