"""Exceptions and warnings."""

import inspect
import warnings


class Error(Exception):
    """The base class of moed's exceptions. A file that cannot be written raises `OSError` instead."""


class InputError(Error, ValueError):
    """A file, an array or the value of a keyword is wrong. It is also a `ValueError`.

    Examples
    --------
    >>> import moed
    >>> try:
    ...     moed.Problem.from_kernel([[0.0], [1.0]]).design(-1)
    ... except moed.InputError as error:
    ...     print(error)
    sensors is -1; give a whole number, 0 or more
    """


class DeviceError(Error, RuntimeError):
    """No suitable GPU was found, or it failed, or it is not precise enough. It is also a `RuntimeError`.

    Pass `backend="cpu"` to do without the GPU.
    """


class NumericalError(Error, ArithmeticError):
    """A solver broke down or did not converge. It is also an `ArithmeticError`."""


class MoedWarning(UserWarning):
    """A warning that moed changed or left out some input, or that a result may mislead."""


def warn(message: str) -> None:
    """Warns at the line that called into this package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in (
        "moed",
        "contextlib",
    ):
        frame = frame.f_back
        level += 1
    warnings.warn(message, MoedWarning, stacklevel=level)
