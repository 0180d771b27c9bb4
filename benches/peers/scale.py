"""Times many readings, candidates and episodes, and checks the memory that `moed inspect` predicts.

    pip install numpy scipy meshio
    cargo build --release
    python benches/peers/scale.py [--large PROBLEM] [--million] [--rounds N]

Times are for whole processes, as medians with their range. Needs Linux.
"""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path

from compare import PAPER, ROOT, Run, greedy, moed, peer, run
from timing import spread

# In a process of its own, since a child's peak memory starts at its parent's.
SNAPSHOTS = """
import json, sys, time
import numpy as np, scipy.linalg
folder, nx, ny = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
x, y = np.meshgrid((np.arange(nx) + 0.5) / nx, (np.arange(ny) + 0.5) / ny)
waves = sorted(np.ndindex(12, 12), key=lambda wave: np.hypot(*wave))[:100]
modes = np.column_stack([(np.cos(np.pi * i * x) * np.cos(np.pi * j * y)).ravel() for i, j in waves])
variances, noise = 1 / np.arange(1.0, 101) ** 2, 0.05
np.save(f"{folder}/modes.npy", modes)
np.save(f"{folder}/variances.npy", variances)
with open(f"{folder}/problem.toml", "w") as file:
    print("parameter = [{ map = 'modes.npy', covariance = 'variances.npy' }]", file=file)
    print(f"sensors.noise = {noise}", file=file)
start = time.perf_counter()
places = scipy.linalg.qr(modes.T, pivoting=True)[2][:100]
seconds = time.perf_counter() - start
seen = modes[places] / noise
phi = np.trace(np.linalg.inv(np.diag(1 / variances) + seen.T @ seen))
print(json.dumps({"seconds": seconds, "phi": phi}))
"""


def design(problem: Path, sensors: int, method: str) -> list[str]:
    return moed("design", problem, "--sensors", sensors, "--method", method, "--backend", "cpu")


def show(name: str, problem: Path, runs: list[Run], baselines: list[float]) -> None:
    predicted = run(moed("inspect", problem)).result["memory_bytes"] / 1e6
    ratios = [one.seconds / baseline for one, baseline in zip(runs, baselines, strict=True)]
    print(f"{name}: {spread([one.seconds for one in runs])} s, {spread(ratios)} times the baseline")
    print(f"  {max(one.megabytes for one in runs):.0f} MB, predicted {predicted:.0f} MB")
    print(f"  {runs[0].result['form']}, Φ = {runs[0].result['phi']}, bound {runs[0].result['lower_bound']}")


def against(baseline: list[str], problem: Path, sensors: int, rounds: int, own_clock: bool = False) -> None:
    """With `own_clock`, the baseline reports the time that counts."""
    methods = ["greedy", "exchange"]
    baselines: list[Run] = []
    runs: dict[str, list[Run]] = {method: [] for method in methods}
    for _ in range(rounds):
        baselines.append(run(baseline))
        for method in methods:
            runs[method].append(run(design(problem, sensors, method)))
    seconds = [one.result["seconds"] if own_clock else one.seconds for one in baselines]
    print(f"baseline: {spread(seconds)} s, Φ = {baselines[0].result['phi']}")
    for method in methods:
        show(f"{problem.parent.name}, {method}", problem, runs[method], seconds)
    sys.stdout.flush()


def anywhere(large: Path, folder: Path) -> Path:
    """The same problem with every node a candidate."""
    sections, sensors = large.read_text(encoding="utf-8").split("[sensors]")
    sections = sections.replace('file = "', f'file = "{large.parent.resolve()}/')
    folder.mkdir()
    problem = folder / "problem.toml"
    problem.write_text(
        sections + "[sensors]" + re.sub(r"file = .*", "anywhere = true", sensors), encoding="utf-8"
    )
    return problem


def pad(folder: Path) -> Path:
    problem = shutil.copytree(ROOT / "tests/data/pad", folder) / "problem.toml"
    problem.write_text(
        problem.read_text(encoding="utf-8").replace("episodes = 20", "episodes = 300"), encoding="utf-8"
    )
    return problem


def snapshots(folder: Path, nx: int, ny: int, rounds: int) -> None:
    folder.mkdir()
    pivoted_qr = [sys.executable, "-c", SNAPSHOTS, str(folder), str(nx), str(ny)]
    against(pivoted_qr, folder / "problem.toml", 100, rounds, own_clock=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--large", type=Path, help="a problem file with a fine mesh and a table of candidates"
    )
    parser.add_argument("--million", action="store_true", help="also snapshots of a million places")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    logging = ROOT / "tests/data/logging/problem.toml"
    scipy = peer(sys.executable, "scipy", PAPER)
    with tempfile.TemporaryDirectory() as scratch:
        against(scipy, logging, 10, options.rounds)
        against(scipy, pad(Path(scratch, "pad")), 8, options.rounds)
        against(scipy, ROOT / "examples/yard/problem.toml", 6, options.rounds)
        against(scipy, ROOT / "examples/city/problem.toml", 8, options.rounds)
        snapshots(Path(scratch, "44,000 places"), 220, 200, options.rounds)
        if options.million:
            snapshots(Path(scratch, "a million places"), 1000, 1000, options.rounds)
        if options.large:
            problem = anywhere(options.large, Path(scratch, "anywhere"))
            against(greedy("cpu", options.large), problem, 20, options.rounds)


if __name__ == "__main__":
    main()
