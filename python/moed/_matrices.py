"""The sections of a matrix problem."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ._arrays import as_frame, floats, is_frame, name_of
from ._errors import InputError, warn
from ._parameter import Goal, Parameter

# A sensor has up to so many axes. So many maps with only that many rows are more likely such sensors.
MOST_AXES = 3
MANY_MAPS = 10
# Rows with fewer entries may well sum to zero by design, as differences do.
FEWEST_MEMBERS = 5
# Of a row's size. It allows for anomalies in f32.
CENTRED = 1e-5


def matrix_sections(
    parameters: Parameter | Iterable[Parameter],
    noise: Any,
    sites: Any,
    goals: Goal | Iterable[Goal],
    scenarios: Any,
    per_sensor: int,
) -> dict[str, Any]:
    listed = [parameters] if isinstance(parameters, Parameter) else list(parameters)
    if not listed or not all(isinstance(parameter, Parameter) for parameter in listed):
        raise InputError("parameters needs at least one moed.Parameter, and nothing else")
    for parameter in filter(is_an_ensemble, listed):
        warn(
            f"the coefficients of {parameter.name!r} look like an ensemble's members, to which Φ would be "
            "fitted, and so far too small; Problem.from_samples tests a design on held-out members"
        )
    if scenarios is None:
        listed = [with_axes_as_rows(parameter, per_sensor) for parameter in listed]
    if per_sensor > 1 and is_noise_by_reading(noise, listed[0].map, per_sensor):
        noise, more = split_noise(floats(noise, "noise").reshape(-1, per_sensor))
        listed += more
    sites = sites_of_rows(listed[0].map, per_sensor) if sites is None else sites
    return {
        "parameter": [vars(parameter) for parameter in listed],
        "goal": [vars(goal) for goal in ([goals] if isinstance(goals, Goal) else goals)],
        "scenario": scenario_sections(scenarios),
        "sensors": {"file": sites, "noise": noise, "readings_per_sensor": per_sensor},
    }


def is_an_ensemble(parameter: Parameter) -> bool:
    """Whether its first rows are full of anomalies from their own means, which all have one variance."""
    maps = parameter.map.to_numpy() if is_frame(parameter.map) else parameter.map
    if not isinstance(maps, np.ndarray) or maps.ndim != 2 or maps.dtype.kind != "f":
        return False
    rows = maps[:FEWEST_MEMBERS]
    if (
        not np.isscalar(parameter.covariance)
        or min(rows.shape) < FEWEST_MEMBERS
        or not np.isfinite(rows).all()
    ):
        return False
    return bool(rows.all() and np.all(abs(rows.sum(axis=1)) < CENTRED * abs(rows).sum(axis=1)))


def with_axes_as_rows(parameter: Parameter, per_sensor: int) -> Parameter:
    """An array of (candidate, axis, coefficient) has the shape of one map for each scenario."""
    maps = parameter.map
    if not isinstance(maps, np.ndarray) or maps.ndim != 3:
        return parameter
    count, axes, size = maps.shape
    if axes == per_sensor > 1:
        return replace(parameter, map=maps.reshape(-1, size))
    if 1 < axes <= MOST_AXES and count >= MANY_MAPS:
        raise InputError(
            f"the map of {parameter.name!r} could be {count} sensors with {axes} axes, or {count} scenarios; "
            f"give readings_per_sensor={axes}, or the scenarios' maps as a list"
        )
    return parameter


def is_noise_by_reading(noise: Any, maps: Any, per_sensor: int) -> bool:
    first = as_frame(maps[0] if isinstance(maps, list | tuple) and maps and np.ndim(maps[0]) == 2 else maps)
    shape: tuple[int, ...] = getattr(first, "shape", ())
    is_plain = isinstance(noise, np.ndarray | list | tuple)
    return is_plain and len(shape) > 1 and np.size(noise) == shape[-2] and shape[-2] % per_sensor == 0


def split_noise(noise: Any) -> tuple[Any, list[Parameter]]:
    """A sensor has one noise, that of its quietest reading. What the others have more is a nuisance."""
    if not np.all((noise > 0) & np.isfinite(noise)):
        raise InputError("noise needs a positive, finite number for each reading")
    least = noise.min(axis=1)
    excess = (noise**2 - least[:, None] ** 2).ravel()
    more = Parameter("noise of the noisier readings", covariance=excess, role="secondary")
    return least, [more] if excess.any() else []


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
