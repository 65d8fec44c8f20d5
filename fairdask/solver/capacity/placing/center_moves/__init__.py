"""The capacitated k-median problem on a sparse table of trips, by simulated annealing over moves of centers.

Formulation
    Variables: the site of each center, and the center of each row. A site with a center is *open*.
    Objective: the least *cost*, which is that of the rows' trips, less the bonuses of the open sites.
    Constraints: each required row has a center in its reach, no center's load passes its capacity, and the
        open sites keep the quotas.

The quotas are a test on each move, so they always hold. The search relaxes the other two constraints, and
minimises a *total*. That is the cost, plus a penalty for each row with no center in reach, plus an overload
cost for each load that is near or over its capacity. A penalty grows while its constraint is broken, as a
Lagrange multiplier would, and decays while it is kept.

Each step proposes another site for one center. The move is valued by making it: the rows concerned change
centers one by one, and change back if the Metropolis rule refuses it.

A *row* here is a row of the input, or a drawn one that stands for many. `state` has the arrays, `proposals`
draws the moves, `reassignment` moves the rows, and `annealing` is the loop over all that.
"""

from fairdask.solver.capacity.placing.center_moves.annealing import Outcome, anneal
from fairdask.solver.capacity.placing.center_moves.state import Placed, Rows, Sites, Tuning

__all__ = ["Outcome", "Placed", "Rows", "Sites", "Tuning", "anneal"]
