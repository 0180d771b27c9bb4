"""Scores three ways to place the yard's sensors, on hours of wind that no design has seen."""

import tomllib
from pathlib import Path

import moed
import numpy as np
import pandas as pd

FOLDER = Path(__file__).parent
SENSORS = 6
RANDOM_DESIGNS = 200
SECTORS = 16


def prevailing_wind() -> list[float]:
    """The mean velocity of the record's most frequent sector."""
    speed, degrees = np.loadtxt(FOLDER / "met.csv", delimiter=",", skiprows=1, usecols=(1, 2), unpack=True)
    sector = np.round(degrees * SECTORS / 360).astype(int) % SECTORS
    is_prevailing = sector == np.bincount(sector).argmax()
    return [speed[is_prevailing].mean(), degrees[is_prevailing].mean()]


def main() -> None:
    operators = moed.Problem.load(FOLDER).operators()
    sections = tomllib.loads((FOLDER / "problem.toml").read_text(encoding="utf-8"))
    speed, direction = prevailing_wind()
    sections["velocity"] = {"series": pd.DataFrame({"time": [0], "speed": speed, "direction": direction})}
    steady = moed.Problem.from_dict(sections, FOLDER)
    print(
        f"no sensors: Φ = {operators.prior_trace:.0f}; prevailing wind: {speed:.1f} m/s from {direction:.0f}°"
    )
    for name, design in {"record": operators.design(SENSORS), "prevailing": steady.design(SENSORS)}.items():
        print(f"{name}: promised {design.phi:.1f}, held out {operators.evaluate(design).phi_held_out:.1f}")
    first_few = np.arange(len(operators.sites)) < SENSORS
    designs = np.random.default_rng(0).permuted(np.tile(first_few, (RANDOM_DESIGNS, 1)), axis=1)
    phis = operators.evaluate(designs).phi_held_out
    print(f"random: held out {np.median(phis):.1f} ({phis.min():.1f} to {phis.max():.1f})")


if __name__ == "__main__":
    main()
