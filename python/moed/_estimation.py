"""From parameters to readings, and back."""

from collections.abc import Mapping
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
        """The unknowns of the model.

        Returns
        -------
        parameters : dict of str to str
            Each parameter's name and role: "primary" if you want to know it, and otherwise "secondary".
        """
        return dict(self._native.parameters())

    @property
    def readings_per_sensor(self) -> int:
        """How many readings each sensor takes.

        Returns
        -------
        readings_per_sensor : int
            The number of time windows, or in a matrix problem the number of rows of each candidate.
        """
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
        """Make up readings, to try a design before you build it.

        The readings have the problem's noise and any model error.

        Parameters
        ----------
        design : Design, or list of int or str, default=None
            A design, or the sensors' indices or names. By default all candidates are read.
        truth : dict of str to float or array-like of shape (n_coefficients,), default=None
            The true values of some parameters, by name and in their own units. One number stands for all
            coefficients. Parameters that are left out are drawn from their priors.
        scenario : str or int, default=None
            The name or the index of the scenario that occurs. It is needed if the problem has several.
        snapshots : int, default=0
            On a mesh, also return the concentration at up to this many times, evenly spaced and ending at
            the final time. The most is 1,000.
        seed : int, default=0
            The seed of the drawn parameters and errors.
        **hardware : dict
            The hardware keywords of `Problem`.

        Returns
        -------
        simulation : Simulation
            The true parameters, the readings, and any snapshots.

        Raises
        ------
        InputError
            If a name is unknown, a scenario is needed, or the problem comes from a function or from impacts.

        Examples
        --------
        >>> import moed
        >>> leak = moed.Parameter("leak", [[0.5], [2.0], [1.0]], covariance=1.0)
        >>> problem = moed.Problem.from_matrices(leak, noise=0.001)
        >>> simulation = problem.simulate([1], truth={"leak": 3.0})
        >>> simulation.readings[1].round(1)
        array([6.])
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
        """Estimate the parameters and the goals from readings.

        The priors are Gaussian, so an estimated rate can be negative. For measured readings, give the problem
        a model error, or the intervals will be too narrow.

        Parameters
        ----------
        readings : dict or Series or DataFrame or str or Path
            The readings of any of the candidates, in the unit of the noise. NaN is a missing reading. Give
            one of these:

            - a dict or a series from each sensor's name or index to its `readings_per_sensor` values;
            - a frame with a column for each sensor, and a row for each window, numbered from 0;
            - a log, as a frame or a file: times or dates, and a column for each sensor;
            - a frame or a file with the columns `sensor`, `window` and `value`.
        periods : bool, default=False
            Whether to cut a long log into periods of the problem's `final_time`. Each is estimated on its
            own, from the priors and with the wind of its own dates. `readings` must then be a log.
        scenario : str or int, default=None
            The name or the index of the scenario that occurred. It is needed if the problem has several,
            and is refused with `periods=True`.
        criterion : one of "marginal", "classical", default="marginal"
            "marginal" estimates the secondary parameters too. "classical" takes them as known.
        known : dict of str to float or array-like of shape (n_coefficients,), default=None
            With `criterion="classical"`, the values of secondary parameters, by name. Those that are left
            out are at their prior means.
        **hardware : dict
            The hardware keywords of `Problem`.

        Returns
        -------
        estimate : Posterior or Periods
            A `Posterior`, or `Periods` if `periods` is true.

        Raises
        ------
        InputError
            If a sensor is unknown or has the wrong number of values, a scenario is needed, or the problem
            comes from a function or from impacts.

        Warns
        -----
        MoedWarning
            If readings are missing, or the model cannot explain them.

        Examples
        --------
        >>> import moed
        >>> leak = moed.Parameter("leak", [[0.5], [2.0], [1.0]], covariance=25.0)
        >>> problem = moed.Problem.from_matrices(leak, noise=0.1)
        >>> posterior = problem.infer({1: 6.1, 2: 2.9})
        >>> posterior.mean("leak").round(2), posterior.std("leak").round(2)
        (array([3.02]), array([0.04]))
        """
        native = self._under(scenario)
        given = self._values(known, "known")
        found = source_of(readings, self.sites, self.readings_per_sensor)
        file = found.opened() if isinstance(found, Table) else None
        # A file in memory is known by its exact text, in which a Path on Windows would change the slashes.
        source: Any = found if file is None else file.path()
        if periods:
            if scenario is not None or isinstance(source, list):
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
