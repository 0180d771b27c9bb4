"""The ways to build a problem."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

from . import _native
from ._arrays import is_frame, is_series
from ._errors import warn
from ._labels import has_name_column
from ._linearised import linearised
from ._matrices import matrix_sections
from ._parameter import Goal, Parameter
from ._running import ON_THE_HOST, count, runner
from ._sections import Sections
from ._sites import HasSites

# What a problem was built from: sections, a file, or nothing for the built-in one.
Recipe = Sections | Path | None


class Builders(HasSites):
    """The constructors of `Problem`."""

    def __init__(
        self, native: _native.Problem, recipe: Recipe, files: Iterable[_native.MemoryFile] = ()
    ) -> None:
        self._native: _native.Problem = native
        self._recipe = recipe
        self._files = list(files)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Reads a problem file, an `.impact` file, or the `problem.toml` in a folder."""
        file = Path(path).absolute()
        return cls._of(file / "problem.toml" if file.is_dir() else file)._noted()

    @classmethod
    def paper(cls) -> Self:
        """The built-in problem: a release between two buildings, and an uncertain background."""
        return cls._of(None)

    @classmethod
    def _of(cls, recipe: Recipe) -> Self:
        if isinstance(recipe, Sections):
            native, files = recipe.build()
            return cls(native, recipe, files)
        with runner(ON_THE_HOST) as run:
            return cls(
                _native.Problem.paper(run) if recipe is None else _native.Problem.load(run, recipe), recipe
            )

    @classmethod
    def _of_arguments(cls, sections: Mapping[str, Any], **keys: str) -> Self:
        """Each keyword is one of the caller's arguments, with the key that it became."""
        keys |= {"sites": "sensors.file", "noise": "sensors.noise"}
        return cls._of(
            Sections(sections, Path.cwd(), {key: argument for argument, key in keys.items()})
        )._noted()

    @classmethod
    def from_dict(cls, sections: Mapping[str, Any], folder: str | os.PathLike[str] = ".") -> Self:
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
    ) -> Self:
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
    ) -> Self:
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
    ) -> Self:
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
    ) -> Self:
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
    def from_impacts(cls, impacts: Any, events: Any = None, sites: Any = None) -> Self:
        """For alarms, from any simulator. Each argument is a frame or a path, and may have Chama's titles.

        `impacts` has the columns event, sensor and impact: the harm done by the time that this sensor detects
        that event. `events` has event, undetected and perhaps weight; an `.impact` file needs none. `sites`
        lists the candidates by name, with any of x, y, z and cost. By default, all in `impacts` are.
        """
        if is_frame(sites) and sites.index.name is not None and not has_name_column(sites):
            sites = sites.rename_axis("name").reset_index()
        sections = {"impacts": {"file": impacts, "events": events}, "sensors": {"file": sites}}
        return cls._of_arguments(sections, impacts="impacts.file", events="impacts.events")

    def _noted(self) -> Self:
        for note in self._native.notes():
            warn(note)
        return self


def as_columns(targets: Any) -> Any:
    """A series is one forecast, with its name."""
    return targets.to_frame() if is_series(targets) else targets
