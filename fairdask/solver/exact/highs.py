"""What the solver asks of HiGHS: a model built row by row, and a run that can be cut short."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fairdask.core.jit import Floats
from fairdask.errors import FairdaskError
from fairdask.solver.exact.held_signals import holding_interruptions
from fairdask.solver.exact.work import OutOfTime, OutOfWork

HIGHEST_LIMIT = 2**31 - 1  # HiGHS takes no higher limit on nodes or iterations.


class Model:
    """A linear or integer program that seeks the least cost.

    HiGHS has no limit on the iterations of an integer program. Its work is counted in nodes instead, and
    in `n_rounds`: how often it calls back at the root, which is about once for each round of cuts.
    """

    def __init__(
        self, cost: Floats, *, least: ArrayLike = 0.0, most: ArrayLike = 1.0, n_whole: int = 0
    ) -> None:
        """The variables lie between `least` and `most`, and the first `n_whole` are whole numbers."""
        import highspy  # It is imported here because many runs never need it.

        self._statuses = highspy.HighsModelStatus
        self._solver = highspy.Highs()
        self._solver.silent()
        self._n_whole = n_whole
        self.n_rounds = 0

        n_variables = len(cost)
        every_variable = np.arange(n_variables, dtype=np.int32)
        self._solver.addVars(n_variables, _filled(n_variables, least), _filled(n_variables, most))
        self._solver.changeColsCost(n_variables, every_variable, cost)
        if n_whole > 0:
            self._solver.changeColsIntegrality(n_whole, every_variable[:n_whole], np.ones(n_whole, np.uint8))

    def add_rows(self, matrix: ArrayLike, *, least: ArrayLike = -np.inf, most: ArrayLike = np.inf) -> None:
        """Keep `matrix @ variables` between `least` and `most`. Columns that the matrix lacks are zero."""
        rows = sparse.csr_array(matrix, dtype=np.float64)
        n_rows = rows.shape[0]
        lower = _filled(n_rows, least)
        upper = _filled(n_rows, most)
        self._solver.addRows(n_rows, lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)

    def set_bounds(self, *, least: ArrayLike, most: ArrayLike, count: int) -> None:
        """Change the bounds of the first `count` variables."""
        variables = np.arange(count, dtype=np.int32)
        self._solver.changeColsBounds(count, variables, _filled(count, least), _filled(count, most))

    def set_options(self, **options: float) -> None:
        """Set options by the names that HiGHS gives them."""
        for name, value in options.items():
            self._solver.setOptionValue(name, value)

    def solve(
        self, deadline: float, *, most_rounds: float = math.inf, most_nodes: float = math.inf
    ) -> Floats | None:
        """The values of the variables, or None if no values keep the rows and any `objective_bound`.

        Raises `OutOfTime` at `deadline`, a `time.time()` value, and `OutOfWork` at a limit on the rounds,
        the nodes or the iterations.
        """
        seconds = deadline - time.time()
        if seconds <= 0:
            raise OutOfTime
        if self._n_whole > 0:
            self.set_options(time_limit=seconds)
            self._branch(most_rounds=most_rounds, most_nodes=most_nodes)
        else:
            # For a linear program, the limit is on the time of all its runs together.
            self.set_options(time_limit=self._solver.getRunTime() + seconds)
            self._solver.run()

        statuses = self._statuses
        status = self._solver.getModelStatus()
        if status == statuses.kTimeLimit:
            raise OutOfTime
        if status in (statuses.kInterrupt, statuses.kSolutionLimit, statuses.kIterationLimit):
            raise OutOfWork
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible, statuses.kObjectiveBound):
            return None
        if status not in (statuses.kOptimal, statuses.kObjectiveTarget):
            raise FairdaskError(f"HiGHS stopped with '{self._solver.modelStatusToString(status)}'.")
        return np.array(self._solver.getSolution().col_value)

    def _branch(self, *, most_rounds: float, most_nodes: float) -> None:
        """Run an integer program. The callback is Python code, so it also lets Ctrl-C be seen."""

        def count_round(event: Any) -> None:
            if event.data_out.mip_node_count == 0:
                self.n_rounds += 1
            if interruptions or self.n_rounds > most_rounds:
                event.interrupt()

        self.n_rounds = 0
        self.set_options(mip_max_nodes=int(min(max(most_nodes, 1), HIGHEST_LIMIT)))
        self._solver.cbMipInterrupt.subscribe(count_round)
        try:
            with holding_interruptions() as interruptions:
                self._solver.run()
        finally:
            self._solver.cbMipInterrupt.unsubscribe(count_round)

    @property
    def n_entries(self) -> int:
        """The number of nonzero coefficients in the rows."""
        return int(self._solver.getNumNz())

    @property
    def n_nodes(self) -> int:
        """The nodes of the last run of an integer program."""
        return int(self._solver.getInfo().mip_node_count)

    @property
    def n_iterations(self) -> int:
        """The simplex iterations of the last run."""
        return int(self._solver.getInfo().simplex_iteration_count)

    @property
    def best_so_far(self) -> Floats | None:
        """The best values that a run had found when it was cut short, if it had found any."""
        solution = self._solver.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None

    @property
    def reduced_costs(self) -> Floats:
        """After a linear program is solved, how fast its least cost changes as each variable is raised."""
        return np.array(self._solver.getSolution().col_dual)

    @property
    def row_duals(self) -> Floats:
        """The same, as the limit of each row is raised."""
        return np.array(self._solver.getSolution().row_dual)


def _filled(count: int, values: ArrayLike) -> Floats:
    return np.full(count, values, np.float64)
