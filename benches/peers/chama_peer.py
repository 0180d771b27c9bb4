"""Chama beside moed on the pad of five leaks, each judged by its own measure and by the other's.

    pip install . chama highspy
    python benches/peers/chama_peer.py

Chama maximises the share of leaks that some sensor detects, with its own plume. moed does the same with its
plume, or minimises the variance of their rates. All design for the same 20 episodes of wind, and are scored
on the 20 held-out ones. Then both solve the table of detections from Chama's plume.
"""

import tomllib
import warnings
from pathlib import Path

import chama
import moed
import numpy as np
import pandas as pd
from timing import in_turn

ROUNDS = 3
PAD = Path(__file__).parents[2] / "tests/data/pad"
SECTIONS = tomllib.loads((PAD / "problem.toml").read_text(encoding="utf-8"))
CANDIDATES = pd.read_csv(PAD / "candidates.csv")
SENSORS = 4
COUNTS = range(2, 9)
# A leak has the prior's standard deviation, in g/s. It counts as detected at twice the noise, in ppm.
RATE = 0.3
THRESHOLD = 2.0
# Where in its share of the record the first episode starts, and how much later each next one does.
FOR_DESIGN = 0.25
HELD_OUT = 0.75
GOLDEN = (5**0.5 - 1) / 2


def episodes(phase: float) -> list[pd.DataFrame]:
    """In Chama's terms: its direction is where the wind goes, anticlockwise from the east."""
    record = pd.read_csv(PAD / "met.csv", index_col="time")
    weather = pd.DataFrame(
        {
            "Wind Direction": (270 - record["direction"]) % 360,
            "Wind Speed": record["speed"].clip(lower=0.5),
            "Stability Class": SECTIONS["transport"]["stability"],
        }
    )
    count = SECTIONS["velocity"]["episodes"]
    duration = SECTIONS["transport"]["final_time"]
    slack = record.index[-1] + record.index[1] - duration
    starts = (np.arange(count) + (phase + np.arange(count) * GOLDEN) % 1) * slack / count
    return [weather[(weather.index >= start) & (weather.index < start + duration)] for start in starts]


def detections(phase: float) -> np.ndarray:
    """Whether each candidate detects each leak in each episode."""
    grid = chama.simulation.Grid(*(np.unique(CANDIDATES[axis]) for axis in "xyz"))
    # Its plume takes any list of points, which saves it the rest of the grid.
    grid.x, grid.y, grid.z = CANDIDATES.to_numpy(float).T
    columns = []
    for weather in episodes(phase):
        for leak in SECTIONS["source"]:
            source = chama.simulation.Source(*leak["center"], RATE)
            plume = chama.simulation.GaussianPlume(grid, source, weather, density_eff=1.225)
            readings = SECTIONS["transport"]["scale"] * plume.conc["S"].to_numpy().reshape(
                -1, len(CANDIDATES)
            )
            columns.append(readings.max(axis=0) >= THRESHOLD)
    return np.column_stack(columns)


def by_chama(detected: np.ndarray, count: int) -> list[int]:
    covered = [[f"leak {k}" for k in np.flatnonzero(row)] for row in detected]
    coverage = pd.DataFrame({"Sensor": CANDIDATES.index.astype(str), "Coverage": covered})
    formulation = chama.optimize.CoverageFormulation()
    result = formulation.solve(coverage, sensor_budget=count, mip_solver_name="appsi_highs")
    return sorted(map(int, result["Sensors"]))


def from_table(detected: np.ndarray, count: int) -> list[int]:
    sensors, leaks = np.nonzero(detected)
    impacts = pd.DataFrame({"Scenario": leaks, "Sensor": sensors, "Impact": 0})
    events = pd.DataFrame({"Scenario": range(detected.shape[1]), "Undetected Impact": 1})
    design = moed.Problem.from_impacts(impacts, events).design(count)
    assert design.optimal and design.names
    return sorted(map(int, design.names))


def with_leaks() -> moed.Problem:
    return moed.Problem.from_dict(SECTIONS | {"detection": {"rate": RATE, "threshold": THRESHOLD}}, PAD)


def share(detected: np.ndarray, sensors: list[int]) -> str:
    return f"{detected[sensors].any(axis=0).mean():.0%}"


def main() -> None:
    warnings.simplefilter("ignore")
    print(f"{SENSORS} of {len(CANDIDATES)} sensors, from the wind to the design")
    jobs = {
        "Chama": lambda: by_chama(detections(FOR_DESIGN), SENSORS),
        "moed, detection": lambda: with_leaks().design(SENSORS, objective="detection").sensors,
        "moed, variance": lambda: with_leaks().design(SENSORS).sensors,
    }
    designs = in_turn(jobs, ROUNDS)
    operators = with_leaks().operators()
    known = detections(FOR_DESIGN)
    held_out = detections(HELD_OUT)
    for name, sensors in designs.items():
        phi = operators.evaluate(CANDIDATES.index.isin(sensors)).phi_held_out
        print(f"  {name}: {sensors}, held-out Φ {phi:.0f}, detects {share(held_out, sensors)}")
    print(f"  no sensors: Φ {operators.prior_trace:.0f}; all detect {held_out.any(axis=0).mean():.0%}")

    print("From Chama's table")
    jobs = {"Chama": lambda: by_chama(known, SENSORS), "moed": lambda: from_table(known, SENSORS)}
    for name, sensors in in_turn(jobs, ROUNDS).items():
        print(f"  {name}: {sensors} detect {share(known, sensors)} of it")

    print("Held-out leaks detected, and in brackets those designed for: Chama, then moed with its own plume")
    for count in COUNTS:
        pair = [by_chama(known, count), operators.design(count, objective="detection").sensors]
        print(f"  {count}:", ", ".join(f"{share(held_out, one)} ({share(known, one)})" for one in pair))


if __name__ == "__main__":
    main()
