//! ParaView's collections: a file for each time.

use super::xml;
use crate::error::{Result, ensure};
use crate::io::text::{decode, parse_file};
use std::path::{Path, PathBuf};

/// The files with their times, which rise strictly.
pub(crate) fn read_collection(path: &Path) -> Result<Vec<(f64, PathBuf)>> {
    parse_file(path, |bytes| parse(&decode(bytes)?, path.parent().unwrap_or(Path::new(""))))
}

fn parse(text: &str, folder: &Path) -> Result<Vec<(f64, PathBuf)>> {
    let document = xml::parse(text)?;
    let mut entries = Vec::new();
    for node in document.descendants().filter(|node| node.tag_name().name() == "DataSet") {
        let file = node.attribute("file").ok_or_else(|| xml::damaged(node, "names no file"))?;
        let time = node.attribute("timestep").map_or(Some(0.0), |time| time.trim().parse::<f64>().ok());
        let time = time
            .filter(|time| time.is_finite())
            .ok_or_else(|| xml::damaged(node, "has a timestep that is no number"))?;
        entries.push((time, folder.join(file.replace('\\', "/"))));
    }
    ensure!(!entries.is_empty(), "the collection lists no DataSet", "export it again");
    entries.sort_by(|a, b| a.0.total_cmp(&b.0));
    for pair in entries.windows(2) {
        ensure!(
            pair[0].0 < pair[1].0,
            ("the time {} has several files", pair[0].0),
            "join the parts with ParaView's Merge Blocks filter"
        );
    }
    Ok(entries)
}
