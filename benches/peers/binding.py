"""The Python package beside the command, on the reference problems.

    pip install . && cargo build --release
    python benches/peers/binding.py

Python's time is that of loading and designing, in a running interpreter. The command's is its whole process.
"""

import warnings
from functools import partial
from typing import Any

import moed
from compare import ROOT, run
from compare import moed as command
from timing import in_turn

ROUNDS = 5
CASES = [(name, "cpu") for name in ("paper", "logging", "yard", "pad", "city")] + [("small", "gpu")]


def from_python(name: str, backend: Any) -> float:
    return moed.Problem.load(ROOT / "tests/data" / name).design(10, backend=backend, progress=False).phi


def from_shell(name: str, backend: str) -> float:
    arguments = command("design", ROOT / "tests/data" / name, "--sensors", 10, "--backend", backend)
    return float(run(arguments).result["phi"])


def main() -> None:
    warnings.simplefilter("ignore")
    for case in CASES:
        print(*case)
        phis = in_turn({"command": partial(from_shell, *case), "Python": partial(from_python, *case)}, ROUNDS)
        print(f"  Φ differs by {phis['Python'] - phis['command']}")


if __name__ == "__main__":
    main()
