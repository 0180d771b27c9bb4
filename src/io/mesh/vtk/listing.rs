//! VTK files that list others: parallel pieces, a collection or a series of one time, or blocks.

use super::{Piece, legacy, markup};
use crate::base::error::{Result, ensure};
use crate::base::limits;
use crate::io::mesh::{series, xml};
use crate::io::scan::Scanner;
use crate::io::text::parse_file;
use roxmltree::Node;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A collection may list blocks, and those parallel files.
const DEEPEST: usize = 3;

/// The pieces of an XML file, or of all that it lists. `depth` counts the files that led to it.
pub(crate) fn pieces(root: Node, appended: &[u8], path: &Path, depth: usize) -> Result<Vec<Piece>> {
    let kind = root.attribute("type").unwrap_or("UnstructuredGrid");
    let lists_others =
        kind == "Collection" || kind.starts_with("vtk") || kind.starts_with('P') && kind != "PolyData";
    if !lists_others {
        return markup::pieces(root, kind, appended);
    }
    ensure!(depth < DEEPEST, "the files list each other", "export the data again");
    let entries = || root.descendants().filter(|node| matches!(node.tag_name().name(), "Piece" | "DataSet"));
    let times: BTreeSet<&str> = entries().filter_map(|node| node.attribute("timestep")).collect();
    ensure_one_time(times.len())?;
    let files = block_names_by_file(entries());
    ensure!(!files.is_empty(), "it lists no files", "export the data again");
    let mut listed = Vec::from_iter(files);
    // In the order of their numbers.
    listed.sort_by_key(|(file, _)| file.len());
    let mut all = Vec::new();
    for (file, names) in listed {
        let mut pieces = read_listed(file, path, depth)?;
        for piece in pieces.iter_mut().filter(|piece| piece.names.is_empty()) {
            piece.names = names.iter().map(|&name| name.to_owned()).collect();
        }
        all.extend(pieces);
        limits::check(all.iter().map(|piece: &Piece| piece.types.len()).sum(), limits::CELLS, "cells")?;
    }
    Ok(all)
}

/// Each listed file, with the names under which it is listed.
fn block_names_by_file<'a, 'i: 'a>(
    entries: impl Iterator<Item = Node<'a, 'i>>,
) -> BTreeMap<&'a str, BTreeSet<&'a str>> {
    let mut files = BTreeMap::<_, BTreeSet<_>>::new();
    for entry in entries {
        if let Some(file) = entry.attribute("Source").or(entry.attribute("file")) {
            files.entry(file).or_default().extend(block_name(entry));
        }
    }
    files
}

/// An entry without a name, such as a partition, takes that of the nearest block around it.
fn block_name<'a>(entry: Node<'a, '_>) -> Option<&'a str> {
    entry.ancestors().filter_map(|node| node.attribute("name")).map(str::trim).find(|name| !name.is_empty())
}

/// The pieces of the only file in the index of a series.
pub(crate) fn of_series(bytes: &[u8], path: &Path) -> Result<Vec<Piece>> {
    let entries = series::parse(bytes)?;
    ensure_one_time(entries.len())?;
    read_listed(&entries[0].1, path, 0)
}

fn ensure_one_time(times: usize) -> Result<()> {
    ensure!(
        times < 2,
        "the collection has {times} times",
        "name one of its files, or for a changing wind give it as `series`"
    );
    Ok(())
}

/// `depth` is that of the file at `listing`.
fn read_listed(name: &str, listing: &Path, depth: usize) -> Result<Vec<Piece>> {
    let path = listing.with_file_name(name.replace('\\', "/"));
    ensure!(path.is_file(), "the listed file \"{name}\" is missing", "keep it beside this one");
    parse_file(&path, |bytes| of_listed(bytes, &path, depth + 1))
}

fn of_listed(bytes: &[u8], path: &Path, depth: usize) -> Result<Vec<Piece>> {
    if Scanner::new(bytes).sees("# vtk") {
        return Ok(vec![legacy::parse(Scanner::new(bytes))?]);
    }
    let (text, appended) = markup::split_appended(bytes.trim_ascii_start())?;
    pieces(xml::parse(&text)?.root_element(), appended, path, depth)
}
