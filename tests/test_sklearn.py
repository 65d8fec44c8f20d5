import numpy as np
from scipy.spatial.distance import cdist
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import fairdask
from fairdask.sklearn import FairKCenter

POINTS = np.random.default_rng(0).normal(size=(120, 3))


@parametrize_with_checks([FairKCenter(3, effort="quick")])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_is_the_weighted_solution():
    weights = np.arange(len(POINTS)) % 4
    model = FairKCenter(5, effort="quick", random_state=3).fit(POINTS, sample_weight=weights)
    solution = fairdask.solve(POINTS, 5, weights=weights, effort="quick", seed=3)
    assert np.array_equal(model.cluster_centers_, POINTS[solution.centers])
    assert (model.alpha_, model.lower_bound_) == (solution.alpha, solution.lower_bound)
    assert np.array_equal(model.labels_, model.predict(POINTS))
    assert np.array_equal(model.predict(POINTS + 1), cdist(POINTS + 1, model.cluster_centers_).argmin(axis=1))


def test_works_in_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), FairKCenter(4, method="paper", random_state=None))
    assert np.array_equal(pipeline.fit_predict(POINTS), pipeline.transform(POINTS).argmin(axis=1))
