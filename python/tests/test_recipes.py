"""Each Python recipe of the docs, against a dense calculation."""

import itertools

import numpy as np
import pytest


@pytest.fixture
def recipe(root):
    def run(title):
        section = (root / "docs/recipes.md").read_text(encoding="utf-8").split(f"## {title}\n")[1]
        names = {}
        exec(section.split("```python")[1].split("```")[0], names)
        return names

    return run


def test_an_ensembles_data_worth(recipe):
    design = recipe("An ensemble's data worth")["design"]
    assert design.names == ["well 7", "well 30"]
    assert design.phi_held_out == pytest.approx(1.05, rel=0.2)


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
