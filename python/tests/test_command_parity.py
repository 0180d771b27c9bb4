"""Python gives what the command gives."""

import json
import pickle

import moed
import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::moed.MoedWarning")


def without_times(record):
    return {key: value for key, value in record.items() if key not in ("seconds", "work")}


@pytest.mark.parametrize("name", ["small", "room_3d", "initial_state", "yard", "pad", "city"])
def test_designs_equal_the_commands(name, backend, data, command):
    if backend == "gpu" and name in ("yard", "city"):
        pytest.skip("a software adapter takes minutes")
    found = moed.Problem.load(data / name).design(4, backend=backend)
    expected = command("design", data / name, "--sensors", 4, "--backend", backend)
    assert without_times(found.to_dict()) == without_times(expected)


def test_the_papers_problem_has_its_reference_values(data):
    expected = json.loads((data / "paper" / "expected.json").read_text(encoding="utf-8"))["greedy"]
    design = moed.Problem.load(data / "paper").design(20, method="greedy", backend="cpu", threads=1)
    assert design.sensors == expected["sensors"]
    assert design.phi == pytest.approx(expected["phi"], rel=1e-10)


@pytest.mark.parametrize(
    "keywords, flags",
    [
        (
            dict(sensors=5, method="greedy", bound=True, fixed=[3]),
            "--sensors 5 --method greedy --bound --fixed 3",
        ),
        (dict(budget=3, min_distance=0.2, forbidden=[8, 9]), "--budget 3 --min-distance 0.2 --forbidden 8,9"),
        (dict(method="reweighted_l1", gamma=20.0), "--method reweighted-l1 --gamma 20"),
        (dict(sensors=2, objective="information", noise=2), "--sensors 2 --objective information --noise 2"),
        (
            dict(sensors=2, criterion="classical", check=True, seed=3),
            "--sensors 2 --criterion classical --check --seed 3",
        ),
    ],
)
def test_keywords_are_the_commands_flags(keywords, flags, data, command):
    found = moed.Problem.load(data / "small").design(**keywords)
    assert without_times(found.to_dict()) == without_times(command("design", data / "small", *flags.split()))


def test_evaluations_equal_the_commands_from_saved_and_pickled_operators(backend, data, command, tmp_path):
    weights = data / "small" / "weights.csv"
    expected = command("evaluate", data / "small", "--weights", weights, "--backend", backend)["designs"]
    operators = moed.Problem.load(data / "small").operators(backend=backend)
    operators.save(tmp_path / "run.npz")
    for own in [operators, moed.Operators.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(operators))]:
        found = own.evaluate(np.loadtxt(weights, delimiter=","), backend=backend)
        assert list(found.phi) == [design["phi"] for design in expected]
        assert found.gradient.tolist() == [design["gradient"] for design in expected]


def test_simulation_inference_and_check_equal_the_commands(data, command, tmp_path):
    folder = data / "room_3d"
    problem = moed.Problem.load(folder)
    design = problem.design(3)
    design.save(tmp_path)
    stored = tmp_path / "design.json"
    command("simulate", folder, "--design", stored, "--seed", 5, "--out", tmp_path)
    simulation = problem.simulate(design, seed=5, snapshots=3)
    table = pd.read_csv(tmp_path / "readings.csv", converters={"value": float})
    assert list(np.concatenate(list(simulation.readings.values()))) == list(table["value"])
    assert simulation.snapshots.shape == (3, len(problem.mesh.points))
    expected = command("infer", folder, "--data", tmp_path / "readings.csv")["parameters"]
    for readings in [simulation.readings, table, tmp_path / "readings.csv"]:
        posterior = pickle.loads(pickle.dumps(problem.infer(readings)))
        for own in expected:
            assert list(posterior.mean(own["name"])) == own["mean"]
            assert list(posterior.std(own["name"])) == own["std"]
            assert posterior.interval(own["name"]).tolist() == own["interval"]
    assert problem.check(design).phi_refined == command("check", folder, "--design", stored)["phi_refined"]


def test_files_of_the_first_release_open(data):
    stored = json.loads((data / "format_1" / "design.json").read_text(encoding="utf-8"))
    operators = moed.Operators.load(data / "format_1" / "operators.npz")
    weights = np.isin(np.arange(stored["n_candidates"]), stored["sensors"])
    assert operators.evaluate(weights).phi == pytest.approx(stored["phi"], rel=1e-10)


def test_a_check_is_of_the_designs_own_criterion_and_noise(data):
    problem = moed.Problem.load(data / "small")
    design = problem.design(2, criterion="classical", noise=2.0)
    assert problem.check(design).phi == pytest.approx(design.phi, rel=1e-8)


def test_periods_equal_the_commands(data, command, tmp_path):
    rng = np.random.default_rng(0)
    log = pd.DataFrame(2 + rng.random((60, 2)), 600 * np.arange(60), ["2", "10"]).rename_axis("time")
    log.iloc[18:36] = np.nan
    log.to_csv(tmp_path / "log.csv")
    expected = command("infer", data / "rough_pad", "--data", tmp_path / "log.csv", "--periods")
    found = pickle.loads(pickle.dumps(moed.Problem.load(data / "rough_pad").infer(log, periods=True)))
    assert found.periods == expected["periods"]
    assert list(found.to_frame()["status"]) == ["estimated", "no readings", "estimated", "estimated"]
    assert found.to_frame()["leak_1 high"][0] == expected["periods"][0]["parameters"][0]["interval"][0][1]
    assert found.save(tmp_path / "out").is_file()


def test_paths_fixed_sensors_and_model_error_reach_python(data):
    design = moed.Problem.load(data / "rough_pad").design(3, fixed=[2])
    assert all(hasattr(design, key) for key in design.to_dict())
    assert design.phi < design.phi_fixed and design.to_frame()["fixed"].sum() == 1
    assert (design.sites.ends != design.sites.positions).any(axis=1).sum() == 4

    tank = moed.Parameter("tank", [[2.0]], covariance=1.0, unit="kg/h")
    design = moed.Problem.from_matrices(tank, 1.0, model_error={"gain": 0, "shared": 0.5}).design(1)
    # The reading's variance is 4 of signal, 1 of noise, 4 of scatter and 1 shared.
    assert design.parameters["tank"] ** 2 == pytest.approx(1 - 4 / 10)
    assert "kg/h" in repr(design)
