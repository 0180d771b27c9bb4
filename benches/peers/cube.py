"""Times a design in 3D, beside 1,024 of SciPy's products of the mass matrix with 64 columns.

    pip install numpy scipy meshio
    cargo build --release
    python benches/peers/cube.py [--side N] [--candidates N] [--rounds N]

The problem is a unit cube of N³ nodes, with a vortex and 64 steps. Needs Linux.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from compare import run
from scale import design, show
from timing import spread

# In a process of its own, since a child's peak memory starts at its parent's.
BASELINE = """
import json, sys, time
import meshio, numpy as np
from scipy_peer import assemble
side, path = int(sys.argv[1]), sys.argv[2]
points = np.indices([side] * 3).reshape(3, -1).T / (side - 1)
index = np.arange(side**3).reshape([side] * 3)
corner = lambda axes: index[tuple(slice(1, None) if k in axes else slice(-1) for k in range(3))].ravel()
paths = [(a, b, 3 - a - b) for a in range(3) for b in range(3) if a != b]
cells = np.vstack([np.column_stack([corner(path[:k]) for k in range(4)]) for path in paths])
(sin_x, sin_y, _), (cos_x, cos_y, _) = np.sin(np.pi * points.T), np.cos(np.pi * points.T)
wind = np.column_stack([-sin_x * cos_y, cos_x * sin_y, np.zeros(side**3)]) / 2
meshio.write(path, meshio.Mesh(points, [("tetra", cells)], {"U": wind}))
mass, columns = assemble(points, cells, wind)[0], np.ones((side**3, 64))
start = time.perf_counter()
for _ in range(int(sys.argv[3])):
    mass @ columns
print(json.dumps(time.perf_counter() - start))
"""

PROBLEM = """
mesh.file = "mesh.vtu"
velocity.file = "mesh.vtu"
transport = { diffusion = 0.005, final_time = 1, steps = 64 }
source = [{ center = [0.3, 0.3, 0.3], width = 0.08, prior = { mean = 65, sigma = 80, length = 0.17 } }]
initial_state.prior = { mean = 50, epsilon = 0.0045, alpha = 0.22 }
sensors = { grid = [4, 4, LAYERS], noise = 0.25, windows = [[0.95, 0.99]] }
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--side", type=int, default=46)
    parser.add_argument("--candidates", type=int, default=64, help="a multiple of 16")
    parser.add_argument("--products", type=int, default=1024, help="that are timed, and then scaled to 1,024")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder, "problem.toml")
        problem.write_text(PROBLEM.replace("LAYERS", str(options.candidates // 16)))
        arguments = map(str, [options.side, Path(folder, "mesh.vtu"), options.products])
        baseline = [sys.executable, "-c", BASELINE, *arguments]
        baselines = []
        runs = []
        for _ in range(options.rounds):
            baselines.append(run(baseline).result * 1024 / options.products)
            runs.append(run(design(problem, 10, "exchange")))
        print(f"baseline: {spread(baselines)} s")
        show("cube", problem, runs, baselines)


if __name__ == "__main__":
    main()
