//! File formats, one to a file. Nothing here knows what the data is for.

mod archive;
pub(crate) mod atomic;
#[cfg(feature = "report")]
pub(crate) mod csv_writer;
mod foreign;
pub(crate) mod matrix;
pub(crate) mod mesh;
pub(crate) mod mesh_file;
pub(crate) mod no_data;
pub(crate) mod npz;
mod scan;
#[cfg(feature = "report")]
pub(crate) mod staging;
pub(crate) mod table;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod text;
#[cfg(feature = "cli")]
pub(crate) mod vtu_writer;

/// In any letter case, and also before `.gz`.
pub(crate) fn has_ending(path: &std::path::Path, endings: &[&str]) -> bool {
    let is_packed = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let path = if is_packed { path.with_extension("") } else { path.into() };
    path.extension()
        .is_some_and(|extension| endings.iter().any(|ending| extension.eq_ignore_ascii_case(ending)))
}
