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
    """What `Problem.operators` computes once, so that any number of designs follow quickly."""

    def __init__(self, native: _native.Operators, problem: Any = None) -> None:
        self._native: _native.Operators = native
        # Those that no file can hold are pickled as their problem.
        self._problem = problem

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Operators":
        """Opens an `.npz` from `save` or from `moed precompute`."""
        with runner(ON_THE_HOST) as run:
            return cls(_native.Operators.load(run, Path(path)))

    @classmethod
    def merge(cls, parts: Iterable[str | os.PathLike[str]]) -> "Operators":
        """Joins the shards of one run.

        Parameters
        ----------
        parts : paths
            Every part that `Problem.precompute` or `moed precompute --shard` wrote, in any order.
        """
        if isinstance(parts, str | os.PathLike):
            raise InputError("parts is one path; give a list of all parts")
        with runner(ON_THE_HOST) as run:
            return cls(_native.Operators.merge(run, [Path(part) for part in parts]))

    def save(self, path: str | os.PathLike[str], *, compact: bool = False) -> None:
        """Writes an `.npz`. `compact` picks the cheapest form, even where all of C would fit."""
        with runner(ON_THE_HOST) as run:
            self._native.save(run, Path(path), compact)

    @property
    def prior_trace(self) -> float:
        """Φ with no sensors."""
        return self._native.prior_trace()

    def design(self, sensors: int | None = None, **options: Unpack[Options]) -> Design:
        """Chooses sensors, with the keywords of `Problem.design`."""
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
        """Ψ, Φ, the gradient and any alarms of a `Design`, of each candidate's weight, or of rows of those.

        A weight divides the variance of the candidate's noise. A series or a frame is matched to the
        candidates by its labels, and those that it leaves out have no weight.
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
