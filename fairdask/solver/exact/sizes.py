"""Which cases the exact methods take."""

from fairdask.errors import InputError
from fairdask.solver.problem import Problem

MAX_POINTS = 2000
MAX_PAIRS = 10_000_000  # This limits the number of points times the number of sites.
MAX_LISTED_SITES = 2000  # With no more listed sites than this, the points may be any number.
FEW_SITES = 500  # With no more sites than this, a run seeks the proven optimum unasked.


def fits_one_table(n_points: int, n_sites: int) -> bool:
    """Whether `solve_exact` takes a case, which holds the ratio of every point to every site."""
    return n_points <= MAX_POINTS and n_points * n_sites <= MAX_PAIRS


def has_few_sites(problem: Problem, n_points: int, *, exhaustive: bool = False) -> bool:
    """Whether `FewSites` takes a problem. It takes more sites if it is to be `exhaustive`."""
    n_listed = len(problem.sites.optional)
    if not exhaustive:
        n_unlisted = n_points if problem.sites.any_point else 0
        return n_listed + n_unlisted <= FEW_SITES
    if problem.sites.any_point:
        return _is_within_limits(n_points, n_points, are_listed=False)
    return _is_within_limits(n_points, n_listed, are_listed=True)


def check_size(n_points: int, n_sites: int, *, are_listed: bool = False) -> None:
    """Refuse a case that is too large for the exact method. Sites that are not listed are the points."""
    if not _is_within_limits(n_points, n_sites, are_listed=are_listed):
        raise InputError(
            f"The exact method takes up to {MAX_POINTS:,} distinct points and {MAX_PAIRS:,} point-site "
            f"pairs, or any number of points with up to {MAX_LISTED_SITES:,} listed sites; this case has "
            f"{n_points:,} points and {n_sites:,} sites. Use the refined method."
        )


def _is_within_limits(n_points: int, n_sites: int, *, are_listed: bool) -> bool:
    return fits_one_table(n_points, n_sites) or (are_listed and n_sites <= MAX_LISTED_SITES)
