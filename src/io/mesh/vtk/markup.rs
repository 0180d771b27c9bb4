//! The structure of VTK's XML data sets.

use nalgebra::{Matrix3, Vector3};
use roxmltree::Node;

use super::data_array::{ArrayReader, number_type};
use super::structured::Lattice;
use super::{Array, Cells, POLYGONAL, Piece};
use crate::base::error::{Result, bail};
use crate::base::limits;
use crate::base::words::quoted;
use crate::io::mesh::xml;
use crate::io::mesh_file::Field;
use crate::io::scan::{as_index, find_bytes};
use crate::io::text::decode_narrow;

const POLYHEDRON: f64 = 42.0;

/// Separates the markup from the appended data, which need not be valid in XML.
pub(crate) fn split_appended(bytes: &[u8]) -> Result<(String, &[u8])> {
    let Some(tag) = find_bytes(bytes, b"<AppendedData") else {
        return Ok((decode_narrow(bytes).into_owned(), &[]));
    };
    let Some(mark) = find_bytes(&bytes[tag..], b"_").map(|offset| tag + offset) else {
        bail!("the appended data is missing", "the file is truncated, so copy or export it again");
    };
    Ok((decode_narrow(&bytes[..mark]).into_owned() + "</AppendedData></VTKFile>", &bytes[mark + 1..]))
}

pub(super) fn pieces(root: Node, kind: &str, appended: &[u8]) -> Result<Vec<Piece>> {
    let shape = match kind {
        "UnstructuredGrid" => read_unstructured,
        "PolyData" => read_polygonal,
        "ImageData" | "RectilinearGrid" | "StructuredGrid" => read_structured,
        _ => bail!(("a VTK file of type {} cannot be used", quoted(kind)), "save it as a .vtu file"),
    };
    let mut reader = ArrayReader::new(root, appended)?;
    let read_piece = |element: Node| {
        let mut piece = shape(element, &mut reader)?;
        for (tag, tuples) in [("PointData", piece.coordinates.len() / 3), ("CellData", piece.types.len())] {
            if tuples > 0 {
                read_fields(element, tag, tuples, &mut reader, &mut piece.arrays)?;
            }
        }
        Ok(piece)
    };
    xml::children(xml::child(root, kind)?, "Piece").map(read_piece).collect()
}

fn with_points(element: Node, reader: &mut ArrayReader) -> Result<Piece> {
    let count = xml::count(element, "NumberOfPoints", limits::NODES, "nodes")?;
    let coordinates = if count > 0 { read_points(element, count, reader)? } else { Vec::new() };
    Ok(Piece { coordinates, ..Piece::default() })
}

fn read_unstructured(element: Node, reader: &mut ArrayReader) -> Result<Piece> {
    let count = xml::count(element, "NumberOfCells", limits::CELLS, "cells")?;
    let mut piece = with_points(element, reader)?;
    if count > 0 {
        let cells = xml::child(element, "Cells")?;
        piece.types = reader.read(named(cells, "types")?, count)?;
        piece.cells = read_runs(cells, ["connectivity", "offsets"], count, reader)?;
        if piece.types.contains(&POLYHEDRON) {
            read_polyhedra(cells, reader, &mut piece)?;
        }
    }
    Ok(piece)
}

fn read_polygonal(element: Node, reader: &mut ArrayReader) -> Result<Piece> {
    let mut piece = with_points(element, reader)?;
    for (_, tag, code) in POLYGONAL {
        let count = xml::optional(element, &format!("NumberOf{tag}"))?.unwrap_or(0);
        limits::check(count, limits::CELLS, "cells")?;
        if count > 0 {
            piece.add_cells(
                read_runs(xml::child(element, tag)?, ["connectivity", "offsets"], count, reader)?,
                code,
            );
        }
    }
    Ok(piece)
}

/// `N` numbers in one attribute.
fn attribute_numbers<const N: usize>(
    element: Node,
    name: &str,
    default: Option<[f64; N]>,
) -> Result<[f64; N]> {
    let parse = |text: &str| {
        text.split_whitespace().map(|word| word.parse().ok()).collect::<Option<Vec<f64>>>()?.try_into().ok()
    };
    element
        .attribute(name)
        .map_or(default, parse)
        .ok_or_else(|| xml::damaged(element, format_args!("has no {name} of {N} numbers")))
}

