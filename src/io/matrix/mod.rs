//! Matrix files: NumPy's `.npy`, MatrixMarket and tables.

mod market;
pub(super) mod npy;
#[cfg(test)]
mod tests;

use std::path::Path;

use nalgebra::DMatrix;
use sprs::CsMat;

use super::scan::Scanner;
use super::table;
use super::text::{decode, parse_file};
use crate::error::{Result, ensure};
use crate::limits;

/// A matrix of finite numbers, with at least one row and one column.
#[derive(Clone, Debug)]
pub(crate) enum MatrixFile {
    Dense(DMatrix<f64>),
    /// Compressed rows.
    Sparse(CsMat<f64>),
}

/// Reads a matrix in the format that its content shows.
pub(crate) fn read(path: &Path) -> Result<MatrixFile> {
    parse_file(path, parse)
}

/// As [`read`], but an `.npy` with three dimensions gives a matrix for each of its first.
pub(crate) fn read_stack(path: &Path) -> Result<Vec<MatrixFile>> {
    parse_file(path, |bytes| match bytes.strip_prefix(npy::MAGIC) {
        Some(rest) => Ok(npy::parse(rest, true)?.into_iter().map(MatrixFile::Dense).collect()),
        None => Ok(vec![parse(bytes)?]),
    })
}

fn parse(bytes: &[u8]) -> Result<MatrixFile> {
    if let Some(rest) = bytes.strip_prefix(npy::MAGIC) {
        return Ok(MatrixFile::Dense(npy::parse(rest, false)?.remove(0)));
    }
    ensure!(
        !bytes.starts_with(b"PK\x03\x04"),
        "this is an archive such as .npz or .xlsx",
        "save the one matrix with numpy.save or scipy.io.mmwrite, or as CSV"
    );
    let text = decode(bytes)?;
    let scanner = Scanner::new(text.as_bytes());
    if scanner.sees("%%MatrixMarket") || scanner.sees("%MatrixMarket") {
        return market::parse(scanner);
    }
    table::parse_matrix(&text).map(MatrixFile::Dense)
}

fn check_sides(rows: usize, columns: usize) -> Result<()> {
    ensure!(rows > 0 && columns > 0, "the matrix is empty ({rows} x {columns})", "save it with its entries");
    limits::check(rows, limits::MATRIX_SIDE, "rows")?;
    limits::check(columns, limits::MATRIX_SIDE, "columns")
}

/// The number of entries of a dense matrix, if its size is within the limits.
fn dense_entries(rows: usize, columns: usize) -> Result<usize> {
    check_sides(rows, columns)?;
    limits::check(rows.saturating_mul(columns), limits::MATRIX_ENTRIES, "matrix entries")?;
    Ok(rows * columns)
}
