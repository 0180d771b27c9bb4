//! The table of sites at which a sensor may stand.

use std::path::Path;

use super::columns::{Aliases, LoneComma, NAME, NOISE, POSITION, Schema};
use super::sheet::{Sheet, unguarded};
use super::split::Record;
use crate::error::{Result, failure};
use crate::io::text::{decode, parse_file};
use crate::limits;

const COST: Aliases = &["cost", "costs", "price"];
const OFFSET: Aliases = &["offset"];
const NOISE_LENGTH: Aliases = &["noiselength"];
const SENSOR: Aliases = &["sensor"];
const SCHEMA: Schema = Schema {
    columns: &[POSITION[0], POSITION[1], POSITION[2], NAME, SENSOR, NOISE, OFFSET, NOISE_LENGTH, COST],
    lone_comma: LoneComma::Separates,
};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CandidateTable {
    /// The line of each row in the file.
    pub lines: Vec<usize>,
    /// 0 when there are no positions.
    pub dimension: usize,
    pub positions: Vec<[f64; 3]>,
    pub names: Option<Vec<String>>,
    /// Positive, or `None` for an empty cell.
    pub noise: Option<Vec<Option<f64>>>,
    /// Zero or more, or `None` for an empty cell.
    pub offset: Option<Vec<Option<f64>>>,
    pub noise_length: Option<Vec<Option<f64>>>,
    pub cost: Option<Vec<f64>>,
}

impl CandidateTable {
    /// With no columns but the positions, if any.
    pub fn bare(count: usize, dimension: usize, positions: Vec<[f64; 3]>) -> Self {
        Self {
            lines: vec![0; count],
            dimension,
            positions,
            names: None,
            noise: None,
            offset: None,
            noise_length: None,
            cost: None,
        }
    }

    /// Some rows of a table with positions.
    pub fn select(&self, rows: &[usize]) -> Self {
        fn pick<T: Clone>(column: &[T], rows: &[usize]) -> Vec<T> {
            rows.iter().map(|&row| column[row].clone()).collect()
        }
        Self {
            lines: pick(&self.lines, rows),
            dimension: self.dimension,
            positions: pick(&self.positions, rows),
            names: self.names.as_ref().map(|column| pick(column, rows)),
            noise: self.noise.as_ref().map(|column| pick(column, rows)),
            offset: self.offset.as_ref().map(|column| pick(column, rows)),
            noise_length: self.noise_length.as_ref().map(|column| pick(column, rows)),
            cost: self.cost.as_ref().map(|column| pick(column, rows)),
        }
    }
}

/// Reads candidates, whose positions are required if the `dimension` of a mesh is given.
pub(crate) fn read_candidates(path: &Path, dimension: Option<usize>) -> Result<CandidateTable> {
    parse_file(path, |bytes| parse(&decode(bytes)?, dimension))
}

pub(super) fn parse(text: &str, dimension: Option<usize>) -> Result<CandidateTable> {
    let sheet = Sheet::parse(text, &SCHEMA)?;
    limits::check(sheet.rows.len(), limits::CANDIDATES, "candidates")?;
    let example = if dimension == Some(3) { "name,x,y,z,noise,cost" } else { "name,x,y,noise,cost" };
    sheet.refuse_numbered_header(example)?;
    let (axes, name) = match sheet.header {
        Some(_) => named_columns(&sheet, dimension, example)?,
        None => unnamed_columns(&sheet, dimension).ok_or_else(|| sheet.unclear("x", example))?,
    };
    let (noise, cost) = (sheet.find_optional(NOISE)?, sheet.find_optional(COST)?);
    if let Some((header, column)) =
        sheet.header.as_ref().zip(noise).filter(|(header, column)| header.cell(*column).contains('%'))
    {
        return Err(sheet.error(
            header,
            column,
            failure!(Input, "the noise cannot be a percentage", "give it in the readings' units"),
        ));
    }
    let offset = optional_column(&sheet, OFFSET, "offset")?;
    if axes.is_empty() && name.or(noise).or(cost).is_none() && offset.is_none() {
        return Err(sheet.unclear("x, name, noise or cost", example));
    }
    let rows = || sheet.rows.iter();
    Ok(CandidateTable {
        lines: rows().map(|row| row.line).collect(),
        dimension: axes.len(),
        positions: if axes.is_empty() { Vec::new() } else { sheet.vectors(&axes)? },
        names: name.map(|column| sheet.cells(column).map(|name| unguarded(name).to_owned()).collect()),
        noise: noise.map(|column| rows().map(|row| noise_in(&sheet, row, column)).collect()).transpose()?,
        offset,
        noise_length: optional_column(&sheet, NOISE_LENGTH, "noise_length")?,
        cost: cost
            .map(|column| rows().map(|row| sheet.non_negative(row, column, "cost")).collect())
            .transpose()?,
    })
}

/// The columns of the coordinates and of the names.
fn named_columns(
    sheet: &Sheet,
    dimension: Option<usize>,
    example: &str,
) -> Result<(Vec<usize>, Option<usize>)> {
    let mut present = 0;
    for (count, aliases) in (1..).zip(POSITION) {
        if sheet.find(aliases)?.is_some() {
            present = count;
        }
    }
    let axes = sheet.require(&POSITION[..dimension.unwrap_or(present)], example)?;
    // A numeric sensor column is an index, as in the tables that this program writes.
    let name = sheet.find(NAME)?.or(sheet.find(SENSOR)?.filter(|&column| sheet.is_text(column)));
    Ok((axes, name))
}

/// Without a header, only coordinates and one column of words can be told apart.
fn unnamed_columns(sheet: &Sheet, dimension: Option<usize>) -> Option<(Vec<usize>, Option<usize>)> {
    let (words, mut axes): (Vec<_>, Vec<_>) =
        (sheet.first_column..sheet.end_column).partition(|&column| sheet.is_text(column));
    if dimension == Some(2) && axes.len() == 3 && sheet.is_zero(axes[2]) {
        axes.pop();
    }
    let fits = dimension.map_or(axes.len() <= 3, |dimension| axes.len() == dimension);
    (fits && words.len() <= 1).then(|| (axes, words.first().copied()))
}

/// A column whose cells are empty, or zero or more.
fn optional_column(sheet: &Sheet, aliases: Aliases, what: &str) -> Result<Option<Vec<Option<f64>>>> {
    let Some(column) = sheet.find(aliases)? else { return Ok(None) };
    let cell = |row: &Record| {
        sheet.optional_number(row, column)?.map(|_| sheet.non_negative(row, column, what)).transpose()
    };
    sheet.rows.iter().map(cell).collect::<Result<_>>().map(Some)
}

fn noise_in(sheet: &Sheet, row: &Record, column: usize) -> Result<Option<f64>> {
    match sheet.optional_number(row, column)? {
        Some(noise) if noise <= 0.0 => Err(sheet.error(
            row,
            column,
            failure!(Input, "the noise {noise} is not positive", "give a standard deviation above 0"),
        )),
        noise => Ok(noise),
    }
}
