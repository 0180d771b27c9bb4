"""An estimate for each period of a long log."""

import io
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._files import collected, framed, write_all
from ._running import ON_THE_HOST, runner

if TYPE_CHECKING:
    import pandas as pd


class Periods:
    """What `Problem.infer(log, periods=True)` returns. A notebook shows its charts."""

    def __init__(self, native: _native.Periods) -> None:
        self._verdict = native.verdict()
        with runner(ON_THE_HOST) as run:
            self._files = collected(lambda folder: native.save(run, folder))
        record = json.loads(native.json())
        self.periods: list[dict[str, Any]] = record["periods"]
        """As in the command's JSON: `start`, `end`, `status`, `parameters`, `goals` and `misfit` of each."""
        self.n_readings: int = record["n_readings"]
        self.criterion: str = record["criterion"]
        self.model_error: dict[str, float] | None = record["model_error"]

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each period: every goal and mean rate, with its 95% interval."""
        import pandas as pd

        dates = ["start", "end"] if isinstance(self.periods[0]["start"], str) else []
        table = io.BytesIO(self._files["periods.csv"])
        return pd.read_csv(table, parse_dates=dates, float_precision="round_trip")

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Writes what the command's `--out` does, and returns the path of the page."""
        write_all(self._files, folder)
        return Path(folder, "posterior.html")

    def _repr_html_(self) -> str:
        return framed(self._files["posterior.html"].decode())

    def __repr__(self) -> str:
        return "\n".join(self._verdict)
