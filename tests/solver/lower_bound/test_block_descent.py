import numpy as np
import pytest
from scipy.sparse import csr_array

from fairdask.core.incidence import Incidence
from fairdask.solver.lower_bound import block_descent
from fairdask.solver.lower_bound.prices import improve_prices


# The first form runs the blocks on any processor, and has no fallback to hide a failure to compile.
@pytest.mark.parametrize("improve", [block_descent._by_blocks, block_descent.improve_prices_by_blocks])
@pytest.mark.parametrize("share", [0.0, 0.02, 0.4, 1.0])
@pytest.mark.parametrize(("n_witnesses", "n_sites"), [(0, 3), (3, 0), (1, 1), (64, 32), (150, 70)])
def test_blocks_and_lists_give_the_same_values(improve, n_witnesses, n_sites, share):
    rng = np.random.default_rng(n_witnesses)
    served_by = rng.random((n_witnesses, n_sites)) < share
    price = rng.random(n_witnesses) / 10
    primal = rng.random(n_sites) / 10
    expected_price = price.copy()
    expected_primal = primal.copy()
    improve_prices(csr_array(served_by.T), expected_price, expected_primal, epochs=20, step=0.07)

    improve(Incidence.from_dense(served_by), price, primal, epochs=20, step=0.07)

    assert np.array_equal(price, expected_price)
    assert np.array_equal(primal, expected_primal)
