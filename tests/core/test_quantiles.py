"""The quantile in two passes against sorting."""

import numpy as np
import pytest

from fairdask.core.quantiles import Histogram


@pytest.mark.parametrize("seed", range(5))
def test_any_chunks_give_the_quantile_of_the_repeated_values(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice(np.r_[0.0, -0.0, np.inf, 1 + rng.random(40) * 1e-4, rng.exponential(size=40)], 300)
    weight = rng.integers(0, 4, len(values))
    chunks = np.array_split(np.arange(len(values)), seed + 1)
    repeated = np.sort(np.repeat(values, weight))
    histogram = Histogram.total(Histogram.of(values[rows], weight[rows]) for rows in chunks)
    for need in (1, len(repeated) // 2, len(repeated) - 9, len(repeated)):
        bracket = histogram.bracket(need)
        assert (
            bracket.quantile(bracket.inside(values[rows], weight[rows]) for rows in chunks)
            == repeated[need - 1]
        )
