//! Tables that are a matrix or a vector.

use nalgebra::DMatrix;

use super::columns::{LoneComma, Schema, VALUE};
use super::header::counts_from;
use super::number::is_digits;
use super::sheet::Sheet;
use crate::error::{Line, Result, ensure_at};
use crate::limits;

const SCHEMA: Schema =
    Schema { columns: &[VALUE, &["noise", "variance", "sigma", "std"]], lone_comma: LoneComma::Separates };

pub(crate) fn parse_matrix(text: &str) -> Result<DMatrix<f64>> {
    let sheet = Sheet::parse(text, &SCHEMA)?;
    // In a single row without a header, a word is more likely a mistake than a label.
    let has_labels = sheet.has_row_labels() && (sheet.header.is_some() || sheet.rows.len() > 1);
    let columns = sheet.first_column + usize::from(has_labels)..sheet.end_column;
    limits::check(sheet.rows.len().max(columns.len()), limits::MATRIX_SIDE, "rows or columns")?;
    limits::check(sheet.rows.len().saturating_mul(columns.len()), limits::MATRIX_ENTRIES, "matrix entries")?;
    ensure_at!(
        !may_start_with_numbering(&sheet),
        Line(sheet.rows[0].line),
        "the row 0, 1, 2, ... is ambiguous: it could be data or the column numbers that pandas writes",
        "delete it, or write its numbers as 0.0, 1.0, 2.0"
    );
    let mut entries = Vec::new();
    for row in &sheet.rows {
        for column in columns.clone() {
            entries.push(sheet.number(row, column)?);
        }
    }
    Ok(DMatrix::from_row_slice(sheet.rows.len(), columns.len(), &entries))
}

/// Whether the first row counts from 0 and is the only one written as integers.
fn may_start_with_numbering(sheet: &Sheet) -> bool {
    let [first, rest @ ..] = &sheet.rows[..] else { return false };
    sheet.header.is_none()
        && sheet.width() > 2
        && !rest.is_empty()
        && first.filled().all(is_digits)
        && counts_from(first.filled(), 0)
        && !rest.iter().any(|row| row.filled().any(is_digits))
}
