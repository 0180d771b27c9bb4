"""Arrays, frames and operators, as the native module takes them."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import InputError

Floats = NDArray[np.float64]

# A LinearOperator gets blocks of unit vectors with about this many entries: 32 MB.
BLOCK_ENTRIES = 4_000_000
# The limit of any dense matrix.
MOST_ENTRIES = 400_000_000
# Leaves room for an operator that solves iteratively, or in f32.
TRANSPOSE_TOLERANCE = 1e-5


def is_instance(value: object, module: str, name: str) -> bool:
    """Without importing a module that the caller does not use."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name, ()))


def is_frame(value: object) -> bool:
    return is_instance(value, "pandas", "DataFrame")


def is_series(value: object) -> bool:
    return is_instance(value, "pandas", "Series")


def is_sparse(value: object) -> bool:
    return "scipy.sparse" in sys.modules and bool(sys.modules["scipy.sparse"].issparse(value))


def is_operator(value: object) -> bool:
    return is_instance(value, "scipy.sparse.linalg", "LinearOperator")


def as_frame(value: Any) -> Any:
    """pyEMU's matrices give their labels and values as a frame."""
    return value.to_dataframe() if is_instance(value, "pyemu", "Matrix") else value


def numbers(value: Any, what: str) -> NDArray[Any]:
    """Real numbers, copied only if they are neither f32 nor f64. What is masked becomes NaN."""
    try:
        if is_frame(value) or is_series(value):
            value = with_nan(value)
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(np.result_type(value.dtype, np.float32)), np.nan)
        array = np.asarray(value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"its type is {array.dtype}")
        is_ready = array.dtype in (np.float32, np.float64) and array.flags.aligned
        return array if is_ready else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not an array of real numbers ({error})") from None


def with_nan(table: Any) -> Any:
    """pandas' own types mark what is missing by `pd.NA`, which is no number."""
    array = table.to_numpy()
    return table.to_numpy(object, na_value=np.nan) if array.dtype.kind == "O" else array


def floats(value: Any, what: str) -> Floats:
    return numbers(value, what).astype(np.float64, copy=False)


def names_of(index: Any) -> list[str] | None:
    """The labels of a pandas index, unless they only count from 0."""
    if index.equals(sys.modules["pandas"].RangeIndex(len(index))):
        return None
    return [name_of(label) for label in index]


def name_of(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def named_values(value: Any, what: str) -> tuple[list[str], Floats] | None:
    """Of a dict, or of a series with labels."""
    if isinstance(value, Mapping):
        return [name_of(label) for label in value], floats(list(value.values()), what)
    names = names_of(value.index) if is_series(value) else None
    return None if names is None else (names, floats(value, what))


@dataclass
class Matrix:
    """An array that the library copies. The caller's own is kept, so that the problem can be pickled."""

    name: str
    values: Any
    rows: list[str] | None = None
    columns: list[str] | None = None

    def __post_init__(self) -> None:
        self.checksum = self.sum_of_bits()

    def sum_of_bits(self) -> int:
        entries = self.values.data if is_sparse(self.values) else self.values
        return int(entries.view(f"u{entries.itemsize}").sum(dtype=np.uint64))

    def native(self) -> _native.Array:
        if not is_sparse(self.values):
            return _native.Array.dense(self.values, self.rows, self.columns)
        return _native.Array.sparse(
            self.values.shape, self.values.indptr, self.values.indices, self.values.data
        )

    def __getstate__(self) -> dict[str, Any]:
        if self.sum_of_bits() != self.checksum:
            raise InputError(
                f"{self.name} has changed since the problem was built; build it again to pickle it"
            )
        return self.__dict__


def matrix(value: Any, what: str) -> Matrix:
    value = as_frame(value)
    if is_sparse(value):
        rows = value.reshape(-1, 1).tocsr() if value.ndim == 1 else value.tocsr()
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
        entries = floats(rows.data, what)
        return Matrix(what, type(rows)((entries, rows.indices, rows.indptr), rows.shape))
    if is_operator(value):
        return Matrix(what, entries_of(value, what))
    if callable(value):
        raise InputError(f"{what} is a function; Problem.from_function takes one, and finds its Jacobians")
    if named := named_values(value, what):
        return Matrix(what, named[1].reshape(len(named[0]), -1), named[0])
    array = numbers(value, what)
    if array.ndim > 2:
        raise InputError(f"{what} has {array.ndim} dimensions; give a matrix or a vector")
    labels = (names_of(value.index), names_of(value.columns)) if is_frame(value) else (None, None)
    return Matrix(what, array if array.ndim == 2 else array.reshape(-1, 1), *labels)


def entries_of(operator: Any, what: str) -> Floats:
    """Applies an operator to blocks of unit vectors, from whichever side needs fewer."""
    rows, columns = operator.shape
    if rows * columns > MOST_ENTRIES:
        raise InputError(f"{what} has {rows} × {columns} entries, more than the limit of {MOST_ENTRIES}")
    if rows >= columns or not has_adjoint(operator):
        return images(operator.matmat, rows, columns, what)
    entries = images(operator.rmatmat, columns, rows, what).T
    trial = np.random.default_rng(0).normal(size=columns)
    image = floats(operator.matvec(trial), what).ravel()
    if np.linalg.norm(image - entries @ trial) > TRANSPOSE_TOLERANCE * np.linalg.norm(image):
        raise InputError(f"{what}: rmatvec is not the transpose of matvec")
    return entries


def has_adjoint(operator: Any) -> bool:
    try:
        operator.rmatvec(np.zeros(operator.shape[0]))
    except NotImplementedError:
        return False
    return True


def images(apply: Any, height: int, count: int, what: str) -> Floats:
    result = np.empty((height, count), order="F")
    width = max(1, BLOCK_ENTRIES // max(height, count, 1))
    for start in range(0, count, width):
        units = np.eye(count, min(width, count - start), -start)
        result[:, start : start + width] = floats(apply(units), what)
    return result
