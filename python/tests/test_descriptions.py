"""Descriptions of tables, and what is said of a wind record."""

from zoneinfo import ZoneInfo

import moed
import numpy as np
import pandas as pd
import pytest

TIMES = pd.date_range("2024-01-31 10:00", periods=6, freq="10min")
WIND = pd.DataFrame(
    {"time": TIMES, "speed": [2.0, 3, 4, 2, 3, 4], "direction": [250.0, 260, 270, 280, 290, 270]}
)
POSTS = pd.DataFrame({"name": ["a", "b"], "x": [40.0, 60], "y": [0.0, 10], "z": 2.0})


def site(series=WIND, posts=POSTS, **sections):
    return moed.Problem.from_dict(
        {
            "velocity": {"series": series},
            "transport": {"model": "plume", "stability": "C", "final_time": 3600, "steps": 6},
            "source": [{"center": [0, 0, 1], "width": 0.5, "prior": {"sigma": 1, "length": np.inf}}],
            "sensors": {"file": posts, "noise": 1e-3, "every": 600},
            **sections,
        }
    )


def test_described_frames_give_the_design_of_clean_ones():
    wind = pd.DataFrame({"Q": TIMES, "F": 10 * WIND.speed, "D": WIND.direction / 10, "mast": 1})
    series = {
        "file": pd.concat([wind, wind.assign(F=1, mast=2)], ignore_index=True),
        "columns": {"time": "Q", "speed": "F", "direction": "D"},
        "units": {"speed": "0.1 m/s", "direction": "10 deg"},
        "zone": ZoneInfo("Europe/Berlin"),
        "where": {"mast": np.int64(1)},
    }
    posts = {"file": POSTS.rename(columns={"x": "Ost"}), "columns": {"x": "Ost"}}
    problem = site(series, posts)
    design = problem.design(1)
    assert design.phi == pytest.approx(site().design(1).phi, rel=1e-9)
    assert design.record == problem.record
    assert problem.record["start"] == "2024-01-31T10:00:00+01:00"
    assert problem.record["mean_speed"] == pytest.approx(3.0)


@pytest.mark.filterwarnings("ignore:.*start of its reading")
def test_readings_follow_their_description():
    log = pd.DataFrame({"time": TIMES, "a": [1.0, 2, 3, 2, 1, 3]}).assign(a=lambda frame: frame.a * 1e-3)
    renamed = log.assign(a=log.a * 1e3).rename(columns={"a": "SN 7"})
    described = site(readings={"columns": {"a": "SN 7"}, "units": {"a": 1e-3}, "stamps": "start"})
    assert described.infer(renamed).mean("source") == pytest.approx(site().infer(log).mean("source"))


def test_a_map_may_be_described():
    table = pd.DataFrame({"name": ["a", "b"], "p": [1.0, 2.0], "depth": [30.0, 40.0]})
    described = {"file": table, "columns": {"values": "p"}}
    with pytest.warns(UserWarning, match="depth"):
        problem = moed.Problem.from_dict(
            {"parameter": [{"map": described, "covariance": 1}], "sensors": {"noise": 1}}
        )
    assert problem.design(1).phi == pytest.approx(1 / (1 + 2**2))


def test_a_wrong_column_is_refused_with_the_titles():
    with pytest.raises(moed.InputError, match='no column "FF"(.|\n)*"direction"'):
        site({"file": WIND, "columns": {"speed": "FF"}})
