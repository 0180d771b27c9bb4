"""Writes the files in this folder. Needs the gmsh program, and meshio, vtk, numpy and scipy."""

import os
import subprocess
import tempfile

import meshio
import numpy as np
import scipy.io
import scipy.sparse
import vtk
from vtk.util.numpy_support import numpy_to_vtk

os.chdir(os.path.dirname(os.path.abspath(__file__)))

# A 2 x 1 plate whose surface and left side are each in two groups.
PLATE = """
Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0}; Point(3) = {2, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 3; Transfinite Curve{2, 4} = 2; Transfinite Surface{1};
"""
GROUPS = """
Physical Curve("inlet side", 7) = {4}; Physical Curve(8) = {1, -3, 4};
Physical Surface("air", 7) = {1}; Physical Surface("all", 2) = {1};
"""
BLOCK = PLATE + "Extrude {0, 0, 3} { Surface{1}; Layers{1}; %s }\n"
FLOOR = 'Physical Surface("floor", 5) = {1}; Physical Volume(1) = {1};\n'


def gmsh(name, script, options):
    with tempfile.TemporaryDirectory() as folder:
        geometry = os.path.join(folder, "model.geo")
        with open(geometry, "w") as file:
            file.write(script)
        subprocess.run(["gmsh", geometry, "-3", "-v", "1", "-o", name, *options.split()], check=True)


for version in ["22", "41"]:
    for suffix, binary in [("", ""), ("_binary", "-bin")]:
        options = f"-format msh{version} {binary}"
        gmsh(f"plate_{version}{suffix}.msh", PLATE + GROUPS, options)
        gmsh(f"block_{version}{suffix}.msh", BLOCK % "" + FLOOR, options)
    gmsh(f"plate_{version}_parametric.msh", PLATE + GROUPS, f"-format msh{version} -save_parametric")
gmsh("plate_41_partitioned.msh", PLATE + GROUPS, "-part 2")
gmsh("quadratic_quads.msh", PLATE + "Recombine Surface{1};\n", "-order 2")
gmsh("hexahedra.msh", "Mesh.RecombineAll = 1;" + BLOCK % "Recombine;" + FLOOR, "-format msh22")
gmsh("tagged_gmsh.vtk", PLATE + "Physical Curve(7) = {4}; Physical Surface(1) = {1};\n", "")

# The same plate with the wind (x + 1, y - 2, 0) on its nodes, and the x of its centres on its cells.
POINTS = np.array([[0, 0, 0], [1, 0, 0], [2, 0, 0], [0, 1, 0], [1, 1, 0], [2, 1, 0]], float)
TRIANGLES = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])
SHIFT = [1, -2, 0]

plate = meshio.Mesh(
    POINTS,
    [("line", [[3, 0], [0, 1]]), ("triangle", TRIANGLES)],
    point_data={"U": POINTS + SHIFT},
    cell_data={"gmsh:geometrical": [[4, 1], [1] * 4], "gmsh:physical": [[7, 0], [1] * 4]},
)
plate.write("tagged_meshio.vtu")
plate.write("tagged_meshio_plain.vtu", compression=None)
plate.write("tagged_meshio.vtk")
plate.write("lzma.vtu", compression="lzma")
meshio.Mesh(POINTS[:, :2], [("triangle", TRIANGLES)]).write("dolfin.xml", file_format="dolfin-xml")


def dataset(kind):
    data = kind()
    points = vtk.vtkPoints()
    points.SetData(numpy_to_vtk(POINTS, deep=True))
    data.SetPoints(points)
    data.Allocate(4)
    for triangle in TRIANGLES:
        data.InsertNextCell(vtk.VTK_TRIANGLE, 3, list(triangle))
    wind = numpy_to_vtk((POINTS + SHIFT).astype("f4"), deep=True)
    wind.SetName("U")
    wind.SetComponentName(1, "north")
    wind.GetRange(-1)  # Leaves a METADATA block in legacy files.
    data.GetPointData().SetVectors(wind)
    centres = numpy_to_vtk(POINTS[TRIANGLES].mean(axis=1)[:, 0].copy(), deep=True)
    centres.SetName("centre x")
    data.GetCellData().AddArray(centres)
    remarks = vtk.vtkStringArray()
    remarks.SetName("remarks")
    for remark in ["two words", "", "long " * 15]:
        remarks.InsertNextValue(remark)
    data.GetFieldData().AddArray(remarks)
    return data


def write(writer, name, data, **settings):
    writer.SetFileName(name)
    writer.SetInputDataObject(data)
    for key, value in settings.items():
        getattr(writer, "Set" + key)(value)
    writer.Write()


grid = dataset(vtk.vtkUnstructuredGrid)
for name, settings in {
    "ascii": dict(DataMode=0),
    "base64": dict(DataMode=1, CompressorType=0),
    "base64_zlib_big_64": dict(DataMode=1, ByteOrder=0, HeaderType=64),
    "appended_base64_64": dict(CompressorType=0, HeaderType=64),
    "appended_base64_zlib": dict(BlockSize=64),
    "raw_big": dict(EncodeAppendedData=False, CompressorType=0, ByteOrder=0),
    "raw_zlib_64": dict(EncodeAppendedData=False, HeaderType=64, BlockSize=48),
}.items():
    write(vtk.vtkXMLUnstructuredGridWriter(), f"wind_{name}.vtu", grid, **settings)

pieces = vtk.vtkExtractUnstructuredGridPiece()
pieces.SetInputData(grid)
writer = vtk.vtkXMLUnstructuredGridWriter()
writer.SetInputConnection(pieces.GetOutputPort())
writer.SetFileName("wind_pieces.vtu")
writer.SetNumberOfPieces(2)
writer.Write()

for version in [42, 51]:
    for suffix, file_type in [("", 1), ("_binary", 2)]:
        settings = dict(FileVersion=version, FileType=file_type)
        write(vtk.vtkUnstructuredGridWriter(), f"wind_{version}{suffix}.vtk", grid, **settings)
write(vtk.vtkPolyDataWriter(), "wind_polydata.vtk", dataset(vtk.vtkPolyData), FileVersion=42)
write(vtk.vtkPolyDataWriter(), "wind_polydata_binary.vtk", dataset(vtk.vtkPolyData), FileType=2)

MATRIX = np.array([[1, -2, 0], [4, 0, 6]])
np.save("matrix_f8.npy", MATRIX.astype("<f8"))
np.save("matrix_f4_big_fortran.npy", np.asfortranarray(MATRIX.astype(">f4")))
np.save("matrix_i8.npy", MATRIX.astype("<i8"))
with open("matrix_i2_big_v2.npy", "wb") as file:
    np.lib.format.write_array(file, MATRIX.astype(">i2"), version=(2, 0))
np.savetxt("matrix_savetxt.txt", MATRIX, header="a b c")
np.save("flags.npy", np.array([True, False, True]))
np.save("scalar.npy", 2.5)
for name, matrix in {
    "matrix": MATRIX,
    "symmetric": [[2, 0.5], [0.5, 3]],
    "skew": [[0, -1.5], [1.5, 0]],
}.items():
    scipy.io.mmwrite(f"{name}_array.mtx", np.array(matrix))
    scipy.io.mmwrite(f"{name}_coordinate.mtx", scipy.sparse.coo_array(np.array(matrix)))
