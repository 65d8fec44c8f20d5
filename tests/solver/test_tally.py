import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairdask.core.stacks import merge_stacks
from fairdask.core.weights import decimal_places, exact_sum, to_units
from fairdask.metrics.euclidean.distance import nearest_center
from fairdask.solver.tally import Tally
from tests import oracles
from tests.shapes import SHAPES, shape


@given(st.lists(st.floats(0, 1e300)))
def test_sums_are_exact(values):
    assert exact_sum(np.array(values)) == sum(map(Fraction, values))


def test_decimal_weights_add_up_as_written():
    tenth, fifth, three_tenths, tiny = to_units(
        np.array([0.1, 0.2, 0.3, 1e-40]), decimal_places(0.3, 4, False)
    )
    assert tenth + fifth == three_tenths
    assert tiny == 1


def test_huge_weights_cannot_overflow():
    units = to_units(np.full(1000, 1e30), decimal_places(1e30, 1000, True))
    assert 0 < sum(map(int, units)) < 2**62


def test_a_stack_is_named_by_its_first_row_with_weight():
    stacks = merge_stacks(np.array([[0.0, 1], [2, 2], [-0.0, 1], [0, 1]]), np.array([0, 0, 3, 4]))
    assert [column.tolist() for column in stacks] == [[2, 1], [7, 0], [0, 1, 0, 0]]


@pytest.mark.parametrize("name", SHAPES)
def test_nearest_center_equals_brute_force_with_ties_to_the_lowest(name):
    points = shape(name, 5000)
    points = points[np.lexsort(points.T)]
    centers = points[::97]
    label, distance = nearest_center(points, centers)
    table = oracles.distances(points, centers)
    assert (label == table.argmin(axis=1)).all()
    assert (distance == table.min(axis=1)).all()


def test_figures_do_not_depend_on_the_split():
    rng = np.random.default_rng(0)
    label, weight, distance, ratio = (
        rng.integers(5, size=999),
        rng.integers(3, size=999),
        *rng.random((2, 999)),
    )
    ratio[np.argmin(weight)] = math.inf
    columns = (label, weight, distance, ratio)
    parts = [Tally.of(*(column[at] for column in columns)) for at in np.array_split(rng.permutation(999), 7)]

    figures = Tally.total(parts).figures(6, 0)

    assert figures == Tally.of(*columns).figures(6, 0)
    assert figures["alpha"] == ratio[weight > 0].max()
    assert figures["mean_distance"] == pytest.approx(np.average(distance, weights=weight))
    assert figures["load_std"] == pytest.approx(np.bincount(label, weight, 6).std())
