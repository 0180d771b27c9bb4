"""Runs the baselines and moed in turn, and prints the ratios of their times.

    pip install numpy scipy meshio
    cargo build --release
    python benches/peers/compare.py [--large PROBLEM] [--hippylib SITE_FOLDER] [--rounds N]

Each time is the median of the rounds, with its range, for a whole process:
greedy with 20 sensors. Needs Linux.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from timing import spread

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
PAPER = ROOT / "tests/data/paper/problem.toml"
MOED = str(ROOT / "target/release/moed")

# In a process of its own, since a child's peak memory starts at its parent's.
PSI_LOOP = """
import json, sys, time
import numpy as np
from scipy_peer import load, precompute, psi_of
operators, generator = precompute(load(sys.argv[1])), np.random.default_rng(0)
designs = [generator.choice(124, 20, replace=False) for _ in range(10_000)]
start = time.perf_counter()
for design in designs:
    psi_of(operators, design)
print(json.dumps(len(designs) / (time.perf_counter() - start)))
"""


@dataclass
class Run:
    seconds: float
    megabytes: float
    result: Any


def run(command: list[str], python_path: Path = HERE) -> Run:
    start = time.perf_counter()
    environment = os.environ | {"PYTHONPATH": str(python_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return Run(time.perf_counter() - start, usage.ru_maxrss / 1000, json.loads(output.splitlines()[-1]))


def moed(*arguments: object) -> list[str]:
    return [MOED, *map(str, arguments), "--json", "--quiet"]


def greedy(backend: str, *problem: Path) -> list[str]:
    return moed("design", *problem, "--sensors", 20, "--method", "greedy", "--backend", backend)


def peer(python: str, name: str, problem: Path) -> list[str]:
    return [python, str(HERE / f"{name}_peer.py"), str(problem), "20"]


def race(title: str, commands: dict[str, list[str]], rounds: int, python_path: Path = HERE) -> None:
    """The first command is the baseline. Each ratio is taken within one round."""
    runs = [{name: run(command, python_path) for name, command in commands.items()} for _ in range(rounds)]
    baseline = next(iter(commands))
    print(title)
    for name in commands:
        seconds = spread([each[name].seconds for each in runs])
        ratio = spread([each[baseline].seconds / each[name].seconds for each in runs])
        megabytes = max(each[name].megabytes for each in runs)
        phi = runs[0][name].result["phi"]
        print(f"  {name:28}{seconds} s, {megabytes:.0f} MB, {ratio} times as fast, Φ = {phi:.4f}", flush=True)


def random_designs(rounds: int) -> None:
    loop = [sys.executable, "-c", PSI_LOOP, str(PAPER)]
    bench = moed("bench", "--backend", "cpu")
    rates = [(run(loop).result, run(bench).result["cpu"]["designs_per_second"]) for _ in range(rounds)]
    print(f"Ψ of 10,000 designs, a second: moed {spread([own for _, own in rates])}")
    print(f"  {spread([own / scipy for scipy, own in rates])} times as fast as SciPy")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--large", type=Path, help="a larger problem that the SciPy baseline can read")
    parser.add_argument("--hippylib", type=Path, help="where hIPPYlib is installed; see hippylib_peer.py")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    commands = {
        "SciPy": peer(sys.executable, "scipy", PAPER),
        "moed, CPU": greedy("cpu", PAPER),
        "moed, CPU, exchange": moed("design", PAPER, "--backend", "cpu"),
        "moed, CPU, built-in problem": greedy("cpu"),
    }
    for device in run(moed("devices")).result["devices"][:1]:
        commands[f"moed, {device['kind']} GPU, f32"] = greedy("gpu", PAPER)
    race("paper", commands, options.rounds)
    if options.hippylib:
        commands = {
            "hIPPYlib": peer("/usr/bin/python3", "hippylib", PAPER),
            "moed, CPU": greedy("cpu", PAPER),
        }
        race("paper", commands, max(2, options.rounds // 2), options.hippylib)
    if options.large:
        commands = {
            "SciPy": peer(sys.executable, "scipy", options.large),
            "moed, CPU": greedy("cpu", options.large),
        }
        race(str(options.large), commands, min(3, options.rounds))
    random_designs(options.rounds)


if __name__ == "__main__":
    main()
