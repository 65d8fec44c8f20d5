"""The one table of efforts: for each, the work of a search and the tuning of every step."""

from __future__ import annotations

from dataclasses import dataclass

from fairdask.solver.capacity import parameters as capacity
from fairdask.solver.checks import check_positive
from fairdask.solver.coverage_bound import parameters as coverage_bound
from fairdask.solver.lower_bound import parameters as lower_bound
from fairdask.solver.nearest import parameters as nearest

_LEAST_WORK = 1e7  # A search gets this much, however few the points and the centers.
_POINTS_FOR_FULL_WORK = 5000  # Fewer points than this for each hundred centers need less work, in proportion.


@dataclass(frozen=True, kw_only=True)
class Effort:
    """What a value of --effort stands for.

    Attributes
    ----------
    work
        The work of one search for 100 centers, in the operations of `search_cover`, of about 15 ns each.
    nearest, capacity
        The tuning of the searches under those two assignments.
    proof, coverage_proof
        The tuning of the lower bound on alpha, and of the bounds on coverage and on the trimmed alpha.
    """

    work: float
    nearest: nearest.NearestParams
    capacity: capacity.CapacityParams
    proof: lower_bound.LowerBoundParams
    coverage_proof: coverage_bound.CoverageBoundParams

    def __post_init__(self) -> None:
        check_positive(self, "work")

    def work_for(self, n_centers: int, n_points: int) -> float:
        """The work of one search for so many new centers among so many points."""
        hundreds = n_centers / 100
        # Work grows in step with the centers up to a hundred, and ever more slowly after that.
        slowing = min(hundreds, hundreds**0.7, 2 * hundreds**0.1)
        # Very many centers still get a twentieth of their share, and very few a tenth of the whole.
        by_centers = max(slowing, 0.05 * hundreds, 0.1)
        by_points = n_points / _POINTS_FOR_FULL_WORK
        return max(self.work * min(by_centers, by_points), _LEAST_WORK)


EFFORTS = {
    "quick": Effort(
        work=0.4e8,
        nearest=nearest.QUICK,
        capacity=capacity.QUICK,
        proof=lower_bound.QUICK,
        coverage_proof=coverage_bound.QUICK,
    ),
    "normal": Effort(
        work=5e8,
        nearest=nearest.NORMAL,
        capacity=capacity.NORMAL,
        proof=lower_bound.NORMAL,
        coverage_proof=coverage_bound.NORMAL,
    ),
    "thorough": Effort(
        work=7e8,
        nearest=nearest.THOROUGH,
        capacity=capacity.THOROUGH,
        proof=lower_bound.THOROUGH,
        coverage_proof=coverage_bound.THOROUGH,
    ),
}
