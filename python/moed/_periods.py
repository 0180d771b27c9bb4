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
    """An estimate for each period of a long log, from `Problem.infer` with `periods=True`.

    Print it for a summary in words. A notebook shows its charts. It can be pickled.

    Attributes
    ----------
    periods : list of dict
        One for each period, in the order of time, with these keys:

        - `start` and `end`: dates as text, or numbers if the log has no dates;
        - `status`: "estimated", "no wind" or "no readings";
        - `parameters` and `goals`: lists of dicts, each with a `name`, `unit`, `mean`, `std` and 95%
          `interval`, and empty without an estimate;
        - `misfit`: as in `Posterior`, or None without an estimate;
        - `n_readings` and `warnings`.
    n_readings : int
        The number of readings used in all periods together.
    criterion : str
        "marginal" or "classical", as was asked for.
    model_error : dict of str to float, or None
        The problem's `scatter`, `gain` and `shared`, if it has a model error.

    Examples
    --------
    A post 100 m downwind logs every ten minutes. Estimate the leak for each half hour.

    >>> import moed
    >>> import pandas as pd
    >>> prior = {"sigma": 5.0, "length": float("inf")}
    >>> problem = moed.Problem.from_dict(
    ...     {
    ...         "transport": {"model": "plume", "stability": "C", "final_time": 1800, "steps": 3},
    ...         "velocity": {"constant": [3.0, 0.0]},
    ...         "source": [{"name": "leak", "center": [0, 0, 2], "width": 0.5, "prior": prior}],
    ...         "sensors": {"points": [[100, 0, 2]], "noise": 1e-4, "every": 600},
    ...     }
    ... )
    >>> times = pd.date_range("2024-03-01 12:00", periods=6, freq="10min", name="time start")
    >>> log = pd.DataFrame({0: [0.0011, 0.0011, 0.0011, 0.0034, 0.0034, 0.0034]}, index=times)
    >>> problem.infer(log, periods=True).to_frame()[["start", "leak"]].round({"leak": 1})
                    start  leak
    0 2024-03-01 12:00:00   1.0
    1 2024-03-01 12:30:00   3.0
    """

    def __init__(self, native: _native.Periods) -> None:
        self._verdict = native.verdict()
        with runner(ON_THE_HOST) as run:
            self._files = collected(lambda folder: native.save(run, folder))
        record = json.loads(native.json())
        self.periods: list[dict[str, Any]] = record["periods"]
        self.n_readings: int = record["n_readings"]
        self.criterion: str = record["criterion"]
        self.model_error: dict[str, float] | None = record["model_error"]

    def to_frame(self) -> "pd.DataFrame":
        """List the estimates in a table. It needs pandas.

        Returns
        -------
        periods : DataFrame
            A row for each period, with the columns `start`, `end`, `status`, `readings` and `misfit`. Each
            goal, and each parameter that is not a field, adds three: `NAME` for its estimate, and `NAME low`
            and `NAME high` for its 95% interval. A rate is given as its mean over the period.
        """
        import pandas as pd

        dates = ["start", "end"] if isinstance(self.periods[0]["start"], str) else []
        table = io.BytesIO(self._files["periods.csv"])
        return pd.read_csv(table, parse_dates=dates, float_precision="round_trip")

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the estimates and their charts to a folder, as `moed infer --periods --out` does.

        The files are `posterior.json`, `periods.csv`, `posterior.html` and its figures in `figures/`.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. Files of the same names are replaced.

        Returns
        -------
        page : Path
            The path of `posterior.html`.

        Raises
        ------
        OSError
            If a file cannot be written.
        """
        write_all(self._files, folder)
        return Path(folder, "posterior.html")

    def _repr_html_(self) -> str:
        return framed(self._files["posterior.html"].decode())

    def __repr__(self) -> str:
        return "\n".join(self._verdict)
