"""Writes one mesh, one wind and one Jacobian in each common way of the real tools, and runs moed on all.

    python generate.py MOED FOLDER

The start of a file's name is its part in the problem. The files here are a sample of the output.
Needs vtk, pyvista, meshio, gmsh, h5py, pandas, scipy, openpyxl, xarray and pyemu.
"""

import gzip
import itertools
import json
import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import gmsh
import h5py
import meshio
import numpy as np
import pandas as pd
import pyemu
import pyvista as pv
import scipy.io
import scipy.sparse
import vtk

HERE = Path(__file__).resolve().parent
MOED = Path(sys.argv[1]).resolve()
os.makedirs(sys.argv[2], exist_ok=True)
os.chdir(sys.argv[2])


def wind(points):
    """Linear, so that every cell type interpolates it exactly."""
    x, y = points[:, 0], points[:, 1]
    return np.column_stack([1 + y / 8, x / 16 - 0.25, 0 * x])


def lattice(layers):
    return pv.ImageData(dimensions=(5, 4, layers), spacing=(2, 2, 1))


def with_wind(grid):
    grid = grid.copy()
    grid["U"] = wind(grid.points)
    grid["p"] = grid.points[:, 0].copy()
    return grid


PLATE = lattice(1).cast_to_unstructured_grid().triangulate()
POINTS = np.array(PLATE.points, dtype=float)
TRIANGLES = PLATE.cells_dict[5]


def vtk_encodings(name, grid, writer_class, ending):
    modes = ["Ascii", "Binary", "Appended"]
    for mode, compressor in itertools.product(modes, ["None", "ZLib", "LZ4", "LZMA"]):
        writer = writer_class()
        writer.SetInputData(grid)
        getattr(writer, f"SetDataModeTo{mode}")()
        getattr(writer, f"SetCompressorTypeTo{compressor}")()
        writer.SetEncodeAppendedData(False)
        writer.SetFileName(f"{name}_{mode}_{compressor}.{ending}".lower())
        writer.Write()


