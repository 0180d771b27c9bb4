"""Exceptions and warnings."""

import inspect
import warnings


class Error(Exception):
    """Any failure of moed."""


class InputError(Error, ValueError):
    """A file, an array or a keyword is wrong."""


class DeviceError(Error, RuntimeError):
    """There is no suitable GPU, or it failed, or its precision is not enough."""


class NumericalError(Error, ArithmeticError):
    """A solver broke down or did not converge."""


class MoedWarning(UserWarning):
    """Something that was done to the input, or that may make a result misleading."""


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
