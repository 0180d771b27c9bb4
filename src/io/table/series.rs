//! Tables of one quantity over time or over an index.

use super::columns::{Aliases, INDEX, LoneComma, Schema, VALUE};
use super::description::Table;
use super::header::counts_from;
use super::sheet::Sheet;
use crate::base::error::{Line, Result, bail_at, failure};

const TIME_TITLES: Aliases = &["time", "t", "times"];
const SCHEMA: Schema = Schema::new(&[TIME_TITLES, INDEX, VALUE], LoneComma::IsAmbiguous);
const EXAMPLE: &str = "time,value\" or \"index,value";

/// Values in the order of their times or indices.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Series {
    /// Strictly increasing.
    pub times: Option<Vec<f64>>,
    pub values: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Order {
    Time(usize),
    Index(usize),
    AsListed,
}

pub(crate) fn read_series(table: &Table) -> Result<Series> {
    table.read(|text| parse(text, table))
}

pub(super) fn parse(text: &str, table: &Table) -> Result<Series> {
    let sheet = Sheet::parse(text, &SCHEMA, table)?;
    let (order, value_column) = order_and_value_column(&sheet)?;
    let values = sheet.rows.iter().map(|row| sheet.number(row, value_column)).collect::<Result<Vec<_>>>()?;
    let (Order::Time(column) | Order::Index(column)) = order else {
        return Ok(Series { times: None, values });
    };
    let mut entries = Vec::with_capacity(values.len());
    for (row, value) in sheet.rows.iter().zip(values) {
        entries.push((sheet.number(row, column)?, value, row));
    }
    entries.sort_by(|a, b| a.0.total_cmp(&b.0));
    let is_timed = matches!(order, Order::Time(_));
    for (&(before, _, earlier), &(after, _, row)) in entries.iter().zip(&entries[1..]) {
        if after == before {
            return Err(sheet.error(
                row,
                column,
                failure!(Input, ("{after} is on line {} too", earlier.line), "keep one of them"),
            ));
        }
        if !is_timed && after != before + 1.0 {
            return Err(sheet.error(
                row,
                column,
                failure!(Input, "index {after} follows {before}", "give every index a row"),
            ));
        }
    }
    let (first, _, row) = entries[0];
    if !is_timed && first != 0.0 && first != 1.0 {
        bail_at!(Line(row.line), "the lowest index is {first}", "give every index a row, from 0");
    }
    Ok(Series {
        times: is_timed.then(|| entries.iter().map(|entry| entry.0).collect()),
        values: entries.iter().map(|entry| entry.1).collect(),
    })
}

/// What orders the rows, and the column of the values.
fn order_and_value_column(sheet: &Sheet) -> Result<(Order, usize)> {
    let first = sheet.first_column;
    let order = sheet.find(TIME_TITLES)?.map(Order::Time).or(sheet.find(INDEX)?.map(Order::Index));
    let could_be_index = || counts_from(sheet.cells(first), 0) || counts_from(sheet.cells(first), 1);
    match (order, sheet.find(VALUE)?, sheet.width()) {
        (Some(order), Some(value), _) => Ok((order, value)),
        (Some(order @ (Order::Time(column) | Order::Index(column))), None, 2) => {
            Ok((order, if column == first { first + 1 } else { first }))
        }
        (None, _, 1) => Ok((Order::AsListed, first)),
        (None, Some(value), _) if value > first && sheet.has_row_labels() => Ok((Order::AsListed, value)),
        (None, None, 2) if sheet.header.is_none() && !could_be_index() => Ok((Order::Time(first), first + 1)),
        (None, Some(_), _) => Err(sheet.unclear("time or index", EXAMPLE)),
        _ => Err(sheet.unclear("value", EXAMPLE)),
    }
}
