"""Where long work runs, and how it reports."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypedDict

from . import _native
from ._errors import InputError, warn

# Shorter work shows no progress.
QUIET_SECONDS = 1.0
# A log gets a line this often, where a terminal or a notebook has one line rewritten.
LOG_SECONDS = 10.0


class Hardware(TypedDict, total=False):
    """Keywords of every method that computes."""

    backend: Literal["auto", "cpu", "gpu"]
    device: str | int | None
    precision: Literal["f32", "f64"]
    threads: int | None
    progress: bool


ON_THE_HOST: Hardware = {"backend": "cpu"}


def devices() -> list[dict[str, Any]]:
    """List the GPU adapters of this machine, best first.

    Returns
    -------
    devices : list of dict
        One for each adapter, or none. Each has the keys `name`, `api`, `kind` and `f64`. The kind is
        "discrete", "integrated", "virtual", "other" or "software", and `f64` says whether the adapter can
        use `precision="f64"`. The keyword `device` takes an index into this list, or part of a name.

    Examples
    --------
    >>> import moed
    >>> names = [device["name"] for device in moed.devices()]
    """
    return _native.devices()


class Meter:
    """Progress as one line: on standard error, or in a notebook as an output that is updated."""

    def __init__(self) -> None:
        self.due = time.monotonic() + QUIET_SECONDS
        self.width = 0
        self.output: Any = None

    def show(self, stage: str, fraction: float) -> None:
        if time.monotonic() < self.due:
            return
        line = f"moed: {stage} {fraction:.0%}"
        if self.output is not None:
            self.output.update({"text/plain": line}, raw=True)
        elif is_notebook():
            self.output = sys.modules["IPython"].display.display(
                {"text/plain": line}, raw=True, display_id=True
            )
        elif sys.stderr is not None and sys.stderr.isatty():
            print("\r" + line.ljust(self.width), end="", file=sys.stderr, flush=True)
            self.width = len(line)
        else:
            print(line, file=sys.stderr, flush=True)
            self.due = time.monotonic() + LOG_SECONDS

    def clear(self) -> None:
        if self.output is not None:
            self.output.update({"text/plain": ""}, raw=True)
        if self.width:
            print("\r" + " " * self.width + "\r", end="", file=sys.stderr, flush=True)
            self.width = 0


def is_notebook() -> bool:
    return "IPython.display" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


def count(keyword: str, value: object) -> int | None:
    """A whole number from 0, if one is given."""
    if value is None:
        return None
    if isinstance(value, bool) or not hasattr(value, "__index__") or not 0 <= value.__index__() < 2**63:
        raise InputError(f"{keyword} is {value!r}; give a whole number, 0 or more")
    return int(value.__index__())


@contextmanager
def runner(hardware: Hardware) -> Iterator[_native.Runner]:
    """For one call. Its warnings come when it has ended."""
    for keyword in hardware.keys() - Hardware.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {keyword!r}")
    meter = Meter()
    device = hardware.get("device")
    native = _native.Runner(
        hardware.get("backend", "auto" if device is None else "gpu"),
        None if device is None else str(device),
        hardware.get("precision", "f32"),
        count("threads", hardware.get("threads")),
        meter.show if hardware.get("progress", True) else None,
    )
    try:
        yield native
    finally:
        meter.clear()
        for is_warning, message in native.messages():
            (warn if is_warning else logging.getLogger("moed").info)(message)
