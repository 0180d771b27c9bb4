import itertools

import moed
import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_is_a_scikit_learn_estimator():
    results = check_estimator(moed.SensorSelector())
    assert sum(result["status"] == "passed" for result in results) > 30


def test_it_finds_the_best_places_and_reconstructs_as_the_textbook_does():
    random = np.random.default_rng(0)
    snapshots = random.normal(size=(40, 8)) @ random.normal(size=(8, 8)) + 5
    prior = np.cov(snapshots.T)

    def gain(places):
        return prior[:, places] @ np.linalg.inv(prior[np.ix_(places, places)] + 0.25 * np.eye(3))

    phis = {
        own: (prior - gain(own) @ prior[list(own)]).trace() for own in itertools.combinations(range(8), 3)
    }
    best = min(phis, key=phis.get)
    selector = moed.SensorSelector(3, noise=0.5, cv=None).fit(snapshots)
    assert tuple(selector.get_support(indices=True)) == best and selector.phi_ == pytest.approx(phis[best])
    new = random.normal(size=(4, 8))
    expected = snapshots.mean(0) + (new - snapshots.mean(0))[:, best] @ gain(best).T
    assert selector.reconstruct(selector.transform(new)) == pytest.approx(expected)


def test_it_works_in_a_pipeline_with_named_columns():
    images, digits = load_digits(return_X_y=True, as_frame=True)
    selector = moed.SensorSelector(20, fixed=["pixel_0_2"]).set_output(transform="pandas")
    pipeline = make_pipeline(selector, StandardScaler(), LogisticRegression(max_iter=500))
    assert pipeline.fit(images[::2], digits[::2]).score(images[1::2], digits[1::2]) > 0.85
    readings = selector.transform(images)
    assert isinstance(readings, pd.DataFrame) and "pixel_0_2" in readings
    assert np.array_equal(selector.reconstruct(readings.iloc[:, ::-1]), selector.reconstruct(readings))
