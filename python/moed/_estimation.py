"""From parameters to readings, and back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Unpack, overload

import numpy as np

from ._arrays import Floats
from ._errors import InputError
from ._inference import Posterior, Simulation
from ._labels import by_name
from ._native import Problem as NativeProblem
from ._operators import sensors_of
from ._options import Criterion
from ._periods import Periods
from ._readings import source_of
from ._running import Hardware, count, runner
from ._sites import HasSites
from ._tables import Table


class Estimation(HasSites):
    """The methods of `Problem` that simulate readings, and estimate parameters from them."""

    _native: NativeProblem

    @property
    def parameters(self) -> dict[str, str]:
        """Each parameter's role, "primary" or "secondary"."""
        return dict(self._native.parameters())

    @property
    def readings_per_sensor(self) -> int:
        """One for each window."""
        return self._native.readings_per_sensor()

    def simulate(
        self,
        design: Any = None,
        *,
        truth: Mapping[str, Any] | None = None,
        scenario: str | int | None = None,
        snapshots: int = 0,
        seed: int = 0,
        **hardware: Unpack[Hardware],
    ) -> Simulation:
        """Noisy readings of a `Design`, of a list of sensors, or of all candidates.

        Parameters that `truth` leaves out are drawn from their priors. `snapshots` asks for the concentration
        at so many times.
        """
        native = self._under(scenario)
        sensors = range(len(self.sites)) if design is None else sensors_of(design, self.sites, "design")
        given = self._values(truth, "truth")
        with runner(hardware) as run:
            values, readings, times, states = native.simulate(
                run, given, count("snapshots", snapshots) or 0, count("seed", seed) or 0
            )
        by_sensor = readings.reshape(len(self.sites), -1)
        names = self.sites.names
        has_names = names is not None and len(set(names)) == len(names)
        taken: dict[int | str, Floats] = {
            names[j] if names and has_names else j: by_sensor[j] for j in sensors
        }
        return Simulation(dict(zip(self.parameters, values, strict=True)), taken, times, states)

    @overload
    def infer(
        self,
        readings: Any,
        *,
        periods: Literal[False] = False,
        scenario: str | int | None = None,
        criterion: Criterion = "marginal",
        known: Mapping[str, Any] | None = None,
        **hardware: Unpack[Hardware],
    ) -> Posterior: ...

    @overload
    def infer(
        self,
        readings: Any,
        *,
        periods: Literal[True],
        criterion: Criterion = "marginal",
        known: Mapping[str, Any] | None = None,
        **hardware: Unpack[Hardware],
    ) -> Periods: ...

    def infer(
        self,
        readings: Any,
        *,
        periods: bool = False,
        scenario: str | int | None = None,
        criterion: Criterion = "marginal",
        known: Mapping[str, Any] | None = None,
        **hardware: Unpack[Hardware],
    ) -> Posterior | Periods:
        """Conditions the priors on some readings.

        `readings` maps each sensor to its reading, or to one for each window, with NaN where one is missing.
        A frame with a column for each sensor does too. Or it is a frame or a file that the command would
        take: a logger's table, or the columns sensor, window and value. Under the classical criterion,
        `known` gives the values of secondary parameters.

        With `periods=True`, a logger's table is cut into stretches of `final_time`, and each is estimated
        with the wind of its own dates.
        """
        native = self._under(scenario)
        given = self._values(known, "known")
        found = source_of(readings, self.sites, self.readings_per_sensor)
        file = found.opened() if isinstance(found, Table) else None
        source: Any = found if file is None else Path(file.path())
        if periods:
            if scenario is not None or not isinstance(source, Path):
                raise InputError("periods=True takes a logger's table with its times, and no scenario")
            with runner(hardware) as run:
                return Periods(native.periods(run, source, criterion, given))
        with runner(hardware) as run:
            posterior = native.infer(run, source, criterion, given)
        return Posterior(posterior, {name: self._labels(name) for name in self.parameters})

    def _under(self, scenario: str | int | None) -> NativeProblem:
        return self._native if scenario is None else self._native.scenario(str(scenario))

    def _labels(self, name: str) -> tuple[str, Any]:
        size, names, times = self._native.coefficients(name)
        if names is not None:
            return "name", names
        return ("index", np.arange(size)) if times is None else ("time", times)

    def _values(self, values: Mapping[str, Any] | None, keyword: str) -> list[tuple[str, list[float]]]:
        listed = []
        for name, value in (values or {}).items():
            size, names, _ = self._native.coefficients(name)
            what = f"{keyword}[{name!r}]"
            array = by_name(value, names, what)
            listed.append((name, list(np.full(size, array) if array.ndim == 0 else array.ravel())))
        return listed
