"""A lower bound on alpha, with prices that prove it. docs/proof.md gives the argument.

Formulation (the dual of the linear relaxation of set cover), for a given bound b
    A site *serves* a point if their ratio is below b, and their trip is within the limit.
    Variables: a price of at least 0 for each point that no existing center serves. The points with a positive
    price are the *witnesses*.
    Objective: the greatest sum of prices.
    Constraints: at each site, the *price sum* of the witnesses that it serves is at most 1.

If the prices sum to more than the number of new centers, no layout has an alpha below b. Under quotas, the 1
gives way to a ceiling for each site, and the number of new centers to the sum of the charges: see `ceilings`.

`prover` has the steps. `bound_search` moves b, `restricted_lp` solves the program for one b on a coreset with
the kernels in `prices` and `block_descent`, and `rescaling` makes the prices hold at the sites that the
coreset lacks.
"""

from fairdask.solver.lower_bound.certificate import Certificate
from fairdask.solver.lower_bound.parameters import LowerBoundParams
from fairdask.solver.lower_bound.prover import Prover

__all__ = ["Certificate", "LowerBoundParams", "Prover"]