fn read_structured(element: Node, reader: &mut ArrayReader) -> Result<Piece> {
    let grid = element.parent().unwrap_or(element);
    let extent: [f64; 6] = attribute_numbers(element, "Extent", None)?;
    let lattice = Lattice::new([0, 2, 4].map(|k| (extent[k + 1] - extent[k] + 1.0) as usize))?;
    reader.spend(lattice.points())?;
    let coordinates = match grid.tag_name().name() {
        "StructuredGrid" => read_points(element, lattice.points(), reader)?,
        "RectilinearGrid" => {
            let arrays =
                xml::children(xml::child(element, "Coordinates")?, "DataArray").zip(lattice.counts());
            let axes = arrays.map(|(array, count)| reader.read(array, count)).collect::<Result<Vec<_>>>()?;
            if axes.len() < 3 {
                return Err(xml::damaged(element, "lacks the coordinates of an axis"));
            }
            lattice.coordinates(|index| [0, 1, 2].map(|k| axes[k][index[k]]))
        }
        _ => {
            let origin = Vector3::from(attribute_numbers(grid, "Origin", Some([0.0; 3]))?);
            let spacing = attribute_numbers(grid, "Spacing", Some([1.0; 3]))?;
            let direction = Matrix3::from_row_slice(&attribute_numbers(
                grid,
                "Direction",
                Some([1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]),
            )?);
            lattice.coordinates(|index| {
                (origin + direction * Vector3::from_fn(|k, _| (extent[2 * k] + index[k] as f64) * spacing[k]))
                    .into()
            })
        }
    };
    let mut piece = Piece { coordinates, ..Piece::default() };
    lattice.add_cells(&mut piece);
    Ok(piece)
}

fn read_points(piece: Node, count: usize, reader: &mut ArrayReader) -> Result<Vec<f64>> {
    let array = xml::child(xml::child(piece, "Points")?, "DataArray")?;
    if xml::optional(array, "NumberOfComponents")? == Some(2) {
        let planar = reader.read(array, 2 * count)?;
        return Ok(planar.chunks_exact(2).flat_map(|point| [point[0], point[1], 0.0]).collect());
    }
    reader.read(array, 3 * count)
}

fn named<'a, 'i>(parent: Node<'a, 'i>, name: &str) -> Result<Node<'a, 'i>> {
    xml::children(parent, "DataArray")
        .find(|array| array.attribute("Name").is_some_and(|found| found.eq_ignore_ascii_case(name)))
        .ok_or_else(|| xml::damaged(parent, format_args!("has no array \"{name}\"")))
}

/// From an array of values, and one that says where each of `count` runs of them ends.
fn read_runs(
    parent: Node,
    [values, ends]: [&str; 2],
    count: usize,
    reader: &mut ArrayReader,
) -> Result<Cells> {
    let ends = reader.read(named(parent, ends)?, count)?;
    let Some(length) = as_index(ends.iter().copied().fold(0.0, f64::max)) else {
        return Err(xml::damaged(parent, "has an offset that is not a count"));
    };
    Ok(Cells { connectivity: reader.read(named(parent, values)?, length)?, ends })
}

/// A cell that is no polyhedron has an empty run, or the end −1.
fn runs(cells: &Cells) -> Vec<&[f64]> {
    let mut start = 0;
    let run = |&end: &f64| {
        let entries = as_index(end).and_then(|end| cells.connectivity.get(start..end)).unwrap_or_default();
        start += entries.len();
        entries
    };
    cells.ends.iter().map(run).collect()
}

fn read_polyhedra(cells: Node, reader: &mut ArrayReader, piece: &mut Piece) -> Result<()> {
    let count = piece.types.len();
    if named(cells, "faces").is_ok() {
        let streams = read_runs(cells, ["faces", "faceoffsets"], count, reader)?;
        piece.polyhedra = runs(&streams).into_iter().map(<[f64]>::to_vec).enumerate().collect();
        return Ok(());
    }
    // From VTK 9.4 on, faces are listed once, and polyhedra refer to them.
    let references = read_runs(cells, ["polyhedron_to_faces", "polyhedron_offsets"], count, reader)?;
    let face_count = (references.connectivity.iter().copied().fold(0.0, f64::max) as usize).saturating_add(1);
    let faces = read_runs(cells, ["face_connectivity", "face_offsets"], face_count, reader)?;
    let faces = runs(&faces);
    for (cell, cell_faces) in runs(&references).into_iter().enumerate() {
        let mut stream = vec![cell_faces.len() as f64];
        for face in cell_faces.iter().filter_map(|&face| faces.get(as_index(face)?)) {
            reader.spend(face.len())?;
            stream.push(face.len() as f64);
            stream.extend(*face);
        }
        piece.polyhedra.insert(cell, stream);
    }
    Ok(())
}

fn read_fields(
    piece: Node,
    tag: &str,
    tuples: usize,
    reader: &mut ArrayReader,
    arrays: &mut Vec<Array>,
) -> Result<()> {
    for array in xml::children(piece, tag).flat_map(|data| xml::children(data, "DataArray")) {
        // Strings and bits are of no use as a field.
        let Some(stored) = number_type(array) else { continue };
        let components = match array.attribute("NumberOfComponents") {
            None | Some("") => 1,
            Some(_) => xml::required::<usize>(array, "NumberOfComponents")?.max(1),
        };
        let field = Field {
            name: array.attribute("Name").unwrap_or_default().to_owned(),
            on_cells: tag == "CellData",
            components,
            values: reader.read(array, tuples.saturating_mul(components))?,
        };
        arrays.push(Array { field, is_integer: stored.is_integer() });
    }
    Ok(())
}
