"""The keywords of a design."""

from collections.abc import Iterable
from typing import Any, Literal, cast

from . import _native
from ._running import Hardware, count
from ._sites import Sites

Criterion = Literal["marginal", "classical"]
Objective = Literal["variance", "information"]


class Options(Hardware, total=False):
    """The command's flags. A constraint replaces the problem's own of that kind."""

    method: Literal["exchange", "greedy", "exhaustive", "l0", "l1", "reweighted-l1"]
    criterion: Criterion
    objective: Objective
    gamma: float | None
    bound: bool
    seed: int
    confirm: bool
    budget: float | None
    min_distance: float | None
    fixed: Iterable[int | str] | None
    forbidden: Iterable[int | str] | None
    noise: Any


def split(sensors: int | None, options: Options, sites: Sites) -> tuple[_native.Options, Any, Hardware]:
    """The design's own options, any noise, and the rest, in which `runner` refuses what is unknown."""
    rest: dict[str, Any] = dict(options)

    def candidates(keyword: str) -> list[int] | None:
        labels = rest.pop(keyword, None)
        return None if labels is None else sites._indices(labels, keyword)

    native = _native.Options(
        sensors=count("sensors", sensors),
        method=rest.pop("method", "exchange"),
        criterion=rest.pop("criterion", "marginal"),
        objective=rest.pop("objective", "variance"),
        gamma=rest.pop("gamma", None),
        bound=bool(rest.pop("bound", False)),
        seed=count("seed", rest.pop("seed", 0)) or 0,
        confirm=bool(rest.pop("confirm", True)),
        budget=rest.pop("budget", None),
        min_distance=rest.pop("min_distance", None),
        fixed=candidates("fixed"),
        forbidden=candidates("forbidden"),
    )
    return native, rest.pop("noise", None), cast(Hardware, rest)
