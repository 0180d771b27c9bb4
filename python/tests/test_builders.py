"""Kernels, fields without a map and nonlinear models; and what all builders share."""

import pickle
import tempfile

import moed
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist, pdist

TIMES = np.linspace(0.1, 5, 20)


def matern(a, b):
    lag = 3**0.5 * cdist(a, b) / 0.15
    return (1 + lag) * np.exp(-lag)


def decay(parameters):
    return parameters[0] * np.exp(-parameters[1] * TIMES)


def test_a_kernel_is_its_covariance_with_or_without_a_map():
    points = np.random.default_rng(0).random((150, 2))
    designs = [moed.Problem.from_kernel(points).design(8, method="greedy")]
    for identity in (None, 1.0, np.eye(150), sp.eye(150)):
        field = moed.Parameter("f", identity, covariance=matern(points, points))
        designs.append(moed.Problem.from_matrices(field, noise=0.1).design(8, method="greedy"))
    for design in designs[1:]:
        assert list(design.sensors) == list(designs[0].sensors) and design.phi == pytest.approx(
            designs[0].phi
        )


def test_many_points_get_the_kernels_phi_and_the_factors_error():
    points = np.random.default_rng(0).random((4000, 2))
    design = moed.Problem.from_kernel(points).design(10, method="greedy")
    read = design.positions
    cross = matern(read, points)
    explained = np.sum(cross * np.linalg.solve(matern(read, read) + 0.01 * np.eye(10), cross))
    assert design.phi == pytest.approx(4000 - explained, rel=0.01)
    assert design.to_dict()["kernel_error"] < 0.01


def test_a_large_precision_gets_the_remedy():
    precision = sp.diags([-1, 2.01, -1], [-1, 0, 1], shape=(20_000, 20_000))
    with pytest.raises(moed.InputError, match="kernel.*inner_product"):
        moed.Problem.from_matrices(moed.Parameter("f", sp.eye(20_000), precision=precision), noise=0.1)


@pytest.mark.parametrize("noise", [1e-1, 1e-4, 1e-8])
def test_the_bound_on_the_information_is_exact_for_independent_places(noise):
    field = moed.Parameter("f", np.eye(60), covariance=np.linspace(1, 2, 60))
    design = moed.Problem.from_matrices(field, noise=noise).design(5, objective="information")
    assert design.information_bound == pytest.approx(design.information)


def test_differences_give_the_users_own_jacobian():
    def jacobian(parameters):
        shape = np.exp(-parameters[1] * TIMES)
        return np.c_[shape, -parameters[0] * TIMES * shape]

    by_differences, exact = (
        moed.Problem.from_function(decay, [1, 1], 0.04, 0.02, jacobian=given).design(3)
        for given in (None, jacobian)
    )
    assert list(by_differences.sensors) == list(exact.sensors)
    assert by_differences.phi == pytest.approx(exact.phi, rel=1e-5)


def test_failed_runs_are_counted_and_exceptions_pass_through():
    with pytest.warns(moed.MoedWarning, match="failed at 50 of 100"):
        problem = moed.Problem.from_function(lambda p: decay(p) if p[1] > 1 else None, [1, 1], 0.04, 0.02)
    assert len(problem.scenarios) == 50 and "50" in str(problem.design(2))
    with pytest.raises(ZeroDivisionError):
        moed.Problem.from_function(lambda p: 1 / 0, [1, 1], 0.04, 0.02)


