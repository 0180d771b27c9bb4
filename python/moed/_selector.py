"""Sensors for reconstructing a field from snapshots, as a scikit-learn transformer."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ._arrays import Floats, is_frame, name_of, names_of
from ._errors import InputError
from ._labels import by_name
from ._parameter import Parameter
from ._problem import Problem
from ._running import count

DEFAULT_SENSORS = 10
# Of the snapshots' spread. It also stands for what a finite sample has not shown.
DEFAULT_NOISE_SHARE = 0.1
# A mode with a smaller share of the first one's singular value is rounding.
NEGLIGIBLE_MODE = 1e-10


class SensorSelector(SelectorMixin, BaseEstimator):
    """Picks the places from whose readings snapshots like the given ones are best reconstructed.

    The snapshots' mean and leading modes are the prior. What the other modes hold counts as noise.

    Parameters
    ----------
    n_sensors : By default 10, or all places if there are fewer.
    noise : The standard deviation of a reading, or one for each place. By default a tenth of the snapshots'
    spread.
    n_modes : By default all that the snapshots have.
    method : "exchange", or "greedy" for an order in which to add sensors.
    fixed, forbidden : Places that must be, or must not be, chosen, by the columns' labels or else by index.
    random_state : The seed of exchange's restarts.

    Attributes
    ----------
    sensors_ : The chosen places: for greedy in their order, and otherwise ascending.
    phi_ : The expected squared error of a reconstruction, within the modes.
    lower_bound_ : No choice of places has a smaller `phi_`. None for greedy.
    mean_, modes_ : The prior. Each mode is a row, scaled by its standard deviation.
    noise_ : Each place's standard deviation, with what the other modes hold.
    """

    def __init__(
        self,
        n_sensors: int | None = None,
        *,
        noise: Any = None,
        n_modes: int | None = None,
        method: Any = "exchange",
        fixed: Any = None,
        forbidden: Any = None,
        random_state: int = 0,
    ) -> None:
        self.n_sensors = n_sensors
        self.noise = noise
        self.n_modes = n_modes
        self.method = method
        self.fixed = fixed
        self.forbidden = forbidden
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None) -> Self:
        """`X` has a row for each snapshot and a column for each place."""
        snapshots = validate_data(self, X, dtype=np.float64, ensure_min_samples=2)
        self._names = names_of(X.columns) if is_frame(X) else None
        self.mean_ = snapshots.mean(axis=0)
        anomalies = (snapshots - self.mean_) / np.sqrt(len(snapshots) - 1)
        variances = np.einsum("ij,ij->j", anomalies, anomalies)
        if not variances.any():
            raise InputError("all snapshots are the same")
        self.modes_ = leading_modes(anomalies, count("n_modes", self.n_modes))
        left_out = np.maximum(variances - np.einsum("ij,ij->j", self.modes_, self.modes_), 0)
        self.noise_ = np.sqrt(self._reading_noise(variances) ** 2 + left_out)
        # The modes are orthogonal, so a coefficient's error counts with its mode's squared norm.
        squared_norms = np.einsum("ij,ij->i", self.modes_, self.modes_)
        modes = Parameter("modes", self.modes_.T, covariance=1.0, inner_product=squared_norms)
        design = Problem.from_matrices(modes, self.noise_).design(
            min(DEFAULT_SENSORS, len(variances)) if self.n_sensors is None else self.n_sensors,
            method=self.method,
            fixed=self._places(self.fixed),
            forbidden=self._places(self.forbidden),
            seed=self.random_state,
            backend="cpu",
        )
        self.sensors_ = np.array(design.sensors)
        self.phi_ = design.phi
        self.lower_bound_ = design.lower_bound
        return self

    def reconstruct(self, readings: Any) -> Floats:
        """The posterior mean at all places, for each row of readings in the order of `transform`."""
        check_is_fitted(self)
        places = self.get_support(indices=True)
        if is_frame(readings) and self._names:
            readings = self._chosen_columns(readings, [self._names[place] for place in places])
        readings = check_array(readings, dtype=np.float64)
        if readings.shape[1] != len(places):
            raise InputError(f"readings has {readings.shape[1]} columns for {len(places)} sensors")
        left, values, right = np.linalg.svd(self.modes_[:, places] / self.noise_[places], full_matrices=False)
        misfits = (readings - self.mean_[places]) / self.noise_[places]
        coefficients = (misfits @ right.T * (values / (1 + values**2))) @ left.T
        return np.asarray(self.mean_ + coefficients @ self.modes_)

    @staticmethod
    def _chosen_columns(frame: Any, names: list[str]) -> Any:
        columns = {name_of(label): column for column, label in enumerate(frame.columns)}
        missing = [name for name in names if name not in columns]
        if not missing:
            return frame.iloc[:, [columns[name] for name in names]]
        if names_of(frame.columns) is None:
            return frame
        raise InputError(f"readings lacks the column {missing[0]!r}")

    def _reading_noise(self, variances: Floats) -> Floats:
        if self.noise is None:
            return np.asarray(DEFAULT_NOISE_SHARE * np.sqrt(variances.mean()))
        noise = by_name(self.noise, self._names, "noise")
        if noise.shape not in [(), variances.shape] or not np.all(noise > 0):
            raise InputError(f"noise needs one positive number, or {len(variances)}")
        return noise

    def _places(self, labels: Any) -> list[Any] | None:
        if labels is None:
            return None
        by_label = {name: place for place, name in enumerate(self._names or [])}
        many = labels if np.iterable(labels) and not isinstance(labels, str) else [labels]
        return [by_label.get(name_of(label), label) for label in many]

    def _get_support_mask(self) -> Any:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.sensors_)


def leading_modes(anomalies: Floats, most: int | None) -> Floats:
    """Rows whose outer products sum to the covariance."""
    if most == 0:
        raise InputError("n_modes is 0; give at least 1")
    # A tall matrix is factored several times as fast as a wide one.
    if anomalies.shape[0] < anomalies.shape[1]:
        columns, values, _ = np.linalg.svd(anomalies.T, full_matrices=False)
        directions = columns.T
    else:
        _, values, directions = np.linalg.svd(anomalies, full_matrices=False)
    kept = np.flatnonzero(values > NEGLIGIBLE_MODE * values[0])[:most]
    return np.asarray(values[kept, None] * directions[kept])
