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
    """What given sensors would achieve, from `Operators.evaluate`.

    For one design, each attribute but `gradient` is a float. For several, it is an array of shape
    (n_designs,). An attribute that does not apply to the problem is None.

    Attributes
    ----------
    psi : float or ndarray or None
        `phi` less its value without sensors, so 0 or negative.
    phi : float or ndarray or None
        The variance that remains, as in `Design`. None for a table of impacts.
    gradient : ndarray of shape (n_candidates,) or (n_designs, n_candidates), or None
        The derivative of `phi` by each candidate's weight, or that of minus the information if that was the
        objective. It is a series or a frame if the weights were.
    information : float or ndarray or None
        The expected gain in information, in nats, with `objective="information"`.
    phi_held_out : float or ndarray or None
        `phi` on the held-out episodes of a wind record.
    detected : float or ndarray or None
        The share of the events that are detected, from 0 to 1.
    detected_held_out : float or ndarray or None
        The same on the held-out episodes.
    impact : float or ndarray or None
        The mean impact, or for leaks the mean time to detection, as in `Design`.
    reliable_rate : float or ndarray or None
        The least rate of a leak that is detected nine times in ten, as in `Design`. Among several designs,
        it is infinite for those that reach no such rate; it is None if none does.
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
    """How much a design's `phi` depends on the mesh and the time steps, from `Problem.check`.

    Attributes
    ----------
    phi : float
        The variance that remains, on the problem's own mesh and steps.
    phi_refined : float
        The same with the mesh's edges and the steps halved.
    phi_error : float or None
        The estimated size of the error of `phi`, in the same unit. None if the problem is too coarse to tell.
    """

    phi: float
    phi_refined: float
    phi_error: float | None


class Design:
    """Chosen sensors and what they achieve, from `Problem.design` or `Operators.design`.

    Print a design for a summary in words. A notebook also shows its map. An attribute that does not apply is
    None, as all variances are for a table of impacts. Every other key of `to_dict` is an attribute too.

    Attributes
    ----------
    sensors : list of int
        The chosen candidates' indices, from 0. They ascend, except that `method="greedy"` lists any fixed
        ones and then the others in the order chosen.
    names : list of str or None
        Their names, if the candidates have names.
    cost : float
        Their total cost. If the candidates have no costs, it is their number.
    phi : float or None
        Φ, the variance that remains after measuring, as a mean over the scenarios. It is summed over the
        coefficients of the primary parameters, or over the weighted goals if there are any. Its unit is
        theirs squared. A rate is integrated over time and a field over the mesh, so for a rate in g/s the
        unit is (g/s)² s. `parameters` and `goals` are easier to read.
    prior_trace : float or None
        `phi` without sensors.
    psi : float or None
        Ψ, which is `phi - prior_trace`.
    parameters : dict of str to float
        Each primary parameter's standard deviation after measuring, in its own unit, as a root mean square
        over its time or its coefficients. It is empty for a very large field.
    goals : dict of str to float
        Each goal's standard deviation after measuring, in its own unit.
    nuisances : dict of str to float or None
        For each secondary parameter, and for any "sensor offsets" and "model error", what `phi` would be if
        that one were known. Compare it with `phi_marginal`.
    phi_held_out : float or None
        `phi` on episodes of the wind record, or on samples, that the design was not fitted to. Where there
        is one, it is the figure to plan with.
    phi_marginal : float or None
        `phi` with the secondary parameters uncertain. It differs from `phi` only under the classical
        criterion, and is what such a design really achieves.
    phi_fixed : float or None
        `phi` of the fixed sensors alone.
    phi_error : float or None
        With `check=True`, the estimated error of `phi` from the mesh and the steps, as in `Check`.
    lower_bound : float or None
        No allowed design of this size has a smaller `phi`. Greedy gives one only with `bound=True`, and a
        design for the information gives none.
    information : float or None
        With `objective="information"`, the expected gain in information, in nats.
    information_bound : float or None
        No allowed design of this size gains more.
    detected : float or None
        The share of the events that the sensors detect, from 0 to 1.
    detected_held_out : float or None
        The same on episodes of the wind record that the design was not fitted to.
    impact : float or None
        The mean impact, in the table's unit. For leaks it is the mean time to detection, in which a miss
        counts as the final time.
    reliable_rate : float or None
        The least rate of a leak that is detected nine times in ten, in the sources' unit. None if that is
        over a hundred times the problem's largest rate.
    score : float
        What was minimised: `phi`, minus the information, the share of the events missed, the time or the
        impact. It allows for `tail` and `spare`; the figures above are means with all sensors working.
    score_bound : float or None
        No allowed design has a lower `score`.
    optimal : bool
        Whether it is proven that no allowed design is better, nor cheaper if you asked for the cheapest.
    sites : Sites
        All candidates, chosen or not.
    mesh : Mesh or None
        The problem's mesh.

    Notes
    -----
    A design can be pickled. That computes its report first, which can take longer than the design did. To
    keep a design for later releases of moed, use `save`.

    Examples
    --------
    >>> import moed
    >>> leak = moed.Parameter("leak", [[0.5], [2.0], [1.0]], covariance=1.0, unit="kg/h")
    >>> design = moed.Problem.from_matrices(leak, noise=1.0).design(1)
    >>> design.sensors, round(design.phi, 2), round(design.parameters["leak"], 2)
    ([1], 0.2, 0.45)
    >>> print(design)
    leak: ± 1.0 kg/h before, ± 0.45 after.
    ...
    Sensors: [1]
    """

    def __init__(self, native: _native.Design, sites: Sites, mesh: Mesh | None, hardware: Hardware) -> None:
        self._native: _native.Design | None = native
        self._hardware = hardware
        self._json = native.json()
        self._verdict = native.verdict()
        self._files: dict[str, bytes] | None = None
        record = json.loads(self._json)
        self.sites: Sites = sites
        self.mesh: Mesh | None = mesh
        self.sensors: list[int] = record["sensors"]
        self.names: list[str] | None = record["names"]
        self.score: float = record["score"]
        self.score_bound: float | None = record["score_bound"]
        self.optimal: bool = record["optimal"]
        self.detected: float | None = record["detected"]
        self.detected_held_out: float | None = record["detected_held_out"]
        self.impact: float | None = record["impact"]
        self.phi: float = record["phi"]
        self.psi: float = record["psi"]
        self.prior_trace: float = record["prior_trace"]
        self.phi_marginal: float = record["phi_marginal"]
        self.phi_fixed: float | None = record["phi_fixed"]
        self.phi_held_out: float | None = record["phi_held_out"]
        self.phi_error: float | None = record["phi_error"]
        self.lower_bound: float | None = record["lower_bound"]
        self.information: float | None = record["information"]
        self.information_bound: float | None = record["information_bound"]
        self.cost: float = record["cost"]
        self.goals: dict[str, float] = {goal["name"]: goal["std"] for goal in record["goals"]}
        self.parameters: dict[str, float] = {entry["name"]: entry["std"] for entry in record["parameters"]}
        self.nuisances: dict[str, float | None] = {
            own["name"]: own["phi_if_known"] for own in record["nuisances"]
        }

    def __getattr__(self, key: str) -> Any:
        record = json.loads(self.__dict__.get("_json", "{}"))
        if key not in record:
            raise AttributeError(f"a Design has no attribute {key!r}")
        return record[key]

    @property
    def positions(self) -> Floats:
        """Where the sensors stand.

        Returns
        -------
        positions : ndarray of shape (n_sensors, n_dimensions)
            In the order of `sensors`. It has no columns if the candidates have no positions.
        """
        return self.sites.positions[self.sensors]

    def to_dict(self) -> dict[str, Any]:
        """Return all that is known of the design, as plain values.

        Returns
        -------
        record : dict
            What `save` writes to `design.json`, and `moed design --json` prints.
        """
        return dict(json.loads(self._json))

    def to_frame(self) -> "pd.DataFrame":
        """List the sensors in a table. It needs pandas.

        Returns
        -------
        sensors : DataFrame
            The rows of `Sites.to_frame` for the chosen candidates, in the order of `sensors`. If some were
            fixed, a column `fixed` marks them.

        Examples
        --------
        >>> import moed
        >>> line = [[x, 0.0] for x in range(11)]
        >>> moed.Problem.from_kernel(line, length=4.0).design(2).to_frame()
                 x    y  noise
        index
        2      2.0  0.0    0.1
        8      8.0  0.0    0.1
        """
        frame = self.sites.to_frame().iloc[self.sensors]
        return frame.assign(fixed=frame.index.isin(self.fixed)) if self.fixed else frame

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sensors among the candidates, with the outline of a 2-D mesh. It needs matplotlib.

        Positions in 3-D are seen from above, or from the side if they are taller than wide or lie in one
        plane of constant x or y.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        ax : matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> import moed
        >>> grid = [[x, y] for x in range(5) for y in range(5)]
        >>> ax = moed.Problem.from_kernel(grid, length=2.0).design(4).plot()
        >>> ax.figure.savefig("sensors.png")
        """
        from ._plot import plot_design

        return plot_design(self.sites, self.sensors, self.mesh, ax)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the design and its report to a folder, as `moed design --out` does.

        The files are `design.json`, `sensors.csv`, `report.html`, the report's figures in `figures/`, and
        `sensors.geojson` if the problem has an `origin` on the Earth.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. Files of the same names are replaced.

        Returns
        -------
        report : Path
            The path of `report.html`.

        Raises
        ------
        OSError
            If a file cannot be written.

        Examples
        --------
        >>> import moed
        >>> line = [[x, 0.0] for x in range(11)]
        >>> moed.Problem.from_kernel(line, length=4.0).design(2).save("design").as_posix()
        'design/report.html'
        """
        write_all(self._rendered(), folder)
        return Path(folder, "report.html")

    def report(self) -> str:
        """Return the report, which explains the design and compares it with others.

        The first call computes those comparisons, which can take longer than the design did.

        Returns
        -------
        page : str
            A whole page of HTML that needs no other file and no network. Write it as UTF-8, or use `save`.
        """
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
