"""A field from the readings of some of its places."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Kriging:
    """The prior, as far as readings at `places` need it. A reading that is NaN is left out."""

    places: Indices
    mean: Floats
    variance: Floats
    covariance: Floats
    """Of every place with each of `places`."""
    noise: Floats
    """The standard deviation of each one's readings."""

    def estimate(self, readings: Floats) -> Floats:
        """The posterior mean, with a row for each row of readings."""
        weights = np.zeros(readings.shape)
        for rows, working, factor in self._patterns(readings):
            surprises = np.linalg.solve(factor, self._misfits(readings, rows, working))
            weights[np.ix_(rows, working)] = np.linalg.solve(factor.T, surprises).T
        return np.asarray(self.mean + weights @ self.covariance.T)

    def std(self, readings: Floats) -> Floats:
        """Its standard deviation, which depends only on which readings there are."""
        std = np.empty((len(readings), len(self.mean)))
        for rows, working, factor in self._patterns(readings):
            explained = self.covariance[:, working] @ np.linalg.inv(factor).T
            std[rows] = np.sqrt(np.maximum(self.variance - np.einsum("ij,ij->i", explained, explained), 0))
        return std

    def misfit(self, readings: Floats) -> float:
        """χ² of all readings under the prior."""
        patterns = self._patterns(readings)
        parts = (
            np.linalg.solve(factor, self._misfits(readings, rows, working))
            for rows, working, factor in patterns
        )
        return float(sum(np.sum(part**2) for part in parts))

    def _misfits(self, readings: Floats, rows: Indices, working: Indices) -> Floats:
        return np.asarray((readings[np.ix_(rows, working)] - self.mean[self.places[working]]).T)

    def _patterns(self, readings: Floats) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Rows in which the same sensors work, those sensors, and the root of their covariance."""
        patterns, which = np.unique(~np.isnan(readings), axis=0, return_inverse=True)
        system = self.covariance[self.places] + np.diag(self.noise**2)
        for number, pattern in enumerate(patterns):
            working = np.flatnonzero(pattern)
            factor = np.linalg.cholesky(system[np.ix_(working, working)]).astype(np.float64, copy=False)
            yield np.flatnonzero(which.ravel() == number), working, factor
