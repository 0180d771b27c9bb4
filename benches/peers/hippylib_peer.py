"""The published algorithm as its users run it today: FEniCS and hIPPYlib, five sweeps a sensor.

    apt-get install python3-dolfin python3-meshio python3-matplotlib
    pip install --no-deps --target hippylib_site hippylib
    PYTHONPATH=hippylib_site /usr/bin/python3 hippylib_peer.py problem.toml 20

Covers a 2D problem with one source and one window. Its first run compiles forms: time the second.
"""

import json
import sys
import time

import dolfin as dl
import hippylib as hp
import numpy as np
from scipy_peer import Array, Problem, load, matern32, source_shape, trapezoid_weights, window_weights


def dolfin_mesh(nodes: Array, cells: Array) -> dl.Mesh:
    mesh, editor = dl.Mesh(), dl.MeshEditor()
    editor.open(mesh, "triangle", 2, 2)
    editor.init_vertices(len(nodes))
    editor.init_cells(len(cells))
    for i, x in enumerate(nodes):
        editor.add_vertex(i, x)
    for i, cell in enumerate(cells):
        editor.add_cell(i, cell.astype(np.uintp))
    editor.close()
    return mesh


def nodal(space: dl.FunctionSpace, values: Array) -> dl.Function:
    function = dl.Function(space)
    function.vector()[:] = values.ravel()[dl.dof_to_vertex_map(space)]
    return function


def precompute(problem: Problem) -> tuple[Array, Array, float]:
    spec = problem.spec
    transport, (source,), b_prior = spec["transport"], spec["source"], spec["initial_state"]["prior"]
    times = np.linspace(0, transport["final_time"], transport["steps"] + 1)
    weights, nu = window_weights(times, *spec["sensors"]["windows"][0]), trapezoid_weights(times)
    last, kernel = np.flatnonzero(weights).max(), matern32(times, source["prior"])

    mesh = dolfin_mesh(problem.nodes, problem.cells)
    space = dl.FunctionSpace(mesh, "P", 1)
    wind = nodal(dl.VectorFunctionSpace(mesh, "P", 1), problem.velocity)
    u, v = dl.TrialFunction(space), dl.TestFunction(space)
    dt, kappa = dl.Constant(times[1]), dl.Constant(transport["diffusion"])
    form = (u * v + dt * (kappa * dl.dot(dl.grad(u), dl.grad(v)) + dl.dot(wind, dl.grad(u)) * v)) * dl.dx
    mass = dl.assemble(u * v * dl.dx)
    step, step_t = (
        dl.PETScLUSolver(dl.as_backend_type(dl.assemble(a)), "petsc") for a in (form, dl.adjoint(form))
    )
    load_vector = mass * nodal(space, source_shape(problem.nodes, source)).vector() * times[1]
    observe = hp.assemblePointwiseObservation(space, problem.candidates)
    prior = hp.BiLaplacianPrior(space, b_prior["epsilon"], b_prior["alpha"], robin_bc=True)

    def vector() -> dl.Vector:
        return dl.Function(space).vector()

    def forward(m: Array, state: dl.Vector) -> Array:
        rhs, mean = vector(), state * weights[0]
        for j in range(1, last + 1):
            mass.mult(state, rhs)
            rhs.axpy(m[j], load_vector)
            step.solve(state, rhs)
            mean.axpy(weights[j], state)
        return (observe * mean).get_local()

    def adjoint(sensor: int) -> tuple[Array, dl.Vector]:
        reading, probe, q, z, f = dl.Vector(), vector(), vector(), vector(), np.zeros(len(times))
        observe.init_vector(reading, 0)
        reading[:] = np.eye(len(problem.candidates))[sensor]
        observe.transpmult(reading, probe)
        for j in range(last, 0, -1):
            q.axpy(weights[j], probe)
            step_t.solve(z, q)
            f[j] = load_vector.inner(z)
            mass.mult(z, q)
        q.axpy(weights[0], probe)
        return f, q

    c, d = [], []
    for sensor in range(len(problem.candidates)):
        a, b = kernel @ adjoint(sensor)[0], vector()
        prior.Rsolver.solve(b, adjoint(sensor)[1])
        d.append(forward(kernel @ (nu * a), vector()))
        c.append(forward(a, vector()) + forward(0 * a, b))
    return np.array(c), np.array(d), nu @ np.diag(kernel)


if __name__ == "__main__":
    dl.set_log_active(False)
    start = time.perf_counter()
    problem = load(sys.argv[1])
    c, d, trace = precompute(problem)
    c += problem.spec["sensors"]["noise"] ** 2 * np.eye(len(c))

    def psi(s: list[int]) -> float:
        return -np.trace(np.linalg.solve(c[np.ix_(s, s)], d[np.ix_(s, s)]))

    design: list[int] = []
    for _ in range(int(sys.argv[2])):
        design.append(min((j for j in range(len(c)) if j not in design), key=lambda j: psi(design + [j])))
    print(json.dumps({"sensors": design, "phi": trace + psi(design), "seconds": time.perf_counter() - start}))
