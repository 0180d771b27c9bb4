"""Chama beside moed on the pad of five leaks, each judged by its own measure and by the other's.

    pip install . chama highspy
    python benches/peers/chama_peer.py

Chama maximises the share of leaks that some sensor detects, with its own plume. moed minimises the variance
of their rates. Both design for the same 20 episodes of wind, and are scored on the 20 held-out ones.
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
SECTIONS = tomllib.loads((PAD / "problem.toml").read_text())
CANDIDATES = pd.read_csv(PAD / "candidates.csv")
SENSORS = 4
# A leak has the prior's standard deviation, in g/s. It counts as detected at twice the noise, in ppm.
RATE = 0.3
THRESHOLD = 2.0
# Where in its share of the record an episode starts; see docs/problem-file.md.
FOR_DESIGN = 0.25
HELD_OUT = 0.75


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
    starts = (np.arange(count) + phase) * slack / count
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


def by_chama() -> list[int]:
    covered = [[f"leak {k}" for k in np.flatnonzero(row)] for row in detections(FOR_DESIGN)]
    coverage = pd.DataFrame({"Sensor": CANDIDATES.index.astype(str), "Coverage": covered})
    formulation = chama.optimize.CoverageFormulation()
    result = formulation.solve(coverage, sensor_budget=SENSORS, mip_solver_name="appsi_highs")
    return sorted(map(int, result["Sensors"]))


def main() -> None:
    warnings.simplefilter("ignore")
    print(f"{SENSORS} of {len(CANDIDATES)} sensors")
    jobs = {"Chama": by_chama, "moed": lambda: moed.Problem.load(PAD).design(SENSORS).sensors}
    designs = in_turn(jobs, ROUNDS)
    operators = moed.Problem.load(PAD).operators()
    detected = detections(HELD_OUT)
    for name, sensors in designs.items():
        phi = operators.evaluate(CANDIDATES.index.isin(sensors)).phi_held_out
        share = detected[sensors].any(axis=0).mean()
        print(
            f"  {name}: {sensors}, held-out Φ {phi:.1f} of {operators.prior_trace:.0f}, detects {share:.0%}"
        )
    print(f"  all candidates together detect {detected.any(axis=0).mean():.0%}")


if __name__ == "__main__":
    main()
