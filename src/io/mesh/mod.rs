//! Mesh files: Gmsh, VTK in its XML and legacy forms, and DOLFIN XML.

mod builder;
mod collection;
mod dolfin;
mod gmsh;
mod join;
mod node_index;
mod patches;
mod series;
mod shape;
mod split;
#[cfg(test)]
mod tests;
mod vtk;
#[cfg(test)]
mod vtk_tests;
mod xml;

pub(crate) use collection::{is_collection, read_collection};

use super::mesh_file::MeshFile;
use super::scan::Scanner;
use super::text::{self, parse_file, without_wide_encoding};
use crate::base::error::{Result, bail, ensure};
use builder::MeshBuilder;
use std::path::Path;

const SAVE_IN_KNOWN_FORMAT: &str = "save the mesh as Gmsh 2.2 or 4.1, VTK or DOLFIN XML";
const ENDINGS: [&str; 12] =
    ["msh", "vtu", "vtk", "xml", "vtp", "vti", "vtr", "vts", "pvtu", "pvtp", "pvd", "vtm"];

#[derive(Clone, Copy)]
pub(crate) struct ReadOptions {
    pub joins_nodes: bool,
    /// A file that only carries data may have polyhedra, or no cells.
    pub is_domain: bool,
}

impl ReadOptions {
    pub const DOMAIN: Self = Self { joins_nodes: true, is_domain: true };
}

/// Reads a mesh in the format that its content shows.
pub(crate) fn read(path: &Path, reading: ReadOptions) -> Result<MeshFile> {
    parse_file(path, |bytes| elements(bytes, path)?.finish(reading))
}

/// By its ending or by its first bytes.
pub(crate) fn is_mesh_path(path: &Path) -> bool {
    super::has_ending(path, &ENDINGS) || is_collection(path) || is_mesh(&text::peek(path))
}

pub(super) fn is_mesh(bytes: &[u8]) -> bool {
    let start = without_wide_encoding(&bytes[..bytes.len().min(256) / 2 * 2]).unwrap_or_default();
    ["$MeshFormat", "# vtk DataFile", "<?xml", "<VTKFile", "<dolfin"]
        .iter()
        .any(|mark| Scanner::new(&start).sees(mark))
}

/// A file may list others, beside its `path`.
fn elements(bytes: &[u8], path: &Path) -> Result<MeshBuilder> {
    let bytes = without_wide_encoding(bytes)?;
    ensure!(!bytes.trim_ascii().is_empty(), "the file is empty", "{SAVE_IN_KNOWN_FORMAT}");
    let scanner = Scanner::new(&bytes);
    if scanner.sees("$") {
        gmsh::parse(scanner)
    } else if scanner.sees("# vtk") {
        vtk::assemble(vec![vtk::legacy::parse(scanner)?])
    } else if scanner.sees("<") {
        parse_xml(&bytes, path)
    } else if series::is_index(&bytes) && series::is_index_path(path) {
        vtk::assemble(vtk::listing::of_series(&bytes, path)?)
    } else {
        bail!("this is not a mesh in a known format", "{SAVE_IN_KNOWN_FORMAT}")
    }
}

fn parse_xml(bytes: &[u8], path: &Path) -> Result<MeshBuilder> {
    let (markup, appended) = vtk::markup::split_appended(bytes.trim_ascii_start())?;
    let document = xml::parse(&markup)?;
    let root = document.root_element();
    match root.tag_name().name() {
        "VTKFile" => vtk::assemble(vtk::listing::pieces(root, appended, path, 0)?),
        "dolfin" => dolfin::parse(root),
        other => bail!("an XML file of <{other}> is not a mesh in a known format", "{SAVE_IN_KNOWN_FORMAT}"),
    }
}
