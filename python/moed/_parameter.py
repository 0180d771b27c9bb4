"""The parts of a matrix problem."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal


@dataclass(frozen=True, eq=False)
class Parameter:
    """An unknown of a linear model: its Gaussian prior, and how it affects the readings.

    A parameter is a vector, whose entries are called coefficients. Pass one or several parameters to
    `Problem.from_matrices`, which checks them. The arguments are kept as attributes of the same names.

    Parameters
    ----------
    name : str
        What results and goals call it.
    map : matrix of shape (n_readings, n_coefficients), or list of such, default=None
        The change in each reading for a unit change in each coefficient: the Jacobian. It may be a NumPy
        array, a SciPy sparse matrix or `LinearOperator`, a pandas frame or a pyEMU matrix. A frame's index
        names the candidates, and its columns the coefficients.

        Give a list to have one map for each scenario. A 3-D array is such a list too, unless its second axis
        has the length `readings_per_sensor`, and that is above 1: then it is candidate × reading ×
        coefficient. With None, each candidate reads one coefficient directly.
    covariance : float, or array-like of shape (n_coefficients,) or (n_coefficients, n_coefficients)
        The prior covariance, in the parameter's unit squared: one variance for all coefficients, one for
        each, or the whole matrix, which may be singular. Give either this or `precision`. A matrix that is
        not diagonal may have up to 10,000 rows.
    precision : float or array, default=None
        The inverse of the prior covariance, in the same three forms.
    inner_product : float or array, default=None
        The weights with which the coefficients' variances are summed, such as the areas of cells or a mass
        matrix, in the same three forms. For the matrix M, `phi` is the trace of M times the posterior
        covariance. With None, every weight is 1.
    mean : float or array-like of shape (n_coefficients,), default=None
        The prior mean, in the parameter's unit. None means 0.
    role : one of "primary", "secondary", default="primary"
        A primary parameter is one that you want to know. A secondary one is uncertain and affects the
        readings, but is of no interest itself.
    unit : str, default=None
        Such as "kg/h". It is only printed; nothing is converted.

    Examples
    --------
    The first candidate sees more of the leak, but cannot tell it from the background.

    >>> import moed
    >>> leak = moed.Parameter("leak", [[2.0], [1.0]], covariance=1.0, unit="kg/h")
    >>> background = moed.Parameter("background", [[1.0], [0.0]], covariance=9.0, role="secondary")
    >>> moed.Problem.from_matrices([leak, background], noise=0.5).design(1).sensors
    [1]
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
    """A number that you want to know, such as a total or a forecast, and that is linear in the parameters.

    If a problem has goals, a design minimises the weighted sum of their variances, whatever the parameters'
    roles. The arguments are kept as attributes of the same names.

    Parameters
    ----------
    name : str
        What results call it.
    vector : dict of str to float or array-like of shape (n_coefficients,)
        For each parameter that the goal depends on, by name, the factor of each coefficient. The goal is the
        sum of all factors times their coefficients. One number stands for all factors of a parameter. A
        series or a dict is matched to the coefficients by name.
    weight : float, default=1.0
        Multiplies the goal's variance in `phi`. It must be positive. Use it to make goals in different
        units comparable.
    unit : str, default=None
        Such as "kg". It is only printed; nothing is converted.

    Examples
    --------
    Each candidate reads one of two leaks, or both. The last is the best for their total.

    >>> import moed
    >>> leaks = moed.Parameter("leaks", [[1, 0], [0, 1], [1, 1]], covariance=1.0)
    >>> total = moed.Goal("total", {"leaks": [1, 1]})
    >>> design = moed.Problem.from_matrices(leaks, noise=0.1, goals=total).design(1)
    >>> design.sensors, round(design.goals["total"], 2)
    ([2], 0.1)
    """

    name: str
    vector: Mapping[str, Any]
    _: KW_ONLY
    weight: float = 1.0
    unit: str | None = None
