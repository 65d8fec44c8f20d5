"""The chains of a table's rows, against a plain list of the open sites."""

import numpy as np
from scipy.sparse import csr_array

from fairdask.solver.columns import Columns, link, unlink


def chain_of(columns, row):
    centers = []
    entry = columns.head[row]
    while entry >= 0 and len(centers) < len(columns.start):  # A broken chain may run in a circle.
        centers.append(columns.center[entry])
        entry = columns.following[entry]
    return centers


def test_a_chain_lists_the_open_sites_of_its_row_with_the_latest_first():
    rng = np.random.default_rng(0)
    may_serve = rng.random((10, 8)) < 0.6
    columns = Columns.of(csr_array(may_serve), np.float32)
    open_sites = []
    for site in rng.integers(10, size=300).tolist():
        if site in open_sites:
            unlink.py_func(columns, site)
            open_sites.remove(site)
        else:
            link.py_func(columns, center=site, site=site)
            open_sites.insert(0, site)
        for row in range(8):
            assert chain_of(columns, row) == [other for other in open_sites if may_serve[other, row]]
