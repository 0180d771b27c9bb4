"""Promises from few samples, and the selector on data as they come."""

import moed
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV

pytestmark = pytest.mark.filterwarnings("ignore::moed.MoedWarning")

PLACES = np.linspace(0, 1, 200)
ROOT = np.linalg.cholesky(np.exp(-abs(PLACES[:, None] - PLACES) / 0.2))


def draw(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 200)) @ ROOT.T


def error(estimate, truth):
    return np.sqrt(np.nanmean((estimate - truth) ** 2))


NEW = draw(1000, seed=99)


@pytest.mark.parametrize("positions", [None, PLACES])
@pytest.mark.parametrize("count", [12, 30, 100, 1000])
def test_the_promise_is_the_error_on_new_snapshots(count, positions):
    selector = moed.SensorSelector(20, positions=positions).fit(draw(count))
    assert 0.67 < -selector.score(NEW) / (selector.phi_held_out_ / 200) ** 0.5 < 1.5


def test_thirty_digits_are_enough_for_a_good_design():
    images = np.random.default_rng(0).permutation(load_digits().data)
    assert -moed.SensorSelector(20).fit(images[:30]).score(images[1000:]) < 2.6


@pytest.mark.parametrize("seed", range(5))
def test_wells_that_say_nothing_show_no_gain(seed):
    members = np.random.default_rng(seed).normal(size=(100, 501))
    design = moed.Problem.from_samples(members[:, 1:], members[:, 0], noise=0.1).design(10)
    assert design.phi_held_out > 0.9 * design.prior_trace
    assert "too few to show any gain" in str(design)


def test_a_strong_common_cycle_does_not_set_the_noise():
    cycle = 10 * np.random.default_rng(1).normal(size=(1500, 1))
    seen, new = draw(500) + cycle[:500], NEW + cycle[500:]
    by_default, tuned = (-moed.SensorSelector(40, noise=noise).fit(seen).score(new) for noise in (None, 0.1))
    assert by_default < 1.05 * tuned


def test_masked_cells_and_empty_places_are_gaps():
    snapshots = draw(300)
    gaps = np.random.default_rng(1).random(snapshots.shape) < 0.05
    gaps[:, :20] = True
    selector = moed.SensorSelector(10).fit(np.ma.masked_equal(np.where(gaps, -9999.0, snapshots), -9999.0))
    clean = moed.SensorSelector(10).fit(snapshots[:, 20:])
    assert selector.sensors_.min() >= 20
    assert np.isnan(selector.reconstruct(selector.transform(NEW))[:, :20]).all()
    assert selector.score(NEW) == pytest.approx(clean.score(NEW[:, 20:]), rel=0.05)


def test_a_dead_sensor_is_left_out():
    snapshots = draw(300)
    selector = moed.SensorSelector(5, noise=0.1, cv=None).fit(snapshots)
    others = moed.SensorSelector(4, noise=0.1, cv=None, fixed=selector.sensors_[1:]).fit(snapshots)
    readings = selector.transform(NEW[:2])
    readings[0, 0] = np.nan
    estimate, std = selector.reconstruct(readings, return_std=True)
    assert estimate[0] == pytest.approx(others.reconstruct(readings[:1, 1:])[0])
    assert np.all(std[0] >= std[1]) and np.sum(std[0] ** 2) == pytest.approx(others.phi_)


def test_greedys_readings_reconstruct_in_either_order():
    selector = moed.SensorSelector(10, method="greedy").fit(draw(500))
    assert list(selector.sensors_) != sorted(selector.sensors_)
    expected = selector.reconstruct(selector.transform(NEW))
    assert error(expected, NEW) < 0.5
    assert selector.reconstruct(NEW[:, selector.sensors_]) == pytest.approx(expected)
    one = NEW[:1, selector.sensors_]
    assert selector.reconstruct(one, sensors=selector.sensors_) == pytest.approx(expected[:1])


