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
        """Read a problem from a file.

        Parameters
        ----------
        path : str or Path
            A TOML problem file, a folder that holds a `problem.toml`, or an `.impact` file from TEVA-SPOT or
            Chama. The command `moed init` writes a problem file to start from.

        Returns
        -------
        problem : Problem
            The problem. Pickles of it and `check` read its files again, so leave them in place.

        Raises
        ------
        InputError
            If this file, or one that it names, is missing or wrong.

        Examples
        --------
        >>> import moed
        >>> from pathlib import Path
        >>> text = '''
        ... parameter = [{ name = "leak", map = "map.csv", covariance = 1.0 }]
        ... sensors = { noise = 0.1 }
        ... '''
        >>> _ = Path("problem.toml").write_text(text, encoding="utf-8")
        >>> _ = Path("map.csv").write_text("0.5\\n2.0\\n1.0\\n", encoding="utf-8")
        >>> moed.Problem.load("problem.toml")
        <moed.Problem: 3 candidates, parameters {'leak': 'primary'}>
        """
        file = Path(path).absolute()
        return cls._of(file / "problem.toml" if file.is_dir() else file)._noted()

    @classmethod
    def paper(cls) -> Self:
        """Build the example from the paper by Alexanderian, Petra, Stadler and Sunseri.

        A gas is released between two buildings. Its rate over time is wanted, and the concentration at the
        start is uncertain too. The command `moed design` solves this problem if it is given no other.

        Returns
        -------
        problem : Problem
            A problem on a 2-D mesh, with 124 candidates.

        Examples
        --------
        >>> import moed
        >>> moed.Problem.paper().parameters
        {'source': 'primary', 'initial_state': 'secondary'}
        """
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
        """Build a problem from the sections of a problem file, given as a dict.

        Parameters
        ----------
        sections : dict
            The keys and values of a problem file, as `tomllib` would read them. A value of None is left out.
            In place of a file's name you may give:

            - a pandas frame, for any table;
            - an array, for a matrix or for a table that needs no header;
            - `(points, cells)`, for a mesh, with the shapes of `Mesh`;
            - a description of a table, such as `{"file": frame, "columns": {"speed": "F"}}`.
        folder : str or Path, default="."
            The folder that relative paths in `sections` start from.

        Returns
        -------
        problem : Problem
            The problem.

        Raises
        ------
        InputError
            If a key is unknown, or a value or a table is wrong.

        Examples
        --------
        A leak on open ground, in a wind that blows along x. The best post is the one straight downwind.

        >>> import moed
        >>> prior = {"sigma": 1.0, "length": float("inf")}
        >>> problem = moed.Problem.from_dict(
        ...     {
        ...         "transport": {"model": "plume", "stability": "C", "final_time": 600, "steps": 1},
        ...         "velocity": {"constant": [3.0, 0.0]},
        ...         "source": [{"name": "leak", "center": [0, 0, 2], "width": 0.5, "prior": prior}],
        ...         "sensors": {"points": [[-100, 0, 2], [100, 0, 2], [100, 20, 2]], "noise": 1e-4},
        ...     }
        ... )
        >>> problem.design(1).positions.tolist()
        [[100.0, 0.0, 2.0]]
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
        """Build a problem from any linear model.

        The readings are the sum of each parameter's map times its coefficients, plus Gaussian noise. Inputs
        that have labels, such as frames, series and dicts, are matched by name, and all others by order.

        Parameters
        ----------
        parameters : Parameter or list of Parameter
            The unknowns. All their maps have the same rows, one for each reading.
        noise : float or array-like of shape (n_candidates,), default=None
            The standard deviation of a reading, in the readings' unit. It is needed unless `sites` has a
            column `noise`, which overrides it. If candidates have several readings, an array or a list may
            also have one value for each reading.
        sites : array-like of shape (n_candidates, n_dimensions), or DataFrame, default=None
            The candidates' positions, or a frame with any of the columns `name`, `x`, `y`, `z`, `noise`,
            `offset` and `cost`. Without a column of names, an index of labels gives them. Positions are
            needed only for `min_distance`, regions and maps.
        goals : Goal or list of Goal, default=()
            What you want to know. With none, it is all coefficients of the primary parameters.
        scenarios : dict of str to float, or list of str, default=None
            If parameters have a list of maps: a name for each map, in their order, and in a dict its weight.
            The weights are scaled to sum to 1. By default all scenarios weigh the same.
        offset : float, default=None
            The standard deviation of each sensor's own unknown error that is the same in all its readings,
            in the readings' unit. None means 0.
        readings_per_sensor : int, default=1
            How many consecutive rows of the maps belong to each candidate.
        model_error : dict of str to float, default=None
            How wrong the primary parameters' maps may be. Each value is a standard deviation, as a share of
            the signal, from 0 to 10:

            - `scatter`, 1.0 by default, differs from reading to reading;
            - `gain`, 0.3 by default, is the same in all readings of one sensor;
            - `shared`, 0.3 by default, is the same for all sensors.

            `{}` takes these defaults. With None, the model counts as exact.

        Returns
        -------
        problem : Problem
            The problem. It holds a copy of the matrices.

        Raises
        ------
        InputError
            If shapes or labels do not match, an entry is not finite, or a covariance is not valid.

        Examples
        --------
        >>> import moed
        >>> import pandas as pd
        >>> jacobian = pd.DataFrame(
        ...     [[1.0, 0.0], [0.7, 0.7], [0.0, 1.0]], index=["north", "mill", "farm"], columns=["k", "r"]
        ... )
        >>> aquifer = moed.Parameter("aquifer", jacobian, covariance={"k": 2.0, "r": 0.5})
        >>> moed.Problem.from_matrices(aquifer, noise=0.1).design(2).names
        ['north', 'farm']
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
        """Build a problem from snapshots of a field, or from an ensemble with its forecasts.

        Cross-validation decides how far to trust the samples, and gives each design a `phi_held_out`. Plan
        with that figure: `phi` is fitted to the samples, and so is too low if they are few.

        Parameters
        ----------
        readings : array-like or DataFrame of shape (n_samples, n_candidates)
            The value at each candidate in each sample, with at least two samples. NaN and masked entries are
            gaps. Keep the samples in the order of time. A frame's columns name the candidates.
        targets : array-like or DataFrame of shape (n_samples, n_targets), default=None
            The forecasts that you want to know, in each sample. A vector or a series is one forecast. Their
            variances are summed, so scale them if their units differ. By default the targets are the values
            at all candidates.
        noise : float or array-like of shape (n_candidates,), default=None
            The standard deviation of the error that real readings add to such values, in the readings' unit.
            Give it if the samples are simulated. By default, readings are taken to be like the samples.
        sites : array-like of shape (n_candidates, n_dimensions), or DataFrame, default=None
            The candidates' positions, or a frame with any of the columns `name`, `x`, `y`, `z`, `noise` and
            `cost`. With positions, neighbours inform each other, which helps most if samples are few.
        folds : int, default=5
            The number of consecutive blocks of samples that are held out in turn: 2 or more. With 0, the
            samples are trusted without a test.
        modes : int, default=None
            Keep only this many leading principal components. The rest of the variance counts as independent
            from place to place. By default all are kept.
        sensors : int, default=None
            About how many sensors you will ask for. The cross-validation is tuned for that number, and by
            default for 5 to 20, or at most half the candidates.

        Returns
        -------
        problem : Problem
            A problem with one parameter, "field", which holds the candidates and then any targets.

        Raises
        ------
        InputError
            If shapes or labels do not match, or there are too few samples.

        See Also
        --------
        SensorSelector : The same as a scikit-learn transformer, which also reconstructs the field.

        Examples
        --------
        Of six wells, find the two that say most about a forecast.

        >>> import moed
        >>> import numpy as np
        >>> heads = np.random.default_rng(0).normal(size=(100, 6))
        >>> forecast = heads[:, 1] + heads[:, 4]
        >>> moed.Problem.from_samples(heads, forecast, noise=0.1).design(2).sensors
        [1, 4]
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
        """Build a problem for kriging: a field with a Matérn covariance, which sensors read directly.

        Parameters
        ----------
        sites : array-like of shape (n_candidates, n_dimensions), or DataFrame
            The candidates' positions, or a frame with `x` and any of the columns `y`, `z`, `name`, `noise`
            and `cost`.
        sigma : float, default=1.0
            The field's standard deviation, in the readings' unit.
        length : float, default=0.15
            The kernel's correlation length, in the positions' unit.
        smoothness : one of 0.5, 1.5, 2.5, default=1.5
            Matérn's ν. The lowest gives the exponential kernel, and the roughest field.
        noise : float or array-like of shape (n_candidates,), default=0.1
            The standard deviation of a reading, in the readings' unit.
        targets : array-like of shape (n_targets, n_dimensions), or DataFrame, default=None
            The places at which you want to know the field. `phi` is the sum of its variances there. By
            default they are the candidates.
        mean : float, default=0.0
            The field's prior mean. It affects estimates, and no design.

        Returns
        -------
        problem : Problem
            A problem with one parameter, "field", which holds the candidates and then any targets.

        Raises
        ------
        InputError
            If a number is out of its range, or the targets have another dimension than the sites.

        Examples
        --------
        >>> import moed
        >>> line = [[x, 0.0] for x in range(11)]
        >>> moed.Problem.from_kernel(line, length=4.0).design(1).positions.tolist()
        [[5.0, 0.0]]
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
        """Build a problem from a nonlinear model, by linearising it at draws from the prior.

        Each draw's Jacobian becomes a scenario, and `phi` is the mean over them. That is near the error of
        real fits if the readings narrow the parameters to where the model is nearly linear. It is too low if
        quite different parameters give the same readings.

        Parameters
        ----------
        model : callable
            `model(parameters)` returns all candidates' readings without noise, of shape (n_readings,). It
            gets an array, or a series or a dict if `mean` is one. If it returns a series, the index names
            the candidates. It runs `2 * n_parameters * draws` times, and its exceptions pass through. If it
            returns NaN or None, that draw is left out, with a warning.
        mean : array-like of shape (n_parameters,), Series or dict
            The parameters' prior mean.
        covariance : float, or array-like of shape (n_parameters,) or (n_parameters, n_parameters)
            Their prior covariance: one variance for all, one for each, or the whole matrix.
        noise : float or array-like of shape (n_candidates,)
            The standard deviation of a reading, in the readings' unit.
        draws : int, default=100
            The number of draws from the prior, up to 10,000.
        jacobian : callable, default=None
            `jacobian(parameters)` returns the derivatives, of shape (n_readings, n_parameters). It runs once
            for each draw, and `model` is then not called. By default they come from central differences.
        sites : array-like of shape (n_candidates, n_dimensions), or DataFrame, default=None
            The candidates, as in `from_matrices`.
        goals : Goal or list of Goal, default=()
            What you want to know. In a goal's `vector`, the parameter's name is "parameters".
        readings_per_sensor : int, default=1
            How many consecutive readings belong to each candidate.
        seed : int, default=0
            The seed of the draws.

        Returns
        -------
        problem : Problem
            A problem with one parameter, "parameters". It is for designs, and refuses `simulate` and `infer`.

        Raises
        ------
        InputError
            If the model fails at every draw, or the number of its readings varies.

        Examples
        --------
        To learn a rate of decay near 1, measure at a time near 1.

        >>> import moed
        >>> import numpy as np
        >>> times = np.array([0.1, 1.0, 10.0])
        >>> def decay(parameters):
        ...     return np.exp(-parameters[0] * times)
        >>> moed.Problem.from_function(decay, mean=[1.0], covariance=0.04, noise=0.01).design(1).sensors
        [1]
        """
        parameter, failed = linearised(model, jacobian, mean, covariance, draws, seed)
        sections = matrix_sections(parameter, noise, sites, goals, None, readings_per_sensor)
        return cls._of_arguments(sections | {"linearised": {"failed": failed}})

    @classmethod
    def from_impacts(cls, impacts: Any, events: Any = None, sites: Any = None) -> Self:
        """Build a problem of alarms from the results of your own simulator.

        Simulate each event that you fear, and list the harm done by the time that each sensor would detect
        it. A design then minimises the mean harm. Chama's titles for the columns are read too.

        Parameters
        ----------
        impacts : DataFrame or str or Path
            A table with the columns `event`, `sensor` and `impact`, or an `.impact` file. An impact may be in
            any unit, and is from 0 to the event's undetected impact. A pair without a row is no detection.
        events : DataFrame or str or Path, default=None
            A table with the columns `event`, `undetected`, which is the impact if no sensor detects it, and
            optionally `weight`. It is needed unless `impacts` is an `.impact` file.
        sites : DataFrame or str or Path, default=None
            The candidates, with a column `name` or a named index, and any of the columns `x`, `y`, `z` and
            `cost`. It must list every sensor in `impacts`. By default those sensors are the candidates.

        Returns
        -------
        problem : Problem
            A problem without a model. It refuses `simulate`, `infer`, `check` and `precompute`.

        Raises
        ------
        InputError
            If a pair repeats, an event or a sensor is not listed, or an impact is out of its range.

        Examples
        --------
        >>> import moed
        >>> import pandas as pd
        >>> impacts = pd.DataFrame(
        ...     {"event": ["a", "a", "b"], "sensor": ["mill", "farm", "farm"], "impact": [1, 4, 2]}
        ... )
        >>> events = pd.DataFrame({"event": ["a", "b"], "undetected": [10, 6]})
        >>> design = moed.Problem.from_impacts(impacts, events).design(1)
        >>> design.names, design.impact
        (['farm'], 3.0)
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
