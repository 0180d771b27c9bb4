"""Writes the data of the examples. Needs NumPy."""

from itertools import pairwise, permutations, product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

HERE = Path(__file__).parent
Corner = tuple[int, ...]


def write(name: str, lines: list[str]) -> None:
    (HERE / name).write_text("\n".join(lines) + "\n")


def room_mesh() -> None:
    """Half-metre cubes, each cut into six tetrahedra along its diagonal."""
    numbers: dict[Corner, int] = {}
    floor, cells = [], []
    for cube in product(range(12), range(8), range(6)):
        if 4 <= cube[0] < 10 and cube[1] >= 6 and cube[2] < 2:
            continue  # the counter
        for axes in permutations(range(3)):
            path = [tuple(cube[k] + (k in axes[:n]) for k in range(3)) for n in range(4)]
            nodes = [str(numbers.setdefault(corner, len(numbers) + 1)) for corner in path]
            cells.append("4 2 2 2 " + " ".join(nodes))
            if path[2][2] == 0:
                floor.append("2 2 1 1 " + " ".join(nodes[:3]))
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    lines += ["$PhysicalNames", "2", '2 1 "floor"', '3 2 "air"', "$EndPhysicalNames"]
    lines += ["$Nodes", str(len(numbers))]
    lines += [f"{n} " + " ".join(f"{x / 2:g}" for x in corner) for corner, n in numbers.items()]
    lines += ["$EndNodes", "$Elements", str(len(floor) + len(cells))]
    lines += [f"{n} {element}" for n, element in enumerate(floor + cells, 1)]
    write("room/room.msh", [*lines, "$EndElements"])


def room_air() -> None:
    """One slow roll along the room, which dies away towards the counter."""
    lines = ["x,y,z,vx,vy,vz"]
    for x, y, z in product(np.linspace(0, 6, 9), np.linspace(0, 4, 5), np.linspace(0, 3, 6)):
        strength = 0.15 * max(0.0, 1 - (y / 3) ** 2)
        vx = strength * np.sin(np.pi * x / 6) * np.cos(np.pi * z / 3)
        vz = -strength / 2 * np.cos(np.pi * x / 6) * np.sin(np.pi * z / 3)
        lines.append(f"{x:g},{y:g},{z:g},{vx:.4f},0,{vz:.4f}")
    write("room/air.csv", lines)


def write_sparse(name: str, matrix: NDArray[np.float64]) -> None:
    entries = [f"{i + 1} {j + 1} {matrix[i, j]:.4g}" for i, j in np.argwhere(matrix)]
    sizes = f"{matrix.shape[0]} {matrix.shape[1]} {len(entries)}"
    write(name, ["%%MatrixMarket matrix coordinate real general", sizes, *entries])


def ray_lengths(start: NDArray[np.float64], end: NDArray[np.float64]) -> NDArray[np.float64]:
    """The length of a straight ray in each 1 km cell."""
    cuts = {(line - a) / (b - a) for a, b in zip(start, end, strict=True) for line in range(11)}
    lengths = np.zeros(100)
    for before, after in pairwise([0.0, *sorted(cut for cut in cuts if 0 < cut < 1), 1.0]):
        x, y = start + (before + after) / 2 * (end - start)
        lengths[int(x) + 10 * int(y)] += (after - before) * np.linalg.norm(end - start)
    return lengths.round(6)


def tomography() -> None:
    shots = np.array([[0.2, 0.3], [5.1, 0.1], [9.8, 0.2], [9.9, 9.7], [4.9, 9.9], [0.1, 9.8]])
    stations = np.array([[0.75 + 1.7 * i, 0.75 + 1.7 * j] for j in range(6) for i in range(6)])
    rows = [f"ST{n:02},{x:.2f},{y:.2f}" for n, (x, y) in enumerate(stations)]
    write("tomography/stations.csv", ["name,x,y", *rows])
    rays = [ray_lengths(shot, station) for station in stations for shot in shots]
    write_sparse("tomography/ray_lengths.mtx", np.array(rays))
    write_sparse("tomography/delays.mtx", np.repeat(np.eye(len(stations)), len(shots), axis=0))
    cells = np.array([[i, j] for j in range(10) for i in range(10)])
    distances = np.linalg.norm(cells[:, None] - cells, axis=2)
    covariance = 0.02**2 * np.exp(-distances / 3)
    np.save(HERE / "tomography/slowness_covariance.npy", covariance.astype(np.float32))


