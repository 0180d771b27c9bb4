//! Tables that spreadsheets open safely.

use crate::base::error::Result;
use std::path::Path;

/// Text that a spreadsheet will not take for a formula. The table reader drops the apostrophe again.
pub(crate) fn text(value: &str) -> String {
    let is_formula = value.trim_start().starts_with(['=', '+', '-', '@']) || value.starts_with(['\t', '\r']);
    if is_formula { format!("'{value}") } else { value.to_string() }
}

pub(crate) fn write(path: &Path, header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Result<()> {
    let rows: Vec<Vec<String>> = rows.into_iter().collect();
    // Spreadsheets in many countries split at semicolons, which would set free what follows one.
    let has_separator = rows.iter().flatten().any(|cell| cell.contains([';', '\t']));
    let style = if has_separator { csv::QuoteStyle::NonNumeric } else { csv::QuoteStyle::Necessary };
    super::atomic::write(path, None, |file| {
        let mut writer = csv::WriterBuilder::new().quote_style(style).from_writer(file);
        writer.write_record(header)?;
        rows.iter().try_for_each(|row| writer.write_record(row))?;
        writer.flush()
    })
}
