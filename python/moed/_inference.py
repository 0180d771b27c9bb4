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
    """A truth, and what the sensors read of it. `Problem.infer` takes `readings` as it is.

    `readings` has an array for each sensor, by its name if the candidates have names, with a value for each
    window. `snapshots` has a row of nodal concentrations for each of `times`.
    """

    truth: dict[str, Floats]
    readings: dict[int | str, Floats]
    times: Floats
    snapshots: Floats


class Posterior:
    """The joint posterior. Methods take a parameter's name.

    A pickle keeps the means, the standard deviations, the intervals and the goals.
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
        """For each goal its `prior_mean`, `prior_std`, `mean`, `std`, and `interval` at 95%."""
        self.misfit: float = native.misfit()
        """χ² for each reading, before any widening of the errors. It is about 1 if the model fits."""

    def mean(self, name: str) -> Floats:
        """Of each coefficient. It is also the most probable value."""
        return self._means[self._known(name)]

    def std(self, name: str) -> Floats:
        """The standard deviation of each coefficient."""
        if self._known(name) not in self._stds:
            with runner(ON_THE_HOST) as run:
                self._stds[name] = self._live().std(run, name)
        return self._stds[name]

    def interval(self, name: str) -> Floats:
        """A row for each coefficient: its lowest and its highest value, at 95%."""
        if self._known(name) not in self._intervals:
            with runner(ON_THE_HOST) as run:
                self._intervals[name] = self._live().interval(run, name)
        return self._intervals[name]

    def covariance(self, rows: str, columns: str | None = None) -> Floats:
        """Of one parameter's coefficients with another's, or with its own."""
        with runner(ON_THE_HOST) as run:
            return self._live().covariance(run, rows, rows if columns is None else columns)

    def samples(self, draws: int, seed: int = 0) -> dict[str, Floats]:
        """Joint draws: a row for each, under each parameter's name."""
        with runner(ON_THE_HOST) as run:
            blocks = self._live().samples(run, count("draws", draws) or 0, count("seed", seed) or 0)
        return dict(zip(self._labels, blocks, strict=True))

    def to_frame(self, name: str) -> "pd.DataFrame":
        """A pandas frame of `mean` and `std`, by the coefficients' names, times or indices."""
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
