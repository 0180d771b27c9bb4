"""The result of a problem's sweeps."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from . import _native
from ._arrays import Floats, floats, is_frame, is_series, names_of
from ._design import Design, Evaluation
from ._errors import InputError
from ._options import Criterion, Objective, Options, split
from ._running import ON_THE_HOST, Hardware, runner
from ._sites import HasSites, Sites

# Of the candidates' extent. It allows for positions that were rounded in a file.
SAME_PLACE = 1e-4


class Operators(HasSites):
    """The result of running a problem's model for all candidates, from which designs follow quickly.

    Get it from `Problem.operators`, `Operators.load` or `Operators.merge`; do not call the class itself. The
    number of sensors, the objective, the noise and all constraints can change from one design to the next.
    To simulate, infer or check, use the problem.

    Notes
    -----
    Operators can be pickled. The copy is like one from `save` and `load`. Those that cannot be saved are
    computed again from their problem.

    Examples
    --------
    >>> import moed
    >>> leak = moed.Parameter("leak", [[0.5], [2.0], [1.0]], covariance=1.0)
    >>> operators = moed.Problem.from_matrices(leak, noise=1.0).operators()
    >>> operators.save("run.npz")
    >>> operators = moed.Operators.load("run.npz")
    >>> [operators.design(count).sensors for count in (1, 2)]
    [[1], [1, 2]]
    """

    def __init__(self, native: _native.Operators, problem: Any = None) -> None:
        self._native: _native.Operators = native
        # Those that no file can hold are pickled as their problem.
        self._problem = problem

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Operators":
        """Read operators from a file.

        Parameters
        ----------
        path : str or Path
            An `.npz` file from `save`, `Problem.precompute`, `moed precompute` or `moed merge`. Files from
            earlier releases open too.

        Returns
        -------
        operators : Operators
            The operators. If a GPU computed them in f32, designs from them are not confirmed in f64.

        Raises
        ------
        InputError
            If the file is missing or damaged, or holds only one share of a run.
        """
        with runner(ON_THE_HOST) as run:
            return cls(_native.Operators.load(run, Path(path)))

    @classmethod
    def merge(cls, parts: Iterable[str | os.PathLike[str]]) -> "Operators":
        """Join the shares of a run that was split among processes or machines.

        Parameters
        ----------
        parts : list of str or Path
            All files that `Problem.precompute` wrote with `shard`, or `moed precompute` with `--shard`, in
            any order.

        Returns
        -------
        operators : Operators
            The operators of the whole run.

        Raises
        ------
        InputError
            If a part is missing, repeated, damaged or from another problem.

        Examples
        --------
        >>> import moed
        >>> leak = moed.Parameter("leak", [[0.5], [2.0], [1.0]], covariance=1.0)
        >>> problem = moed.Problem.from_matrices(leak, noise=1.0)
        >>> parts = [problem.precompute(f"part-{index}.npz", shard=(index, 2)) for index in range(2)]
        >>> moed.Operators.merge(parts).design(1).sensors
        [1]
        """
        if isinstance(parts, str | os.PathLike):
            raise InputError("parts is one path; give a list of all parts")
        with runner(ON_THE_HOST) as run:
            return cls(_native.Operators.merge(run, [Path(part) for part in parts]))

    def save(self, path: str | os.PathLike[str], *, compact: bool = False) -> None:
        """Write the operators to a file that `load`, the command and NumPy can open.

        Operators from `Problem.operators` lose a wind record's held-out episodes here, so designs from the
        file have no `phi_held_out`. `Problem.precompute` writes a file that has them.

        Parameters
        ----------
        path : str or Path
            The `.npz` file to write.
        compact : bool, default=False
            Whether to write the cheapest form. By default, a simple problem with one scenario and up to
            40,000 readings gets format 1, which holds the covariance of all readings. That is easy to use
            from NumPy, but can be much larger and slower. All other problems get the cheapest form anyway.

        Raises
        ------
        InputError
            If the problem comes from samples, a kernel or a table of impacts.
        OSError
            If the file cannot be written.
        """
        with runner(ON_THE_HOST) as run:
            self._native.save(run, Path(path), compact)

    @property
    def prior_trace(self) -> float:
        """The variance before measuring.

        Returns
        -------
        prior_trace : float
            `phi` without sensors, in the unit of `Design.phi`. It is 0 for a table of impacts.
        """
        return self._native.prior_trace()

    def design(self, sensors: int | None = None, **options: Unpack[Options]) -> Design:
        """Choose the best sensors among the candidates, as `Problem.design` does.

        Parameters
        ----------
        sensors : int, default=None
            The exact number of sensors, including fixed ones. The default is that of `Problem.design`.
        **options : dict
            The keywords of `Problem.design` except `check`, and the hardware keywords of `Problem`.

        Returns
        -------
        design : Design
            The sensors, and what they achieve.

        Raises
        ------
        InputError
            If no design meets the constraints, or the keywords do not suit the problem or each other. Also
            if a file holds compressed readings, and `noise` is too far from the noise that it was made with.

        Examples
        --------
        >>> import moed
        >>> leak = moed.Parameter("leak", [[0.5], [2.0], [1.0]], covariance=1.0)
        >>> operators = moed.Problem.from_matrices(leak, noise=1.0).operators()
        >>> operators.design(1, forbidden=[1]).sensors
        [2]
        """
        native_options, noise, hardware = split(sensors, options, self)
        own = self._with_noise(noise)
        with runner(hardware) as run:
            return Design(own._native.design(run, native_options), own.sites, own.mesh, hardware)

    def evaluate(
        self,
        weights: Any,
        *,
        criterion: Criterion = "marginal",
        objective: Objective = "variance",
        noise: Any = None,
        **hardware: Unpack[Hardware],
    ) -> Evaluation:
        """Find what given sensors would achieve, such as those that you already have.

        Parameters
        ----------
        weights : Design, or array-like of shape (n_candidates,) or (n_designs, n_candidates)
            A design, or a weight for each candidate: 1 for a sensor and 0 for none. This is not a list of
            indices. Other positive weights divide the variance of that candidate's noise; for alarms they
            count as one sensor. The labels of a series, or of a frame's columns, are matched to the
            candidates, and candidates that are left out get 0.
        criterion : one of "marginal", "classical", default="marginal"
            As in `Problem.design`. A design's own criterion is not taken over.
        objective : one of "variance", "information", default="variance"
            With "information", the result also has the information, and the gradient is that of minus it.
        noise : float or array-like of shape (n_candidates,), default=None
            The standard deviation of a reading, in place of the problem's. A design's own is not taken over.
        **hardware : dict
            The hardware keywords of `Problem`.

        Returns
        -------
        evaluation : Evaluation
            The variance that remains, its gradient, and any alarms.

        Raises
        ------
        InputError
            If a weight is negative, their number is wrong, or the design is for other candidates.

        Examples
        --------
        >>> import moed
        >>> leak = moed.Parameter("leak", [[0.5], [2.0], [1.0]], covariance=1.0)
        >>> operators = moed.Problem.from_matrices(leak, noise=1.0).operators()
        >>> round(operators.evaluate([0, 0, 1]).phi, 2)
        0.5
        >>> operators.evaluate([[1, 0, 0], [0, 1, 0]]).phi.round(2)
        array([0.8, 0.2])
        """
        table = weight_table(weights, self.sites)
        rows = np.atleast_2d(table)
        psi = phi = gradient = information = held_out = None
        with runner(hardware) as run:
            native = self._with_noise(noise)._native
            if self.sites.noise.any():
                psi, phi, gradient, information, held_out = native.evaluate(run, rows, criterion, objective)
            elif rows.shape[1] != len(self.sites) or not (rows >= 0).all():
                raise InputError(f"weights needs {len(self.sites)} numbers for a design, each 0 or more")
            alarms = native.alarms(run, [np.flatnonzero(row).tolist() for row in rows])
        of_alarms = [column_of(values) for values in zip(*alarms or [], strict=True)]
        values: list[Any] = [psi, phi, information, held_out, *of_alarms]
        if table.ndim == 1:
            values = [None if each is None else float(each[0]) for each in values]
        if gradient is not None:
            gradient = like(weights, gradient if table.ndim == 2 else gradient[0], self.sites)
        return Evaluation(values[0], values[1], gradient, *values[2:])

    def _with_noise(self, noise: Any) -> "Operators":
        return self if noise is None else Operators(self._native.with_noise(self.sites._noise(noise)))

    def __repr__(self) -> str:
        return f"<moed.Operators: {len(self.sites)} candidates>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._problem is not None:
            return self._problem.operators, ()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "operators.npz")
            self.save(path, compact=True)
            return from_bytes, (path.read_bytes(),)


def column_of(values: tuple[float | None, ...]) -> Floats | None:
    """None if no design has the value. A rate that is out of reach for some is infinite there."""
    if all(value is None for value in values):
        return None
    return np.array([np.inf if value is None else value for value in values])


def from_bytes(contents: bytes) -> Operators:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "operators.npz")
        path.write_bytes(contents)
        return Operators.load(path)


def sensors_of(design: Any, sites: Sites, what: str) -> list[int]:
    """Of a design, by their names if both have any, or of a list of names and indices."""
    if not isinstance(design, Design):
        return sites._indices(design, what)
    if design.sites.names and sites.names and design.sites.names != sites.names:
        return sites._indices(design.names, what)
    if len(design.sites) != len(sites):
        raise InputError(f"{what} is for {len(design.sites)} candidates, but this problem has {len(sites)}")
    if design.positions.size and sites.positions.size and not are_alike(design, sites):
        raise InputError(f"{what} is for candidates at other positions than this problem's")
    return design.sensors


def are_alike(design: Design, sites: Sites) -> bool:
    own = sites.positions[design.sensors]
    tolerance = SAME_PLACE * np.ptp(sites.positions, axis=0).max()
    return own.shape == design.positions.shape and np.allclose(own, design.positions, rtol=0, atol=tolerance)


def weight_table(weights: Any, sites: Sites) -> Floats:
    if isinstance(weights, Design):
        return np.isin(np.arange(len(sites)), sensors_of(weights, sites, "the design")).astype(float)
    table = floats(weights, "weights")
    if table.ndim not in (1, 2):
        raise InputError("weights needs one for each candidate, or a row of them for each design")
    labels = weights.index if is_series(weights) else weights.columns if is_frame(weights) else None
    if labels is None or (names_of(labels) is None and len(labels) != len(sites)):
        return table
    places = sites._labelled(labels, "weights")
    if len(set(places)) < len(places):
        raise InputError("weights repeats a candidate")
    spread = np.zeros((*table.shape[:-1], len(sites)))
    spread[..., places] = table
    return spread


def like(weights: Any, gradient: Floats, sites: Sites) -> Any:
    """Labelled, if the weights were."""
    if is_series(weights):
        return type(weights)(gradient, index=sites.names)
    if is_frame(weights):
        return type(weights)(gradient, index=weights.index, columns=sites.names)
    return gradient
