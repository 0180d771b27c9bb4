"""Where to put sensors, when you want to infer one thing while others are uncertain too.

A `Problem` gives a `Design`, and later a `Posterior` from the sensors' readings. `SensorSelector` picks
places from snapshots, as a scikit-learn transformer.
"""

from typing import TYPE_CHECKING, Any

from ._design import Check, Design, Evaluation
from ._errors import DeviceError, Error, InputError, MoedWarning, NumericalError
from ._inference import Posterior, Simulation
from ._native import __version__, devices
from ._operators import Operators
from ._parameter import Goal, Parameter
from ._periods import Periods
from ._problem import Problem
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
