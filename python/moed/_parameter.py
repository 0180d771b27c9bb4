"""The parts of a matrix problem."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal


@dataclass(frozen=True, eq=False)
class Parameter:
    """One Gaussian block of a linear model, with its map to the readings.

    `map` has a row for each reading and a column for each coefficient. It is a NumPy array, a SciPy sparse
    matrix, a pandas frame or a `LinearOperator`, or a list of those with one for each scenario. Without a
    map, each candidate reads one coefficient.

    Give `covariance` or `precision`. Each of those, and `inner_product`, is a matrix, a vector for its
    diagonal, or a number. `mean` is a vector or a number. A secondary parameter is uncertain, but of no
    interest. `unit` is only printed.
    """

    name: str
    map: Any = None
    _: KW_ONLY
    covariance: Any = None
    precision: Any = None
    inner_product: Any = None
    mean: Any = None
    role: Literal["primary", "secondary"] = "primary"
    unit: str | None = None


@dataclass(frozen=True, eq=False)
class Goal:
    """A forecast: the sum of each vector's product with the parameter that it is listed under."""

    name: str
    vector: Mapping[str, Any]
    _: KW_ONLY
    weight: float = 1.0
    unit: str | None = None
