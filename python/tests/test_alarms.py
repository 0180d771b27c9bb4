import json
import pickle

import moed
import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def frames(data):
    return [pd.read_csv(data / "network" / name) for name in ("impacts.csv", "events.csv")]


def test_frames_with_chamas_titles_reach_the_references(data, frames):
    impacts, events = frames
    problem = moed.Problem.from_impacts(
        impacts.sample(frac=1, random_state=0).set_axis(["Scenario", "Sensor", "Impact"], axis=1),
        events.set_axis(["Scenario", "Undetected Impact", "Probability"], axis=1).set_index("Scenario"),
    )
    for name, case in json.loads((data / "network" / "expected.json").read_text(encoding="utf-8")).items():
        groups = [{"members": case["members"], "at_least": case["at_least"]}] if "members" in case else None
        count = int(name.split("_")[1])
        design = problem.design(count, tail=case.get("tail"), spare=case.get("spare"), groups=groups)
        assert design.score == pytest.approx(case["score"], rel=1e-12)
        assert design.optimal and design.phi is None and sorted(design.names) == case["names"]
    assert list(design.to_frame().columns) == ["name"]
    assert "most harmful" in pickle.loads(pickle.dumps(design)).report()
    value = problem.operators().evaluate(design)
    assert (value.impact, value.detected, value.phi) == (design.impact, design.detected, None)


def test_sites_give_costs_and_regions_to_numbered_sensors(frames):
    impacts, events = frames
    impacts["sensor"] = impacts.sensor.str[1:].astype(int) + 100
    numbers = np.arange(129, 99, -1)
    sites = pd.DataFrame({"x": numbers, "y": 0.0, "cost": 1 + numbers % 3}, pd.Index(numbers, name="node"))
    problem = moed.Problem.from_impacts(impacts, events, sites)
    west = {"region": [[99, -1], [115, -1], [115, 1], [99, 1]], "at_most": 1}
    design = problem.design(budget=6, groups=[west])
    chosen = [int(name) for name in design.names]
    assert design.cost <= 6 and sum(number <= 115 for number in chosen) <= 1
    least = impacts[impacts.sensor.isin(chosen)].groupby("event").impact.min()
    losses = events.event.map(least).fillna(events.undetected)
    assert design.impact == pytest.approx(np.average(losses, weights=events.weight))
    with pytest.raises(moed.InputError, match="members or region"):
        problem.design(3, groups=[{"member": [1], "at_least": 1}])


def test_a_table_refuses_what_needs_a_model(frames, tmp_path):
    problem = moed.Problem.from_impacts(*frames)
    for call in [
        problem.simulate,
        lambda: problem.infer({0: 1.0}),
        lambda: problem.check([0]),
        lambda: problem.operators().save(tmp_path / "table.npz"),
        lambda: problem.design(2, noise=1.0),
        lambda: problem.design(2, objective="variance"),
    ]:
        with pytest.raises(moed.InputError, match="table of impacts"):
            call()


def test_leaks_equal_the_commands(data, command):
    folder = data / "alarm_pad"
    operators = moed.Problem.load(folder).operators()
    design = operators.design(objective="time", detect=0.45, time_limit=10)
    expected = command("design", folder, "--objective", "time", "--detect", 0.45)
    for key in ["sensors", "score", "optimal", "detected", "detected_held_out", "impact", "phi"]:
        assert getattr(design, key) == expected[key]
    values = operators.evaluate(np.eye(len(operators.sites))[:2])
    assert values.detected.shape == values.detected_held_out.shape == values.phi.shape == (2,)
    assert operators.evaluate(design).detected_held_out == design.detected_held_out
