"""The parameters of the bounds on coverage and on the trimmed alpha, and their values at each effort."""

from dataclasses import dataclass

from fairdask.solver.checks import check_at_least_one, check_positive


@dataclass(frozen=True, kw_only=True)
class CoverageBoundParams:
    """How much the prover may do. A *spacing* is the width of a net's cell, as a share of the local reach.

    Attributes
    ----------
    most_witnesses
        The most points that may have a price. If the points are more, a net of them is taken.
    most_pairs
        A net is also taken if the pairs of a point and a site within its reach are more than about this, and
        the metric lets a witness stand for the points near it.
    witness_spacing
        The finest spacing of that net.
    most_listed_sites, most_class_entries
        HiGHS finds the prices if the sites, and the entries of its matrix, are no more than these.
    cell_spacing, site_spacing
        Otherwise the first-order method finds them, on nets of the witnesses and of the sites with these
        spacings.
    most_cells, most_sites
        Those nets are coarsened until they are no larger than these.
    iterations
        The iterations of that method for the coverage.
    trial_iterations
        Its iterations for each trimmed alpha that is tried.
    """

    most_witnesses: int = 750_000
    most_pairs: float = 4e9
    witness_spacing: float = 0.03
    most_listed_sites: int = 1000
    most_class_entries: int = 100_000
    cell_spacing: float = 0.07
    site_spacing: float = 0.1
    most_cells: int = 200_000
    most_sites: int = 100_000
    iterations: int = 300
    trial_iterations: int = 80

    def __post_init__(self) -> None:
        check_at_least_one(self, "most_witnesses", "most_cells", "most_sites")
        check_at_least_one(self, "iterations", "trial_iterations")
        check_positive(self, "most_pairs", "witness_spacing", "cell_spacing", "site_spacing")


QUICK = CoverageBoundParams(
    most_pairs=1e9, cell_spacing=0.14, site_spacing=0.2, iterations=100, trial_iterations=40
)
NORMAL = CoverageBoundParams()
THOROUGH = CoverageBoundParams(
    most_pairs=2e10, cell_spacing=0.04, site_spacing=0.06, iterations=1000, trial_iterations=250
)
