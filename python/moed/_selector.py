"""Sensors for reconstructing a field from snapshots, as a scikit-learn transformer."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ._arrays import Floats, floats, is_frame, is_series, name_of, names_of
from ._errors import InputError, warn
from ._labels import by_name
from ._problem import Problem
from ._reconstruction import Kriging
from ._running import ON_THE_HOST, count, runner
from ._sites import is_mask
from ._snapshots import flat, grid_positions, sites_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_SENSORS = 10
# `phi_` gets a warning if the held-out squared error is this many times as large.
FLATTERY = 2.0
# Readings are plainly in one order if it is e to this power times as likely as the other.
DECISIVE = 10.0


class SensorSelector(SelectorMixin, BaseEstimator):
    """Choose the places from which a field is best reconstructed, given snapshots of it.

    This is a scikit-learn feature selector, and needs scikit-learn. Each snapshot is a sample, and each place
    a feature. Cross-validation decides how far to trust the snapshots, and estimates the error on new ones.

    Parameters
    ----------
    n_sensors : int, default=None
        The number of places to choose, including fixed ones. By default it is as many as `budget` buys.
        Without a budget it is 10, or all places that have values if those are fewer.
    noise : float or array-like of shape (n_places,), default=None
        The standard deviation of the error that real readings add to such values, in the snapshots' unit.
        Give it if the snapshots are simulated. By default, readings are taken to be like the snapshots.
    n_modes : int, default=None
        Keep only this many leading principal components. By default all are kept.
    method : str, default="exchange"
        A method of `Problem.design`. Use "greedy" for an order in which to add sensors.
    fixed : list of int or str, or mask, default=None
        Places that must be chosen: labels of a frame's columns, flat indices, or a mask with the shape of
        one snapshot.
    forbidden : list of int or str, or mask, default=None
        Places that must not be chosen, in the same forms.
    random_state : int or RandomState or Generator, default=0
        The seed of the random restarts of "exchange". None means 0.
    positions : array-like of shape (n_places,) or (n_places, n_dimensions), default=None
        One to three coordinates for each place. With them, neighbours inform each other, which helps most if
        snapshots are few. By default a grid has xarray's coordinates or else its indices, with the last axis
        as x, and flat snapshots have none.
    cost : float or array-like of shape (n_places,), default=None
        What a sensor costs at each place. By default each costs 1.
    budget : float, default=None
        The most that the sensors may cost together.
    min_distance : float, default=None
        The least distance between any two sensors, in the positions' unit.
    cv : int or None, default=5
        The number of consecutive blocks of snapshots that are held out in turn: 2 or more. With None, the
        snapshots are trusted without a test.

    Attributes
    ----------
    sensors_ : ndarray of shape (n_sensors,)
        The chosen places' indices, which for a grid are flat indices. They ascend, except that "greedy"
        lists them in the order chosen.
    phi_held_out_ : float or None
        The squared error to expect for a new snapshot, summed over the places. It is the figure to plan
        with. None without cross-validation.
    phi_ : float
        The same error as fitted to the given snapshots. It is too low if they are few.
    lower_bound_ : float or None
        No allowed choice of as many places has a smaller `phi_`. None for "greedy".
    verdict_ : str
        A summary in words.
    mean_ : ndarray of shape (n_places,)
        The snapshots' mean. It is NaN at places without any value.
    modes_ : ndarray of shape (n_modes, n_places)
        The snapshots' principal components, each scaled by its standard deviation.
    noise_ : ndarray of shape (n_places,)
        The standard deviation of what `modes_` leave unexplained in a reading: its noise, and the rest of
        the field.
    n_features_in_ : int
        The number of places.
    feature_names_in_ : ndarray of shape (n_places,)
        The places' names. It is set only if `X` is a frame whose columns all have text as labels.

    See Also
    --------
    Problem.from_samples : The same problem, with forecasts as targets and all keywords of a design.

    Examples
    --------
    Two waves of random heights make up each snapshot, so a few sensors recover all 50 places.

    >>> import moed
    >>> import numpy as np
    >>> x = np.linspace(0, np.pi, 50)
    >>> snapshots = np.random.default_rng(0).normal(size=(120, 2)) @ [np.sin(x), np.sin(2 * x)]
    >>> past, new = snapshots[:100], snapshots[100:]
    >>> selector = moed.SensorSelector(3, noise=0.01).fit(past)
    >>> readings = selector.transform(new)
    >>> readings.shape
    (20, 3)
    >>> np.allclose(selector.reconstruct(readings), new, atol=0.01)
    True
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
        random_state: Any = 0,
        positions: Any = None,
        cost: Any = None,
        budget: float | None = None,
        min_distance: float | None = None,
        cv: int | None = 5,
    ) -> None:
        self.n_sensors = n_sensors
        self.noise = noise
        self.n_modes = n_modes
        self.method = method
        self.fixed = fixed
        self.forbidden = forbidden
        self.random_state = random_state
        self.positions = positions
        self.cost = cost
        self.budget = budget
        self.min_distance = min_distance
        self.cv = cv

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the sensors.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_places) or (n_snapshots, *grid_shape)
            At least two snapshots, in the order of time: an array, a frame or an xarray `DataArray`. NaN and
            masked entries are gaps. A place without any value is never chosen.
        y : None, default=None
            Ignored. It is there for scikit-learn's pipelines.

        Returns
        -------
        self : SensorSelector
            The fitted selector.

        Raises
        ------
        ValueError
            If `X` or a parameter is wrong, or no choice meets the constraints.

        Warns
        -----
        MoedWarning
            If the snapshots are too few to show any gain, or `phi_held_out_` is over twice `phi_`.
        """
        snapshots = validate_data(
            self, flat(X), dtype=np.float64, ensure_all_finite="allow-nan", ensure_min_samples=2
        )
        self._names = names_of(X.columns) if is_frame(X) else None
        self._shape = tuple(X.shape[1:]) if getattr(X, "ndim", 2) > 2 else snapshots.shape[1:]
        self._positions = self._given_positions() if self.positions is not None else grid_positions(X)
        costs = None if self.cost is None else self._for_each_place(self.cost, "cost")
        forbidden = self._places(self.forbidden)
        problem = Problem.from_samples(
            snapshots,
            noise=self._reading_noise(),
            sites=sites_table(self._positions, costs),
            folds=count("cv", self.cv) or 0,
            modes=count("n_modes", self.n_modes),
            sensors=self._expected_count(costs),
        )
        sensors = self.n_sensors
        if sensors is None and self.budget is None:
            sensors = min(DEFAULT_SENSORS, int((~np.isnan(snapshots).all(axis=0)).sum()))
        design = problem.design(
            sensors,
            method=self.method,
            fixed=self._places(self.fixed),
            forbidden=forbidden,
            budget=self.budget,
            min_distance=self.min_distance,
            seed=seed_of(self.random_state),
            backend="cpu",
        )
        self.sensors_ = np.array(design.sensors)
        self.phi_ = design.phi
        self.phi_held_out_ = design.phi_held_out
        self.lower_bound_ = design.lower_bound
        self.verdict_ = "\n".join(design._verdict)
        self._keep_prior(problem)
        if design.validation and not design.validation["shows_gain"]:
            warn(design._verdict[0])
        elif (self.phi_held_out_ or 0) > FLATTERY * self.phi_:
            warn(f"phi_ = {self.phi_:.3g} flatters; expect phi_held_out_ = {self.phi_held_out_:.3g}")
        return self

    def _keep_prior(self, problem: Problem) -> None:
        places = np.sort(self.sensors_)
        with runner(ON_THE_HOST) as run:
            field = problem._native.field(run, places.tolist())
        assert field is not None and field[3] is not None
        self.mean_, variance, missing, _, covariance = field
        self.modes_ = field[3]
        self.mean_[missing] = variance[missing] = np.nan
        left_out = np.fmax(variance - np.einsum("ij,ij->j", self.modes_, self.modes_), 0)
        self.noise_ = np.sqrt(problem.sites.noise**2 + left_out)
        self._kriging = Kriging(places, self.mean_, variance, covariance, problem.sites.noise[places])

    @property
    def std_(self) -> Floats:
        """The error to expect at each place, with all sensors working.

        Returns
        -------
        std : ndarray of the shape of one snapshot
            Standard deviations in the snapshots' unit. They are scaled up if cross-validation found a larger
            error than the fit. Places without any value have NaN.
        """
        check_is_fitted(self)
        return np.asarray(self._std(np.zeros((1, len(self.sensors_))))[0])

    def _std(self, readings: Floats) -> Floats:
        """Widened to the held-out error."""
        widening = max(1.0, (self.phi_held_out_ or 0) / self.phi_) ** 0.5
        return np.asarray(widening * self._kriging.std(readings).reshape(-1, *self._shape))

    def transform(self, X: Any) -> Any:
        """Take the sensors' readings out of whole snapshots.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_places) or (n_snapshots, *grid_shape)
            Snapshots with the places of those given to `fit`.

        Returns
        -------
        readings : ndarray of shape (n_snapshots, n_sensors)
            The values at the chosen places, in ascending order of the places, even for "greedy". It is a
            frame after `set_output(transform="pandas")`.
        """
        return super().transform(flat(X))

    def reconstruct(self, readings: Any, return_std: bool = False, *, sensors: Any = None) -> Any:
        """Estimate the whole field from the sensors' readings.

        Parameters
        ----------
        readings : array-like or DataFrame of shape (n_snapshots, n_sensors)
            The readings, with the columns in the order of `transform`. If the selector was fitted to a
            labelled frame, a labelled frame may have them in any order. NaN marks a dead sensor, for which
            the others stand in.
        return_std : bool, default=False
            Whether to return the error to expect too.
        sensors : array-like of shape (n_sensors,), default=None
            The place of each column, if their order is not that of `transform`. With "greedy", pass
            `sensors_` here for readings in that order. If you do not, moed takes whichever of the two orders
            makes the readings far likelier, and warns if it cannot tell.

        Returns
        -------
        estimate : ndarray of shape (n_snapshots, n_places) or (n_snapshots, *grid_shape)
            The field, shaped like the snapshots given to `fit`. Places that had no value there have NaN.
        std : ndarray of the same shape
            The standard deviation of each value's error. It is returned only if `return_std` is true.

        Raises
        ------
        InputError
            If the columns are not those of the sensors.

        Examples
        --------
        >>> import moed
        >>> import numpy as np
        >>> grids = np.random.default_rng(0).normal(size=(60, 4, 5)).cumsum(axis=1).cumsum(axis=2)
        >>> selector = moed.SensorSelector(3).fit(grids[:50])
        >>> readings = selector.transform(grids[50:])
        >>> readings[0, 1] = np.nan
        >>> estimate, std = selector.reconstruct(readings, return_std=True)
        >>> estimate.shape, bool(std[0].mean() > std[1].mean())
        ((10, 4, 5), True)
        """
        check_is_fitted(self)
        ordered = self._in_order(readings, sensors)
        estimate = self._kriging.estimate(ordered).reshape(-1, *self._shape)
        return (estimate, self._std(ordered)) if return_std else estimate

    def score(self, X: Any, y: Any = None) -> float:
        """Measure how well snapshots are reconstructed from their values at the sensors.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_places) or (n_snapshots, *grid_shape)
            Whole snapshots, best ones that `fit` has not seen. Gaps are left out of the error.
        y : None, default=None
            Ignored. It is there for scikit-learn's pipelines.

        Returns
        -------
        score : float
            Minus the root mean square error, in the snapshots' unit, so that higher is better.
        """
        check_is_fitted(self)
        snapshots = validate_data(self, flat(X), dtype=np.float64, ensure_all_finite="allow-nan", reset=False)
        errors = self._kriging.estimate(snapshots[:, self._kriging.places]) - snapshots
        return -float(np.sqrt(np.nanmean(errors**2)))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the error to expect at each place, and the sensors. It needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        ax : matplotlib.axes.Axes
            The axes that were drawn on.
        """
        from ._plot import plot_error

        return plot_error(self.std_.ravel(), self._positions, self.sensors_, ax)

    def _in_order(self, readings: Any, sensors: Any) -> Floats:
        places = self._kriging.places
        if is_frame(readings) and self._names and names_of(readings.columns) is not None:
            readings = labelled_columns(readings, [self._names[place] for place in places])
            sensors = places
        table = np.asarray(check_array(flat(readings), dtype=np.float64, ensure_all_finite="allow-nan"))
        if table.shape[1] != len(places):
            raise InputError(f"readings has {table.shape[1]} columns for {len(places)} sensors")
        if sensors is None:
            return self._in_likelier_order(table)
        if not np.array_equal(np.sort(sensors), places):
            raise InputError("sensors must list each of sensors_ once, in the order of the readings' columns")
        return table[:, np.argsort(sensors)]

    def _in_likelier_order(self, readings: Floats) -> Floats:
        if np.array_equal(self.sensors_, self._kriging.places):
            return readings
        reordered = readings[:, np.argsort(self.sensors_)]
        misfits = np.array([self._kriging.misfit(order) for order in (readings, reordered)])
        # The likelihoods' ratio, whatever the scale of the prior.
        evidence = np.isfinite(readings).sum() / 2 * -np.diff(np.log(misfits + np.finfo(float).tiny))[0]
        if abs(evidence) < DECISIVE:
            warn(
                "the readings are taken in the order of transform, which is not that of sensors_; "
                "give reconstruct the keyword sensors to say which they are in"
            )
        return reordered if evidence >= DECISIVE else readings

    def _for_each_place(self, values: Any, keyword: str) -> Floats:
        array = by_name(values, self._names, keyword).ravel()
        if array.size not in (1, self.n_features_in_):
            raise InputError(f"{keyword} needs one number, or {self.n_features_in_}")
        return np.broadcast_to(array, self.n_features_in_)

    def _reading_noise(self) -> Floats | float | None:
        noise = self._for_each_place(0 if self.noise is None else self.noise, "noise")
        if not noise.any():
            return None
        if not np.all(noise > 0):
            raise InputError(f"noise needs one positive number, or {self.n_features_in_}")
        return float(noise[0]) if np.all(noise == noise[0]) else noise

    def _given_positions(self) -> Floats:
        positions = self.positions
        if is_frame(positions) and self._names and names_of(positions.index) is not None:
            positions = labelled_columns(positions.T, self._names, "positions").T
        table = floats(positions, "positions")
        if table.size not in [axes * self.n_features_in_ for axes in (1, 2, 3)] or len(table) not in (
            self.n_features_in_,
            self._shape[0],
        ):
            raise InputError(
                f"positions needs one to three coordinates for each of {self.n_features_in_} places"
            )
        return table.reshape(self.n_features_in_, -1)

    def _expected_count(self, costs: Floats | None) -> int:
        if self.n_sensors is not None or self.budget is None:
            return count("n_sensors", self.n_sensors) or DEFAULT_SENSORS
        usual = 1.0 if costs is None else float(np.median(costs))
        return int(np.clip(np.nan_to_num(self.budget / usual if usual else np.inf), 1, self.n_features_in_))

    def _places(self, labels: Any) -> Any:
        if labels is None:
            return None
        is_list = np.iterable(labels) and not isinstance(labels, str)
        many = list(np.ravel(labels) if getattr(labels, "ndim", 1) > 1 else labels) if is_list else [labels]
        if is_mask(many, self.n_features_in_):
            return np.flatnonzero(by_name(labels if is_series(labels) else many, self._names, "the mask"))
        by_label = {name: place for place, name in enumerate(self._names or [])}
        return [by_label.get(name_of(label), label) for label in many]

    def _get_support_mask(self) -> Any:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.sensors_)


def labelled_columns(frame: Any, names: list[str], what: str = "readings") -> Any:
    columns = {name_of(label): column for column, label in enumerate(frame.columns)}
    for name in names:
        if name not in columns:
            raise InputError(f"{what} lacks the column {name!r}")
    return frame.iloc[:, [columns[name] for name in names]]


def seed_of(random_state: Any) -> Any:
    if isinstance(random_state, np.random.RandomState):
        return random_state.randint(2**31)
    return random_state.integers(2**31) if isinstance(random_state, np.random.Generator) else random_state
