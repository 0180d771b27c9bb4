"""How much of the CPU backend's time the host still needs beside a GPU.

That share is the least to which any GPU can bring a design.

    pip install numpy scipy meshio
    cargo build --release
    python benches/peers/host.py [--rounds N]

The problems are small enough for a software adapter, on which a round takes about five minutes. Needs Linux.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import cube
from compare import PAPER, ROOT, moed, run
from timing import spread

YARD = ROOT / "examples/yard/problem.toml"
TINY = ROOT / "tests/data/small/problem.toml"
STEADY = {"steps = 256": "steps = 1024", "[[0.95, 0.99]]": "[[0.2, 0.3], [0.95, 0.99]]"}
# Steps of a second, which a software adapter solves in few iterations.
CHANGING = {
    "episodes = 30": "episodes = 2",
    "final_time = 3600.0": "final_time = 120.0",
    "every = 60.0": "every = 30.0",
}


def edited(problem: Path, folder: Path, edits: dict[str, str]) -> Path:
    text = problem.read_text(encoding="utf-8")
    for old, new in edits.items():
        assert old in text, old
        text = text.replace(old, new)
    for key in ["file", "series"]:
        text = text.replace(f'{key} = "', f'{key} = "{problem.parent}/')
    path = folder / f"{problem.parent.name}.toml"
    path.write_text(text, encoding="utf-8")
    return path


def in_three_dimensions(folder: Path) -> Path:
    run([sys.executable, "-c", cube.BASELINE, "21", str(folder / "mesh.vtu"), "1"])
    path = folder / "cube.toml"
    path.write_text(cube.PROBLEM.replace("LAYERS", "8"), encoding="utf-8")
    return path


def measure(name: str, problem: Path, rounds: int) -> None:
    def design(*flags: str) -> list[str]:
        return moed("design", problem, "--sensors", 6, "--method", "greedy", *flags)

    whole, host, confirming = [], [], []
    for _ in range(rounds):
        whole.append(run(design("--backend", "cpu")).seconds)
        result = run(design("--backend", "gpu")).result
        host.append(result["work"]["gpu"]["host_seconds"])
        confirming.append(result["seconds"]["confirmation"] + result["seconds"].get("held_out", 0))
    shares = [part / total for part, total in zip(host, whole, strict=True)]
    print(f"{name}: CPU {spread(whole)} s; host {spread(host)} s, a share of {spread(shares)}")
    print(f"  of which {spread(confirming)} s sweep the chosen sensors in f64", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    # A software adapter must leave the host a core, or the host's wait for one counts as work.
    os.environ["LP_NUM_THREADS"] = str(max(1, len(os.sched_getaffinity(0)) - 1))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        measure("start-up, with next to no work", TINY, rounds)
        measure("steady", edited(PAPER, folder, STEADY), rounds)
        measure("changing wind", edited(YARD, folder, CHANGING), rounds)
        measure("3D", in_three_dimensions(folder), rounds)


if __name__ == "__main__":
    main()
