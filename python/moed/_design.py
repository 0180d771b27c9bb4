"""Designs, and what is known of them."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._arrays import Floats
from ._files import collected, framed, write_all
from ._running import Hardware, runner
from ._sites import Mesh, Sites

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The value of given weights. For several designs, each field has an entry or a row for each.

    `gradient` is that of Ψ, or of minus the information. It is labelled if the weights were. For the
    alarms, any positive weight is a sensor. What does not apply to a problem is None.
    """

    psi: Any
    phi: Any
    gradient: Any
    information: Any
    phi_held_out: Any
    detected: Any = None
    detected_held_out: Any = None
    impact: Any = None
    reliable_rate: Any = None


@dataclass(frozen=True)
class Check:
    """Φ beside that with halved edges and steps. `phi_error` is None if the problem is too coarse to tell."""

    phi: float
    phi_refined: float
    phi_error: float | None


class Design:
    """Chosen sensors and what they achieve. Φ is the variance that remains, and Ψ is Φ less the prior's.

    Every key of the command's JSON is an attribute, and `to_dict` has them all. A pickle holds the
    finished report. A table of impacts has no variance, so there Φ and Ψ are None.
    """

    def __init__(self, native: _native.Design, sites: Sites, mesh: Mesh | None, hardware: Hardware) -> None:
        self._native: _native.Design | None = native
        self._hardware = hardware
        self._json = native.json()
        self._verdict = native.verdict()
        self._files: dict[str, bytes] | None = None
        record = json.loads(self._json)
        self.sites: Sites = sites
        """All candidates."""
        self.mesh: Mesh | None = mesh
        self.sensors: list[int] = record["sensors"]
        """Candidates' indices: for greedy in the order chosen, and otherwise ascending."""
        self.names: list[str] | None = record["names"]
        self.score: float = record["score"]
        """What was minimised, after any tail and spares. For detection it is the share missed."""
        self.score_bound: float | None = record["score_bound"]
        self.optimal: bool = record["optimal"]
        """Whether it is proven that no allowed design is better."""
        self.detected: float | None = record["detected"]
        """The share of the events that the sensors detect."""
        self.detected_held_out: float | None = record["detected_held_out"]
        self.impact: float | None = record["impact"]
        """The mean impact, or the mean time to detection."""
        self.phi: float = record["phi"]
        self.psi: float = record["psi"]
        self.prior_trace: float = record["prior_trace"]
        self.phi_marginal: float = record["phi_marginal"]
        """Φ with the secondary parameters uncertain, whatever the criterion."""
        self.phi_fixed: float | None = record["phi_fixed"]
        """Φ of the fixed sensors alone."""
        self.phi_held_out: float | None = record["phi_held_out"]
        """Φ on other episodes of the wind record, or on held-out samples. It is the better forecast."""
        self.phi_error: float | None = record["phi_error"]
        """What the mesh and the steps leave in Φ, after `check=True`."""
        self.lower_bound: float | None = record["lower_bound"]
        """No allowed design of this size has a smaller Φ."""
        self.information: float | None = record["information"]
        self.information_bound: float | None = record["information_bound"]
        self.cost: float = record["cost"]
        self.goals: dict[str, float] = {goal["name"]: goal["std"] for goal in record["goals"]}
        """Each goal's standard deviation after measuring."""
        self.parameters: dict[str, float] = {entry["name"]: entry["std"] for entry in record["parameters"]}
        """Likewise for each primary parameter, as a root mean square over its time or its coefficients."""
        self.nuisances: dict[str, float | None] = {
            own["name"]: own["phi_if_known"] for own in record["nuisances"]
        }
        """What Φ would be if each were known."""

    def __getattr__(self, key: str) -> Any:
        record = json.loads(self.__dict__.get("_json", "{}"))
        if key not in record:
            raise AttributeError(f"a Design has no attribute {key!r}")
        return record[key]

    @property
    def positions(self) -> Floats:
        """A row for each sensor."""
        return self.sites.positions[self.sensors]

    def to_dict(self) -> dict[str, Any]:
        """All that `design.json` holds."""
        return dict(json.loads(self._json))

    def to_frame(self) -> "pd.DataFrame":
        """A pandas frame with a row for each sensor."""
        frame = self.sites.to_frame().iloc[self.sensors]
        return frame.assign(fixed=frame.index.isin(self.fixed)) if self.fixed else frame

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the sensors among the candidates with matplotlib, and returns the axes."""
        from ._plot import plot_design

        return plot_design(self.sites, self.sensors, self.mesh, ax)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Writes what the command's `--out` does, and returns the path of the report."""
        write_all(self._rendered(), folder)
        return Path(folder, "report.html")

    def report(self) -> str:
        """The report as a page of HTML. Its comparisons take about as long as the design did."""
        return self._rendered()["report.html"].decode()

    def _rendered(self) -> dict[str, bytes]:
        if self._files is None:
            native = self._native
            assert native is not None
            with runner(self._hardware) as run:
                self._files = collected(lambda folder: native.save(run, folder))
        return self._files

    def _repr_html_(self) -> str:
        return framed(self.report() if self._native is None or self._files else self._native.brief())

    def __repr__(self) -> str:
        return "\n".join([*self._verdict, f"Sensors: {self.names or self.sensors}"])

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_files": self._rendered(), "_native": None}
