"""Greedy kriging beside a NumPy loop over the dense covariance.

    pip install .
    python benches/peers/kriging_peer.py

30 sensors among random points of the unit square, with Matérn's kernel of smoothness 3/2.
"""

import resource
import warnings

import moed
import numpy as np
from scipy.spatial.distance import cdist
from timing import in_turn

ROUNDS = 5
SENSORS = 30
LENGTH = 0.15
NOISE = 0.1


def matern(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    lag = 3**0.5 * cdist(rows, columns) / LENGTH
    return np.asarray((1 + lag) * np.exp(-lag))


def by_numpy(covariance: np.ndarray) -> float:
    left = covariance.copy()
    for _ in range(SENSORS):
        variances = np.diag(left) + NOISE**2
        best = np.argmax((left * left).sum(axis=0) / variances)
        left -= np.outer(left[best], left[best]) / variances[best]
    return float(left.trace())


def greedy(problem: moed.Problem) -> tuple[float | None, np.ndarray]:
    """Φ and the sensors' positions. The design itself would keep its memory through the next round."""
    design = problem.design(SENSORS, method="greedy", progress=False)
    return design.phi, np.asarray(design.positions)


def dense_phi(points: np.ndarray, sensors: np.ndarray) -> float:
    cross = matern(sensors, points)
    system = matern(sensors, sensors) + NOISE**2 * np.eye(len(sensors))
    return float(len(points) - np.sum(cross * np.linalg.solve(system, cross)))


def main() -> None:
    warnings.simplefilter("ignore")
    few, many = (np.random.default_rng(0).random((count, 2)) for count in (2000, 100_000))
    covariance = matern(few, few)
    field = moed.Parameter("field", np.eye(len(few)), covariance=covariance)
    results = in_turn(
        {
            "NumPy, 2,000": lambda: by_numpy(covariance),
            "from_kernel, 2,000": lambda: greedy(moed.Problem.from_kernel(few, 1, LENGTH, 1.5, NOISE)),
            "from_matrices, 2,000": lambda: greedy(moed.Problem.from_matrices(field, NOISE, sites=few)),
            "from_kernel, 100,000": lambda: greedy(moed.Problem.from_kernel(many, 1, LENGTH, 1.5, NOISE)),
        },
        ROUNDS,
    )
    print(f"  Φ {results.pop('NumPy, 2,000'):.6g} by NumPy")
    for (name, (phi, sensors)), points in zip(results.items(), (few, few, many), strict=True):
        print(f"  Φ {phi:.6g}, and densely {dense_phi(points, sensors):.6g}: {name}")
    print(f"  {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB at most")


if __name__ == "__main__":
    main()
