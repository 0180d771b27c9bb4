"""From nested dicts to the values, arrays and tables that the library builds a problem from."""

import os
from collections.abc import Iterable, Mapping
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from . import _native, _tables
from ._arrays import (
    Matrix,
    as_frame,
    is_frame,
    is_operator,
    is_series,
    is_sparse,
    matrix,
    named_values,
    names_of,
    numbers,
)
from ._errors import InputError
from ._labels import warn_of_title, with_numbers_as_names
from ._running import ON_THE_HOST, runner
from ._tables import Table, is_numbered

ARRAY_KEYS = {"map", "covariance", "precision", "inner_product", "mean"}
TABLE_KEYS = {"file", "events", "targets", "series", "rose", "mean", "value", "noise"}
DESCRIPTION_KEYS = {"columns", "units", "dates", "zone", "stamps", "no_data", "where"}
Place = tuple[str, ...]


class Sections:
    """A problem's sections as plain values, among which a `Matrix` or a `Table` stands for a file.

    `arguments` gives the caller's own names for some keys, such as "sites" for "sensors.file".
    """

    def __init__(self, sections: Mapping[str, Any], folder: Path, arguments: Mapping[str, str]) -> None:
        self.folder = folder
        self.arguments = arguments
        self.has_matrices = any(str(key).lower() == "parameter" for key in sections)
        self.titles: dict[Place, str] = {}
        self.values = self.entries(with_numbers_as_names(sections), ())

    def build(self) -> tuple[_native.Problem, list[_native.MemoryFile]]:
        """The files must be kept with the problem, since `check` and periods read them again."""
        arrays: dict[str, _native.Array] = {}
        files: list[_native.MemoryFile] = []

        def handed_over(value: Any) -> Any:
            if isinstance(value, Matrix):
                # Messages may quote it.
                name = f"<{value.name}>"
                while name in arrays:
                    name += "'"
                arrays[name] = value.native()
                return name
            if isinstance(value, Table):
                files.append(value.opened())
                return files[-1].path()
            if isinstance(value, dict):
                return {key: handed_over(item) for key, item in value.items()}
            return [handed_over(item) for item in value] if isinstance(value, list) else value

        with runner(ON_THE_HOST) as run:
            return _native.Problem.from_sections(run, handed_over(self.values), self.folder, arrays), files

    def name(self, place: Place) -> str:
        if place[0].lower() in ("parameter", "goal") and len(place) > 2:
            return f"{place[2]} of {place[0]} {self.titles.get(place[:2], place[1])}"
        return self.arguments.get(".".join(place), ".".join(place))

    def entries(self, table: Mapping[str, Any], place: Place) -> dict[str, Any]:
        if isinstance(table.get("name"), str):
            self.titles[place] = repr(table["name"])
        given = [(str(key), value) for key, value in table.items() if value is not None]
        return {key: self.value(value, (*place, key)) for key, value in given}

    def value(self, value: Any, place: Place) -> Any:
        value = as_frame(value)
        if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
            value = value.item()
        key = place[-1].lower()
        if key in DESCRIPTION_KEYS and not is_goal_vector(place):
            return plain(value)
        if is_description(value, place):
            return self.described(value, place)
        if isinstance(value, str | os.PathLike):
            return os.fspath(value)
        if isinstance(value, Table) or (isinstance(value, int | float) and key != "map"):
            return value
        warn_of_title(value, key)
        if self.is_array(place) and not is_list_of_maps(value, key):
            return self.array(value, place)
        if isinstance(value, Mapping) and key != "noise":
            return self.entries(value, place)
        if key in TABLE_KEYS or is_goal_vector(place):
            return self.table(value, place)
        if is_frame(value):
            value = coordinates(value)
        if not hasattr(value, "__iter__"):
            raise InputError(f"{self.name(place)} is a {type(value).__name__}, which a problem cannot hold")
        convert = self.array if key == "map" else self.value
        return [convert(item, (*place, str(k))) for k, item in enumerate(value)]

    def described(self, description: Mapping[str, Any], place: Place) -> dict[str, Any]:
        file = as_frame(description["file"])
        if isinstance(file, str | os.PathLike):
            file = os.fspath(file)
        elif not isinstance(file, Table):
            file = self.table(file, place)
        words: dict[str, Any] = plain({key: value for key, value in description.items() if key != "file"})
        return words | {"file": file}

    def is_array(self, place: Place) -> bool:
        section, key = place[0].lower(), place[-1].lower()
        if section == "parameter":
            return key in ARRAY_KEYS
        if section == "samples":
            return key in ("file", "targets")
        return self.has_matrices and is_goal_vector(place)

    def array(self, value: Any, place: Place) -> str | Matrix | dict[str, Any]:
        if isinstance(value, Mapping) and names_a_file(value):
            return self.described(value, place)
        return os.fspath(value) if isinstance(value, str | os.PathLike) else matrix(value, self.name(place))

    def table(self, value: Any, place: Place) -> Table:
        name = self.name(place)
        section, key = place[0].lower(), place[-1].lower()
        if section == "mesh":
            if not isinstance(value, tuple | list) or len(value) != 2:
                raise InputError(f"{name} is neither a path nor (points, cells)")
            return _tables.of_mesh(name, value[0], value[1])
        if key == "noise" and (named := named_values(value, name)):
            return _tables.of_noise(name, *named)
        if (
            is_frame(value)
            and section in ("sensors", "source", "kernel")
            and key in ("file", "noise", "targets")
        ):
            return _tables.of_places(name, value)
        if is_frame(value) or (is_series(value) and names_of(value.index)):
            return _tables.of_rows(name, with_its_numbers(value))
        if section == "impacts":
            raise InputError(f"{name} needs named columns, such as event; give a frame")
        if key in ("series", "rose"):
            raise InputError(f"{name} needs named columns, such as speed and direction; give a frame")
        if key in ("file", "targets") or np.ndim(value) > 1:
            return _tables.of_numbers(name, value)
        return _tables.of_vector(name, numbers(value, name))