@pytest.mark.parametrize("kind", [bool, int, float])
def test_a_mask_forbids_its_places(kind):
    land = (PLACES > 0.5).astype(kind)
    assert moed.SensorSelector(6, forbidden=land).fit(draw(100)).sensors_.max() < 100


def test_costs_and_distances_are_kept():
    cost = np.where(PLACES < 0.5, 1.0, 3.0)
    selector = moed.SensorSelector(positions=PLACES, cost=cost, budget=9, min_distance=0.12).fit(draw(100))
    assert 6 < cost[selector.sensors_].sum() <= 9
    assert np.diff(PLACES[selector.sensors_]).min() >= 0.12


def test_grids_keep_their_shape_and_coordinates():
    xarray = pytest.importorskip("xarray")
    grids = draw(60).reshape(60, 10, 20)
    coordinates = {"time": np.arange(60), "y": 100.0 * np.arange(10), "x": 100.0 * np.arange(20)}
    selector = moed.SensorSelector(4, min_distance=500).fit(xarray.DataArray(grids, coordinates))
    assert np.array_equal(selector.sensors_, moed.SensorSelector(4, min_distance=5).fit(grids).sensors_)
    assert selector.reconstruct(selector.transform(grids)).shape == grids.shape
    assert selector.std_.shape == (10, 20) and selector.plot().get_xlim()[1] >= 1900


def test_a_grid_search_can_score_it():
    search = GridSearchCV(moed.SensorSelector(random_state=np.random.RandomState(0)), {"noise": [0.1, 10]})
    assert search.fit(draw(100)).best_params_ == {"noise": 0.1}


def test_forecasts_are_matched_to_members_by_label():
    members = pd.DataFrame(draw(80)[:, ::20], [f"run {k}" for k in range(80)])
    forecast = (members[3] + members[8]).rename("flow")
    design = moed.Problem.from_samples(members, forecast[::-1], noise=0.01).design(2)
    assert list(design.sensors) == [3, 8] and list(design.goals) == ["flow"]


def test_the_error_to_expect_of_digits_is_near_the_real_one():
    images = load_digits().images
    selector = moed.SensorSelector(10).fit(images[:100])
    estimate, std = selector.reconstruct(selector.transform(images[100:]), return_std=True)
    assert 0.67 < error(estimate, images[100:]) / np.sqrt(np.mean(std**2)) < 1.5


@pytest.mark.parametrize("count", [30, 300])
def test_the_promise_allows_for_exchange_on_smooth_fields(count):
    cells = np.indices((15, 15)).reshape(2, -1).T / 15
    root = np.linalg.cholesky(np.exp(-((cdist(cells, cells) / 0.4) ** 2)) + 1e-8 * np.eye(225))
    snapshots = np.random.default_rng(0).normal(size=(count + 500, 225)) @ root.T
    selector = moed.SensorSelector(20).fit(snapshots[:count])
    assert 0.67 < -selector.score(snapshots[count:]) / (selector.phi_held_out_ / 225) ** 0.5 < 1.5


def test_the_promise_allows_for_snapshots_that_are_like_their_neighbours():
    def ratio(seed):
        series = lfilter([0.51**0.5], [1, -0.7], draw(100, seed), axis=0)
        selector = moed.SensorSelector(20).fit(series[-15:])
        return -selector.score(NEW) / (selector.phi_held_out_ / 200) ** 0.5

    assert 0.67 < np.median([ratio(seed) for seed in range(7)]) < 1.5


def test_few_candidates_get_the_trust_that_suits_a_smaller_design():
    random = np.random.default_rng(0)
    samples = random.normal(size=(30, 2)) @ random.normal(size=(2, 5)) + 0.2 * random.normal(size=(30, 5))
    by_default, told = (moed.Problem.from_samples(samples, sensors=count).design(2) for count in (None, 2))
    assert by_default.phi_held_out == pytest.approx(told.phi_held_out)
