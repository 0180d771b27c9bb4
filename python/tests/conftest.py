import json
import os
import subprocess
import sys
from pathlib import Path

import moed
import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def data():
    return ROOT / "tests" / "data"


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def command():
    """Runs the console script, and returns its JSON."""

    def run(*arguments):
        script = Path(sys.executable).with_name("moed")
        done = subprocess.run([script, *map(str, arguments), "--json"], capture_output=True, check=True)
        return json.loads(done.stdout)

    return run


@pytest.fixture(params=["cpu", "gpu"])
def backend(request):
    if request.param == "gpu" and not moed.devices():
        assert not os.environ.get("MOED_REQUIRE_GPU"), "there is no GPU adapter"
        pytest.skip("there is no GPU adapter")
    return request.param
