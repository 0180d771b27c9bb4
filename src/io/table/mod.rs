//! Tables as people, spreadsheets and scripts save them, and the inputs that come as tables.

mod candidates;
mod columns;
mod header;
mod matrix;
mod number;
mod readings;
mod samples;
mod separator;
mod series;
mod sheet;
mod split;
#[cfg(test)]
mod tests;
mod weights;

pub(crate) use candidates::{CandidateTable, read_candidates};
pub(super) use matrix::parse_matrix;
pub(crate) use readings::{ReadingRow, read_noise, read_readings};
pub(crate) use samples::{Quantity, read_samples};
pub(crate) use series::{Series, read_series};
pub(crate) use weights::read_weights;