def partitioned(name, grid):
    halves = [grid.extract_cells(range(start, start + grid.n_cells // 2)) for start in (0, grid.n_cells // 2)]
    halves[0].merge(halves[1], merge_points=False).save(f"{name}_appended.vtu")
    pv.MultiBlock(halves).save(f"{name}_blocks.vtm")
    pieces = vtk.vtkExtractUnstructuredGridPiece()
    pieces.SetInputData(grid)
    for ghosts in (0, 1):
        writer = vtk.vtkXMLPUnstructuredGridWriter()
        writer.SetInputConnection(pieces.GetOutputPort())
        writer.SetNumberOfPieces(2)
        writer.SetEndPiece(1)
        writer.SetGhostLevel(ghosts)
        writer.SetFileName(f"{name}_ghosts{ghosts}.pvtu")
        writer.Write()


def by_meshio(name, **data):
    mesh = meshio.Mesh(POINTS, [("triangle", TRIANGLES)], point_data=data)
    for form, binary in itertools.product(["gmsh", "gmsh22", "vtk", "vtk42", "vtu"], [False, True]):
        ending = {"g": "msh", "v": form[:3]}[form[0]]
        mesh.write(f"{name}_meshio_{form}_{int(binary)}.{ending}", form, binary=binary)
    for ending in ["xdmf", "dat"]:
        mesh.write(f"{name}_meshio.{ending}")
        subprocess.run(
            ["meshio", "convert", f"{name}_meshio.{ending}", f"{name}_from_{ending}.vtu"], check=True
        )
    os.rename(f"{name}_meshio.h5", f"{name}_alone.h5")


def by_gmsh():
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open("mesh_meshio_gmsh22_0.msh")
    view = gmsh.view.add("U")
    gmsh.view.addModelData(view, 0, "", "NodeData", range(1, len(POINTS) + 1), wind(POINTS))
    for version, binary in itertools.product([2.2, 4.1], [0, 1]):
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(f"mesh_gmsh_{version * 10:.0f}_{binary}.msh")
        gmsh.view.write(view, f"wind_gmsh_{version * 10:.0f}_{binary}.msh")
    gmsh.write("mesh_gmsh.vtk")
    gmsh.finalize()


def zipped(name):
    Path(f"{name}.gz").write_bytes(gzip.compress(Path(name).read_bytes(), mtime=0))


def meshes():
    vtk_encodings("mesh", PLATE, vtk.vtkXMLUnstructuredGridWriter, "vtu")
    vtk_encodings("mesh", PLATE.extract_surface(algorithm=None), vtk.vtkXMLPolyDataWriter, "vtp")
    PLATE.separate_cells().save("mesh_separate.vtu")
    PLATE.extract_surface(algorithm=None).strip().save("mesh_strips.vtp")
    partitioned("mesh", PLATE)
    by_meshio("mesh")
    zipped("mesh_meshio_gmsh_0.msh")


def winds():
    for layers in (1, 2):
        image = with_wind(lattice(layers))
        grids = {
            "vti": (image, vtk.vtkXMLImageDataWriter),
            "vtr": (image.cast_to_rectilinear_grid(), vtk.vtkXMLRectilinearGridWriter),
            "vts": (image.cast_to_structured_grid(), vtk.vtkXMLStructuredGridWriter),
            "vtu": (image.cast_to_unstructured_grid(), vtk.vtkXMLUnstructuredGridWriter),
        }
        for ending, (grid, writer) in grids.items():
            vtk_encodings(f"wind_{layers}", grid, writer, ending)
            for binary in (False, True):
                grid.save(f"wind_{layers}_{ending}_{int(binary)}.vtk", binary=binary)
    slab = with_wind(lattice(2))
    slab.triangulate().save("wind_tetrahedra.vtu")
    slab.slice("z").compute_normals().save("wind_slice.vtp")
    pv.PolyData(POINTS).sample(slab).save("wind_probed.vtp")
    with_wind(pv.ImageData(dimensions=(7, 6, 1), spacing=(2, 2, 1), origin=(-2, -2, 0))).save(
        "wind_wider.vti"
    )
    pv.ImageData(dimensions=(7, 6, 1), spacing=(2, 2, 1), origin=(-2, -2, 0)).sample(slab).save(
        "wind_masked.vti"
    )
    partitioned("wind", with_wind(PLATE))
    by_meshio("wind", U=wind(POINTS))
    by_meshio("wind_scalars", u=wind(POINTS)[:, 0].copy(), v=wind(POINTS)[:, 1].copy())


def wind_tables():
    u, v, _ = wind(POINTS).T
    table = pd.DataFrame({"x": POINTS[:, 0], "y": POINTS[:, 1], "u": u, "v": v})
    table.to_csv("wind_pandas.csv")
    table.to_csv("wind_pandas.csv.gz", index=False, compression={"method": "gzip", "mtime": 0})
    table.to_csv("wind_german.csv", sep=";", decimal=",", index=False)
    table.to_excel("wind_pandas.xlsx")
    table.to_excel("wind_shifted.xlsx", startrow=3, startcol=2, index=False)
    table[["v", "u", "y", "x"]].to_csv("wind_reversed.tsv", sep="\t", index=False)
    np.savetxt("wind_savetxt.txt", table[["u", "v", "x", "y"]], header="u v x y")
    polar = table[["x", "y"]].assign(speed=np.hypot(u, v), direction=np.degrees(np.arctan2(-u, -v)) % 360)
    polar.to_csv("wind_polar.csv", index=False)
    grid = table.set_index(["y", "x"]).to_xarray()
    for form in ["NETCDF4", "NETCDF3_CLASSIC"]:
        grid.to_netcdf(f"wind_{form.lower()}.nc", format=form)
    grid.to_dataframe().to_csv("wind_from_netcdf.csv")


def jacobians():
    values = np.random.default_rng(1).normal(size=(6, 3)).round(3)
    values[values < -0.5] = 0
    frame = pd.DataFrame(values, index=list("abcdef"), columns=["hk", "recharge", "storage"])
    np.save("map_numpy.npy", values)
    np.savez("map_savez.npz", F=values)
    np.savez_compressed("map_compressed.npz", values)
    np.savez("map_two_arrays.npz", F=values, G=values)
    np.savetxt("map_savetxt.txt.gz", values)
    for form, packed in itertools.product(["csr", "csc", "coo", "bsr", "dia"], [False, True]):
        scipy.sparse.save_npz(
            f"map_{form}_{int(packed)}.npz", scipy.sparse.coo_array(values).asformat(form), packed
        )
    scipy.io.mmwrite("map_market.mtx", scipy.sparse.coo_array(values))
    zipped("map_market.mtx")
    frame.to_csv("map_labelled.csv")
    frame.iloc[::-1, ::-1].to_csv("map_reversed.csv")
    frame.reset_index(drop=True).to_csv("map_numbered.csv")
    pd.DataFrame(values).to_csv("map_bare.csv")
    pd.DataFrame(values).to_csv("map_no_index.csv", index=False)
    pd.DataFrame(values).stack().to_csv("map_triplets.csv", header=False)
    frame.stack().to_csv("map_named_triplets.csv")
    frame.T.to_csv("map_transposed.csv")
    frame.iloc[::-1].to_excel("map_reversed.xlsx")
    frame.to_csv("map_zipped.csv.zip")
    frame.to_pickle("map_pandas.pkl")
    scipy.io.savemat("map_matlab.mat", {"F": values})
    np.save("map_from_matlab.npy", scipy.io.loadmat("map_matlab.mat")["F"])
    with h5py.File("map_h5py.h5", "w") as file:
        file["F"] = values
    np.save("map_from_hdf5.npy", h5py.File("map_h5py.h5")["F"][()])
    matrix = pyemu.Matrix.from_dataframe(frame)
    matrix.to_ascii("map_pest.mat")
    matrix.to_binary("map_pest.jco")
    pyemu.Matrix.from_ascii("map_pest.mat").to_dataframe().to_csv("map_from_pest.csv")
    pyemu.Matrix.from_binary("map_pest.jco").to_dataframe().to_csv("map_from_jco.csv")


def design(name):
    """Φ, or the message."""
    part = name.split("_")[0]
    template, usual = {
        "mesh": ("transport.toml", "mesh_ascii_none.vtu"),
        "wind": ("transport.toml", "wind_pandas.csv"),
        "map": ("matrix.toml", "map_labelled.csv"),
    }[part]
    Path("problem.toml").write_text((HERE / template).read_text().replace(usual, name))
    command = [MOED, "design", "problem.toml", "--sensors", "2", "--backend", "cpu", "--json"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode in (0, 2), run.stderr
    return json.loads(run.stdout)["phi"] if run.returncode == 0 else run.stderr.strip()


for write in [meshes, by_gmsh, winds, wind_tables, jacobians]:
    write()
for beside in ["wells.csv", "prior.csv"]:
    shutil.copy(HERE / beside, beside)
expected = {
    "mesh": design("mesh_ascii_none.vtu"),
    "wind": design("wind_pandas.csv"),
    "map": design("map_numpy.npy"),
}
counts = Counter()
for path in sorted(Path().glob("*_*.*")):
    if path.stem[:-2].endswith(("ghosts0", "ghosts1")):
        continue
    found, part = design(path.name), path.name.split("_")[0]
    verdict = (
        "refused" if isinstance(found, str) else "same" if abs(found / expected[part] - 1) < 1e-6 else "WRONG"
    )
    counts[part, verdict] += 1
    if verdict != "same":
        print(verdict, path, found)
print(expected, sorted(counts.items()))
