//! Tables as people, spreadsheets and scripts save them, and the inputs that come as tables.

mod candidates;
mod clock;
mod columns;
mod date;
mod header;
#[cfg(feature = "cli")]
mod log;
mod logged;
mod matrix;
mod met;
mod number;
mod readings;
mod samples;
mod separator;
mod series;
mod sheet;
mod sources;
mod split;
#[cfg(test)]
mod tests;
#[cfg(feature = "cli")]
mod weights;
mod wind;

pub(crate) use candidates::{CandidateTable, read_candidates};
#[cfg(feature = "cli")]
pub(crate) use log::{Log, read_log};
pub(super) use matrix::parse_matrix;
pub(crate) use met::{Observation, read_met, read_rose};
pub(crate) use readings::read_noise;
#[cfg(feature = "cli")]
pub(crate) use readings::{ReadingRow, read_readings};
pub(crate) use samples::{Quantity, read_samples};
pub(crate) use series::{Series, read_series};
pub(crate) use sources::{SourceRow, read_sources};
#[cfg(feature = "cli")]
pub(crate) use weights::read_weights;
