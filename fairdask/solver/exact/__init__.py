"""The optimum of a case with few points or few sites, with a proof that no layout does better.

`solve_exact` takes few points (the vertex p-center problem, on ratios instead of trips)
    Variables: x[s] is 1 if site s gets a new center, and else 0.
    Objective: the least alpha, which is the highest ratio of any point to its nearest center.
    Constraints: the x[s] sum to at most the number of new centers, and no trip passes the limit.

The least alpha is one of the ratios between a point and a site, so the method bisects over those ratios.
Whether a given ratio can be reached is a set-cover problem, which HiGHS decides. `solve` turns a problem into
a table of ratios, `bisection` searches over them, and `covers` has the set-cover problems.

`FewSites` takes few sites, any number of points, and every objective (weighted coverage of *classes*)
    Variables: x[s] as above, and y[c], which is 1 if no site of class c has a center.
    Objective: the least sum of y[c] times the amount of class c, or of x[s] times the cost of site s.
    Constraints: y[c] and the x[s] of class c sum to at least 1; the x[s] keep k and the quotas; and for a
    cap or a share to be covered, the y[c] times their amounts sum to at most an *allowance*.

`rankings` lists each point's nearest sites, `losses` says what it loses without them, and `survey` sums that
into `classes`. `rules`, `relaxation` and `program` make and solve the program, within the `work` allowed.
`few_sites` has the search for each objective. Both methods call HiGHS through `highs`.
"""

from fairdask.solver.exact.few_sites import FewSites, Proven
from fairdask.solver.exact.sizes import check_size, fits_one_table, has_few_sites
from fairdask.solver.exact.solve import Exact, solve_exact

__all__ = ["Exact", "FewSites", "Proven", "check_size", "fits_one_table", "has_few_sites", "solve_exact"]
