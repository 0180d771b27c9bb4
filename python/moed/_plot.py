"""A design's map."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ._sites import Mesh, Sites

# More labels than this hide each other.
MOST_LABELS = 30


def plot_design(sites: Sites, sensors: list[int], mesh: Mesh | None, given: Axes | None) -> Axes:
    ax = plt.subplots()[1] if given is None else given
    dimension = sites.positions.shape[1]
    axes = shown_axes(sites.positions)
    x = sites.positions[:, axes[0]] if dimension else np.arange(len(sites))
    y = sites.positions[:, axes[1]] if dimension > 1 else np.zeros(len(sites))
    if mesh is not None and mesh.cells.shape[1] == 3:
        ax.add_collection(LineCollection(list(mesh.points[outline(mesh)]), colors="0.2", linewidths=1))
    ax.plot(x, y, ".", color="0.7", markersize=3, label="candidates")
    if sites.ends is not None:
        paths = np.stack([sites.positions, sites.ends], axis=1)[sensors][:, :, axes]
        ax.add_collection(LineCollection(list(paths), colors="tab:red"))
    ax.plot(x[sensors], y[sensors], "o", color="tab:red", label="sensors")
    for sensor in sensors if len(sensors) <= MOST_LABELS else []:
        label = sites.names[sensor] if sites.names else str(sensor)
        ax.annotate(label, (x[sensor], y[sensor]), (4, 4), textcoords="offset points", parse_math=False)
    if dimension > 1:
        ax.set(xlabel="xyz"[axes[0]], ylabel="xyz"[axes[1]])
        ax.set_aspect("equal", adjustable="box" if np.ptp(x) and np.ptp(y) else "datalim")
    else:
        ax.set(xlabel="x" if dimension else "candidate", yticks=[])
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def plot_error(std: Any, positions: Any, sensors: Any, given: Axes | None) -> Axes:
    """Over the places' positions, or along their order."""
    ax = plt.subplots()[1] if given is None else given
    if positions is None or positions.shape[1] == 1:
        x = np.arange(len(std)) if positions is None else positions[:, 0]
        y = std
        ax.plot(x, y, ".", color="0.4", markersize=3)
        ax.set(xlabel="place" if positions is None else "x", ylabel="error to expect")
    else:
        axes = shown_axes(positions)
        x, y = positions[:, axes].T
        # In square points, so that the places about fill the axes.
        size = 60_000 / len(std)
        plt.colorbar(ax.scatter(x, y, size, std, marker="s", linewidths=0), ax=ax, label="error to expect")
        ax.set(xlabel="xyz"[axes[0]], ylabel="xyz"[axes[1]], aspect="equal")
    ax.plot(x[sensors], y[sensors], "o", color="tab:red", markeredgecolor="white", label="sensors")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return ax


def shown_axes(positions: Any) -> list[int]:
    """From above, or from the side for what is taller than it is wide, such as a mast."""
    if positions.shape[1] < 3:
        return [0, 1]
    extents = np.ptp(positions, axis=0)
    is_upright = extents[2] > extents[:2].max() or (extents[2] > 0 and extents[:2].min() == 0)
    return [int(extents[:2].argmax()), 2] if is_upright else [0, 1]


def outline(mesh: Mesh) -> Any:
    """The edges that belong to one triangle only."""
    edges = np.sort(mesh.cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    edges, counts = np.unique(edges, axis=0, return_counts=True)
    return edges[counts == 1]
