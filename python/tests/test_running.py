"""Long work, and what can be done with a design."""

import _thread
import multiprocessing
import pickle
import subprocess
import sys
import threading
import time

import moed
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::moed.MoedWarning")


def test_a_design_is_shown_saved_and_pickled(tmp_path):
    design = moed.Problem.paper().design(4)
    copy = pickle.loads(pickle.dumps(design))
    assert (copy.sensors, copy.phi, repr(copy)) == (design.sensors, design.phi, repr(design))
    assert "&lt;svg" in copy._repr_html_() and "<svg" in copy.save(tmp_path).read_text(encoding="utf-8")
    assert {"design.json", "sensors.csv", "figures"} < {path.name for path in tmp_path.iterdir()}
    assert copy.to_frame()[["x", "y"]].to_numpy().tolist() == design.positions.tolist()
    assert copy.plot().lines[1].get_xydata().tolist() == design.positions.tolist()


def test_long_work_releases_the_gil_shows_progress_and_stops_on_ctrl_c(data, capsys):
    operators = moed.Problem.load(data / "paper").operators(backend="cpu")
    shown = []

    def press_once_it_shows_progress():
        while not shown:
            time.sleep(0.05)
            shown.extend(capsys.readouterr().err.splitlines())
        _thread.interrupt_main()

    threading.Thread(target=press_once_it_shows_progress, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        operators.design(6, method="exhaustive", forbidden=range(50, 110), backend="cpu", threads=1)
    assert "subsets" in shown[0]
    assert operators.design(2).phi < operators.prior_trace


def phi_of_the_paper(sensors):
    return moed.Problem.paper().design(sensors).phi


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_forked_process_can_design():
    expected = phi_of_the_paper(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(phi_of_the_paper, [2]).get(120) == expected


def test_numpy_is_all_that_it_needs():
    script = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "pandas", "matplotlib", "sklearn"]))
from moed import *
assert Problem.from_matrices(Parameter("m", [[1.0], [2.0]], covariance=1), 1).design(1).sensors == [1]
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_documented_examples_run(root, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    for page, folder in [("README.md", "yard"), ("docs/python.md", "site")]:
        command("init", folder, "--template", "yard")
        blocks = [
            part.removeprefix("python")
            for part in (root / page).read_text(encoding="utf-8").split("```")
            if part.startswith("python")
        ]
        names = {}
        exec("\n".join(blocks), names)
        assert names["design"].phi < names["design"].prior_trace
