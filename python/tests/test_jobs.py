"""Follows the manual's pages literally, and checks their answers against dense calculations or real fits.

`MOED_REDRAW=1 pytest python/tests/test_jobs.py` also replaces the pictures in docs/jobs/figures.
"""

import contextlib
import io
import itertools
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

DOCS = Path(__file__).resolve().parents[2] / "docs"
JOBS = sorted(f"jobs/{page.name}" for page in DOCS.glob("jobs/*.md"))
# Each picture, and the file that its page's code writes.
PICTURES = {
    "figures/city.png": "city.png",
    "figures/gas-site.svg": "site/design/figures/sensors.svg",
    "figures/gas-site-estimate.svg": "estimate/figures/estimate-1-leak.svg",
    "figures/kriging.png": "sites.png",
    "figures/network.svg": "mains/design/figures/sensors.svg",
    "figures/network-count.svg": "mains/design/figures/impact-by-count.svg",
    "figures/nonlinear.png": "times.png",
    "figures/room.svg": "room/design/figures/sensors.svg",
    "figures/snapshots.png": "lake.png",
    "figures/wells.png": "wells.png",
}
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_commands(block):
    printed = ""
    for line in block.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            assert words[0] == "moed", line
            done = subprocess.run([sys.executable, "-m", *words], capture_output=True, encoding="utf-8")
            assert done.returncode == 0, f"{line}\n{done.stderr}"
            printed += done.stdout
    return printed


def run_python(block, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(block, names)
    return printed.getvalue()


def follow(page):
    """Runs a page in the current folder. A `text` block quotes the output of the code before it."""
    text = page.read_text(encoding="utf-8")
    if page.parent == DOCS:
        # A guide's further commands quote no output, and take long.
        text = text[: text.index("\n```\n", text.rindex("```text")) + 5]
    names, printed = {}, ""
    for file, language, block in BLOCK.findall(text):
        if file:
            Path(file).write_text(block, encoding="utf-8")
        elif language == "sh":
            printed = run_commands(block)
        elif language == "python":
            printed = run_python(block, names)
        elif language == "text":
            for line in block.splitlines():
                assert line.strip() in printed, f"{page.name} quotes {line!r}, but prints\n{printed}"
    for picture in re.findall(r"!\[[^]]+\]\((.+?)\)", text):
        assert Path(PICTURES[picture]).is_file()
        if os.environ.get("MOED_REDRAW"):
            shutil.copyfile(PICTURES[picture], page.parent / picture)
        assert (page.parent / picture).is_file()
    plt.close("all")
    return names


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """Follows a page once, and returns the variables of its Python."""
    pages = {}

    def variables(page):
        if page not in pages:
            with contextlib.chdir(tmp_path_factory.mktemp("page")):
                shutil.copytree(DOCS.parent / "examples", "examples")
                pages[page] = follow(DOCS / page)
        return pages[page]

    return variables


@pytest.mark.parametrize("page", [*JOBS, "alarms.md", "priors.md", "trust.md"])
def test_a_page_prints_what_it_shows(followed, page):
    followed(page)


def test_kriging(followed):
    names = followed("jobs/kriging.md")

    def kernel(a, b):
        lag = 3**0.5 * cdist(a, b) / 300
        return 4 * (1 + lag) * np.exp(-lag)

    read = names["design"].positions
    cross = kernel(read, names["grid"])
    explained = np.sum(cross * np.linalg.solve(kernel(read, read) + 0.01 * np.eye(8), cross))
    assert names["design"].phi == pytest.approx(400 - explained)


def test_a_nonlinear_models_phi_is_the_squared_error_of_real_fits(followed):
    names = followed("jobs/nonlinear.md")
    decay, design = names["decay"], names["design"]
    random = np.random.default_rng(1)

    def squared_error(truth):
        readings = decay(truth)[design.sensors] + random.normal(0, 0.02, 4)
        fit = least_squares(
            lambda p: np.r_[(decay(p)[design.sensors] - readings) / 0.02, p / 0.1**0.5], [0, 0]
        )
        return np.sum((fit.x - truth) ** 2)

    errors = [squared_error(truth) for truth in random.normal(0, 0.1**0.5, (1000, 2))]
    assert design.phi == pytest.approx(np.mean(errors), rel=0.2)


def test_the_new_wells_are_the_best_three(followed):
    names = followed("jobs/wells.md")
    drawdown, places = names["drawdown"], names["places"]
    whitened = np.c_[400 * drawdown(places), np.full(len(places), 0.3)] / 0.02
    forecast = np.r_[400 * drawdown(names["wetland"])[0], 0]

    def variance(wells):
        seen = whitened[wells]
        return forecast @ np.linalg.solve(np.eye(13) + seen.T @ seen, forecast)

    best = min(([0, 1, *new] for new in itertools.combinations(range(2, len(places)), 3)), key=variance)
    assert names["design"].sensors == best
    assert names["design"].phi == pytest.approx(variance(best))


def test_the_snapshots_keep_their_promise(followed):
    names = followed("jobs/snapshots.md")
    found = np.sqrt(np.nanmean((names["estimate"] - names["future"]) ** 2))
    assert 0.67 < found / np.sqrt(np.nanmean(names["std"] ** 2)) < 1.5
