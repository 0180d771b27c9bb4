//! VTU files and their PVD collection, for ParaView.

use crate::base::error::Result;
use crate::base::words::{escape, exact};
use std::io::Write;
use std::path::Path;

/// Writes simplices of `corners` nodes each, with named values at the nodes.
pub(crate) fn write(
    path: &Path,
    points: &[[f64; 3]],
    (cells, corners): (&[u32], usize),
    fields: &[(&str, &[f64])],
) -> Result<()> {
    const TRIANGLE: u8 = 5;
    const TETRAHEDRON: u8 = 10;
    let count = cells.len() / corners;
    super::atomic::write(path, None, |file| {
        writeln!(
            file,
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"UnstructuredGrid\" version=\"1.0\" \
             byte_order=\"LittleEndian\">"
        )?;
        writeln!(
            file,
            "<UnstructuredGrid>\n<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{count}\">\n<Points>",
            points.len()
        )?;
        array(
            file,
            "Float64\" NumberOfComponents=\"3",
            "Points",
            points.iter().flatten().map(|&x| exact(x)),
        )?;
        writeln!(file, "</Points>\n<Cells>")?;
        array(file, "Int64", "connectivity", cells.iter())?;
        array(file, "Int64", "offsets", (1..=count).map(|cell| cell * corners))?;
        array(
            file,
            "UInt8",
            "types",
            std::iter::repeat_n(if corners == 3 { TRIANGLE } else { TETRAHEDRON }, count),
        )?;
        writeln!(file, "</Cells>\n<PointData Scalars=\"{}\">", escape(fields[0].0))?;
        for (name, values) in fields {
            array(file, "Float64", name, values.iter().map(|&x| exact(x)))?;
        }
        writeln!(file, "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
    })
}

fn array(
    file: &mut impl Write,
    kind: &str,
    name: &str,
    mut values: impl Iterator<Item = impl std::fmt::Display>,
) -> std::io::Result<()> {
    writeln!(file, "<DataArray type=\"{kind}\" Name=\"{}\" format=\"ascii\">", escape(name))?;
    values.try_for_each(|value| write!(file, "{value} "))?;
    writeln!(file, "\n</DataArray>")
}

/// Lists files by their times.
pub(crate) fn write_collection(path: &Path, files: &[(f64, String)]) -> Result<()> {
    let entry = |(time, name): &(f64, String)| {
        format!("<DataSet timestep=\"{}\" file=\"{}\"/>\n", exact(*time), escape(name))
    };
    let entries: String = files.iter().map(entry).collect();
    let text = format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" \
         version=\"1.0\">\n<Collection>\n{entries}</Collection>\n</VTKFile>\n"
    );
    super::atomic::write_text(path, &text)
}
