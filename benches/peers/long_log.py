"""Times `moed infer --periods` on one-minute readings of 8 sensors, in 12-hour periods.

    pip install numpy scipy meshio
    cargo build --release
    python benches/peers/long_log.py [--rounds N]

Times are for whole processes, as medians with their range. Needs Linux.
"""

import argparse
import math
import random
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from compare import PAPER, moed, peer, run
from timing import spread

LEAKS = [(-3, -13), (24, -16), (32, -2), (32, 9), (-17, 18)]
SENSORS = [(-60, -40), (0, -40), (60, -40), (60, 0), (60, 40), (0, 40), (-60, 40), (-60, 0)]
SOURCE = "{{ center = [{}, {}, 2], width = 1, prior = {{ sigma = 0.3, length = inf }} }}"
PROBLEM = f"""
velocity.series = "met.csv"
source = [{", ".join(SOURCE.format(*leak) for leak in LEAKS)}]
model_error = {{}}

[transport]
model = "plume"
stability = "C"
meander = 15
scale = 1500
final_time = 43200
steps = 720

[sensors]
points = {[[x, y, 2.4] for x, y in SENSORS]}
noise = 0.15
offset = 0.5
"""
BACKGROUND = "\n[background]\nprior = {{ mean = 2, sigma = 0.3, length = {} }}"
VARIANTS = {
    "ten-minute means": "every = 600" + BACKGROUND.format("inf"),
    "with a drifting background": "every = 600" + BACKGROUND.format("7200, smoothness = 0.5"),
    "every minute, with correlated noise": "every = 60\nnoise_length = 120" + BACKGROUND.format("inf"),
}


def write_tables(folder: Path, days: int) -> None:
    """A wandering wind, and a rough plume from the first leak."""
    generator = random.Random(0)
    heading = 0.0
    met = ["time,speed,direction"]
    log = ["time," + ",".join(map(str, range(len(SENSORS))))]
    bearings = [math.atan2(x - LEAKS[0][0], y - LEAKS[0][1]) for x, y in SENSORS]
    for minute in range(1440 * days):
        time = datetime(2024, 3, 1) + timedelta(minutes=minute)
        heading += generator.gauss(0, 0.1)
        met.append(f"{time},{generator.uniform(1, 4):.1f},{(math.degrees(heading) + 180) % 360:.0f}")
        plumes = [math.exp(10 * (math.cos(bearing - heading) - 1)) for bearing in bearings]
        values = [generator.gauss(2, 0.15) + plume * generator.lognormvariate(0, 1) for plume in plumes]
        log.append(f"{time}," + ",".join(f"{value:.3f}" for value in values))
    (folder / "met.csv").write_text("\n".join(met))
    (folder / "log.csv").write_text("\n".join(log))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    cases = [(name, 30) for name in VARIANTS] + [("ten-minute means", days) for days in (60, 120)]
    with tempfile.TemporaryDirectory() as scratch:
        commands = []
        for number, (name, days) in enumerate(cases):
            folder = Path(scratch, str(number))
            folder.mkdir()
            write_tables(folder, days)
            (folder / "problem.toml").write_text(PROBLEM + VARIANTS[name])
            commands.append(moed("infer", folder, "--data", folder / "log.csv", "--periods", "--out", folder))
        baselines = []
        costs: list[list[tuple[float, float]]] = [[] for _ in cases]
        for _ in range(rounds):
            baselines.append(run(peer(sys.executable, "scipy", PAPER)).seconds)
            for of_case, command in zip(costs, commands, strict=True):
                done = run(command)
                of_case.append((done.seconds, done.megabytes))
    print(f"baseline: {spread(baselines)} s")
    for (name, days), of_case in zip(cases, costs, strict=True):
        ratios = [seconds / baseline for (seconds, _), baseline in zip(of_case, baselines, strict=True)]
        print(f"{days} days, {name}: {spread(ratios)} times the baseline")
        print(f"  {max(megabytes for _, megabytes in of_case):.0f} MB")


if __name__ == "__main__":
    main()
