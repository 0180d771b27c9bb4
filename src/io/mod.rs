//! File formats, one to a file. Nothing here knows what the data is for.

pub(crate) mod atomic;
#[cfg(feature = "cli")]
pub(crate) mod csv_writer;
pub(crate) mod matrix;
pub(crate) mod mesh;
pub(crate) mod mesh_file;
pub(crate) mod npz;
mod scan;
pub(crate) mod table;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod text;
#[cfg(feature = "cli")]
pub(crate) mod vtu_writer;

/// In any letter case.
pub(crate) fn has_ending(path: &std::path::Path, endings: &[&str]) -> bool {
    path.extension().is_some_and(|own| endings.iter().any(|ending| own.eq_ignore_ascii_case(ending)))
}
