import json
import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import matplotlib
import moed
import pytest

ROOT = Path(__file__).resolve().parents[2]

# Plots open no window, also where there is a desktop.
matplotlib.use("Agg")


@pytest.fixture
def data():
    return ROOT / "tests" / "data"


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def command():
    """Runs the console script, and returns its JSON."""
    folders = [sysconfig.get_path("scripts"), os.environ.get("PATH", "")]
    script = shutil.which("moed", path=os.pathsep.join(folders))
    assert script, "the moed command is not installed"

    def run(*arguments):
        done = subprocess.run([script, *map(str, arguments), "--json"], capture_output=True, check=True)
        return json.loads(done.stdout)

    return run


@pytest.fixture(params=["cpu", "gpu"])
def backend(request):
    if request.param == "gpu" and not moed.devices():
        assert not os.environ.get("MOED_REQUIRE_GPU"), "there is no GPU adapter"
        pytest.skip("there is no GPU adapter")
    return request.param
