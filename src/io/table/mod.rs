//! Tables as people, spreadsheets and scripts save them, and the inputs that come as tables.

mod candidates;
mod clock;
mod columns;
mod date;
mod description;
mod following;
mod geojson;
mod guess;
mod header;
mod impacts;
mod log;
mod logged;
mod matrix;
mod measure;
mod met;
mod number;
mod place;
mod readings;
mod rose;
mod samples;
mod separator;
mod series;
mod services;
mod sheet;
mod sources;
mod split;
#[cfg(test)]
mod tests;
mod understood;
mod units;
#[cfg(feature = "cli")]
mod weights;
mod wind;
mod workbook;
mod zone;

pub(crate) use candidates::{CandidateTable, Expected, read_candidates};
pub(crate) use clock::spacing;
pub(crate) use columns::Spread;
pub(crate) use date::Moment;
pub(crate) use description::{DESCRIPTION_KEYS, Description, Home, Stamps, Table};
pub(crate) use guess::WindDates;
pub(crate) use impacts::{EventRow, ImpactRow, is_impact_file, read_events, read_impacts};
pub(crate) use log::{Listening, Log, read_log};
pub(super) use matrix::{parse_matrix, parse_snapshots};
pub(crate) use met::{Months, read_met};
pub(crate) use place::Placing;
pub(crate) use readings::read_noise;
pub(crate) use readings::{ReadingRow, read_readings};
pub(crate) use rose::read_rose;
pub(crate) use samples::velocity_component;
pub(crate) use samples::{Quantity, read_samples};
pub(crate) use series::{Series, read_series};
pub(crate) use sources::{SourceRow, read_sources};
pub(crate) use understood::LONGEST_HOLD;
pub use understood::WindRecord;
pub(crate) use units::LengthUnit;
#[cfg(feature = "cli")]
pub(crate) use weights::read_weights;
pub(crate) use wind::Observation;

use crate::base::error::{Result, ensure};
use crate::io::{archive, mesh, text};

/// The text of a table, from a text file or a workbook.
pub(super) fn decode(bytes: &[u8]) -> Result<String> {
    if bytes.starts_with(archive::ZIP) {
        return workbook::as_text(bytes);
    }
    ensure!(
        !mesh::is_mesh(bytes),
        "this is a mesh or an XML file, where a table is needed",
        "save the values as CSV, with a header that names the columns"
    );
    text::decode(bytes)
}

/// Hands a table's text to `parse`. GeoJSON becomes such a text too.
fn with_text<T>(bytes: &[u8], parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    let text = decode(bytes)?;
    if !geojson::is_json(&text) {
        return parse(&text);
    }
    parse(&geojson::as_text(&text)?)
        .map_err(|error| error.at("as a table with a header and a line for each feature"))
}
