"""When the whole numbers of a pandas index are names.

A frame that was sorted keeps its rows' numbers, and pandas aligns by them. So where two axes of one length
have different numbers, moed matches them too, and refuses those that do not fit.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ._arrays import is_frame, is_series

# The sections whose frames refer to each other.
RELATED = {"parameter", "goal", "sensors"}
# A table of sites with such a column has names of its own.
NAME_COLUMN = re.compile(r"(sensor|site|station)?[ _]?(name|id)?|label", re.IGNORECASE)


def with_numbers_as_names(sections: Mapping[str, Any]) -> dict[str, Any]:
    related = {key: value for key, value in sections.items() if str(key).lower() in RELATED}
    first_of_length: dict[int, Any] = {}
    lengths = {
        len(axis)
        for table in tables_in(related)
        for axis in numbered_axes(table).values()
        if not first_of_length.setdefault(len(axis), axis).equals(axis)
    }
    return {**sections, **relabelled(related, lengths)} if lengths else dict(sections)


def tables_in(value: Any) -> Iterator[Any]:
    if is_frame(value) or is_series(value):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from tables_in(item)


def numbered_axes(table: Any) -> dict[str, Any]:
    axes = dict(zip(["index", "columns"], table.axes, strict=False))
    if any(NAME_COLUMN.fullmatch(str(column)) for column in axes.get("columns", [])):
        return {}
    return {which: axis for which, axis in axes.items() if axis.dtype.kind in "iu"}


def relabelled(value: Any, lengths: set[int]) -> Any:
    if isinstance(value, Mapping):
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
