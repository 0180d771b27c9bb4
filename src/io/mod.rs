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
pub(crate) mod vtu_writer;
