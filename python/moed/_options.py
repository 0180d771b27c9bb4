"""The keywords of a design."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, cast

from . import _native
from ._arrays import floats
from ._errors import InputError
from ._running import Hardware, count
from ._sites import HasSites

Criterion = Literal["marginal", "classical"]
Objective = Literal["variance", "information", "detection", "time", "impact"]
GROUP_KEYS = {"members", "region", "at_least", "at_most"}


class Options(Hardware, total=False):
    """The command's flags. A constraint replaces the problem's own of that kind."""

    method: Literal["exchange", "greedy", "exhaustive", "l0", "l1", "reweighted-l1"]
    criterion: Criterion
    objective: Objective | None
    tail: float | None
    spare: int | None
    detect: float | None
    reduce: float | None
    time_limit: float | None
    gamma: float | None
    bound: bool
    seed: int
    confirm: bool
    budget: float | None
    min_distance: float | None
    fixed: Iterable[int | str] | None
    forbidden: Iterable[int | str] | None
    groups: Iterable[Mapping[str, Any]] | None
    noise: Any


def group(given: Any, problem: HasSites) -> tuple[list[int], int | None, int | None]:
    """Its members, and the fewest and the most of them."""
    keys = {key for key, value in given.items() if value is not None} if isinstance(given, Mapping) else set()
    if keys - GROUP_KEYS or len(keys & {"members", "region"}) != 1 or not keys & {"at_least", "at_most"}:
        raise InputError("each of the groups is a dict with members or region, and with at_least or at_most")
    if "members" in keys:
        members = problem.sites._indices(given["members"], "groups")
    else:
        corners = floats(given["region"], "a group's region")
        if corners.ndim != 2 or corners.shape[1] != 2:
            raise InputError("a group's region needs x and y for each corner")
        members = problem._native.within(corners.tolist())
    return members, count("at_least", given.get("at_least")), count("at_most", given.get("at_most"))


def split(sensors: int | None, options: Options, problem: HasSites) -> tuple[_native.Options, Any, Hardware]:
    """The design's own options, any noise, and the rest, in which `runner` refuses what is unknown."""
    rest: dict[str, Any] = dict(options)

    def candidates(keyword: str) -> list[int] | None:
        labels = rest.pop(keyword, None)
        return None if labels is None else problem.sites._indices(labels, keyword)

    groups = rest.pop("groups", None)
    native = _native.Options(
        sensors=count("sensors", sensors),
        method=rest.pop("method", "exchange"),
        criterion=rest.pop("criterion", "marginal"),
        objective=rest.pop("objective", None),
        gamma=rest.pop("gamma", None),
        bound=bool(rest.pop("bound", False)),
        seed=count("seed", rest.pop("seed", 0)) or 0,
        confirm=bool(rest.pop("confirm", True)),
        budget=rest.pop("budget", None),
        min_distance=rest.pop("min_distance", None),
        fixed=candidates("fixed"),
        forbidden=candidates("forbidden"),
        groups=None if groups is None else [group(given, problem) for given in groups],
        tail=rest.pop("tail", None),
        spare=count("spare", rest.pop("spare", None)) or 0,
        detect=rest.pop("detect", None),
        reduce=rest.pop("reduce", None),
        time_limit=rest.pop("time_limit", None),
    )
    return native, rest.pop("noise", None), cast(Hardware, rest)
