"""What the exact methods ask of HiGHS: a model built row by row, and a run that can be interrupted."""

import math
import time

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fairdask.core.jit import Floats
from fairdask.errors import FairdaskError


class OutOfTime(Exception):
    """The deadline has passed."""


class OutOfWork(Exception):
    """The work that a search is allowed would not be enough."""


class Model:
    """A linear or integer program that seeks the least cost. Each variable lies between 0 and its `most`.

    `n_checks` is how often HiGHS checked its limits in the last run of an integer program.
    """

    def __init__(self, cost: Floats, *, most: ArrayLike = 1.0, n_whole: int = 0) -> None:
        """The first `n_whole` variables must be whole numbers."""
        import highspy  # It is imported here because most runs never need it.

        self._statuses = highspy.HighsModelStatus
        self._solver = highspy.Highs()
        self._solver.silent()
        self._is_integer = n_whole > 0
        self._most_checks = math.inf
        self.n_checks = 0

        every_variable = np.arange(len(cost), dtype=np.int32)
        self._solver.addVars(len(cost), np.zeros(len(cost)), np.full(len(cost), most, np.float64))
        self._solver.changeColsCost(len(cost), every_variable, cost)
        if self._is_integer:
            self._solver.changeColsIntegrality(n_whole, every_variable[:n_whole], np.ones(n_whole, np.uint8))
            # A Python callback also gives Ctrl-C a chance to be seen.
            self._solver.cbMipInterrupt.subscribe(self._stop_if_spent)

    def _stop_if_spent(self, event) -> None:  # type: ignore[no-untyped-def]
        self.n_checks += 1
        if self.n_checks > self._most_checks:
            event.interrupt()

    def add_rows(self, matrix: ArrayLike, *, least: ArrayLike = -np.inf, most: ArrayLike = np.inf) -> None:
        """Keep `matrix @ variables` between `least` and `most`. Columns that the matrix lacks are zero."""
        rows = sparse.csr_array(matrix, dtype=np.float64)
        n_rows = rows.shape[0]
        lower = np.full(n_rows, least, np.float64)
        upper = np.full(n_rows, most, np.float64)
        self._solver.addRows(n_rows, lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)

    def set_options(self, **options: float | str) -> None:
        """Set options by the names that HiGHS gives them."""
        for name, value in options.items():
            self._solver.setOptionValue(name, value)

    def solve(self, deadline: float, most_checks: float = math.inf) -> Floats | None:
        """The values of the variables, or None if no values keep the rows and any `objective_bound`.

        Raises `OutOfTime` at `deadline`, a `time.time()` value, and `OutOfWork` if an integer program passes
        `most_checks` or a limit among the options.
        """
        seconds = deadline - time.time()
        if seconds <= 0:
            raise OutOfTime
        self.set_options(time_limit=self._solver.getRunTime() + seconds)  # Its clock runs on between runs.
        self._most_checks = most_checks
        self.n_checks = 0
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

    @property
    def best_so_far(self) -> Floats | None:
        """The best values that a run had found when it was cut short, if it had found any."""
        solution = self._solver.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None

    @property
    def reduced_costs(self) -> Floats:
        """After a linear program is solved, how fast its least cost changes as each variable is raised."""
        return np.array(self._solver.getSolution().col_dual)
