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
#[cfg(feature = "cli")]
mod weights;

pub(crate) use candidates::{CandidateTable, read_candidates};
pub(super) use matrix::parse_matrix;
pub(crate) use readings::read_noise;
#[cfg(feature = "cli")]
pub(crate) use readings::{ReadingRow, read_readings};
pub(crate) use samples::{Quantity, read_samples};
pub(crate) use series::{Series, read_series};
#[cfg(feature = "cli")]
pub(crate) use weights::read_weights;
