//! Mesh files: Gmsh, VTU, legacy VTK and DOLFIN XML.

mod builder;
mod dolfin;
mod gmsh;
mod node_index;
mod pvd;
mod shape;
#[cfg(test)]
mod tests;
mod vtk;
mod xml;

pub(crate) use pvd::read_collection;

use std::path::Path;

use super::mesh_file::MeshFile;
use super::scan::Scanner;
use super::text::{parse_file, without_wide_encoding};
use crate::error::{Result, bail, ensure};

const REMEDY: &str = "save the mesh as Gmsh 2.2 or 4.1, VTU, legacy VTK or DOLFIN XML";

/// Reads a mesh in the format that its content shows.
pub(crate) fn read(path: &Path) -> Result<MeshFile> {
    parse_file(path, parse)
}

pub(crate) fn is_mesh_path(path: &Path) -> bool {
    super::has_ending(path, &["msh", "vtu", "vtk", "xml"])
}

fn parse(bytes: &[u8]) -> Result<MeshFile> {
    let bytes = without_wide_encoding(bytes)?;
    ensure!(!bytes.trim_ascii().is_empty(), "the file is empty", "{REMEDY}");
    ensure!(!bytes.starts_with(b"\x1f\x8b"), "the file is compressed with gzip", "unpack it first");
    let scanner = Scanner::new(&bytes);
    if scanner.sees("$") {
        gmsh::parse(scanner)
    } else if scanner.sees("# vtk") {
        vtk::legacy::parse(scanner)
    } else if scanner.sees("<") {
        parse_xml(&bytes)
    } else {
        bail!("this is not a mesh in a known format", "{REMEDY}")
    }
}

fn parse_xml(bytes: &[u8]) -> Result<MeshFile> {
    let (markup, appended) = vtk::vtu::split_appended(bytes.trim_ascii_start())?;
    let document = xml::parse(&markup)?;
    let root = document.root_element();
    match root.tag_name().name() {
        "VTKFile" => vtk::vtu::parse(root, appended),
        "dolfin" => dolfin::parse(root),
        other => bail!("an XML file of <{other}> is not a mesh in a known format", "{REMEDY}"),
    }
}
