"""How much longer a design takes with its report than without.

    cargo build --release
    python benches/peers/report.py [--rounds N]

Times are for whole processes, on the templates of `moed init`. Needs Linux.
"""

import argparse
import tempfile
from pathlib import Path

from compare import moed, run
from timing import spread


def measure(template: str, folder: Path, rounds: int) -> None:
    run(moed("init", folder, "--template", template))
    design = moed("design", folder, "--sensors", 6, "--backend", "cpu")
    pairs = [
        (run(design).seconds, run([*design, "--out", str(folder / "out")]).seconds) for _ in range(rounds)
    ]
    alone = spread([bare for bare, _ in pairs])
    ratio = spread([reported / bare for bare, reported in pairs])
    print(f"{template}: {alone} s, and {ratio} times that with the report", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as scratch:
        for template in ["pad", "yard"]:
            measure(template, Path(scratch, template), rounds)


if __name__ == "__main__":
    main()
