"""What the exact methods ask of HiGHS: a model built row by row, and a run that can be cut short."""

import math
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fairdask.core.jit import Floats
from fairdask.errors import FairdaskError
from fairdask.solver.exact.work import OutOfTime, OutOfWork


class Model:
    """A linear or integer program that seeks the least cost.

    HiGHS does not tell how many iterations an integer program has taken until it is solved. It does call back
    after each round of cuts and every few nodes, at points that do not depend on the clock. `n_checks` is the
    number of those calls in the last run, and serves as its measure of work.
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
        self.n_checks = 0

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

    def set_options(self, **options: float) -> None:
        """Set options by the names that HiGHS gives them."""
        for name, value in options.items():
            self._solver.setOptionValue(name, value)

    def solve(self, deadline: float, most_checks: float = math.inf) -> Floats | None:
        """The values of the variables, or None if no values keep the rows and any `objective_bound`.

        Raises `OutOfTime` at `deadline`, a `time.time()` value, and `OutOfWork` after `most_checks` or at a
        limit on iterations among the options.
        """
        seconds = deadline - time.time()
        if seconds <= 0:
            raise OutOfTime
        if self._n_whole > 0:
            self.set_options(time_limit=seconds)
            self._run_counting_checks(most_checks)
        else:
            # For a linear program, the limit is on the time of all its runs together.
            self.set_options(time_limit=self._solver.getRunTime() + seconds)
            self._solver.run()

        statuses = self._statuses
        status = self._solver.getModelStatus()
        if status == statuses.kTimeLimit:
            raise OutOfTime
        if status in (statuses.kInterrupt, statuses.kIterationLimit):
            raise OutOfWork
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible, statuses.kObjectiveBound):
            return None
        if status not in (statuses.kOptimal, statuses.kObjectiveTarget):
            raise FairdaskError(f"HiGHS stopped with '{self._solver.modelStatusToString(status)}'.")
        return np.array(self._solver.getSolution().col_value)

    def _run_counting_checks(self, most_checks: float) -> None:
        """The callback is Python code, so it also gives Ctrl-C a chance to be seen."""

        def check(event: Any) -> None:
            self.n_checks += 1
            if self.n_checks > most_checks:
                event.interrupt()

        self.n_checks = 0
        self._solver.cbMipInterrupt.subscribe(check)
        try:
            self._solver.run()
        finally:
            self._solver.cbMipInterrupt.unsubscribe(check)

    @property
    def n_entries(self) -> int:
        """The number of nonzero coefficients in the rows."""
        return int(self._solver.getNumNz())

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


def _filled(count: int, values: ArrayLike) -> Floats:
    return np.full(count, values, np.float64)
