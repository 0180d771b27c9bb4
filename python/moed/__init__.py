"""Where to put sensors, when you want to infer one thing while others are uncertain too.

Start with `Problem`. It gives a `Design`, which lists the best sensors, and later a `Posterior` from their
readings. If all that you have is snapshots of a field, start with `SensorSelector`.

Examples
--------
>>> import moed
>>> leak = moed.Parameter("leak", [[0.5], [2.0], [1.0]], covariance=1.0)
>>> problem = moed.Problem.from_matrices(leak, noise=1.0)
>>> problem.design(1).sensors
[1]
>>> problem.infer({1: 5.0}).mean("leak")
array([2.])
"""

from typing import TYPE_CHECKING, Any

from ._design import Check, Design, Evaluation
from ._errors import DeviceError, Error, InputError, MoedWarning, NumericalError
from ._inference import Posterior, Simulation
from ._native import __version__
from ._operators import Operators
from ._parameter import Goal, Parameter
from ._periods import Periods
from ._problem import Problem
from ._running import devices
from ._sites import Mesh, Sites

if TYPE_CHECKING:
    from ._selector import SensorSelector as SensorSelector

# SensorSelector is left out, so that `import *` works without scikit-learn.
__all__ = [
    "Check",
    "Design",
    "DeviceError",
    "Error",
    "Evaluation",
    "Goal",
    "InputError",
    "Mesh",
    "MoedWarning",
    "NumericalError",
    "Operators",
    "Parameter",
    "Periods",
    "Posterior",
    "Problem",
    "Simulation",
    "Sites",
    "__version__",
    "devices",
]


def __getattr__(name: str) -> Any:
    if name == "SensorSelector":
        from ._selector import SensorSelector

        return SensorSelector
    raise AttributeError(f"module 'moed' has no attribute {name!r}")
