"""Each site has the capacity that was stated for it, to the last decimal."""

import numpy as np

import fairdask
from fairdask.solver.capacity.capacities import Capacities
from fairdask.solver.sites import Sites


def test_candidates_are_chosen_for_their_capacities():
    points = np.arange(12.0)[:, None]
    sites = np.array([[2.5], [8.5], [0.0], [0.0], [11.0]])
    own = [3, 3, 1, 6, np.nan]
    found = fairdask.solve(points, 2, candidates=sites, capacity=6, candidate_capacities=own)
    assert sorted(sites[found.centers, 0]) == [0, 11] and np.bincount(found.labels).tolist() == [6, 6]


def test_rows_on_one_spot_may_part_and_fractions_add_up_exactly():
    points = np.r_[np.zeros(5), 1.0][:, None]
    found = fairdask.solve(points, 2, weights=np.full(6, 0.1), capacity=0.3)
    assert np.bincount(found.labels).tolist() == [3, 3] and found.alpha == np.inf


def test_the_lowest_price_on_a_spot_does_not_buy_a_dearer_candidates_capacity():
    sites = Sites.at(np.zeros((3, 1)), capacity=np.array([90.0, 20.0, 30.0]), cost=np.array([5.0, 1.0, 1.0]))
    assert Capacities.of(sites, None, k=1, total=100, places=0).at(np.zeros((1, 1))).tolist() == [30]
