"""Tables of impacts: moed beside HiGHS, in the formulation that Chama uses.

    pip install numpy scipy
    cargo build --release
    python benches/peers/highs_peer.py [--tables N] [--rounds N]

moed's times are for the whole process, and those of HiGHS for building and solving. Needs Linux.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np
import scipy.sparse as sp
from compare import Run, moed, run
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp
from timing import spread

HIGHS_SECONDS = 120
# Events are drawn in blocks, so that the largest table never exists as a dense array.
BLOCK = 2000


@dataclass
class Table:
    """A row for each detection, and the weight and the undetected impact of each event."""

    event: NDArray[np.int64]
    sensor: NDArray[np.int64]
    impact: NDArray[np.float64]
    weight: NDArray[np.float64]
    undetected: NDArray[np.float64]

    def write(self, folder: Path) -> None:
        rows = zip(self.event.tolist(), self.sensor.tolist(), self.impact.tolist(), strict=True)
        with (folder / "impacts.csv").open("w") as file:
            file.write("event,sensor,impact\n")
            file.writelines(f"e{event},s{sensor},{impact}\n" for event, sensor, impact in rows)
        events = (f"e{k},{self.undetected[k]},{weight}\n" for k, weight in enumerate(self.weight))
        (folder / "events.csv").write_text("event,undetected,weight\n" + "".join(events))
        (folder / "problem.toml").write_text('impacts = { file = "impacts.csv", events = "events.csv" }')


def draw(seed: int, events: int, sensors: int, reach: float) -> Table:
    """Contamination that spreads downstream from random places."""
    rng = np.random.default_rng(seed)
    start = rng.random((events, 1, 2))
    place = rng.random((1, sensors, 2))
    size = rng.lognormal(0, 0.5, events)
    blocks = []
    for first in range(0, events, BLOCK):
        offset = place - start[first : first + BLOCK]
        distance = np.linalg.norm(offset, axis=2) * rng.uniform(0.7, 1.4, offset.shape[:2])
        event, sensor = np.nonzero((distance < reach) & (offset[:, :, 0] > -0.05))
        blocks.append((first + event, sensor, 1000 * size[first + event] * distance[event, sensor] / reach))
    event, sensor, impact = (np.concatenate(column) for column in zip(*blocks, strict=True))
    weight = np.array([rng.integers(1, 4) for _ in range(events)], float)
    return Table(event, sensor, impact.round(1), weight, (1500 * size).round(1))


def by_highs(table: Table, count: int) -> tuple[float, bool]:
    """The least mean impact that it finds, and whether it is proven."""
    pairs = np.arange(len(table.event))
    sensors = table.sensor.max() + 1
    weight = table.weight / table.weight.sum()
    uses = sp.csr_array((np.ones(len(pairs)), (pairs, table.sensor)))
    serves = sp.csr_array((np.ones(len(pairs)), (table.event, pairs)), (len(weight), len(pairs)))
    rules = sp.bmat([[-uses, sp.eye(len(pairs))], [None, serves], [np.ones((1, sensors)), None]])
    result = milp(
        np.r_[np.zeros(sensors), weight[table.event] * (table.impact - table.undetected[table.event])],
        constraints=LinearConstraint(rules, ub=np.r_[np.zeros(len(pairs)), np.ones(len(weight)), count]),
        integrality=np.r_[np.ones(sensors), np.zeros(len(pairs))],
        bounds=Bounds(0, 1),
        options={"time_limit": HIGHS_SECONDS, "mip_rel_gap": 0},
    )
    is_chosen = result.x[table.sensor] > 0.5
    losses = table.undetected.copy()
    np.minimum.at(losses, table.event[is_chosen], table.impact[is_chosen])
    return float(weight @ losses), result.status == 0


def by_moed(folder: Path, count: int, rounds: int) -> list[Run]:
    runs = [run(moed("design", folder, "--sensors", count)) for _ in range(rounds)]
    design = runs[0].result
    gap = design["score"] / design["score_bound"] - 1
    standing = "proven" if design["optimal"] else f"{gap:.2%} above its bound"
    print(
        f"  moed  {design['score']:.4f}, {standing}, in {spread([one.seconds for one in runs])} s", flush=True
    )
    return runs


def write_largest(folder: Path) -> int:
    """Returns its number of rows."""
    table = draw(1, 100_000, 10_000, 0.0593)
    table.write(folder)
    return len(table.event)


def largest(folder: Path, rounds: int) -> None:
    # A child's peak memory starts at its parent's, so this comes first, and another process draws the table.
    with ProcessPoolExecutor(1) as pool:
        print(f"100,000 events, 20 of 10,000 sensors, {pool.submit(write_largest, folder).result():,} rows")
    runs = by_moed(folder, 20, rounds)
    print(f"  {max(one.megabytes for one in runs):.0f} MB; seconds by stage: {runs[0].result['seconds']}")


def race(table: Table, folder: Path, count: int, rounds: int) -> float:
    """Returns how many times as fast moed is."""
    start = time.perf_counter()
    value, is_proven = by_highs(table, count)
    seconds = time.perf_counter() - start
    print(f"  HiGHS {value:.4f}, {'proven' if is_proven else 'not proven'}, in {seconds:.3g} s")
    table.write(folder)
    return seconds / median(one.seconds for one in by_moed(folder, count, rounds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--tables", type=int, default=7)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        largest(folder, arguments.rounds)
        print("400 events, 10 of 100 sensors")
        seeds = range(1, arguments.tables + 1)
        ratios = [race(draw(seed, 400, 100, 0.3), folder, 10, arguments.rounds) for seed in seeds]
        print(f"  {spread(ratios)} times as fast")
        print("2,000 events, 20 of 400 sensors")
        print(f"  {race(draw(1, 2000, 400, 0.2), folder, 20, arguments.rounds):.3g} times as fast")


if __name__ == "__main__":
    main()
