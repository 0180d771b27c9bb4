//! The table of point sources.

use super::columns::{Aliases, HEIGHT, LoneComma, NAME, POSITION, Schema};
use super::description::Table;
use super::place::{DEGREES, Placing};
use super::sheet::{Sheet, unguarded};
use crate::base::error::Result;

const WIDTH_TITLES: Aliases = &["width"];
const MEAN_TITLES: Aliases = &["mean"];
const SIGMA_TITLES: Aliases = &["sigma", "std", "sd"];
const LENGTH_TITLES: Aliases = &["length"];
const ROLE_TITLES: Aliases = &["role"];
const SCHEMA: Schema = Schema::new(
    &[
        POSITION[0],
        POSITION[1],
        DEGREES[0],
        DEGREES[1],
        HEIGHT,
        NAME,
        WIDTH_TITLES,
        MEAN_TITLES,
        SIGMA_TITLES,
        LENGTH_TITLES,
        ROLE_TITLES,
    ],
    LoneComma::Separates,
);

/// An empty cell or a missing column is `None`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct SourceRow {
    pub line: usize,
    pub name: Option<String>,
    pub center: Vec<f64>,
    pub width: Option<f64>,
    pub mean: Option<f64>,
    pub sigma: Option<f64>,
    pub length: Option<f64>,
    pub role: Option<String>,
}

#[derive(Debug)]
pub(crate) struct SourceTable {
    pub rows: Vec<SourceRow>,
    pub placing: Placing,
    pub notes: Vec<String>,
}

pub(crate) fn read_sources(table: &Table, dimension: usize) -> Result<SourceTable> {
    table.read(|text| parse(text, table, dimension))
}

pub(super) fn parse(text: &str, table: &Table, dimension: usize) -> Result<SourceTable> {
    let sheet = Sheet::parse(text, &SCHEMA, table)?;
    let example = if dimension == 3 { "name,x,y,z" } else { "name,x,y" };
    let (axes, placing) = sheet.axes(dimension, example)?;
    let name = sheet.find(&[NAME, &["source", "leak"]].concat())?;
    let [width, mean, sigma, length, role] =
        [WIDTH_TITLES, MEAN_TITLES, SIGMA_TITLES, LENGTH_TITLES, ROLE_TITLES]
            .map(|aliases| sheet.find_optional(aliases));
    let [width, mean, sigma, length, role] = [width?, mean?, sigma?, length?, role?];
    let source = |row: &super::split::Record<'_>| {
        let text = |column: Option<usize>| {
            column.map(|column| unguarded(row.cell(column)).to_string()).filter(|cell| !cell.is_empty())
        };
        let number =
            |column: Option<usize>| column.map_or(Ok(None), |column| sheet.optional_number(row, column));
        let is_constant = text(length).is_some_and(|cell| cell.eq_ignore_ascii_case("inf"));
        Ok(SourceRow {
            line: row.line,
            name: text(name),
            center: axes.iter().map(|&axis| sheet.number(row, axis)).collect::<Result<_>>()?,
            width: number(width)?,
            mean: number(mean)?,
            sigma: number(sigma)?,
            length: if is_constant { Some(f64::INFINITY) } else { number(length)? },
            role: text(role),
        })
    };
    let used: Vec<usize> =
        [name, width, mean, sigma, length, role].into_iter().flatten().chain(axes.iter().copied()).collect();
    Ok(SourceTable {
        rows: sheet.rows.iter().map(source).collect::<Result<_>>()?,
        placing,
        notes: sheet.dropped(&used),
    })
}