@pytest.mark.filterwarnings("ignore::moed.MoedWarning")
def test_every_builder_needs_no_folder_and_can_be_pickled(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    values = np.random.default_rng(0).normal(size=(20, 12))
    sites = pd.DataFrame({"name": list("abcdefghijkl"), "x": np.arange(12), "y": 0})
    problems = [
        moed.Problem.from_matrices(moed.Parameter("p", values.T, covariance=1.0), 0.1, sites=sites),
        moed.Problem.from_samples(values, sites=sites),
        moed.Problem.from_kernel(sites, length=3.0),
        moed.Problem.from_function(lambda p: decay(p), [1, 1], 0.04, 0.02, draws=4),
    ]
    for problem in problems:
        assert pickle.loads(pickle.dumps(problem)).design(3).phi == problem.design(3).phi


def test_an_error_names_the_argument_and_the_label():
    parameter = moed.Parameter("p", pd.DataFrame(np.eye(2), ["a", "b"]), covariance=1.0)
    with pytest.raises(moed.InputError, match="noise is infinite for 'a'") as caught:
        moed.Problem.from_matrices(parameter, noise=pd.Series({"a": np.inf, "b": 0.1}))
    assert "line" not in str(caught.value)


def test_a_note_names_the_argument():
    parameter = moed.Parameter("p", np.eye(2), covariance=pd.DataFrame({"std": [1.0, 2.0]}))
    with pytest.warns(moed.MoedWarning, match="covariance of parameter 'p'"):
        moed.Problem.from_matrices(parameter, noise=0.1)


def test_members_as_coefficients_are_sent_to_from_samples():
    members = np.random.default_rng(0).normal(size=(30, 20))
    with pytest.warns(moed.MoedWarning, match="from_samples"):
        moed.Problem.from_matrices(moed.Parameter("e", (members - members.mean(0)).T, covariance=1.0), 0.1)


def test_axes_are_not_taken_for_scenarios():
    with pytest.raises(moed.InputError, match="readings_per_sensor=3"):
        moed.Problem.from_matrices(moed.Parameter("q", np.ones((100, 3, 6)), covariance=1.0), noise=0.1)


def test_progress_in_a_notebook_is_at_most_one_output():
    nbclient = pytest.importorskip("nbclient")
    nbformat = pytest.importorskip("nbformat")
    code = """import moed, numpy as np
rows = np.random.default_rng(0).normal(size=(1000, 1000))
problem = moed.Problem.from_matrices(moed.Parameter("f", rows, covariance=1.0), 0.1)
design = problem.design(20, progress=True)"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    nbclient.NotebookClient(notebook).execute()
    assert [output.output_type for output in notebook.cells[0].outputs] in ([], ["display_data"])


def test_exchange_among_very_many_places_keeps_the_rules_and_leaves_no_good_swap():
    random = np.random.default_rng(0)
    points = random.random((25_000, 2))
    waves = np.array(list(np.ndindex(9, 9)))
    modes = np.cos(np.pi * points[:, :1] * waves[:, 0]) * np.cos(np.pi * points[:, 1:] * waves[:, 1])
    modes /= 1 + np.hypot(*waves.T)
    problem = moed.Problem.from_matrices(moed.Parameter("modes", modes, covariance=1.0), 0.05, sites=points)
    rules = {"fixed": [7], "forbidden": np.flatnonzero(points[:, 0] < 0.02), "min_distance": 0.03}
    design = problem.design(80, **rules)
    seen = modes[design.sensors] / 0.05
    assert design.phi == pytest.approx(np.linalg.inv(np.eye(81) + seen.T @ seen).trace())
    assert design.lower_bound < design.phi < problem.design(80, method="greedy", **rules).phi
    for place in range(1, 80, 10):
        others = np.delete(seen, place, axis=0)
        posterior = np.linalg.inv(np.eye(81) + others.T @ others)
        spread = modes / 0.05 @ posterior
        gains = np.sum(spread**2, axis=1) / (1 + np.sum(spread * modes / 0.05, axis=1))
        is_apart = cdist(points, np.delete(design.positions, place, axis=0)).min(axis=1) >= 0.03
        assert posterior.trace() - gains[is_apart & (points[:, 0] >= 0.02)].max() > 0.999 * design.phi
    assert 7 in design.sensors and not set(design.sensors) & set(rules["forbidden"])
    assert pdist(design.positions).min() >= 0.03