def wandering(generator: np.random.Generator, count: int, memory: float) -> NDArray[np.float64]:
    """Standard normal numbers that stay alike over `memory` rows."""
    kept = np.exp(-1 / memory)
    values = generator.standard_normal(count)
    for row in range(1, count):
        values[row] = kept * values[row - 1] + np.sqrt(1 - kept**2) * values[row]
    return values


def yard_wind() -> None:
    """A mean flow from the south-west, weather that lasts for hours, and eddies that last for minutes."""
    generator = np.random.default_rng(0)
    count = 10 * 24 * 60
    east, north = (
        mean + 1.3 * wandering(generator, count, 240) + 0.35 * wandering(generator, count, 4)
        for mean in (0.8, 0.5)
    )
    directions = np.degrees(np.arctan2(-east, -north)).round() % 360
    rows = zip(range(count), np.hypot(east, north), directions, strict=True)
    lines = [f"{60 * minute},{speed:.1f},{direction:.0f}" for minute, speed, direction in rows]
    write("yard/met.csv", ["time (s),speed (m/s),direction", *lines])


def pipes(rng: np.random.Generator, columns: int, rows: int) -> list[tuple[int, int]]:
    """A grid of streets. Every row is a main, and the first and some other cross streets close the loops."""
    along = [(node, node + 1) for node in range(columns * rows) if node % columns < columns - 1]
    upper = range(columns * (rows - 1))
    return along + [(node, node + columns) for node in upper if node % columns == 0 or rng.random() < 0.45]


def travel_hours(
    places: NDArray[np.float64], links: list[tuple[int, int]], demand: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Between the junctions, along a steady flow that is linear in the head. Junction 0 supplies it."""
    incidence = np.zeros((len(links), len(places)))
    for row, (start, end) in enumerate(links):
        incidence[row, [start, end]] = 1, -1
    lengths = np.linalg.norm(incidence @ places, axis=1)
    drops = incidence[:, 1:] / lengths[:, None]
    flows = drops @ np.linalg.solve(incidence[:, 1:].T @ drops, -demand[1:])
    hours = np.where(np.eye(len(places)), 0.0, np.inf)
    for (start, end), length, flow in zip(links, lengths, flows, strict=True):
        # A pipe is 0.2 m wide, and flows are in m³/h.
        hours[(start, end) if flow > 0 else (end, start)] = 0.0314 * length / abs(flow)
    for via in range(len(places)):
        hours = np.minimum(hours, hours[:, [via]] + hours[[via]])
    return hours


def network() -> None:
    """Contamination enters at each junction in turn. Its impact is the m³ of it drawn within a day."""
    columns, rows = 10, 6
    rng = np.random.default_rng(4)
    grid = np.array([(column, row) for row in range(rows) for column in range(columns)])
    places = (200 * grid + rng.uniform(-50, 50, grid.shape)).round()
    demand = rng.lognormal(1, 0.5, len(places))
    hours = travel_hours(places, pipes(rng, columns, rows), demand)

    def drawn(entry: int, until: float) -> float:
        return float(demand @ np.maximum(until - hours[entry], 0))

    # It takes an hour to act on an alarm.
    reached = zip(*np.nonzero(hours < 23), strict=True)
    impacts = [
        f"at J{entry},J{sensor},{drawn(entry, hours[entry, sensor] + 1):.1f}" for entry, sensor in reached
    ]
    write("network/impacts.csv", ["event,sensor,impact", *impacts])
    events = [f"at J{entry},{drawn(entry, 24):.1f},1" for entry in range(len(places))]
    write("network/events.csv", ["event,undetected,weight", *events])
    sites = [f"J{node},{x:.0f},{y:.0f},{rng.choice([8, 10, 15])}" for node, (x, y) in enumerate(places)]
    write("network/sites.csv", ["name,x,y,cost", *sites])


if __name__ == "__main__":
    network()
    yard_wind()
    room_mesh()
    room_air()
    tomography()
