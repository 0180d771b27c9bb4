"""Problems, from files, dicts or matrices."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, Unpack, overload

import numpy as np

from . import _native
from ._arrays import Floats, is_frame, name_of
from ._design import Check, Design
from ._errors import InputError, warn
from ._inference import Posterior, Simulation
from ._labels import by_name, has_name_column
from ._operators import Operators, sensors_of
from ._options import Criterion, Options, split
from ._parameter import Goal, Parameter
from ._periods import Periods
from ._readings import source_of
from ._running import ON_THE_HOST, Hardware, count, runner
from ._sections import Sections
from ._sites import HasSites
from ._tables import Scratch


class Problem(HasSites):
    """A linear model, Gaussian priors for its parameters, and candidate sensors; or a table of impacts.

    Methods that compute take the keywords `backend` ("auto", "cpu" or "gpu"), `device`, `precision` ("f32" or
    "f64"), `threads` and `progress`.
    """

    def __init__(self, native: _native.Problem, scratch: Scratch | None = None) -> None:
        self._native: _native.Problem = native
        self._scratch = scratch

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Problem":
        """Reads a problem file, an `.impact` file, or the `problem.toml` in a folder."""
        file = Path(path).absolute()
        with runner(ON_THE_HOST) as run:
            return cls(_native.Problem.load(run, file / "problem.toml" if file.is_dir() else file))._noted()

    @classmethod
    def paper(cls) -> "Problem":
        """The built-in problem: a release between two buildings, and an uncertain background."""
        with runner(ON_THE_HOST) as run:
            return cls(_native.Problem.paper(run))

    @classmethod
    def from_dict(cls, sections: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> "Problem":
        """Takes the sections of a problem file, with paths relative to `folder`.

        A frame may stand for any table, an array for one that needs no header, and `(points, cells)` for a
        mesh.
        """
        given = Sections(sections)
        with runner(ON_THE_HOST, given.reword) as run:
            native = _native.Problem.from_toml(run, given.text, Path(folder).absolute(), given.arrays)
        return cls(native, given.scratch)._noted()

    @classmethod
    def from_matrices(
        cls,
        parameters: Parameter | Iterable[Parameter],
        noise: Any = None,
        *,
        sites: Any = None,
        goals: Goal | Iterable[Goal] = (),
        scenarios: Mapping[str, float] | Iterable[str] | None = None,
        offset: float | None = None,
        readings_per_sensor: int = 1,
        model_error: Mapping[str, float] | None = None,
    ) -> "Problem":
        """For readings = Σ map · parameter + noise.

        `noise` is the standard deviation of a reading: one number, or one for each candidate. `sites` is an
        array of positions, or a frame with any of the columns name, x, y, z, noise, offset and cost.
        `scenarios` gives the name and the weight of each of the maps. `offset` is the standard deviation of
        each sensor's own constant error. Each candidate has `readings_per_sensor` consecutive rows. Labels
        are matched by name. `model_error` gives the shares `scatter`, `gain` and `shared` by which the
        primary parameters' maps are wrong; `{}` takes the defaults.
        """
        listed = [parameters] if isinstance(parameters, Parameter) else list(parameters)
        if not listed or not all(isinstance(parameter, Parameter) for parameter in listed):
            raise InputError("parameters needs at least one moed.Parameter, and nothing else")
        sensors = {
            "file": sites_of_rows(listed[0].map, readings_per_sensor) if sites is None else sites,
            "noise": noise,
            "offset": offset,
            "readings_per_sensor": readings_per_sensor,
        }
        return cls.from_dict(
            {
                "parameter": [vars(parameter) for parameter in listed],
                "goal": [vars(goal) for goal in ([goals] if isinstance(goals, Goal) else goals)],
                "scenario": scenario_sections(scenarios),
                "sensors": sensors,
                "model_error": model_error,
            }
        )

    @classmethod
    def from_impacts(cls, impacts: Any, events: Any = None, sites: Any = None) -> "Problem":
        """For alarms, from any simulator. Each argument is a frame or a path, and may have Chama's titles.

        `impacts` has the columns event, sensor and impact: the harm done by the time that this sensor detects
        that event. `events` has event, undetected and perhaps weight; an `.impact` file needs none. `sites`
        lists the candidates by name, with any of x, y, z and cost. By default, all in `impacts` are.
        """
        if is_frame(sites) and sites.index.name is not None and not has_name_column(sites):
            sites = sites.rename_axis("name").reset_index()
        return cls.from_dict({"impacts": {"file": impacts, "events": events}, "sensors": {"file": sites}})

    def _noted(self) -> "Problem":
        for note in self._native.notes():
            warn(note if self._scratch is None else self._scratch.reword(note))
        return self

    @property
    def parameters(self) -> dict[str, str]:
        """Each parameter's role, "primary" or "secondary"."""
        return dict(self._native.parameters())

    @property
    def scenarios(self) -> dict[str, float]:
        """Each scenario's weight."""
        return dict(self._native.scenarios())

    @property
    def readings_per_sensor(self) -> int:
        """One for each window."""
        return self._native.readings_per_sensor()

    def design(
        self, sensors: int | None = None, *, check: bool = False, **options: Unpack[Options]
    ) -> Design:
        """Chooses so many sensors: by default 20 or all that fit, or as many as a budget buys.

        The keywords are the command's flags: `method`, `criterion`, `objective`, `tail`, `spare`, `gamma`,
        `time_limit`, `bound`, `seed`, `noise`, `confirm`, and the constraints `budget`, `min_distance`,
        `fixed`, `forbidden` and `groups`, whose lists hold names or indices. `detect` and `reduce` allow only
        designs that detect that share of the events, or lower the variance by it; without a count or a budget
        they ask for the cheapest such. `check` also estimates how much of Φ is owed to the mesh and steps.
        """
        native_options, noise, hardware = split(sensors, options, self)
        own = (
            self
            if noise is None
            else Problem(self._native.with_noise(self.sites._noise(noise)), self._scratch)
        )
        with runner(hardware) as run:
            return Design(own._native.design(run, native_options, check), own.sites, own.mesh, hardware)

    def operators(self, **hardware: Unpack[Hardware]) -> Operators:
        """Runs the sweeps, for trying several designs."""
        with runner(hardware) as run:
            return Operators(self._native.operators(run))

    def check(
        self, design: Any, *, criterion: Criterion | None = None, **hardware: Unpack[Hardware]
    ) -> Check:
        """Sweeps the sensors of a `Design`, or of a list, again with halved edges and steps.

        A `Design` brings its noise, and its criterion unless one is given. A list is taken as marginal.
        """
        sensors = sensors_of(design, self.sites, "design")
        noise = self.sites.noise.copy()
        if isinstance(design, Design):
            noise[sensors] = design.sites.noise[design.sensors]
            criterion = criterion or design.to_dict()["criterion"]
        with runner(hardware) as run:
            return Check(*self._native.with_noise(list(noise)).check(run, sensors, criterion or "marginal"))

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
        scratch = Scratch()
        source = source_of(readings, self.sites, self.readings_per_sensor, scratch)
        if periods:
            if scenario is not None or not isinstance(source, Path):
                raise InputError("periods=True takes a logger's table with its times, and no scenario")
            with runner(hardware, scratch.reword) as run:
                return Periods(native.periods(run, source, criterion, given))
        with runner(hardware, scratch.reword) as run:
            posterior = native.infer(run, source, criterion, given)
        return Posterior(posterior, {name: self._labels(name) for name in self.parameters})

    def _under(self, scenario: str | int | None) -> _native.Problem:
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

    def __repr__(self) -> str:
        return f"<moed.Problem: {len(self.sites)} candidates, parameters {self.parameters}>"


def scenario_sections(scenarios: Any) -> list[dict[str, Any]]:
    if hasattr(scenarios, "items"):
        return [{"name": str(name), "weight": weight} for name, weight in scenarios.items()]
    return [] if scenarios is None else [{"name": str(name)} for name in scenarios]


def sites_of_rows(maps: Any, readings_per_sensor: int) -> Any:
    """The first level of a map's index names the candidates, where each has several rows."""
    first = maps[0] if isinstance(maps, list | tuple) and maps else maps
    if readings_per_sensor == 1 or not is_frame(first) or first.index.nlevels == 1:
        return None
    return type(first)({"name": [name_of(label) for label in first.index.unique(0)]})
