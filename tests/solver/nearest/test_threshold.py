"""Single tries at a target, checked by brute force on synthetic points."""

import numpy as np
import pytest

from fairdask.solver.budget import Budget
from fairdask.solver.nearest.step_parameters import ThresholdParams
from fairdask.solver.nearest.threshold import Goal, ThresholdSearch
from fairdask.solver.search.coreset import Coreset, CoresetParams
from tests.solver.cases import problem_of, towns, trips, worst_ratio

K = 12
BUDGET = Budget(2e7)


@pytest.fixture(scope="module")
def coreset():
    """Its points are too many for all to be in the working set."""
    points = towns(3000, K)
    return Coreset.of(problem_of(points, K), points, spacing=0.0, params=CoresetParams())


def huddled_search(coreset, **options):
    """A search whose centers all start side by side."""
    return ThresholdSearch(coreset, ThresholdParams(), np.arange(K), seed=(0,), **options)


def alpha_of(coreset, centers):
    return worst_ratio(trips(coreset.points, coreset.sites.position[centers]), coreset.points.radius)


def test_a_cover_keeps_the_target_for_every_point(coreset):
    search = huddled_search(coreset)
    assert search.best_alpha > 2
    attempt = search.cover(search.best, Goal(1.2), BUDGET)
    assert attempt.met
    assert alpha_of(coreset, attempt.centers) <= 1.2
    assert search.best_alpha == pytest.approx(alpha_of(coreset, search.best))


def test_a_target_out_of_reach_fails_once_the_work_is_spent(coreset):
    search = huddled_search(coreset)
    assert not search.cover(search.best, Goal(0.3), Budget(1e6)).met
    assert 1e6 <= search.spent < 2e6
    assert search.best_alpha == pytest.approx(alpha_of(coreset, search.best))


def test_no_more_kept_sites_are_left_than_the_goal_allows(coreset):
    search = huddled_search(coreset)
    kept = search.best
    assert not search.cover(kept, Goal(1.5, kept=kept, most_moves=0), Budget(1e6)).met
    attempt = search.cover(kept, Goal(1.5, kept=kept, most_moves=K - 2), BUDGET)
    assert attempt.met
    assert len(set(kept) & set(attempt.centers)) >= 2


def test_a_confined_search_keeps_to_its_sites(coreset):
    allowed = np.arange(0, len(coreset.sites.key), 7)
    search = ThresholdSearch(coreset, ThresholdParams(), allowed[:K], seed=(0,), only_sites=allowed)
    attempt = search.cover(search.best, Goal(1.3), BUDGET)
    assert attempt.met
    assert set(attempt.centers) <= set(allowed)


def test_with_no_leeway_no_center_leaves(coreset):
    search = huddled_search(coreset, leeway=np.zeros(K))
    search.cover(search.best, Goal(1.2), Budget(1e6))
    assert set(search.best) == set(range(K))
