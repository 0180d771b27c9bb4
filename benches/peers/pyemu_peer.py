"""pyEMU's Schur beside moed: which wells to add for a forecast, and the time to find them.

    pip install . pyemu
    python benches/peers/pyemu_peer.py

The Jacobian is that of steady heads in a strip of aquifer between two rivers, by the recharge of each cell.
"""

import contextlib
import tempfile
import warnings

import moed
import numpy as np
import pandas as pd
import pyemu
from timing import in_turn

ROUNDS = 3
SIDE = 20
CANDIDATES = 150
WELLS = 8
NOISE = 0.5


def aquifer() -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    """The Jacobian, the forecast's row, and the prior covariance."""
    held = 2 * np.eye(SIDE) - np.eye(SIDE, k=1) - np.eye(SIDE, k=-1)
    closed = held - np.diag(held.sum(axis=1))
    heads = np.linalg.inv(np.kron(held, np.eye(SIDE)) + np.kron(np.eye(SIDE), closed))
    cells = [f"r{cell}" for cell in range(SIDE**2)]
    drilled = np.random.default_rng(0).choice(SIDE**2, CANDIDATES, replace=False)
    jacobian = pd.DataFrame(heads[drilled], [f"w{cell}" for cell in drilled], cells)
    head_difference = pd.Series(heads[5 * SIDE + 4] - heads[13 * SIDE + 15], cells)
    centres = np.array(list(np.ndindex(SIDE, SIDE)))
    distances = np.linalg.norm(centres[:, None] - centres, axis=2)
    return jacobian, head_difference, pd.DataFrame(np.exp(-distances / 3), cells, cells)


def by_pyemu(jacobian: pd.DataFrame, forecast: pd.Series, prior: pd.DataFrame) -> tuple[list[str], float]:
    wells = list(jacobian.index)
    control = pyemu.Pst.from_par_obs_names(list(jacobian.columns), wells)
    control.observation_data["weight"] = 0.0
    schur = pyemu.Schur(
        jco=pyemu.Jco.from_dataframe(jacobian),
        pst=control,
        parcov=pyemu.Cov.from_dataframe(prior),
        forecasts=pyemu.Matrix.from_dataframe(forecast.to_frame("forecast")),
        verbose=False,
    )
    picks = schur.next_most_important_added_obs(
        "forecast", WELLS, {well: [well] for well in wells}, reset_zero_weight=1 / NOISE
    )
    return list(picks["best_obs"]), float(picks["forecast_variance"].iloc[-1])


def by_moed(jacobian: pd.DataFrame, forecast: pd.Series, prior: pd.DataFrame, **options: str) -> moed.Design:
    recharge = moed.Parameter("recharge", jacobian, covariance=prior)
    problem = moed.Problem.from_matrices(
        recharge, NOISE, goals=[moed.Goal("forecast", {"recharge": forecast})]
    )
    return problem.design(WELLS, **options)  # type: ignore[arg-type]


def main() -> None:
    warnings.simplefilter("ignore")
    model = aquifer()
    print(f"{WELLS} of {CANDIDATES} wells, {SIDE**2} parameters")
    # pyEMU writes logs into the current folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        jobs = {
            "pyEMU": lambda: by_pyemu(*model),
            "moed, greedy": lambda: by_moed(*model, method="greedy"),
            "moed": lambda: by_moed(*model),
        }
        results = in_turn(jobs, ROUNDS)
    wells, variance = results.pop("pyEMU")
    print(f"  variance {variance:.10g} {wells}  pyEMU")
    for name, design in results.items():
        print(f"  variance {design.phi:.10g} {design.names}  {name}")


if __name__ == "__main__":
    main()
