"""PySensors' pivoted QR beside moed's SensorSelector: the time to fit, and the error on held-out snapshots.

    pip install . python-sensors
    python benches/peers/pysensors_peer.py

Errors are root mean squares over all places. PySensors' places also get moed's reconstruction, so
that the places and the estimator can be told apart.
"""

import warnings
from typing import Any

import moed
import numpy as np
import pysensors
from sklearn.datasets import load_digits
from timing import in_turn

ROUNDS = 5


def smooth_fields(count: int) -> np.ndarray:
    """At 44,000 places: 100 cosine modes with decaying variances."""
    x, y = np.meshgrid((np.arange(220) + 0.5) / 220, (np.arange(200) + 0.5) / 200)
    waves = sorted(np.ndindex(12, 12), key=lambda wave: np.hypot(*wave))[:100]
    modes = np.array([(np.cos(np.pi * i * x) * np.cos(np.pi * j * y)).ravel() for i, j in waves])
    coefficients = np.random.default_rng(0).normal(size=(count, 100)) / np.arange(1, 101)
    return np.asarray(coefficients @ modes)


def pivoted_qr(snapshots: np.ndarray, sensors: int) -> Any:
    basis = pysensors.basis.SVD(n_basis_modes=sensors, random_state=0)
    return pysensors.SSPOR(basis, n_sensors=sensors).fit(snapshots, seed=0)


def compare(title: str, seen: np.ndarray, held_out: np.ndarray, sensors: int, noise: float) -> None:
    print(f"{title}, {sensors} sensors")
    mean = seen.mean(axis=0)

    def selector(**keywords: Any) -> moed.SensorSelector:
        return moed.SensorSelector(sensors, noise=noise, **keywords).fit(seen)

    fitted = in_turn(
        {
            "PySensors": lambda: pivoted_qr(seen - mean, sensors),
            "moed, cv=None, greedy": lambda: selector(method="greedy", cv=None),
            "moed, cv=None": lambda: selector(cv=None),
            "moed": selector,
        },
        ROUNDS,
    )
    peer = fitted.pop("PySensors")
    places = peer.get_selected_sensors()
    fitted["PySensors' places, moed's estimate"] = selector(fixed=places, method="greedy")
    readings = held_out + noise * np.random.default_rng(1).normal(size=held_out.shape)
    anomalies = (readings - mean)[:, places]
    estimates = {
        "PySensors, least squares": mean + peer.predict(anomalies, method="unregularized"),
        "PySensors, regularised": mean + peer.predict(anomalies, noise=noise),
    }
    estimates |= {name: own.reconstruct(own.transform(readings)) for name, own in fitted.items()}
    for name, estimate in estimates.items():
        print(f"  error {np.sqrt(np.mean((estimate - held_out) ** 2)):.4g}  {name}")


def main() -> None:
    warnings.simplefilter("ignore")
    digits = np.random.default_rng(0).permutation(load_digits().data)
    for sensors in (10, 20):
        compare("digits", digits[:1000], digits[1000:], sensors, noise=1.0)
    fields = smooth_fields(500)
    compare("44,000 places", fields[:300], fields[300:], 100, noise=0.05)


if __name__ == "__main__":
    main()
