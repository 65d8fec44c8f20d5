"""The least alpha of a small case, with a proof that no layout does better.

Formulation (the vertex p-center problem, on ratios instead of trips)
    Variables: x[s] is 1 if site s gets a new center, and else 0.
    Objective: the least alpha, which is the highest ratio of any point to its nearest center.
    Constraints: the x[s] sum to at most the number of new centers, and no trip passes the limit.

The least alpha is one of the ratios between a point and a site, so the method bisects over those ratios.
Whether a given ratio can be reached is a set-cover problem, which HiGHS decides.

`solve` turns a problem into a table of ratios, `bisection` searches over them, and `covers` has the set-cover
problems.
"""

from fairdask.solver.exact.few_sites import FewSites, Proven
from fairdask.solver.exact.sizes import check_size, fits_one_table, has_few_sites
from fairdask.solver.exact.solve import Exact, solve_exact

__all__ = ["Exact", "FewSites", "Proven", "check_size", "fits_one_table", "has_few_sites", "solve_exact"]
