//! Tables of designs: a weight for each candidate.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::Path;

use super::columns::{Aliases, LoneComma, Schema};
use super::description::Table;
use super::header::counts_from;
use super::sheet::{Sheet, unguarded};
use super::split::Record;
use crate::base::error::{Result, bail};

const WEIGHT: Aliases = &["weight", "weights", "w"];

/// Reads designs of `candidates` weights each, none of them negative. A header of the candidates' names
/// may have them in any order.
pub(crate) fn read_weights(path: &Path, candidates: usize, names: &[String]) -> Result<Vec<Vec<f64>>> {
    Table::from(path).read(|text| parse(text, candidates, names))
}

pub(super) fn parse(text: &str, candidates: usize, names: &[String]) -> Result<Vec<Vec<f64>>> {
    let lone_comma = if candidates == 2 { LoneComma::Separates } else { LoneComma::IsDecimal };
    let table = Table::default();
    let sheet = Sheet::parse(text, &Schema::new(&[WEIGHT], lone_comma), &table)?;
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
        let labels: Vec<&str> =
            sheet.cells(sheet.first_column).filter(|_| sheet.is_text(sheet.first_column)).collect();
        let order = by_name(&labels, names, true)?.unwrap_or_else(|| (0..count).collect());
        return Ok(vec![order.iter().map(|&row| weight(&sheet.rows[row], column)).collect::<Result<_>>()?]);
    }
    let columns = weight_columns(&sheet, candidates)?;
    // No design has the weights 0, 1, 2 and so on: those number the columns.
    let is_numbering = |row: &Record| {
        candidates > 2
            && [0, 1].iter().any(|&first| counts_from(columns.clone().map(|column| row.cell(column)), first))
    };
    let numbered = sheet.header.is_none() && sheet.rows.len() > 1 && is_numbering(&sheet.rows[0]);
    let designs = sheet.rows.iter().skip(numbered.into());
    let titles: Vec<&str> = sheet
        .header
        .iter()
        .chain(&sheet.hint)
        .flat_map(|header| columns.clone().map(|column| header.cell(column)))
        .collect();
    let order = by_name(&titles, names, false)?.unwrap_or_else(|| (0..candidates).collect());
    designs.map(|row| order.iter().map(|&column| weight(row, columns.start + column)).collect()).collect()
}

/// Each candidate's place among some labels. `None` if they need not be names, and none is one.
fn by_name(labels: &[&str], names: &[String], are_names: bool) -> Result<Option<Vec<usize>>> {
    let places: HashMap<&str, usize> =
        labels.iter().enumerate().map(|(place, label)| (unguarded(label), place)).collect();
    let found: Vec<usize> = names.iter().filter_map(|name| places.get(name.as_str()).copied()).collect();
    let is_numbering = [0, 1].iter().any(|&first| counts_from(labels.iter().copied(), first));
    match names.iter().find(|name| !places.contains_key(name.as_str())) {
        None => {
            Ok((!found.is_empty() && found.iter().collect::<HashSet<_>>().len() == names.len())
                .then_some(found))
        }
        Some(_) if labels.is_empty() || is_numbering || found.is_empty() && !are_names => Ok(None),
        Some(name) => bail!("the table names candidates, but not \"{name}\"", "give each of them a weight"),
    }
}

/// The column of a table that lists one design downwards, alone or beside the candidates' indices or names.
fn single_design(sheet: &Sheet) -> Option<usize> {
    if sheet.width() == 1 {
        return Some(sheet.first_column);
    }
    let column = sheet.find(WEIGHT).ok().flatten()?;
    (column > sheet.first_column
        && (counts_from(sheet.cells(sheet.first_column), 0)
            || sheet.is_text(sheet.first_column) && sheet.width() == 2))
        .then_some(column)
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
