"""Each Python recipe of the docs, against a dense calculation or real fits."""

import itertools

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist


@pytest.fixture
def recipe(root):
    def run(title):
        section = (root / "docs/recipes.md").read_text(encoding="utf-8").split(f"## {title}\n")[1]
        names = {}
        exec(section.split("```python")[1].split("```")[0], names)
        return names

    return run


def test_kriging(recipe):
    names = recipe("Kriging")

    def kernel(a, b):
        lag = 3**0.5 * cdist(a, b) / 300
        return 4 * (1 + lag) * np.exp(-lag)

    read = names["design"].positions
    cross = kernel(read, names["grid"])
    explained = np.sum(cross * np.linalg.solve(kernel(read, read) + 0.01 * np.eye(8), cross))
    assert names["design"].phi == pytest.approx(400 - explained)


def test_an_ensembles_data_worth(recipe):
    design = recipe("An ensemble's data worth")["design"]
    assert design.names == ["well 7", "well 30"]
    assert design.phi_held_out == pytest.approx(1.05, rel=0.2)


def test_a_nonlinear_models_phi_is_the_squared_error_of_real_fits(recipe):
    names = recipe("A nonlinear model")
    decay, design = names["decay"], names["design"]
    random = np.random.default_rng(1)

    def squared_error(truth):
        readings = decay(truth)[design.sensors] + random.normal(0, 0.02, 4)
        fit = least_squares(
            lambda p: np.r_[(decay(p)[design.sensors] - readings) / 0.02, p / 0.1**0.5], [0, 0]
        )
        return np.sum((fit.x - truth) ** 2)

    errors = [squared_error(truth) for truth in random.normal(0, 0.1**0.5, (1000, 2))]
    assert design.phi == pytest.approx(np.mean(errors), rel=0.2)


def test_pyemus_objects(recipe):
    pytest.importorskip("pyemu")
    names = recipe("pyEMU's objects")
    *rows, forecast = names["sensitivities"]

    def variance(pair):
        seen = np.array(rows)[list(pair)]
        return forecast @ np.linalg.solve(np.diag([0.5, 2]) + seen.T @ seen / 0.01, forecast)

    best = min(itertools.combinations(range(4), 2), key=variance)
    assert names["design"].names == [names["wells"][well] for well in best]
    assert names["design"].phi == pytest.approx(variance(best))


def test_three_axis_sensors(recipe):
    names = recipe("A structure with three-axis sensors")
    whitened = names["shapes"] / np.array([0.1, 0.1, 0.2])[:, None]

    def information(nodes):
        rows = whitened[list(nodes)].reshape(-1, 6)
        return np.linalg.slogdet(np.eye(6) + rows.T @ rows)[1] / 2

    best = max(itertools.combinations(range(30), 3), key=information)
    assert tuple(names["design"].sensors) == best
    assert names["design"].information == pytest.approx(information(best))
    assert names["design"].plot().get_ylabel().startswith("z")
