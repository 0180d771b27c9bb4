"""Snapshots and their places, as a problem takes them."""

from typing import Any

import numpy as np

from . import _tables
from ._arrays import Floats, floats, is_instance


def flat(snapshots: Any) -> Any:
    """A row for each, with NaN for what is masked. scikit-learn checks all else."""
    if not np.ma.isMaskedArray(snapshots) and getattr(snapshots, "ndim", 2) <= 2:
        return snapshots
    values = floats(snapshots, "X")
    return values.reshape(len(values), -1) if values.ndim > 2 else values


def grid_positions(snapshots: Any) -> Floats | None:
    """Of a grid's cells in flat order, with the last axis as x."""
    if not 3 <= getattr(snapshots, "ndim", 2) <= 4:
        return None
    axes = [np.arange(size) for size in snapshots.shape[1:]]
    if is_instance(snapshots, "xarray", "DataArray"):
        coordinates = [snapshots[name].to_numpy() for name in snapshots.dims[1:]]
        axes = [
            given if given.dtype.kind in "iuf" else index
            for given, index in zip(coordinates, axes, strict=True)
        ]
    cells = np.stack(np.meshgrid(*axes, indexing="ij")[::-1], axis=-1)
    return cells.reshape(-1, len(axes)).astype(float)


def sites_table(positions: Floats | None, costs: Floats | None) -> _tables.Table | None:
    columns: dict[str, Any] = {} if positions is None else dict(zip("xyz", positions.T, strict=False))
    if costs is not None:
        columns["cost"] = costs
    return (
        _tables.of_numbers("positions and cost", np.column_stack([*columns.values()]), tuple(columns))
        if columns
        else None
    )
