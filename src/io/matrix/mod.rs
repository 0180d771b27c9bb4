//! Matrix files: NumPy's `.npy` and `.npz`, MatrixMarket and tables.

mod market;
pub(super) mod npy;
mod npz;
#[cfg(test)]
mod tests;

use nalgebra::DMatrix;
use sprs::CsMat;

use super::archive;
use super::scan::Scanner;
use super::table::{self, Table};
use super::text::parse_file;
use crate::base::error::{Result, ensure};
use crate::base::limits;

/// A matrix of finite numbers, with at least one row and one column.
#[derive(Clone, Debug)]
pub(crate) enum MatrixFile {
    Dense(DMatrix<f64>),
    /// Compressed rows.
    Sparse(CsMat<f64>),
}

/// The names that a table gives its rows and columns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Labels {
    pub rows: Option<Vec<String>>,
    pub columns: Option<Vec<String>>,
    /// Otherwise they are the words of a comment, which may be a mere title.
    pub are_columns_certain: bool,
    /// On what the table has besides.
    pub notes: Vec<String>,
}

/// Reads a matrix in the format that its content shows. If it `may_stack`, an array with three dimensions
/// gives a matrix for each of its first.
pub(crate) fn read(file: &Table, may_stack: bool) -> Result<(Vec<MatrixFile>, Labels)> {
    parse_file(&file.path, |bytes| parse(bytes, file, may_stack))
}

/// Likewise for samples, whose table may have gaps, which become NaN, and may start with their times.
pub(crate) fn read_samples(file: &Table) -> Result<(DMatrix<f64>, Labels)> {
    let path = &file.path;
    parse_file(path, |bytes| {
        let is_table = !bytes.starts_with(npy::MAGIC) && !super::has_ending(path, &["npz", "mtx", "mm"]);
        if is_table {
            return table::parse_snapshots(&table::decode(bytes)?, file);
        }
        match parse(bytes, file, false)?.0.remove(0) {
            MatrixFile::Dense(matrix) => Ok((matrix, Labels::default())),
            MatrixFile::Sparse(_) => {
                crate::base::error::bail!("the samples are a sparse matrix", "save them dense")
            }
        }
    })
}

pub(super) fn parse(bytes: &[u8], file: &Table, may_stack: bool) -> Result<(Vec<MatrixFile>, Labels)> {
    let unlabelled = |matrices| file.refuse_description().map(|()| (matrices, Labels::default()));
    if let Some(rest) = bytes.strip_prefix(npy::MAGIC) {
        return unlabelled(npy::parse(rest, may_stack)?.into_iter().map(MatrixFile::Dense).collect());
    }
    if bytes.starts_with(archive::ZIP)
        && let files = archive::unzip(bytes)?
        && npz::is_npz(&files)
    {
        return npz::parse(&files, may_stack).and_then(unlabelled);
    }
    let text = table::decode(bytes)?;
    let scanner = Scanner::new(text.as_bytes());
    if scanner.sees("%%MatrixMarket") || scanner.sees("%MatrixMarket") {
        return unlabelled(vec![market::parse(scanner)?]);
    }
    table::parse_matrix(&text, file).map(|(matrix, labels)| (vec![MatrixFile::Dense(matrix)], labels))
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
