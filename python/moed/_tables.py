"""Frames and meshes as files, so that they are read by the same rules as the command's."""

import csv
import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import floats, is_series, names_of
from ._errors import InputError
from ._labels import has_name_column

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


def is_numbered(frame: Any) -> bool:
    """Whether its index only numbers the rows, as a default one does, also after filtering."""
    return frame.index.name is None and frame.index.dtype.kind in "iu"


def write_places(frame: Any, path: Path) -> None:
    """Sites, sources or their noise. The index gives their names, unless a column does."""
    names = None if is_numbered(frame) or has_name_column(frame) else names_of(frame.index)
    frame.set_axis(names or frame.index).to_csv(path, index=names is not None, index_label="name")


def write_noise(names: list[str], noise: Any, path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("name", "noise"), *zip(names, noise.tolist(), strict=True)])


def write_rows(table: Any, path: Path) -> None:
    """Any other table. An index of dates, durations or fractions is its time. A named one is a column."""
    frame = table.to_frame(name="value") if is_series(table) else table
    if frame.index.dtype.kind == "m":
        frame = frame.set_axis(frame.index.total_seconds())
    title = None
    if frame.index.nlevels == 1 and frame.index.name is None:
        title = "time" if frame.index.dtype.kind in "Mf" else "name"
    frame.to_csv(path, index=not is_numbered(frame), index_label=title, date_format="%Y-%m-%dT%H:%M:%S.%f%z")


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
