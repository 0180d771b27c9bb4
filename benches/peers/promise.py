"""What SensorSelector promises from few snapshots, beside its error on new ones.

    pip install .
    python benches/peers/promise.py

Each line has the error and its ratio to the promise, as medians over the draws, with their ranges.
"""

import warnings
from collections.abc import Callable

import moed
import numpy as np
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from timing import spread

DRAWS = 7
COUNTS = (12, 30, 100, 1000)
SENSORS = 20
SIDE = 20
# As many as the digits have beyond the largest count.
NEW = 797

Source = Callable[[np.random.Generator], np.ndarray]


def fields(kernel: Callable[[np.ndarray], np.ndarray], memory: float = 0.0) -> Source:
    """On a square grid. Each snapshot has the correlation `memory` with the one before."""
    cells = np.indices((SIDE, SIDE)).reshape(2, -1).T / SIDE
    root = np.linalg.cholesky(kernel(cdist(cells, cells)) + 1e-8 * np.eye(len(cells)))

    def draw(random: np.random.Generator) -> np.ndarray:
        shocks = random.normal(size=(2 * COUNTS[-1] + NEW, len(cells))) @ root.T
        return np.asarray(lfilter([(1 - memory**2) ** 0.5], [1, -memory], shocks, axis=0)[COUNTS[-1] :])

    return draw


def compare(title: str, source: Source, shape: tuple[int, ...] = (-1,)) -> None:
    for count in COUNTS:
        errors, ratios = [], []
        for seed in range(DRAWS):
            snapshots = source(np.random.default_rng(seed))
            seen, new = snapshots[:count], snapshots[-NEW:]
            selector = moed.SensorSelector(SENSORS).fit(seen.reshape(count, *shape))
            errors.append(-selector.score(new))
            ratios.append(errors[-1] / np.sqrt(np.divide(selector.phi_held_out_ or 0, new.shape[1])))
        print(f"{title}, {count} snapshots: {spread(errors)}, {spread(ratios)} of the promise", flush=True)


def main() -> None:
    warnings.simplefilter("ignore")
    compare("digits", lambda random: random.permutation(load_digits().data))
    rough = fields(lambda distance: np.exp(-distance / 0.3))
    compare("rough", rough)
    compare("rough, as a grid", rough, (SIDE, SIDE))
    compare("smooth", fields(lambda distance: np.exp(-((distance / 0.4) ** 2))))
    compare("rough, with memory 0.7", fields(lambda distance: np.exp(-distance / 0.3), 0.7))


if __name__ == "__main__":
    main()
