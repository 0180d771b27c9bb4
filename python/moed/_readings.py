"""The readings that `infer` takes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ._arrays import is_frame, is_series
from ._errors import InputError, warn
from ._labels import by_name
from ._sites import Sites
from ._tables import Table, is_numbered, of_rows

# A sensor, a window and a value.
Reading = tuple[int, int, float]


def source_of(readings: Any, sites: Sites, windows: int) -> Path | Table | list[Reading]:
    if isinstance(readings, str | os.PathLike):
        return Path(readings)
    if is_frame(readings) and not has_a_row_for_each_window(readings, sites):
        return of_rows("readings", readings)
    if isinstance(readings, Mapping):
        sensors = sites._indices(list(readings), "readings")
    elif is_series(readings) or is_frame(readings):
        sensors = sites._labelled(readings.keys(), "readings")
    else:
        raise InputError("readings must be a dict from sensors to values, a series, a frame or a path")
    listed = []
    for sensor, (label, given) in zip(sensors, readings.items(), strict=True):
        values = by_name(given, None, f"the readings of {label!r}").ravel()
        if len(values) != windows:
            raise InputError(f"readings has {len(values)} values for {label!r}; give {windows}")
        listed += [(sensor, window, float(value)) for window, value in enumerate(values)]
    return without_gaps(listed)


def has_a_row_for_each_window(frame: Any, sites: Sites) -> bool:
    """As opposed to a logger's table, with its times, and to a list of sensors and values."""
    if not is_numbered(frame):
        return False
    try:
        sites._labelled(frame.columns, "readings")
    except InputError:
        return False
    if sorted(frame.index) != list(range(len(frame))):
        raise InputError(
            'the rows of readings are not the windows from 0; if they are times, name the index "time"'
        )
    return True


def without_gaps(listed: list[Reading]) -> list[Reading]:
    taken = [reading for reading in listed if not np.isnan(reading[2])]
    if not taken:
        raise InputError("readings has no value")
    if len(taken) < len(listed):
        warn(f"{len(listed) - len(taken)} of {len(listed)} readings are missing")
    return taken
