"""Problems, from files, dicts or matrices."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, Unpack, overload

import numpy as np

from . import _native
from ._arrays import Floats, is_frame, is_series
from ._design import Check, Design
from ._errors import InputError, warn
from ._inference import Posterior, Simulation
from ._labels import by_name, has_name_column
from ._linearised import linearised
from ._matrices import matrix_sections
from ._operators import Operators, sensors_of
from ._options import Criterion, Options, split
from ._parameter import Goal, Parameter
from ._periods import Periods
from ._readings import source_of
from ._running import ON_THE_HOST, Hardware, count, runner
from ._sections import Sections
from ._sites import HasSites
from ._tables import Table

# What a problem was built from: sections, a file, or nothing for the built-in one.
Recipe = Sections | Path | None


class Problem(HasSites):
    """A linear model, Gaussian priors for its parameters, and candidate sensors; or a table of impacts.

    Methods that compute take the keywords `backend` ("auto", "cpu" or "gpu"), `device`, `precision` ("f32" or
    "f64"), `threads` and `progress`.
    """

    def __init__(
        self, native: _native.Problem, recipe: Recipe, files: Iterable[_native.MemoryFile] = ()
    ) -> None:
        self._native: _native.Problem = native
        self._recipe = recipe
        self._files = list(files)

    def __reduce__(self) -> tuple[Any, ...]:
        return build, (self._recipe,)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Problem":
        """Reads a problem file, an `.impact` file, or the `problem.toml` in a folder."""
        file = Path(path).absolute()
        return cls._of(file / "problem.toml" if file.is_dir() else file)._noted()

    @classmethod
    def paper(cls) -> "Problem":
        """The built-in problem: a release between two buildings, and an uncertain background."""
        return cls._of(None)

    @classmethod
    def _of(cls, recipe: Recipe) -> "Problem":
        if isinstance(recipe, Sections):
            native, files = recipe.build()
            return cls(native, recipe, files)
        with runner(ON_THE_HOST) as run:
            return cls(
                _native.Problem.paper(run) if recipe is None else _native.Problem.load(run, recipe), recipe
            )

    @classmethod
    def _of_arguments(cls, sections: Mapping[str, Any], **keys: str) -> "Problem":
        """Each keyword is one of the caller's arguments, with the key that it became."""
        keys |= {"sites": "sensors.file", "noise": "sensors.noise"}
        return cls._of(
            Sections(sections, Path.cwd(), {key: argument for argument, key in keys.items()})
        )._noted()

    @classmethod
    def from_dict(cls, sections: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> "Problem":
        """Takes the sections of a problem file, with paths relative to `folder`.

        A frame may stand for any table, an array for one that needs no header, and `(points, cells)` for a
        mesh. So may a description, such as `{"file": frame, "columns": {"speed": "F"}}`.
        """
        return cls._of(Sections(sections, Path(folder).absolute(), {}))._noted()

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
        each sensor's own constant error. Each candidate has `readings_per_sensor` consecutive rows, and
        then `noise` may have one for each row. Labels are matched by name.
        `model_error` gives the shares `scatter`, `gain` and `shared` by which the
        primary parameters' maps are wrong; `{}` takes the defaults.
        """
        sections = matrix_sections(parameters, noise, sites, goals, scenarios, readings_per_sensor)
        sections["sensors"]["offset"] = offset
        return cls._of_arguments(sections | {"model_error": model_error})

    @classmethod
    def from_samples(
        cls,
        readings: Any,
        targets: Any = None,
        noise: Any = None,
        sites: Any = None,
        *,
        folds: int = 5,
        modes: int | None = None,
        sensors: int | None = None,
    ) -> "Problem":
        """For a field that is known from snapshots, or for an ensemble with its forecasts.

        `readings` has a row for each sample and a column for each candidate, with NaN or a mask at gaps.
        `targets` has a column for each forecast; by default the targets are the candidates themselves.
        `noise` is the standard deviation that real readings add to such values. `sites` is as for
        `from_matrices`; with positions, neighbours inform each other.

        So many `folds` of cross-validation pick how far to trust the samples, for designs of about `sensors`
        sensors, and give each design's `phi_held_out`. `modes` keeps only so many leading modes.
        """
        given = {"file": readings, "targets": as_columns(targets), "folds": count("folds", folds) or 0}
        given |= {"modes": count("modes", modes), "sensors": count("sensors", sensors)}
        sections = {"samples": given, "sensors": {"file": sites, "noise": noise}}
        return cls._of_arguments(sections, readings="samples.file", targets="samples.targets")

    @classmethod
    def from_kernel(
        cls,
        sites: Any,
        sigma: float = 1.0,
        length: float = 0.15,
        smoothness: float = 1.5,
        noise: Any = 0.1,
        targets: Any = None,
        *,
        mean: float = 0.0,
    ) -> "Problem":
        """For kriging: a field with Matérn's kernel, read at some sites.

        `sites` and `targets` are arrays of positions, or frames with x, y and z; by default the targets are
        the sites. `sigma` is the field's standard deviation, and `length` is in the positions' unit.
        `smoothness` is 0.5, 1.5 or 2.5. `noise` is the standard deviation of a reading.
        """
        kernel = {
            "sigma": sigma,
            "length": length,
            "smoothness": smoothness,
            "mean": mean,
            "targets": targets,
        }
        sections = {"kernel": kernel, "sensors": {"file": sites, "noise": noise}}
        return cls._of_arguments(sections, targets="kernel.targets")

    @classmethod
    def from_function(
        cls,
        model: Callable[[Any], Any],
        mean: Any,
        covariance: Any,
        noise: Any,
        draws: int = 100,
        *,
        jacobian: Callable[[Any], Any] | None = None,
        sites: Any = None,
        goals: Goal | Iterable[Goal] = (),
        readings_per_sensor: int = 1,
        seed: int = 0,
    ) -> "Problem":
        """For a nonlinear model, whose Jacobians at so many draws from the prior become the scenarios.

        `model(parameters)` gives all candidates' readings. It gets an array, or a series or a dict if `mean`
        is one. It runs twice for each parameter in each draw, unless `jacobian(parameters)` gives the matrix.
        A run that gives NaN or None has failed: its draw is left out and counted. Exceptions pass through.
        The one parameter is named "parameters", and the other keywords are those of `from_matrices`.
        """
        parameter, failed = linearised(model, jacobian, mean, covariance, draws, seed)
        sections = matrix_sections(parameter, noise, sites, goals, None, readings_per_sensor)
        return cls._of_arguments(sections | {"linearised": {"failed": failed}})

    @classmethod
    def from_impacts(cls, impacts: Any, events: Any = None, sites: Any = None) -> "Problem":
        """For alarms, from any simulator. Each argument is a frame or a path, and may have Chama's titles.

        `impacts` has the columns event, sensor and impact: the harm done by the time that this sensor detects
        that event. `events` has event, undetected and perhaps weight; an `.impact` file needs none. `sites`
        lists the candidates by name, with any of x, y, z and cost. By default, all in `impacts` are.
        """
        if is_frame(sites) and sites.index.name is not None and not has_name_column(sites):
            sites = sites.rename_axis("name").reset_index()
        sections = {"impacts": {"file": impacts, "events": events}, "sensors": {"file": sites}}
        return cls._of_arguments(sections, impacts="impacts.file", events="impacts.events")

    def _noted(self) -> "Problem":
        for note in self._native.notes():
            warn(note)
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
    def records(self) -> list[dict[str, Any]]:
        """How each wind record was read, with the keys of the command's `record`."""
        return list(json.loads(self._native.records()))

    @property
    def record(self) -> dict[str, Any] | None:
        """The first of `records`."""
        return next(iter(self.records), None)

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
            else Problem(self._native.with_noise(self.sites._noise(noise)), self._recipe, self._files)
        )
        with runner(hardware) as run:
            return Design(own._native.design(run, native_options, check), own.sites, own.mesh, hardware)

    def operators(self, **hardware: Unpack[Hardware]) -> Operators:
        """Runs the sweeps, for trying several designs."""
        can_be_saved = self.sites.noise.any() and not self._native.is_field()
        with runner(hardware) as run:
            return Operators(self._native.operators(run), None if can_be_saved else self)

    def precompute(
        self,
        path: str | os.PathLike[str],
        *,
        shard: tuple[int, int] | None = None,
        compact: bool = False,
        **hardware: Unpack[Hardware],
    ) -> Path:
        """Runs the sweeps, or a share of them, and writes the result. An interrupted run resumes.

        Parameters
        ----------
        path : path
            The `.npz` to write, for `Operators.load`. With a shard it is a part for `Operators.merge`.
        shard : (int, int), optional
            Which share to run, counting from 0, and of how many.
        compact : bool
            Write the cheapest form, even where all of C would fit.

        Returns
        -------
        Path
            The file that was written.
        """
        if shard is not None:
            if np.shape(shard) != (2,):
                raise InputError(f"shard is {shard!r}; give (index, count), as in (0, 4)")
            shard = (count("shard", shard[0]) or 0, count("shard", shard[1]) or 0)
        with runner(hardware) as run:
            self._native.precompute(run, Path(path), shard, compact)
        return Path(path)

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


def build(recipe: Recipe) -> Problem:
    return Problem._of(recipe)


def as_columns(targets: Any) -> Any:
    """A series is one forecast, with its name."""
    return targets.to_frame() if is_series(targets) else targets
