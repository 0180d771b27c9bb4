"""However pandas labels and orders its rows, each number reaches the thing that it is for."""

import moed
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from moed import Goal, Parameter

from_matrices = moed.Problem.from_matrices
PAIRS = [
    pd.Index(["b", "a"]),
    pd.Index([7, 3]),
    pd.Index([1, 0]),
    pd.RangeIndex(2),
    pd.CategoricalIndex([0, 1]),
    pd.Index(["002", "001"], name="well"),
    pd.Index([0.5, 0.25]),
    pd.MultiIndex.from_tuples([("k", 2), ("k", 1)]),
    pd.date_range("2024-01-01", periods=2),
]


def reversed_series(values, labels):
    return pd.Series(values, labels).iloc[::-1]


@pytest.mark.parametrize("labels", PAIRS)
def test_means_goals_and_truths_follow_the_coefficients_labels(labels):
    parameter = Parameter(
        "m",
        pd.DataFrame(np.eye(2), ["p", "q"], labels),
        covariance=reversed_series([1.0, 100.0], labels),
        mean=reversed_series([70.0, 30.0], labels),
    )
    problem = from_matrices(parameter, 1e6, goals=Goal("g", {"m": reversed_series([0.0, 1.0], labels)}))
    goal = problem.infer({"p": 70.0}).goals["g"]
    assert (goal["prior_mean"], goal["prior_std"]) == pytest.approx((30, 10))
    assert list(problem.simulate(truth={"m": reversed_series([5.0, 6.0], labels)}).truth["m"]) == [5, 6]


@pytest.mark.parametrize("labels", PAIRS)
def test_noise_sites_and_readings_follow_the_candidates_labels(labels):
    parameter = Parameter("m", pd.DataFrame([[1.0], [2.0]], labels), covariance=1.0)
    noise = reversed_series([10.0, 0.1], labels)
    plain = from_matrices(parameter, 1.0)
    designs = [
        from_matrices(parameter, noise).design(1),
        from_matrices(parameter, sites=noise.to_frame("noise")).design(1),
        plain.design(1, noise=noise),
        plain.design(1, noise=noise.to_frame("noise")),
    ]
    assert [design.phi for design in designs] == pytest.approx([1 / 401] * 4)
    readings = reversed_series([1.0, 4.0], labels)
    for given in [readings, readings.to_frame().T]:
        assert plain.infer(given).mean("m") == pytest.approx(9 / 6)
    assert plain.operators().evaluate(reversed_series([0.0, 1.0], labels)).phi == pytest.approx(1 / 5)


def test_the_keyword_decides_what_a_series_holds():
    variance = pd.Series({"a": 0.01, "b": 4.0}, name="variance")
    parameter = Parameter("m", pd.DataFrame(np.eye(2), ["a", "b"]), covariance=1.0)
    with pytest.warns(moed.MoedWarning, match="standard deviations"):
        assert list(from_matrices(parameter, np.sqrt(variance)).sites.noise) == [0.1, 2.0]
    with pytest.warns(moed.MoedWarning, match="diagonal of a precision"):
        problem = from_matrices(Parameter("m", np.eye(2), precision=1 / variance), 1.0)
    assert problem.operators().prior_trace == pytest.approx(4.01)


def test_dicts_and_dictionaries_of_keys_are_arrays():
    frame = pd.DataFrame(np.eye(2), ["a", "b"], ["k", "r"])
    problem = from_matrices(
        [
            Parameter("m", frame, covariance={"r": 4.0, "k": 1.0}),
            Parameter("b", scipy.sparse.dok_array((2, 1)), covariance=1.0, role="secondary"),
        ],
        {"b": 2.0, "a": 0.1},
        goals=[Goal("g", {"m": {"r": 1.0, "k": 0.0}})],
    )
    assert problem.design(1).phi == pytest.approx(2.0)


def test_the_first_level_of_an_index_groups_a_sensors_readings():
    rows = pd.MultiIndex.from_product([["a", "b"], [0, 1]])
    by_window = pd.DataFrame([[1.0], [1.0], [3.0], [0.0]], rows).sort_index(level=1)
    problem = from_matrices(Parameter("m", by_window, covariance=1.0), 1.0, readings_per_sensor=2)
    design = problem.design(1)
    assert design.names == ["b"] and design.phi == pytest.approx(0.1)
    dated = pd.Series([3.0, 0.0], pd.date_range("2024-01-01", periods=2)).iloc[::-1]
    assert problem.infer({"b": dated}).mean("m") == pytest.approx(0.9)


def test_points_go_by_their_columns_and_a_design_by_its_positions():
    def pad(points):
        return moed.Problem.from_dict(
            {
                "transport": {"model": "plume", "stability": "C", "final_time": 60, "steps": 1},
                "velocity": {"constant": [2.0, 0.0]},
                "source": [{"center": [0, 0, 1], "width": 0.5, "prior": {"sigma": 1, "length": np.inf}}],
                "sensors": {"points": points, "noise": 1e-4},
            }
        )

    points = pd.DataFrame({"y": [0.0, 9.0], "x": 30.0, "z": 2.0})
    assert pad(points).sites.positions[0].tolist() == [30, 0, 2]
    with pytest.raises(moed.InputError, match="other positions"):
        pad(points.iloc[::-1]).operators().evaluate(pad(points).design(1))


def test_the_selector_follows_whole_numbers_as_labels():
    snapshots = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 6)), columns=[10, 20, 3, 2, 1, 0])
    noise = pd.Series([0.01] * 3 + [9.0] * 3, snapshots.columns).sort_index()
    selector = moed.SensorSelector(3, noise=noise, fixed=20).fit(snapshots)
    assert list(selector.sensors_) == [0, 1, 2]
    assert np.array_equal(
        selector.reconstruct(snapshots[[3, 20, 10]]), selector.reconstruct(selector.transform(snapshots))
    )
