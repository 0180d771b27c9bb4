//! Weather files without usable titles, known by their first lines. An EPW file is read, and the others are named.

use super::description::{Description, Table};
use super::header::SAMPLE;
use super::number::{is_digits, parse_number};
use crate::base::error::{Result, bail, failure};

const EPW_DESCRIPTION: &str = "columns = { time = [1, 2, 3, 4], speed = 22, direction = 21 }
    units = { speed = 'm/s', direction = 'deg' }\nstamps = 'end'";
const AERMET_SURFACE: &str = "columns = { time = [1, 2, 3, 5], speed = 16, direction = 17 }
    units = { speed = 'm/s', direction = 'deg' }\nstamps = 'end'";
const AERMET_PROFILE: &str = "columns = { time = [1, 2, 3, 4], speed = 8, direction = 7 }
    units = { speed = 'm/s', direction = 'deg' }\nstamps = 'end'";
const ISD_LITE: &str = "columns = { time = [1, 2, 3, 4], speed = 9, direction = 8 }
    units = { speed = '0.1 m/s', direction = 'deg' }\nzone = 'UTC'";
const FROM_ISD: &str = "convert it in Python: pandas.read_fwf(FILE, colspecs=[(15, 27), (60, 63), (65, 69)], \
    names=[\"time (UTC)\", \"direction\", \"speed (0.1 m/s)\"], header=None).to_csv(\"wind.csv\", index=False)";
const FROM_ISD_CSV: &str = "convert it in Python: pandas.read_csv(FILE, index_col=\"DATE\").WND.str.split(\",\", \
    expand=True)[[0, 3]].to_csv(\"wind.csv\", header=[\"direction\", \"speed (0.1 m/s)\"], index_label=\"time (UTC)\")";

fn parsed(description: &str) -> Result<Description> {
    toml::from_str(description).map_err(|error| failure!(Input, "{error}"))
}

/// The table, with what its kind of file says of it. The user's own words stand.
pub(super) fn described(text: &str, table: &Table) -> Result<Table> {
    let first = text.lines().find(|line| line.contains(char::is_alphanumeric)).unwrap_or_default();
    // A spreadsheet may have saved it with another separator.
    let separator = [';', '\t'].into_iter().find(|&mark| first.contains(mark)).unwrap_or(',');
    let cells = Vec::from_iter(first.split(separator).map(|cell| cell.trim_matches([' ', '"'])));
    let is_epw = cells[0].eq_ignore_ascii_case("location")
        && text.lines().take(SAMPLE).any(|line| line.to_uppercase().contains("DATA PERIODS"));
    if is_epw {
        // A city's name may have a comma, so the zone is counted from the end, where the elevation stands.
        let hours =
            cells.iter().rev().filter(|cell| !cell.is_empty()).nth(1).and_then(|cell| parse_number(cell));
        let known =
            Description { zone: hours.map(|hours| format!("UTC{hours:+}")), ..parsed(EPW_DESCRIPTION)? };
        return Ok(Table { description: table.description.clone().or(known), ..table.clone() });
    }
    if table.description.columns.is_empty() {
        refuse_known(text, first, table)?;
    }
    Ok(table.clone())
}

fn refuse_known(text: &str, first: &str, table: &Table) -> Result<()> {
    /// The length of an ISD report's fixed part, which starts with the station and the time.
    const ISD_LENGTH: usize = 105;
    if first.len() >= ISD_LENGTH
        && first.get(10..27).is_some_and(is_digits)
        && !first[..27].contains([',', ' '])
    {
        bail!("this is a NOAA ISD file, which moed does not read as it is", "{FROM_ISD}");
    }
    if first.split(',').any(|title| title.trim_matches('"') == "WND") {
        bail!("this is a NOAA ISD table, whose column WND packs five values", "{FROM_ISD_CSV}");
    }
    let cells = Vec::from_iter(first.split_whitespace());
    let starts_with_date = |digits: &[usize]| {
        let is_within =
            |place: usize, most: f64| parse_number(cells[place]).is_some_and(|value| value <= most);
        cells[..4].iter().all(|cell| is_digits(cell))
            && digits.contains(&cells[0].len())
            && is_within(1, 12.0)
            && is_within(2, 31.0)
            && is_within(3, 24.0)
    };
    let is_whole = |cell: &&str| is_digits(cell.trim_start_matches('-'));
    let (format, description) = match cells.len() {
        _ if first.contains("UA_ID") && first.contains("SF_ID") => ("an AERMET surface file", AERMET_SURFACE),
        12 if starts_with_date(&[4]) && cells.iter().all(is_whole) => ("a NOAA ISD-Lite file", ISD_LITE),
        11 if starts_with_date(&[1, 2, 4]) && ["0", "1"].contains(&cells[5]) => {
            ("an AERMET profile", AERMET_PROFILE)
        }
        _ => return Ok(()),
    };
    let mut draft = table.description.clone().or(parsed(description)?);
    if description == AERMET_PROFILE && text.lines().any(|line| line.split_whitespace().nth(5) == Some("0")) {
        // It has several heights, in its fifth column.
        draft = draft.or(parsed(&format!("where = {{ 5 = {} }}", parse_number(cells[4]).unwrap_or(0.0)))?);
    }
    let error = failure!(Input, "this looks like {format}, whose columns have no titles", "describe it");
    Err(table.advise(error, &[], &draft))
}
