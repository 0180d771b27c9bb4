//! The structure of VTK's XML unstructured grids.

use roxmltree::Node;

use super::data_array::{ArrayReader, number_type};
use super::{Array, Piece, assemble};
use crate::error::{Result, bail, ensure};
use crate::io::mesh::xml;
use crate::io::mesh_file::{Field, MeshFile};
use crate::io::scan::{as_index, find_bytes};
use crate::io::text::{decode_narrow, quoted};
use crate::limits;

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

pub(crate) fn parse(root: Node, appended: &[u8]) -> Result<MeshFile> {
    let kind = root.attribute("type").unwrap_or("UnstructuredGrid");
    ensure!(
        kind == "UnstructuredGrid",
        ("a VTK file of type {} cannot be used", quoted(kind)),
        "save it as one .vtu file (in ParaView, after Append Datasets)"
    );
    let mut reader = ArrayReader::new(root, appended)?;
    let pieces = xml::children(xml::child(root, kind)?, "Piece");
    assemble(pieces.map(|piece| read_piece(piece, &mut reader)).collect::<Result<_>>()?)
}

fn read_piece(element: Node, reader: &mut ArrayReader) -> Result<Piece> {
    let points = xml::count(element, "NumberOfPoints", limits::NODES, "nodes")?;
    let cells = xml::count(element, "NumberOfCells", limits::CELLS, "cells")?;
    let mut piece = Piece::default();
    if points > 0 {
        piece.coordinates = read_points(element, points, reader)?;
        read_fields(element, "PointData", points, reader, &mut piece.arrays)?;
    }
    if cells > 0 {
        read_cells(xml::child(element, "Cells")?, cells, reader, &mut piece)?;
        read_fields(element, "CellData", cells, reader, &mut piece.arrays)?;
    }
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

fn read_cells(cells: Node, count: usize, reader: &mut ArrayReader, piece: &mut Piece) -> Result<()> {
    let named = |name: &str| {
        xml::children(cells, "DataArray")
            .find(|array| array.attribute("Name").is_some_and(|found| found.eq_ignore_ascii_case(name)))
            .ok_or_else(|| xml::damaged(cells, format_args!("has no array \"{name}\"")))
    };
    piece.types = reader.read(named("types")?, count)?;
    piece.cells.ends = reader.read(named("offsets")?, count)?;
    let Some(length) = piece.cells.ends.last().copied().and_then(as_index) else {
        return Err(xml::damaged(cells, "has an offset that is not a count"));
    };
    piece.cells.connectivity = reader.read(named("connectivity")?, length)?;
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
