"""From nested dicts to the text of a problem file.

Maps, covariances and goals go to the library as they are. Tables and meshes are small beside the work on
them, and go through files.
"""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._arrays import (
    floats,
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
from ._tables import Scratch, is_numbered, write_mesh, write_noise, write_places, write_rows

ARRAY_KEYS = {"map", "covariance", "precision", "inner_product", "mean"}
TABLE_KEYS = {"file", "events", "series", "rose", "mean", "value", "noise"}


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


class Sections:
    """The text of a problem, with the arrays and the files that it names."""

    def __init__(self, sections: Mapping[str, Any]) -> None:
        self.scratch = Scratch()
        self.arrays: dict[str, _native.Array] = {}
        self.has_matrices = any(str(key).lower() == "parameter" for key in sections)
        self.text = "\n".join(self.assignments(with_numbers_as_names(sections), ()))

    def reword(self, message: str) -> str:
        """The caller has seen no lines."""
        return self.scratch.reword(re.sub(r"^line \d+: ", "", message))

    def assignments(self, table: Mapping[str, Any], place: tuple[str, ...]) -> list[str]:
        given = [(str(key), value) for key, value in table.items() if value is not None]
        return [f"{quoted(key)} = {self.value(value, (*place, key))}" for key, value in given]

    def value(self, value: Any, place: tuple[str, ...]) -> str:
        if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
            value = value.item()
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, int | float):
            return repr(value)
        if isinstance(value, str | os.PathLike):
            return quoted(os.fspath(value))
        key = place[-1].lower()
        warn_of_title(value, key)
        if self.is_array(place) and not is_list_of_maps(value, key):
            return self.array(value, place)
        if isinstance(value, Mapping) and key != "noise":
            return "{ " + ", ".join(self.assignments(value, place)) + " }"
        if key in TABLE_KEYS or is_goal_vector(place):
            return quoted(str(self.file(value, place)))
        if is_frame(value):
            value = coordinates(value)
        if not hasattr(value, "__iter__"):
            raise InputError(f"{'.'.join(place)} is a {type(value).__name__}, which a problem cannot hold")
        convert = self.array if key == "map" else self.value
        return "[\n" + ",\n".join(convert(item, (*place, str(k))) for k, item in enumerate(value)) + "]"

    def is_array(self, place: tuple[str, ...]) -> bool:
        if place[0].lower() == "parameter":
            return place[-1].lower() in ARRAY_KEYS
        return self.has_matrices and is_goal_vector(place)

    def array(self, value: Any, place: tuple[str, ...]) -> str:
        if isinstance(value, str | os.PathLike):
            return quoted(os.fspath(value))
        name = "<" + ".".join(place) + ">"
        self.arrays[name] = matrix(value, ".".join(place))
        return quoted(name)

    def file(self, value: Any, place: tuple[str, ...]) -> Path:
        what = ".".join(place)
        path = self.scratch.folder / re.sub(r"[^\w.]", "_", what)
        while path.exists():
            path = path.with_name(path.name + "_")
        section, key = place[0].lower(), place[-1].lower()
        if section == "mesh":
            if not isinstance(value, tuple | list) or len(value) != 2:
                raise InputError(f"{what} is neither a path nor (points, cells)")
            write_mesh(value[0], value[1], path)
        elif key == "noise" and (named := named_values(value, what)):
            write_noise(*named, path)
        elif is_frame(value) and section in ("sensors", "source") and key in ("file", "noise"):
            write_places(value, path)
        elif is_frame(value) or (is_series(value) and names_of(value.index)):
            write_rows(with_its_numbers(value), path)
        elif section == "impacts":
            raise InputError(f"{what} needs named columns, such as event; give a frame")
        elif key in ("series", "rose"):
            raise InputError(f"{what} needs named columns, such as speed and direction; give a frame")
        elif key == "file" or np.ndim(value) > 1:
            np.savetxt(path, floats(value, what), fmt="%.17e", delimiter="\t")
        else:
            path = path.with_name(path.name + ".npy")
            np.save(path, numbers(value, what))
        return path


def is_goal_vector(place: tuple[str, ...]) -> bool:
    return place[0].lower() == "goal" and len(place) > 1 and place[-2].lower() == "vector"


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
        first: Any = value[0] if value else None
        return (
            isinstance(first, str | os.PathLike)
            or is_sparse(first)
            or is_operator(first)
            or np.ndim(first) == 2
        )
    return isinstance(value, np.ndarray) and value.ndim == 3
