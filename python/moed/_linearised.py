"""A nonlinear model as a parameter with a map for each draw from its prior."""

import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._arrays import Floats, as_frame, floats, is_frame, is_series, matrix, name_of
from ._errors import InputError, warn
from ._labels import by_name
from ._parameter import Parameter
from ._running import count


def linearised(
    model: Callable[[Any], Any],
    jacobian: Callable[[Any], Any] | None,
    mean: Any,
    covariance: Any,
    draws: int,
    seed: int,
) -> tuple[Parameter, int]:
    """Also returns the number of draws at which the model failed."""
    function = model if jacobian is None else jacobian
    if not callable(function):
        raise InputError(
            "model and jacobian must be functions of the parameters; from_matrices takes matrices"
        )
    labels = list(mean.keys()) if isinstance(mean, Mapping) or is_series(mean) else None
    names = None if labels is None else [name_of(label) for label in labels]
    means = np.atleast_1d(by_name(mean, names, "mean"))
    spread = in_order(as_frame(covariance), labels, names)
    reading_labels: list[Any] = []

    def run(values: Floats) -> Floats:
        result = function(like_the_mean(values, mean, labels))
        if result is None:
            return np.full((1, 1), np.nan)
        if is_series(result) or is_frame(result):
            reading_labels.append(result.index)
            result = result.loc[reading_labels[0]]
        array = floats(result[labels] if is_frame(result) and labels else result, "the model's result")
        return array.reshape(-1, 1) if jacobian is None or array.ndim < 2 else array

    prior = matrix(means, "mean").native(), matrix(spread, "covariance").native()
    maps: list[Any]
    maps, failed = _native.jacobians(
        run, jacobian is not None, *prior, count("draws", draws) or 0, count("seed", seed) or 0
    )
    if failed:
        warn(f"the model failed at {failed} of {draws} draws from the prior, which are left out")
    if reading_labels:
        maps = [sys.modules["pandas"].DataFrame(one, reading_labels[0], names) for one in maps]
    centre = means if names is None else dict(zip(names, means, strict=True))
    return Parameter("parameters", maps, covariance=spread, mean=centre), failed


def like_the_mean(values: Floats, mean: Any, labels: list[Any] | None) -> Any:
    if labels is None:
        return values
    return type(mean)(values, labels) if is_series(mean) else dict(zip(labels, values.tolist(), strict=True))


def in_order(covariance: Any, labels: list[Any] | None, names: list[str] | None) -> Any:
    """That of the mean, if both have labels."""
    if is_frame(covariance) and labels and set(labels) == set(covariance.index) == set(covariance.columns):
        return covariance.loc[labels, labels].to_numpy()
    return by_name(covariance, names, "covariance")
