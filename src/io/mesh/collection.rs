//! A file for each time: ParaView's `.pvd`, or the index of a file series.

use super::{series, xml};
use crate::base::error::{Result, ensure};
use crate::io::has_ending;
use crate::io::text::{decode, parse_file, without_wide_encoding};
use std::path::{Path, PathBuf};

/// Whether this is a file for [`read_collection`].
pub(crate) fn is_collection(path: &Path) -> bool {
    has_ending(path, &["pvd"]) || series::is_index_path(path)
}

/// The files with their times, which rise strictly.
pub(crate) fn read_collection(path: &Path) -> Result<Vec<(f64, PathBuf)>> {
    parse_file(path, |bytes| parse(bytes, path))
}

pub(super) fn parse(bytes: &[u8], path: &Path) -> Result<Vec<(f64, PathBuf)>> {
    let is_series = has_ending(path, &["series"]) || series::is_index(&without_wide_encoding(bytes)?);
    let (mut entries, remedy) = if is_series {
        (series::parse(bytes)?, "keep one entry for each time")
    } else {
        (parse_pvd(&decode(bytes)?)?, "join the parts with ParaView's Merge Blocks filter")
    };
    entries.sort_by(|a, b| a.0.total_cmp(&b.0));
    for pair in entries.windows(2) {
        ensure!(pair[0].0 < pair[1].0, ("the time {} has several files", pair[0].0), "{remedy}");
    }
    let folder = path.parent().unwrap_or(Path::new(""));
    Ok(entries.into_iter().map(|(time, name)| (time, folder.join(name.replace('\\', "/")))).collect())
}

fn parse_pvd(text: &str) -> Result<Vec<(f64, String)>> {
    let document = xml::parse(text)?;
    let mut entries = Vec::new();
    for node in document.descendants().filter(|node| node.tag_name().name() == "DataSet") {
        let file = node.attribute("file").ok_or_else(|| xml::damaged(node, "names no file"))?;
        let time = node.attribute("timestep").map_or(Some(0.0), |time| time.trim().parse::<f64>().ok());
        let time = time
            .filter(|time| time.is_finite())
            .ok_or_else(|| xml::damaged(node, "has a timestep that is no number"))?;
        entries.push((time, file.to_owned()));
    }
    ensure!(!entries.is_empty(), "the collection lists no DataSet", "export it again");
    Ok(entries)
}
