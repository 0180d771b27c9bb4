"""How much of the CPU backend's time the host still needs beside a GPU.

That share is the least to which any GPU can bring a design.

    pip install numpy scipy meshio
    cargo build --release
    python benches/peers/host.py [--rounds N]

The problems are small enough for a software adapter, on which a round takes some minutes. Needs Linux.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import cube
from compare import PAPER, moed, run
from timing import spread


def edited(problem: Path, folder: Path, edits: dict[str, str]) -> Path:
    text = problem.read_text()
    for key in ["file", "series"]:
        text = text.replace(f'{key} = "', f'{key} = "{problem.parent}/')
    for old, new in edits.items():
        assert old in text, old
        text = text.replace(old, new)
    path = folder / f"{problem.parent.name}.toml"
    path.write_text(text)
    return path


def in_three_dimensions(folder: Path) -> Path:
    run([sys.executable, "-c", cube.BASELINE, "21", str(folder / "mesh.vtu"), "1"])
    path = folder / "cube.toml"
    path.write_text(cube.PROBLEM.replace("LAYERS", "8"))
    return path


def measure(name: str, problem: Path, rounds: int) -> None:
    def design(*flags: str) -> list[str]:
        return moed("design", problem, "--sensors", 6, "--method", "greedy", *flags)

    whole, host, confirming = [], [], []
    for _ in range(rounds):
        whole.append(run(design("--backend", "cpu")).seconds)
        result = run(design("--backend", "gpu")).result
        host.append(result["work"]["gpu"]["host_seconds"])
        confirming.append(result["seconds"]["confirmation"])
    shares = [part / total for part, total in zip(host, whole, strict=True)]
    print(f"{name}: CPU {spread(whole)} s; host {spread(host)} s, a share of {spread(shares)}")
    print(f"  of which {spread(confirming)} s confirm in f64", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        early = {"steps = 256": "steps = 1024", "[[0.95, 0.99]]": "[[0.2, 0.3], [0.95, 0.99]]"}
        measure("steady", edited(PAPER, folder, early), rounds)
        measure("3D", in_three_dimensions(folder), rounds)


if __name__ == "__main__":
    main()
