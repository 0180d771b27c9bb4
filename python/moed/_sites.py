"""The candidates and the mesh."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Floats, is_series, name_of
from ._errors import InputError
from ._labels import by_name, warn_of_title

if TYPE_CHECKING:
    import pandas as pd

NativeWithSites = _native.Problem | _native.Operators


@dataclass(frozen=True, eq=False)
class Mesh:
    """The triangles or tetrahedra on which a problem's transport is solved.

    Attributes
    ----------
    points : ndarray of shape (n_nodes, 2) or (n_nodes, 3)
        The nodes' coordinates. A field's coefficients and a snapshot's values are in this order.
    cells : ndarray of shape (n_cells, 3) or (n_cells, 4)
        Each cell's corners, as indices into `points`.

    Examples
    --------
    >>> import moed
    >>> mesh = moed.Problem.paper().mesh
    >>> mesh.points.shape[1], mesh.cells.shape[1]
    (2, 3)
    """

    points: Floats
    cells: NDArray[np.uint32]


@dataclass(frozen=True, eq=False)
class Sites:
    """The candidates: all places at which a sensor could stand. `len(sites)` is their number.

    Attributes
    ----------
    names : list of str or None
        Their names, if they have any.
    positions : ndarray of shape (n_candidates, n_dimensions)
        Their coordinates. It has no columns if they have none.
    noise : ndarray of shape (n_candidates,)
        The standard deviation of each one's readings. It is 0 for a table of impacts, which has no readings.
    cost : ndarray of shape (n_candidates,) or None
        What each one costs. With None, each costs 1.
    ends : ndarray of shape (n_candidates, n_dimensions) or None
        The far end of each open path, such as a laser beam. A point sensor repeats its position here. None
        if there are no paths.

    Examples
    --------
    >>> import moed
    >>> sites = moed.Problem.from_kernel([[0, 0], [3, 4]], noise=0.2).sites
    >>> len(sites), sites.noise.tolist()
    (2, [0.2, 0.2])
    """

    names: list[str] | None
    positions: Floats
    noise: Floats
    cost: Floats | None
    ends: Floats | None = None

    def __len__(self) -> int:
        return len(self.noise)

    def to_frame(self) -> "pd.DataFrame":
        """List the candidates in a table. It needs pandas.

        Returns
        -------
        sites : DataFrame
            A row for each candidate, by its index from 0. It has those of the columns `name`, `x`, `y`, `z`,
            `x2`, `y2`, `z2`, `noise` and `cost` that apply. `x2`, `y2` and `z2` are the `ends`.
        """
        import pandas as pd

        columns: dict[str, Any] = {} if self.names is None else {"name": self.names}
        columns |= zip("xyz", self.positions.T, strict=False)
        if self.ends is not None:
            columns |= zip(["x2", "y2", "z2"], self.ends.T, strict=False)
        if self.noise.any():
            columns["noise"] = self.noise
        if self.cost is not None:
            columns["cost"] = self.cost
        return pd.DataFrame(columns).rename_axis("index")

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for index, name in enumerate(self.names or []):
            places.setdefault(name, []).append(index)
        return places

    def _index(self, label: Any, what: str) -> int:
        """Text is a name and a whole number an index, unless that is another candidate's name."""
        named = self._by_name.get(name_of(label), [])
        is_index = isinstance(label, int | np.integer) and 0 <= label < len(self)
        if isinstance(label, str) or (named and not is_index):
            if len(named) != 1:
                raise InputError(f"{what}: {len(named) or 'no'} candidates are named {label!r}")
            return named[0]
        if isinstance(label, bool | np.bool_) or not isinstance(label, int | np.integer):
            raise InputError(f"{what}: {label!r} is neither a name nor an index")
        if named and named != [label]:
            raise InputError(f"{what}: {label} is also the name of candidate {named[0]}; give names as text")
        if not 0 <= label < len(self):
            raise InputError(f"{what}: there is no candidate {label}; indices run from 0 to {len(self) - 1}")
        return int(label)

    def _indices(self, labels: Any, what: str) -> list[int]:
        many = list(labels) if isinstance(labels, Iterable) and not isinstance(labels, str) else [labels]
        if what in ("fixed", "forbidden", "groups") and is_mask(many, len(self)):
            return list(
                np.flatnonzero(by_name(labels if is_series(labels) else many, self.names, what)).tolist()
            )
        if many and all(isinstance(label, bool | np.bool_) for label in many):
            raise InputError(f"{what} is a mask of {len(many)}, but there are {len(self)} candidates")
        return [self._index(label, what) for label in many]

    def _labelled(self, axis: Any, what: str) -> list[int]:
        """The labels of a pandas axis are names if all of them can be."""
        names = [name_of(label) for label in axis]
        return self._indices(names if all(name in self._by_name for name in names) else axis, what)

    def _noise(self, noise: Any) -> list[float]:
        warn_of_title(noise, "noise")
        return list(by_name(noise, self.names, "noise").ravel())


def is_mask(values: list[Any], count: int) -> bool:
    """One truth value for each candidate, or zeros and ones that could not be different indices."""
    kinds = (bool | np.bool_) if count <= 2 else (bool | np.bool_ | int | np.integer | float)
    return len(values) == count and all(isinstance(value, kinds) and value in (0, 1) for value in values)


class HasSites:
    """What a problem and its operators both know."""

    _native: NativeWithSites

    @cached_property
    def sites(self) -> Sites:
        """The candidates.

        Returns
        -------
        sites : Sites
            Their names, positions, noise and costs.
        """
        return Sites(*self._native.sites())

    @cached_property
    def mesh(self) -> Mesh | None:
        """The mesh on which the transport is solved.

        Returns
        -------
        mesh : Mesh or None
            None if the problem has no mesh.
        """
        arrays = self._native.mesh()
        return None if arrays is None else Mesh(*arrays)