def is_goal_vector(place: Place) -> bool:
    return place[0].lower() == "goal" and len(place) > 1 and place[-2].lower() == "vector"


def names_a_file(keys: Mapping[Any, Any]) -> bool:
    """A sensor or a coefficient that is named "file" has a number."""
    return not is_sparse(keys) and "file" in keys and not isinstance(keys["file"], Number)


def is_description(value: Any, place: Place) -> bool:
    takes_a_table = place[-1].lower() in TABLE_KEYS | ARRAY_KEYS or is_goal_vector(place)
    return takes_a_table and isinstance(value, Mapping) and names_a_file(value)


def plain(value: Any) -> Any:
    """What a description says, in the types of TOML. A time zone or a date becomes its text."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | float):
        return value
    return [plain(item) for item in value] if isinstance(value, Iterable) else str(value)


def coordinates(frame: Any) -> Any:
    """Columns that are named for the axes go in their order."""
    titles = [str(title).lower() for title in frame.columns]
    return frame.to_numpy()[:, np.argsort(titles)] if set(titles) <= set("xyz") else frame.to_numpy()


def with_its_numbers(table: Any) -> Any:
    """Whole numbers in a series' index say where each value goes."""
    return table.rename_axis("index") if is_series(table) and is_numbered(table) else table


def is_list_of_maps(value: Any, key: str) -> bool:
    """One for each scenario, as opposed to the rows of one matrix."""
    if key != "map":
        return False
    if isinstance(value, list | tuple):
        first: Any = as_frame(value[0]) if value else None
        return (
            isinstance(first, str | os.PathLike | Mapping)
            or is_sparse(first)
            or is_operator(first)
            or np.ndim(first) == 2
        )
    return isinstance(value, np.ndarray) and value.ndim == 3
