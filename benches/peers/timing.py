"""Rounds of timings within one process."""

import time
from collections.abc import Callable
from statistics import median
from typing import Any


def spread(values: list[float], digits: int = 3) -> str:
    """The median, with the range."""
    low, middle, high = (f"{value:.{digits}g}" for value in (min(values), median(values), max(values)))
    return f"{middle} ({low} to {high})"


def in_turn(jobs: dict[str, Callable[[], Any]], rounds: int) -> dict[str, Any]:
    """Prints each job's time, and its ratio to the first job's in the same round. Returns their results."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    results = {}
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            results[name] = job()
            seconds[name].append(time.perf_counter() - start)
    baselines = next(iter(seconds.values()))
    for name, own in seconds.items():
        ratios = [baseline / one for baseline, one in zip(baselines, own, strict=True)]
        print(f"  {name:24}{spread(own)} s, {spread(ratios)} times as fast", flush=True)
    return results
