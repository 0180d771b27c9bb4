"""Simulated readings, and what readings say about the parameters."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from . import _native
from ._arrays import Floats
from ._errors import InputError
from ._running import ON_THE_HOST, count, runner

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Simulation:
    """True parameters and made-up readings of them, from `Problem.simulate`.

    Attributes
    ----------
    truth : dict of str to ndarray of shape (n_coefficients,)
        Every parameter's true values, whether given or drawn.
    readings : dict of str or int to ndarray of shape (readings_per_sensor,)
        Each sensor's readings, with their errors. The keys are the sensors' names if all candidates have
        different names, and otherwise their indices. `Problem.infer` takes this dict as it is.
    times : ndarray of shape (n_snapshots,)
        The times of the snapshots. It is empty unless the problem has a mesh and you asked for some.
    snapshots : ndarray of shape (n_snapshots, n_nodes)
        The concentration at those times, at each of the mesh's `points`.
    """

    truth: dict[str, Floats]
    readings: dict[int | str, Floats]
    times: Floats
    snapshots: Floats


class Posterior:
    """What readings say about the parameters, from `Problem.infer`.

    The methods take a parameter's name, and give values in that parameter's unit for each of its
    coefficients. A rate has a coefficient for time 0 and for the end of each step, or just one if it is
    constant. A field on a mesh has one for each node, and a matrix parameter one for each column of its map.

    Attributes
    ----------
    goals : dict of str to dict
        For each goal, in its own unit: `prior_mean` and `prior_std` before the readings, `mean` and `std`
        after them, and the 95% `interval` as `[low, high]`.
    misfit : float
        χ² divided by the number of readings. It is about 1 or less if the model fits. If the problem has a
        model error, a poor fit widens the errors; this is the misfit before that.

    Notes
    -----
    A posterior can be pickled, but the copy refuses `covariance` and `samples`.

    Examples
    --------
    >>> import moed
    >>> leak = moed.Parameter("leak", [[0.5], [2.0], [1.0]], covariance=25.0)
    >>> posterior = moed.Problem.from_matrices(leak, noise=0.1).infer({1: 6.1, 2: 2.9})
    >>> posterior.mean("leak").round(2)
    array([3.02])
    >>> posterior.interval("leak").round(2)
    array([[2.93, 3.11]])
    >>> posterior.samples(1000)["leak"].shape
    (1000, 1)
    """

    def __init__(self, native: _native.Posterior, labels: dict[str, tuple[str, Any]]) -> None:
        self._native: _native.Posterior | None = native
        self._labels = labels
        self._means = {name: native.mean(name) for name in labels}
        self._stds: dict[str, Floats] = {}
        self._intervals: dict[str, Floats] = {}
        self.goals: dict[str, dict[str, Any]] = {
            name: dict(
                zip(["prior_mean", "prior_std", "mean", "std"], values, strict=True), interval=interval
            )
            for name, values, interval in native.goals()
        }
        self.misfit: float = native.misfit()

    def mean(self, name: str) -> Floats:
        """Return the estimate of a parameter: its posterior mean.

        Parameters
        ----------
        name : str
            The parameter's name.

        Returns
        -------
        mean : ndarray of shape (n_coefficients,)
            In the parameter's unit.

        Raises
        ------
        InputError
            If there is no such parameter.
        """
        return self._means[self._known(name)]

    def std(self, name: str) -> Floats:
        """Return the standard deviation of each coefficient of a parameter.

        Parameters
        ----------
        name : str
            The parameter's name.

        Returns
        -------
        std : ndarray of shape (n_coefficients,)
            In the parameter's unit.

        Raises
        ------
        InputError
            If there is no such parameter.
        """
        if self._known(name) not in self._stds:
            with runner(ON_THE_HOST) as run:
                self._stds[name] = self._live().std(run, name)
        return self._stds[name]

    def interval(self, name: str) -> Floats:
        """Return the 95% interval of each coefficient of a parameter.

        With a shared model error, the interval of a positive rate reaches further up than down.

        Parameters
        ----------
        name : str
            The parameter's name.

        Returns
        -------
        interval : ndarray of shape (n_coefficients, 2)
            The lower and the upper end, in the parameter's unit.

        Raises
        ------
        InputError
            If there is no such parameter.
        """
        if self._known(name) not in self._intervals:
            with runner(ON_THE_HOST) as run:
                self._intervals[name] = self._live().interval(run, name)
        return self._intervals[name]

    def covariance(self, rows: str, columns: str | None = None) -> Floats:
        """Return the posterior covariance of a parameter, or that between two parameters.

        Parameters
        ----------
        rows : str
            The name of the parameter whose coefficients are the rows.
        columns : str, default=None
            The name of the parameter whose coefficients are the columns. By default it is the same one.

        Returns
        -------
        covariance : ndarray of shape (n_row_coefficients, n_column_coefficients)
            In the product of the two parameters' units.

        Raises
        ------
        InputError
            If a name is unknown, the matrix would have over 400 million entries, or this is a pickled copy.

        Examples
        --------
        One reading of a sum leaves its two parts opposed: if one is larger, the other must be smaller.

        >>> import moed
        >>> leaks = moed.Parameter("leaks", [[1.0, 1.0]], covariance=1.0)
        >>> posterior = moed.Problem.from_matrices(leaks, noise=0.01).infer({0: 1.0})
        >>> posterior.covariance("leaks").round(2).tolist()
        [[0.5, -0.5], [-0.5, 0.5]]
        """
        with runner(ON_THE_HOST) as run:
            return self._live().covariance(run, rows, rows if columns is None else columns)

    def samples(self, draws: int, seed: int = 0) -> dict[str, Floats]:
        """Draw all parameters together from a Gaussian with the posterior's mean and covariance.

        Parameters
        ----------
        draws : int
            The number of draws, 1 or more.
        seed : int, default=0
            The seed of the draws.

        Returns
        -------
        samples : dict of str to ndarray of shape (draws, n_coefficients)
            The draws of each parameter. The same row of each array belongs to the same draw.

        Raises
        ------
        InputError
            If the draws would take over 400 million numbers, or this is a pickled copy.
        """
        with runner(ON_THE_HOST) as run:
            blocks = self._live().samples(run, count("draws", draws) or 0, count("seed", seed) or 0)
        return dict(zip(self._labels, blocks, strict=True))

    def to_frame(self, name: str) -> "pd.DataFrame":
        """List a parameter's estimate in a table. It needs pandas.

        Parameters
        ----------
        name : str
            The parameter's name.

        Returns
        -------
        estimate : DataFrame of shape (n_coefficients, 2)
            The columns `mean` and `std`. The index has the coefficients' names, or else their times, or else
            their numbers from 0.

        Raises
        ------
        InputError
            If there is no such parameter.
        """
        import pandas as pd

        title, labels = self._labels[self._known(name)]
        return pd.DataFrame({"mean": self.mean(name), "std": self.std(name)}, labels).rename_axis(title)

    def _known(self, name: str) -> str:
        if name not in self._labels:
            raise InputError(f"there is no parameter {name!r}; choose from {list(self._labels)}")
        return name

    def _live(self) -> _native.Posterior:
        if self._native is None:
            raise InputError("a pickled posterior keeps no covariance; call `infer` again")
        return self._native

    def __repr__(self) -> str:
        return f"<moed.Posterior of {', '.join(self._labels)}>"

    def __getstate__(self) -> dict[str, Any]:
        stds = {name: self.std(name) for name in self._labels}
        intervals = {name: self.interval(name) for name in self._labels}
        return self.__dict__ | {"_stds": stds, "_intervals": intervals, "_native": None}
