"""A problem, and the choice of its sensors."""

import json
import os
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ._builders import Builders, Recipe
from ._design import Check, Design
from ._errors import InputError
from ._estimation import Estimation
from ._operators import Operators, sensors_of
from ._options import Criterion, Options, split
from ._running import Hardware, count, runner


class Problem(Estimation, Builders):
    """What you want to know, where sensors could stand, and what they would read.

    A problem holds a linear model, Gaussian priors for its parameters, and the candidate sensors. For alarms
    it may hold a table of impacts instead. Do not call the class itself; build one from what you have:

    - a problem file, or its sections: `load` or `from_dict`;
    - the matrices of a linear model: `from_matrices`;
    - a nonlinear model: `from_function`;
    - snapshots or an ensemble: `from_samples`;
    - a covariance kernel: `from_kernel`;
    - simulated events and their harm: `from_impacts`;
    - nothing yet: `paper`, a built-in example.

    Then `design` chooses sensors, and `infer` estimates the parameters from their readings. Every method
    that computes, here and in `Operators`, takes the five keywords below as `**hardware`.

    Other Parameters
    ----------------
    backend : one of "auto", "cpu", "gpu"; default="auto"
        Where to compute. "auto" takes the CPU or a hardware GPU, whichever should be faster, and finishes on
        the CPU if the GPU fails. "gpu" takes any adapter, even a software one, and raises `DeviceError` if
        there is none or it fails.
    device : int or str; default=None
        Which GPU to use: an index into `moed.devices()`, or part of a name. It implies `backend="gpu"`.
    precision : one of "f32", "f64"; default="f32"
        The GPU's precision. "f64" needs Vulkan. The CPU always computes in f64.
    threads : int; default=None
        The number of CPU threads, from 1 to 1024. By default there is one for each logical core.
    progress : bool; default=True
        Whether work that takes over a second shows its progress, on standard error or in the notebook.

    Notes
    -----
    A problem can be pickled. It is then built again from its arrays or its files, so leave those unchanged.

    Examples
    --------
    Choose five sensors, make up their readings, and estimate the rate of the source over time.

    >>> import moed
    >>> problem = moed.Problem.paper()
    >>> design = problem.design(5, backend="cpu")
    >>> design.phi < 0.5 * design.prior_trace
    True
    >>> posterior = problem.infer(problem.simulate(design).readings)
    >>> rate = posterior.mean("source")
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return build, (self._recipe,)

    @property
    def scenarios(self) -> dict[str, float]:
        """The conditions, such as winds, that a design is averaged over.

        Returns
        -------
        scenarios : dict of str to float
            Each scenario's name and weight. The weights sum to 1.
        """
        return dict(self._native.scenarios())

    @property
    def records(self) -> list[dict[str, Any]]:
        """How each wind record was read. Compare it with what you know of the site.

        Returns
        -------
        records : list of dict
            One for each record, with its `file`, number of `rows`, `start` and `end`, `mean_speed` in m/s,
            `mean_direction` in degrees from which the wind comes, and numbers of `calms` and `gaps`.
            `sentences` says in words which columns and units were taken.
        """
        return list(json.loads(self._native.records()))

    @property
    def record(self) -> dict[str, Any] | None:
        """How the first wind record was read.

        Returns
        -------
        record : dict or None
            The first of `records`, or None if the problem has no wind record.
        """
        return next(iter(self.records), None)

    def design(
        self, sensors: int | None = None, *, check: bool = False, **options: Unpack[Options]
    ) -> Design:
        """Choose the best sensors among the candidates.

        By default the design minimises `phi`, the variance that remains in what you want to know. A
        constraint that you give here replaces the problem's own constraint of that kind.

        Parameters
        ----------
        sensors : int, default=None
            The exact number of sensors, including fixed ones. With None, `budget`, `detect`, `reduce` or
            `gamma` decides. Without those it is 20, or as many as fit, or fewer if that is better.
        check : bool, default=False
            Whether to estimate the error that the mesh and the time steps leave in `phi`, as the method
            `check` does. The result is the design's `phi_error`.
        **options : dict
            The keywords below, and the hardware keywords of `Problem`.

        Other Parameters
        ----------------
        method : one of "exchange", "greedy", "exhaustive", "l0", "l1", "reweighted-l1"; default="exchange"
            How to search. "exchange" gives the best design that moed can find quickly. "greedy" gives an
            order in which to add sensors. "exhaustive" proves the optimum, among up to 100 million designs.
            The last three optimise a weight for each candidate, and round it. They serve only the variance
            and the information, and refuse `budget`, `min_distance`, `groups`, `detect`, `reduce`, `tail`
            and `spare`.
        objective : one of "variance", "information", "detection", "time", "impact"; default=None
            What to optimise. "variance" minimises `phi` (A-optimal), and "information" maximises the
            expected gain in information (D-optimal). "detection" catches the most events, and needs a table
            of impacts or a `[detection]` section. "time" warns soonest, and needs that section. "impact"
            minimises a table's mean impact. The default is "impact" for a table, and otherwise "variance".
        criterion : one of "marginal", "classical"; default="marginal"
            "marginal" allows for the uncertainty of the secondary parameters. "classical" takes them as
            known, and so can promise too much.
        fixed : list of int or str; default=None
            Candidates that the design must include. Text is a name, and a whole number an index from 0. A
            mask of shape (n_candidates,) works too.
        forbidden : list of int or str; default=None
            Candidates that the design must not include, in the same forms.
        budget : float; default=None
            The most that the sensors may cost together, including fixed ones. If the candidates have no
            costs, each costs 1.
        min_distance : float; default=None
            The least distance between any two sensors, in the positions' unit.
        groups : list of dict; default=None
            Limits on the number of sensors in groups of candidates, which may overlap. Each dict has either
            `members`, in the forms of `fixed`, or `region`, a polygon of shape (n_corners, 2). It also has
            `at_least`, `at_most` or both.
        detect : float; default=None
            Allow only designs that detect this share of the events, above 0 and up to 1. Without `sensors`
            or `budget`, moed looks for the cheapest such design.
        reduce : float; default=None
            Likewise, allow only designs that lower `phi` by this share of its value without sensors.
        tail : float; default=None
            Judge a design by the mean of this worst share of the scenarios or events, from 0 to 1. With 0 it
            is judged by the worst one, and by default by the mean of all.
        spare : int; default=0
            Judge a design after the loss of this many sensors, those whose loss hurts most.
        noise : float or array-like of shape (n_candidates,); default=None
            The standard deviation of a reading, in place of the problem's. A series or a dict is matched to
            the candidates by name.
        gamma : float; default=None
            For "l0", "l1" and "reweighted-l1", in place of `sensors`: about how much a sensor must lower
            `phi` to be kept. For the information it is in nats.
        time_limit : float; default=None
            The seconds that "exchange" may spend, after its search, on proving that its design is the best.
            The default is 5, but 0 for the mean variance or information without `detect`, `reduce` or groups.
        bound : bool; default=False
            Whether "greedy" also computes a bound on the best possible design. The other methods always do.
        seed : int; default=0
            The seed of the random restarts of "exchange".
        confirm : bool; default=True
            After a GPU has run the model in f32, whether the CPU runs it again in f64 for the chosen sensors
            and their close rivals.

        Returns
        -------
        design : Design
            The sensors, and what they achieve.

        Raises
        ------
        InputError
            If no design meets the constraints, or the keywords do not suit the problem or each other.
        TypeError
            If a keyword is unknown.

        See Also
        --------
        operators : Run the model once, to try several designs.

        Examples
        --------
        >>> import moed
        >>> line = [[x, 0.0] for x in range(11)]
        >>> problem = moed.Problem.from_kernel(line, length=4.0)
        >>> problem.design(2).sensors
        [2, 8]
        >>> problem.design(2, fixed=[0], min_distance=9).sensors
        [0, 9]

        Find the fewest sensors that remove 90% of the variance.

        >>> len(problem.design(reduce=0.9).sensors)
        3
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
        """Run the model for all candidates once, so that many designs can be tried quickly.

        On a mesh these runs, called sweeps, take most of the time of `design`.

        Parameters
        ----------
        **hardware : dict
            The hardware keywords of `Problem`.

        Returns
        -------
        operators : Operators
            The result, which can design, evaluate and be saved.

        Examples
        --------
        >>> import moed
        >>> leak = moed.Parameter("leak", [[1.0], [1.0], [1.0]], covariance=1.0)
        >>> operators = moed.Problem.from_matrices(leak, noise=1.0).operators()
        >>> [round(operators.design(count).phi, 2) for count in (1, 2, 3)]
        [0.5, 0.33, 0.25]
        """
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
        """Run the model for all candidates, or for a share of them, and write the result to a file.

        Use it in place of `operators` for long runs. If a run is interrupted, the same call resumes it.

        Parameters
        ----------
        path : str or Path
            The `.npz` file to write. Until it is complete, finished work is kept beside it, in a folder
            whose name ends in `.parts`.
        shard : tuple of (int, int), default=None
            `(index, count)`: split the work into `count` shares, and do only the one with this index from 0.
            Give each share its own `path`. By default all the work is done.
        compact : bool, default=False
            Whether to write the cheapest form, as in `Operators.save`.
        **hardware : dict
            The hardware keywords of `Problem`.

        Returns
        -------
        path : Path
            The file that was written. `Operators.load` opens a whole run, and `Operators.merge` joins shares.

        Raises
        ------
        InputError
            If there is no such share, or the problem comes from samples, a kernel or a table of impacts.
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import moed
        >>> leak = moed.Parameter("leak", [[0.5], [2.0], [1.0]], covariance=1.0)
        >>> path = moed.Problem.from_matrices(leak, noise=1.0).precompute("run.npz")
        >>> moed.Operators.load(path).design(1).sensors
        [1]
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
        """Estimate the error that the mesh and the time steps leave in a design's `phi`.

        The model runs again for these sensors, with shorter steps and any mesh refined. The problem's files
        are read again. A wind that is given or solved at the mesh's nodes is not refined.

        Parameters
        ----------
        design : Design, or list of int or str
            A design, which brings its own noise, or the sensors' indices or names.
        criterion : one of "marginal", "classical", default=None
            As in `design`. By default it is the design's own, or "marginal" for a list.
        **hardware : dict
            The hardware keywords of `Problem`.

        Returns
        -------
        check : Check
            `phi` before and after refining, and its estimated error.

        Raises
        ------
        InputError
            If the problem is neither on a mesh nor a plume, or the design is for other candidates.

        Examples
        --------
        >>> import moed
        >>> prior = {"sigma": 1.0, "length": float("inf")}
        >>> room = moed.Problem.from_dict(
        ...     {
        ...         "mesh": {"outline": [[0, 0], [2, 0], [2, 1], [0, 1]], "size": 0.2},
        ...         "transport": {"diffusion": 0.1, "final_time": 1, "steps": 20},
        ...         "source": [{"center": [1, 0.5], "width": 0.3, "prior": prior}],
        ...         "sensors": {"grid": [3, 2], "noise": 0.1},
        ...     }
        ... )
        >>> check = room.check(room.design(2))
        >>> check.phi_error < 0.1 * check.phi
        True
        """
        sensors = sensors_of(design, self.sites, "design")
        noise = self.sites.noise.copy()
        if isinstance(design, Design):
            noise[sensors] = design.sites.noise[design.sensors]
            criterion = criterion or design.to_dict()["criterion"]
        with runner(hardware) as run:
            return Check(*self._native.with_noise(list(noise)).check(run, sensors, criterion or "marginal"))

    def __repr__(self) -> str:
        return f"<moed.Problem: {len(self.sites)} candidates, parameters {self.parameters}>"


def build(recipe: Recipe) -> Problem:
    return Problem._of(recipe)
