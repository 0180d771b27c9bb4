"""Matching by labels.

A frame that was sorted keeps its rows' numbers, and pandas aligns by them. So where two axes of one length
have different numbers, moed matches them too, and refuses those that do not fit.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ._arrays import Floats, floats, is_frame, is_series, is_sparse, name_of
from ._errors import InputError, warn

# The sections whose frames refer to each other.
RELATED = {"parameter", "goal", "sensors"}
# A table of sites with such a column has names of its own.
NAME_COLUMN = re.compile(r"(sensor|site|station)?[ _]?(name|id)?|label", re.IGNORECASE)

# Names of a series that suggest another quantity than its keyword's.
MISLEADING_TITLES = {
    "noise": r"var|variance|weight|precision",
    "covariance": r"std|sd|sigma|weight|precision",
    "precision": r"std|sd|sigma|var|variance",
}


def warn_of_title(value: Any, keyword: str) -> None:
    """The keyword decides what a series holds, since pandas keeps a name through arithmetic."""
    titles = MISLEADING_TITLES.get(keyword)
    if titles and is_series(value) and re.fullmatch(titles, str(value.name), re.IGNORECASE):
        meaning = "standard deviations" if keyword == "noise" else f"the diagonal of a {keyword}"
        warn(f"{keyword} is a series named {value.name!r}, but is taken as {meaning}")


def by_name(value: Any, wanted: list[str] | None, what: str) -> Floats:
    """A dict, a series or a one-column frame in the order of some names. An array stays as it is.

    Where there are no names, whole numbers are indices, and dates or times are put in their order.
    """
    if is_frame(value) and value.shape[1] == 1:
        value = value.iloc[:, 0]
    if not isinstance(value, Mapping) and not is_series(value):
        return floats(value, what)
    if wanted is None and is_series(value) and value.index.dtype.kind in "Mmf":
        return floats(value.sort_index(), what)
    given = [name_of(label) for label, _ in value.items()]
    is_flat = is_series(value) and value.dtype != object
    values = floats(value if is_flat else [number for _, number in value.items()], what)
    indices = [str(index) for index in range(len(given))]
    if wanted is None and is_series(value) and not all(name.isdigit() for name in given):
        return values
    wanted = wanted or indices
    if given == wanted or (given == indices and set(wanted) != set(indices)):
        return values
    places = {name: place for place, name in enumerate(given)}
    for name in sorted(set(wanted) ^ set(given)):
        raise InputError(f"{what} {'has the unknown label' if name in places else 'lacks'} {name!r}")
    if len(places) < len(given):
        raise InputError(f"{what} repeats a label")
    return values[[places[name] for name in wanted]]


def has_name_column(table: Any) -> bool:
    return is_frame(table) and any(NAME_COLUMN.fullmatch(str(column)) for column in table.columns)


def with_numbers_as_names(sections: Mapping[str, Any]) -> dict[str, Any]:
    related = {key: value for key, value in sections.items() if str(key).lower() in RELATED}
    first_of_length: dict[int, Any] = {}
    lengths = {
        len(axis)
        for table in tables_in(related)
        for axis in numbered_axes(table).values()
        if first_of_length.setdefault(len(axis), axis.tolist()) != axis.tolist()
    }
    return {**sections, **relabelled(related, lengths)} if lengths else dict(sections)


def tables_in(value: Any) -> Iterator[Any]:
    if is_frame(value) or is_series(value):
        yield value
    elif isinstance(value, Mapping | list | tuple) and not is_sparse(value):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from tables_in(item)


def numbered_axes(table: Any) -> dict[str, Any]:
    axes = dict(zip(["index", "columns"], table.axes, strict=False))
    if has_name_column(table):
        return {}
    return {which: axis for which, axis in axes.items() if is_whole(axis)}


def is_whole(axis: Any) -> bool:
    inner = axis.categories if axis.inferred_type == "categorical" else axis
    return bool(inner.inferred_type == "integer")


def relabelled(value: Any, lengths: set[int]) -> Any:
    if isinstance(value, Mapping) and not is_sparse(value):
        return {key: relabelled(item, lengths) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [relabelled(item, lengths) for item in value]
    if not is_frame(value) and not is_series(value):
        return value
    view = value.copy(deep=False)
    for which, axis in numbered_axes(value).items():
        if len(axis) in lengths:
            setattr(view, which, axis.astype(str).rename(None))
    return view
