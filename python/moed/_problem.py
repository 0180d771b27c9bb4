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
    """A linear model, Gaussian priors for its parameters, and candidate sensors; or a table of impacts.

    Methods that compute take the keywords `backend` ("auto", "cpu" or "gpu"), `device`, `precision` ("f32" or
    "f64"), `threads` and `progress`.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return build, (self._recipe,)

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

    def __repr__(self) -> str:
        return f"<moed.Problem: {len(self.sites)} candidates, parameters {self.parameters}>"


def build(recipe: Recipe) -> Problem:
    return Problem._of(recipe)
