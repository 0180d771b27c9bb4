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
    x = sites.positions[:, 0] if dimension else np.arange(len(sites))
    y = sites.positions[:, 1] if dimension > 1 else np.zeros(len(sites))
    if mesh is not None and mesh.cells.shape[1] == 3:
        ax.add_collection(LineCollection(list(mesh.points[outline(mesh)]), colors="0.2", linewidths=1))
    ax.plot(x, y, ".", color="0.7", markersize=3, label="candidates")
    if sites.ends is not None:
        paths = np.stack([sites.positions, sites.ends], axis=1)[sensors, :, :2]
        ax.add_collection(LineCollection(list(paths), colors="tab:red"))
    ax.plot(x[sensors], y[sensors], "o", color="tab:red", label="sensors")
    for sensor in sensors if len(sensors) <= MOST_LABELS else []:
        label = sites.names[sensor] if sites.names else str(sensor)
        ax.annotate(label, (x[sensor], y[sensor]), (4, 4), textcoords="offset points", parse_math=False)
    if dimension > 1:
        ax.set(xlabel="x", ylabel="y", aspect="equal")
    else:
        ax.set(xlabel="x" if dimension else "candidate", yticks=[])
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def outline(mesh: Mesh) -> Any:
    """The edges that belong to one triangle only."""
    edges = np.sort(mesh.cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    edges, counts = np.unique(edges, axis=0, return_counts=True)
    return edges[counts == 1]
