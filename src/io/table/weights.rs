//! Tables of designs: a weight for each candidate.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::Path;

use super::columns::{Aliases, LoneComma, Schema};
use super::header::counts_from;
use super::sheet::{Sheet, unguarded};
use super::split::Record;
use crate::error::{Result, bail};
use crate::io::text::{decode, parse_file};

const WEIGHT: Aliases = &["weight", "weights", "w"];

/// Reads designs of `candidates` weights each, none of them negative. A header of the candidates' names
/// may have them in any order.
pub(crate) fn read_weights(path: &Path, candidates: usize, names: &[String]) -> Result<Vec<Vec<f64>>> {
    parse_file(path, |bytes| parse(&decode(bytes)?, candidates, names))
}

pub(super) fn parse(text: &str, candidates: usize, names: &[String]) -> Result<Vec<Vec<f64>>> {
    let lone_comma = if candidates == 2 { LoneComma::Separates } else { LoneComma::IsDecimal };
    let sheet = Sheet::parse(text, &Schema { columns: &[WEIGHT], lone_comma })?;
    let weight = |row, column| sheet.non_negative(row, column, "weight");
    if let Some(column) = single_design(&sheet).filter(|_| candidates > 1) {
        let count = sheet.rows.len();
        if count != candidates {
            bail!(
                (
                    "line {}, column {}: the column has {count} weights \
                     but there are {candidates} candidates",
                    sheet.rows[count - 1].line,
                    column + 1
                ),
                "give one for each"
            );
        }
        return Ok(vec![sheet.rows.iter().map(|row| weight(row, column)).collect::<Result<_>>()?]);
    }
    let columns = weight_columns(&sheet, candidates)?;
    // No design has the weights 0, 1, 2 and so on: those number the columns.
    let is_numbering = |row: &Record| {
        candidates > 2
            && [0, 1].iter().any(|&first| counts_from(columns.clone().map(|column| row.cell(column)), first))
    };
    let numbered = sheet.header.is_none() && sheet.rows.len() > 1 && is_numbering(&sheet.rows[0]);
    let designs = sheet.rows.iter().skip(numbered.into());
    let by_name = sheet.header.as_ref().and_then(|header| {
        let titles: HashMap<&str, usize> =
            columns.clone().map(|column| (unguarded(header.cell(column)), column)).collect();
        let order: Vec<usize> = names.iter().map_while(|name| titles.get(name.as_str()).copied()).collect();
        (order.iter().collect::<HashSet<_>>().len() == candidates).then_some(order)
    });
    let order = by_name.unwrap_or_else(|| columns.collect());
    designs.map(|row| order.iter().map(|&column| weight(row, column)).collect()).collect()
}

/// The column of a table that lists one design downwards, alone or beside the candidates' indices.
fn single_design(sheet: &Sheet) -> Option<usize> {
    if sheet.width() == 1 {
        return Some(sheet.first_column);
    }
    let column = sheet.find(WEIGHT).ok().flatten()?;
    (column > sheet.first_column && counts_from(sheet.cells(sheet.first_column), 0)).then_some(column)
}

fn weight_columns(sheet: &Sheet, candidates: usize) -> Result<Range<usize>> {
    let (mut start, mut end) = (sheet.first_column, sheet.end_column);
    // The first candidate may be called "site" too, so a header alone does not make a label of it.
    if sheet.has_row_labels() && (sheet.width() != candidates || sheet.is_text(start)) {
        start += 1;
    }
    while end - start > candidates && sheet.is_text(end - 1) {
        end -= 1;
    }
    let count = end - start;
    if count != candidates {
        bail!(
            (
                "line {}, column {}: the row has {count} weights but there are {candidates} candidates",
                sheet.rows[0].line,
                start + count.min(candidates) + 1
            ),
            "give one for each, and a design on each row"
        );
    }
    Ok(start..end)
}
