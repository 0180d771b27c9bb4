"""The method of docs/method.md in NumPy and SciPy: a speed baseline and a second opinion on values.

    pip install numpy scipy meshio
    python scipy_peer.py problem.toml 20

Covers P1 Galerkin transport in 2D and 3D with closed walls, CSV velocity and candidates,
any number of sources and windows. It trusts its input.
"""

import json
import sys
import time
import tomllib
from dataclasses import dataclass
from math import factorial
from pathlib import Path
from typing import Any

import meshio
import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
import scipy.sparse.linalg as spl

Array = np.ndarray
Section = dict[str, Any]


@dataclass
class Problem:
    spec: Section
    nodes: np.ndarray
    cells: np.ndarray
    velocity: np.ndarray
    candidates: np.ndarray


@dataclass
class Operators:
    c_primary: np.ndarray
    c_secondary: np.ndarray
    h: np.ndarray
    variance: np.ndarray  # of the noise, per reading
    windows: int
    prior_trace: float

    def readings(self, sensors: list[int]) -> Array:
        return (np.array(sensors, int)[:, None] * self.windows + np.arange(self.windows)).ravel()

    def c(self, classical: bool = False) -> Array:
        return self.c_primary if classical else self.c_primary + self.c_secondary


def load(name: str) -> Problem:
    path = Path(name)
    spec = tomllib.loads(path.read_text(encoding="utf-8"))
    mesh = meshio.read(path.parent / spec["mesh"]["file"], "gmsh")
    dim = 3 if "tetra" in mesh.cells_dict else 2

    def table(key: str) -> Array:
        return np.loadtxt(path.parent / spec[key]["file"], delimiter=",", skiprows=1, ndmin=2)

    cells = mesh.cells_dict["tetra" if dim == 3 else "triangle"]
    return Problem(spec, mesh.points[:, :dim], cells, table("velocity")[:, -dim:], table("sensors")[:, :dim])


def scatter(cells: Array, local: Array, n: int) -> sp.csr_matrix:
    k = cells.shape[1]
    return sp.csr_matrix((local.ravel(), (np.repeat(cells, k, 1).ravel(), np.tile(cells, k).ravel())), (n, n))


def barycentric_frames(nodes: Array, cells: Array) -> Array:
    return np.linalg.inv(np.concatenate([np.ones(cells.shape + (1,)), nodes[cells]], 2))


def assemble(nodes: Array, cells: Array, velocity: Array) -> list[sp.csr_matrix]:
    """Mass, stiffness, advection and boundary mass matrices."""
    n, d = nodes.shape
    frames = barycentric_frames(nodes, cells)
    volume = (1 / np.abs(np.linalg.det(frames)) / factorial(d))[:, None, None]
    grad = frames[:, 1:, :]
    mass = volume * (1 + np.eye(d + 1)) / ((d + 1) * (d + 2))
    stiffness = volume * np.einsum("edi,edj->eij", grad, grad)
    advection = mass @ velocity[cells] @ grad
    faces = np.sort(np.concatenate([np.delete(cells, i, 1) for i in range(d + 1)]), 1)
    faces, count = np.unique(faces, axis=0, return_counts=True)
    faces = faces[count == 1]
    edges = nodes[faces[:, 1:]] - nodes[faces[:, :1]]
    area = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))) / factorial(d - 1)
    boundary = area[:, None, None] * (1 + np.eye(d)) / (d * (d + 1))
    return [scatter(cells, a, n) for a in (mass, stiffness, advection)] + [scatter(faces, boundary, n)]


def probes(nodes: Array, cells: Array, points: Array) -> Array:
    """The transpose of the point interpolation matrix."""
    frames, out = barycentric_frames(nodes, cells), np.zeros((len(nodes), len(points)))
    for i, x in enumerate(points):
        weights = np.r_[1, x] @ frames
        cell = weights.min(1).argmax()
        assert weights[cell].min() > -1e-9, f"{x} is outside the mesh"
        out[cells[cell], i] = weights[cell]
    return out


def window_weights(times: Array, start: float, end: float) -> Array:
    """Weights of the exact mean over [start, end] of a piecewise linear function of time."""
    knots = np.unique(np.r_[start, times[(times > start) & (times < end)], end])
    share = trapezoid_weights(knots) / (end - start) if end > start else np.ones(1)
    return np.array([share @ np.interp(knots, times, hat) for hat in np.eye(len(times))])


def trapezoid_weights(times: Array) -> Array:
    return np.convolve(np.diff(times), [0.5, 0.5])


def matern32(times: Array, prior: Section) -> Array:
    r = np.sqrt(3) * np.abs(times[:, None] - times) / prior["length"]
    return prior["sigma"] ** 2 * (1 + r) * np.exp(-r)


def source_shape(nodes: Array, source: Section) -> Array:
    width = source["width"]
    return np.exp(-((nodes - source["center"]) ** 2).sum(1) / (2 * width**2)) / (2 * np.pi * width)


