"""Estimates each release of a field trial with moed's defaults, and scores the estimates.

    pip install pandas matplotlib
    cargo build --release
    python benches/peers/field.py FOLDER [FOLDER ...] [--figure FILE] [--exact] [--straight]

A folder holds these files:

    record.csv     time, speed, direction, and a column of readings for each sensor
    sites.csv      name, x, y, z, and for an open path x2, y2, z2
    sources.csv    name, x, y, z
    releases.csv   start, end, source, rate; a rate of 0 is a time without a release
    site.toml      scale, step (of the record), sigma (of a rate), background, background_sigma, noise, offset
"""

import argparse
import json
import subprocess
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
from compare import MOED

# The same at every site. The goal's `during` is one second, which makes the total a rate.
PROBLEM = """
velocity.series = "wind.csv"
source = [{{ file = {sources}, width = 1.0, prior = {{ sigma = {sigma}, length = inf }} }}]
background.prior = {{ mean = {background}, sigma = {background_sigma}, length = 7200.0, smoothness = 0.5 }}
sensors = {{ file = {sites}, noise = {noise}, offset = {offset}, every = 600.0 }}
goal = [{{ name = "all", total = {names}, during = [0, 1] }}]
{model_error}

[transport]
model = "plume"
stability = "C"
{meander}
scale = {scale}
final_time = {final_time}
steps = {steps}
"""


def infer(folder: Path, rows: pd.DataFrame, options: argparse.Namespace) -> Any:
    """The JSON of `moed infer` for some rows of the record."""
    site = tomllib.loads((folder / "site.toml").read_text(encoding="utf-8"))
    problem = PROBLEM.format(
        sources=json.dumps(str(folder.resolve() / "sources.csv")),
        sites=json.dumps(str(folder.resolve() / "sites.csv")),
        names=json.dumps(list(pd.read_csv(folder / "sources.csv", dtype=str)["name"])),
        model_error="" if options.exact else "model_error = {}",
        meander="" if options.straight else "meander = 15.0",
        final_time=len(rows) * site["step"],
        steps=len(rows),
        **site,
    )
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "problem.toml").write_text(problem)
        rows[["time", "speed", "direction"]].to_csv(Path(scratch, "wind.csv"), index=False)
        log = rows.drop(columns=["speed", "direction"]).rename(columns={"time": "time start"})
        log.to_csv(Path(scratch, "log.csv"), index=False)
        command = [options.moed, "infer", scratch, "--data", f"{scratch}/log.csv", "--json", "--quiet"]
        return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def estimates(folder: Path, options: argparse.Namespace) -> pd.DataFrame:
    """The releases, each with the estimate of all sources together, and the strongest source."""
    record = pd.read_csv(folder / "record.csv", parse_dates=["time"])
    releases = pd.read_csv(folder / "releases.csv", parse_dates=["start", "end"], dtype={"source": str})
    found = []
    for start, end in zip(releases["start"], releases["end"], strict=True):
        result = infer(folder, record[record["time"].between(start, end, inclusive="left")], options)
        total = result["goals"][0]
        sources = [parameter for parameter in result["parameters"] if parameter["role"] == "primary"]
        strongest = max(sources, key=lambda source: source["mean"][0])["name"]
        found.append([total["mean"], *total["interval"], strongest, result["misfit"]])
    return releases.join(pd.DataFrame(found, columns=["estimate", "low", "high", "strongest", "misfit"]))


def report(name: str, table: pd.DataFrame) -> None:
    released = table[table["rate"] > 0]
    ratios = released["estimate"] / released["rate"]
    is_near = ratios.between(0.5, 2)
    is_covered = released["rate"].between(released["low"], released["high"])
    widths = (released["high"] - released["low"]) / released["rate"]
    idle = table[table["rate"] == 0]
    print(f"{name}: {len(released)} releases, median estimate / truth {ratios.median():.2f}")
    print(f"  within a factor of two {is_near.sum()}, inside the interval {is_covered.sum()}")
    print(f"  median width / truth {widths.median():.2f}")
    print(f"  source found {(released['strongest'] == released['source']).sum()}")
    print(f"  false alarms {(idle['low'] > 0).sum()} of {len(idle)}")
    misses = released[~(is_near & is_covered)]
    if len(misses):
        print(misses.drop(columns="end").to_string(index=False, float_format="{:.3g}".format))


def draw(tables: dict[str, pd.DataFrame], path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "moed"})
    figure, axes = plt.subplots(figsize=(5.5, 5), layout="constrained")
    released = {name: table[table["rate"] > 0] for name, table in tables.items()}
    rates = pd.concat(released.values())["rate"]
    ends = pd.Series([rates.min() / 2, rates.max() * 2])
    axes.fill_between(ends, ends / 2, ends * 2, color="0.9", label="within a factor of two")
    axes.plot(ends, ends, color="0.4", linewidth=1)
    for name, table in released.items():
        reach = [table["estimate"] - table["low"], table["high"] - table["estimate"]]
        axes.errorbar(table["rate"], table["estimate"], reach, fmt="o", linewidth=1, markersize=4, label=name)
    axes.set(xscale="log", yscale="log", xlim=ends, ylim=(ends[0] / 4, ends[1] * 2))
    axes.set(xlabel="true rate", ylabel="estimate, with its 95% interval")
    axes.legend(loc="upper left", frameon=False)
    figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--figure", type=Path, help="draw the estimates against the truth")
    parser.add_argument("--exact", action="store_true", help="without model error")
    parser.add_argument("--straight", action="store_true", help="without the meander")
    parser.add_argument("--moed", default=MOED, help="the command")
    options = parser.parse_args()
    tables = {folder.resolve().name: estimates(folder, options) for folder in options.folders}
    for name, table in tables.items():
        report(name, table)
    if options.figure:
        draw(tables, options.figure)


if __name__ == "__main__":
    main()
