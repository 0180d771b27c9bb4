"""From nested dicts to the text of a problem file.

Maps and covariances go to the library as they are. Tables and meshes are small beside the work on them, and
go through files, so that they are read by the same rules as the command's.
"""

import json
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._arrays import floats, is_frame, is_operator, is_series, is_sparse, matrix, names_of, numbers
from ._errors import InputError
from ._labels import with_numbers_as_names

MATRIX_KEYS = {"map", "covariance", "precision", "inner_product"}
TABLE_KEYS = {"file", "series", "rose", "mean", "value", "noise"}
# VTK's numbers for cells of so many corners.
CELL_TYPES = {3: 5, 4: 10}


class Scratch:
    """A temporary folder that lasts as long as this object, since `check` reads a problem's files again."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="moed-"))
        weakref.finalize(self, remove, self.folder, os.getpid())

    def reword(self, message: str) -> str:
        """Without the folder, which means nothing to the caller."""
        return message.replace(f"{self.folder}{os.sep}", "")


def remove(folder: Path, owner: int) -> None:
    # A forked child shares the folder.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


def write_table(table: Any, path: Path) -> None:
    """A frame with its index, unless that only numbers the rows."""
    frame = table.to_frame(name="value" if table.name is None else table.name) if is_series(table) else table
    is_numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    frame.to_csv(
        path, index=not is_numbered, index_label=index_label(frame), date_format="%Y-%m-%dT%H:%M:%S.%f%z"
    )


def index_label(frame: Any) -> str | None:
    if frame.index.nlevels > 1 or frame.index.name is not None:
        return None
    return "time" if frame.index.dtype.kind in "Mf" else "name"


def write_mesh(points: Any, cells: Any, path: Path) -> None:
    points = floats(points, "the mesh's points")
    cells = np.asarray(cells)
    has_points = points.ndim == 2 and points.shape[1] in (2, 3)
    if not has_points or cells.ndim != 2 or cells.shape[1] not in CELL_TYPES or cells.dtype.kind not in "iu":
        raise InputError("a mesh is (points, cells): rows of 2 or 3 coordinates, and rows of 3 or 4 indices")
    count, corners = cells.shape
    with path.open("wb") as file:
        file.write(b"# vtk DataFile Version 2.0\nmesh\nBINARY\nDATASET UNSTRUCTURED_GRID\n")
        file.write(f"POINTS {len(points)} double\n".encode())
        np.pad(points, [(0, 0), (0, 3 - points.shape[1])]).astype(">f8").tofile(file)
        file.write(f"\nCELLS {count} {count * (corners + 1)}\n".encode())
        np.pad(cells, [(0, 0), (1, 0)], constant_values=corners).astype(">i4").tofile(file)
        file.write(f"\nCELL_TYPES {count}\n".encode())
        np.full(count, CELL_TYPES[corners], ">i4").tofile(file)


def quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


class Sections:
    """The text of a problem, with the arrays and the files that it names."""

    def __init__(self, sections: Mapping[str, Any]) -> None:
        self.scratch = Scratch()
        self.arrays: dict[str, _native.Array] = {}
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
        if isinstance(value, Mapping):
            return "{ " + ", ".join(self.assignments(value, place)) + " }"
        key = place[-1].lower()
        if place[0].lower() == "parameter" and key in MATRIX_KEYS and not is_list_of_maps(value, key):
            return self.array(value, place)
        if key in TABLE_KEYS or (len(place) > 1 and place[-2].lower() == "vector"):
            return quoted(str(self.file(value, place)))
        if is_frame(value):
            value = value.to_numpy()
        if not hasattr(value, "__iter__"):
            raise InputError(f"{'.'.join(place)} is a {type(value).__name__}, which a problem cannot hold")
        is_map = key == "map"
        items = [
            self.array(item, (*place, str(k))) if is_map else self.value(item, (*place, str(k)))
            for k, item in enumerate(value)
        ]
        return "[\n" + ",\n".join(items) + "]"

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
        if place[0].lower() == "mesh":
            if not isinstance(value, tuple | list) or len(value) != 2:
                raise InputError(f"{what} is neither a path nor (points, cells)")
            write_mesh(value[0], value[1], path)
        elif is_frame(value) or (is_series(value) and (names_of(value.index) or value.name is not None)):
            write_table(labelled(value, place[-1]), path)
        elif place[-1].lower() in ("series", "rose"):
            raise InputError(f"{what} needs named columns, such as speed and direction; give a frame")
        elif place[-1].lower() == "file" or np.ndim(value) > 1:
            np.savetxt(path, floats(value, what), fmt="%.17e", delimiter="\t")
        else:
            path = path.with_name(path.name + ".npy")
            np.save(path, numbers(value, what))
        return path


def labelled(table: Any, key: str) -> Any:
    """A series of noise keeps a title that says what kind of spread it is. Others are plain values."""
    if not is_series(table):
        return table
    is_titled = key.lower() == "noise" and isinstance(table.name, str)
    series = table if is_titled else table.rename("noise" if key.lower() == "noise" else "value")
    if names_of(series.index) is not None and series.index.dtype.kind in "iu" and series.index.name is None:
        return series.rename_axis("name" if key.lower() == "noise" else "index")
    return series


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