def factorize(matrix: sp.spmatrix) -> spl.SuperLU:
    return spl.splu(
        matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}, diag_pivot_thresh=0.1
    )


def precompute(problem: Problem) -> Operators:
    spec, sources = problem.spec, problem.spec.get("source", [])
    transport, initial = spec["transport"], spec["initial_state"]
    times = np.linspace(0, transport["final_time"], transport["steps"] + 1)
    mass, stiffness, advection, boundary = assemble(problem.nodes, problem.cells, problem.velocity)
    step = factorize((mass + times[1] * (transport["diffusion"] * stiffness + advection)).T)
    loads = np.array([times[1] * (mass @ source_shape(problem.nodes, s)) for s in sources]).reshape(
        -1, mass.shape[0]
    )
    weights = np.array([window_weights(times, *w) for w in spec["sensors"]["windows"]])

    # One block of adjoint sweeps: the response at each lag serves every window.
    q = probes(problem.nodes, problem.cells, problem.candidates)
    f = np.zeros((len(sources), q.shape[1], len(weights), len(times)))
    g = q[:, :, None] * weights[:, 0]
    for lag in range(1, np.flatnonzero(weights.any(0)).max() + 1):
        z = step.solve(q)
        q = mass @ z
        f[..., 1 : len(times) - lag + 1] += (loads @ z)[:, :, None, None] * weights[:, lag:]
        if weights[:, lag].any():
            g += q[:, :, None] * weights[:, lag]
    readings = q.shape[1] * len(weights)

    c = {role: np.zeros((readings, readings)) for role in ("primary", "secondary")}
    h, trace, nu = [], 0.0, trapezoid_weights(times)
    for source, block in zip(sources, f.reshape(len(sources), readings, len(times)), strict=True):
        role, kernel = source.get("role", "primary"), matern32(times, source["prior"])
        spread = block @ kernel
        c[role] += spread @ block.T
        if role == "primary":
            h.append(spread * np.sqrt(nu))
            trace += nu @ np.diag(kernel)
    epsilon, alpha = initial["prior"]["epsilon"], initial["prior"]["alpha"]
    root = factorize(epsilon * stiffness + alpha * mass + np.sqrt(epsilon * alpha) / 1.42 * boundary)
    z = root.solve(g.reshape(-1, readings))
    role = initial.get("role", "secondary")
    c[role] += z.T @ (mass @ z)
    if role == "primary":  # dense, so for small meshes only
        h.append(root.solve(mass @ z).T @ la.cholesky(mass.toarray(), lower=True))
        half = root.solve(mass.toarray())
        trace += (half * half.T).sum()
    u, s, _ = la.svd(np.hstack(h), full_matrices=False)
    variance = np.full(readings, spec["sensors"]["noise"] ** 2)
    return Operators(
        c["primary"], c["secondary"], (u * s)[:, s > 1e-13 * s[0]], variance, len(weights), trace
    )


def evaluate(ops: Operators, w: Array, classical: bool = False) -> tuple[float, Array]:
    """Psi and its gradient."""
    c, s = ops.c(classical), np.sqrt(np.repeat(w, ops.windows) / ops.variance)[:, None]
    t = la.cho_solve(la.cho_factor(np.eye(len(s)) + s * c * s.T), s * ops.h)
    residual = np.where(s > 0, t / np.where(s > 0, s, 1), ops.h - c @ (s * t))
    return -(s * ops.h * t).sum(), -((residual**2).sum(1) / ops.variance).reshape(-1, ops.windows).sum(1)


def psi_of(ops: Operators, sensors: list[int], classical: bool = False) -> float:
    i = ops.readings(sensors)
    block = ops.c_primary[np.ix_(i, i)] + (0 if classical else ops.c_secondary[np.ix_(i, i)])
    return -(ops.h[i] * np.linalg.solve(block + np.diag(ops.variance[i]), ops.h[i])).sum()


def greedy(ops: Operators, count: int, classical: bool = False) -> list[int]:
    c, h = ops.c(classical) + np.diag(ops.variance), ops.h.copy()
    rows = np.arange(len(c)).reshape(-1, ops.windows)
    chosen: list[int] = []
    for _ in range(count):
        rest = np.setdiff1d(np.arange(len(rows)), chosen)
        i = rows[rest]
        gain = (h[i] * np.linalg.solve(c[i[:, :, None], i[:, None, :]], h[i])).sum((1, 2))
        chosen.append(int(rest[gain.argmax()]))
        i = rows[chosen[-1]]
        update = np.linalg.solve(c[np.ix_(i, i)], c[i]).T
        c, h = c - update @ c[i], h - update @ h[i]
    return chosen


if __name__ == "__main__":
    start = time.perf_counter()
    operators = precompute(load(sys.argv[1]))
    design = greedy(operators, int(sys.argv[2]))
    phi = operators.prior_trace + psi_of(operators, design)
    print(json.dumps({"sensors": design, "phi": phi, "seconds": time.perf_counter() - start}))
