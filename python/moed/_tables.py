"""Frames and meshes as files in memory, so that the rules that read the command's read them too."""

import csv
import io
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _native
from ._arrays import floats, is_series, name_of, names_of
from ._errors import InputError
from ._labels import has_name_column

# VTK's numbers for cells of so many corners.
CELL_TYPES = {3: 5, 4: 10}
# Messages give longer tables' rows by position, since labels would take more memory than the table.
MOST_LABELS = 1_000_000


@dataclass(frozen=True)
class Table:
    """What a file would hold. Messages call it by its name, and its rows by their labels."""

    name: str
    contents: bytes
    header_lines: int = 0
    labels: list[str] = field(default_factory=list)

    def opened(self) -> _native.MemoryFile:
        """Its path can be read for as long as the result is kept."""
        return _native.MemoryFile(self.name, self.contents, self.header_lines, self.labels)


def is_numbered(frame: Any) -> bool:
    """Whether its index only numbers the rows, as a default one does, also after filtering."""
    return frame.index.name is None and frame.index.dtype.kind in "iu"


def of_frame(name: str, frame: Any, **settings: Any) -> Table:
    labels = (names_of(frame.index) or []) if len(frame) <= MOST_LABELS else []
    return Table(name, frame.to_csv(**settings).encode(), frame.columns.nlevels, labels)


def of_places(name: str, frame: Any) -> Table:
    """Sites, sources or their noise. The index gives their names, unless a column does."""
    names = None if is_numbered(frame) or has_name_column(frame) else names_of(frame.index)
    return of_frame(name, frame.set_axis(names or frame.index), index=names is not None, index_label="name")


def of_noise(name: str, names: list[str], noise: Any) -> Table:
    for label in np.array(names)[np.isposinf(noise)]:
        raise InputError(f"{name} is infinite for {name_of(label)!r}; drop that candidate, or forbid it")
    text = io.StringIO()
    csv.writer(text).writerows([("name", "noise"), *zip(names, noise.tolist(), strict=True)])
    return Table(name, text.getvalue().encode(), 1, names)


def of_rows(name: str, table: Any) -> Table:
    """Any other table. An index of dates, durations or fractions is its time. A named one is a column."""
    frame = table.to_frame(name="value") if is_series(table) else table
    if frame.index.dtype.kind == "m":
        # Its name may be that of another unit.
        frame = frame.set_axis(frame.index.total_seconds().rename(None))
    title = None
    if frame.index.nlevels == 1 and frame.index.name is None:
        title = "time" if frame.index.dtype.kind in "Mf" else "name"
    dates = "%Y-%m-%dT%H:%M:%S.%f%z"
    return of_frame(name, frame, index=not is_numbered(frame), index_label=title, date_format=dates)


def of_numbers(name: str, values: Any, titles: tuple[str, ...] = ()) -> Table:
    """A row for each of the first axis."""
    file = io.BytesIO()
    np.savetxt(file, floats(values, name), "%.17e", "\t", header="\t".join(titles), comments="")
    return Table(name, file.getvalue(), len(titles[:1]))


def of_vector(name: str, values: Any) -> Table:
    file = io.BytesIO()
    np.save(file, values)
    return Table(name + ".npy", file.getvalue())


def of_mesh(name: str, points: Any, cells: Any) -> Table:
    points = floats(points, "the mesh's points")
    cells = np.asarray(cells)
    has_points = points.ndim == 2 and points.shape[1] in (2, 3)
    if not has_points or cells.ndim != 2 or cells.shape[1] not in CELL_TYPES or cells.dtype.kind not in "iu":
        raise InputError("a mesh is (points, cells): rows of 2 or 3 coordinates, and rows of 3 or 4 indices")
    count, corners = cells.shape
    parts = [
        b"# vtk DataFile Version 2.0\nmesh\nBINARY\nDATASET UNSTRUCTURED_GRID\n",
        f"POINTS {len(points)} double\n".encode(),
        np.pad(points, [(0, 0), (0, 3 - points.shape[1])]).astype(">f8").tobytes(),
        f"\nCELLS {count} {count * (corners + 1)}\n".encode(),
        np.pad(cells, [(0, 0), (1, 0)], constant_values=corners).astype(">i4").tobytes(),
        f"\nCELL_TYPES {count}\n".encode(),
        np.full(count, CELL_TYPES[corners], ">i4").tobytes(),
    ]
    return Table(name, b"".join(parts))
