//! A wind rose: a list of winds, or a grid of directions and classes of speed.

use super::columns::key;
use super::description::Table;
use super::guess::{FREQUENCY, Guess, is_wind_header};
use super::logged::{Logged, says_no_data};
use super::measure::{Dimension, Measure, tokens};
use super::number::{is_number, parse_number};
use super::split::Record;
use super::understood;
use super::wind::{self, COMPONENTS, DIRECTION, Observation, SPEED, STABILITY, WindColumns, compass_point};
use crate::base::error::{Result, ensure, failure};
use crate::base::words::{counted, listed, rounded};
use itertools::Itertools;

const ROSE_ROLES: [&str; 6] = [DIRECTION, SPEED, FREQUENCY, COMPONENTS[0], COMPONENTS[1], STABILITY];

#[derive(Debug)]
pub(crate) struct RoseTable {
    /// With their frequencies, which are positive.
    pub rows: Vec<(Observation, f64)>,
    pub notes: Vec<String>,
}

/// A range of speeds or of directions.
#[derive(Clone, Copy)]
enum Class {
    Exactly(f64),
    Between(f64, f64),
    Above(f64),
}

impl Class {
    /// From `1-3 m/s`, `1 to 3`, `< 1`, `>= 7`, `7+`, `2` or `calm`.
    fn parse(text: &str) -> Option<Self> {
        let lower = text.to_lowercase().replace("s-1", "s").replace("h-1", "h");
        // pandas titles a class "[1,3)".
        let is_interval = lower.starts_with(['(', '[']) && lower.matches(',').count() == 1;
        let tokens = tokens(&if is_interval { lower.replace(',', " ") } else { lower.clone() });
        let numbers = Vec::from_iter(tokens.iter().filter_map(|token| token.value));
        let has = |marks: &[&str]| marks.iter().any(|mark| lower.contains(mark));
        match numbers[..] {
            [] if is_calm(text) => Some(Self::Exactly(0.0)),
            [low, high] => Some(Self::Between(low, high)),
            [low] if has(&[">", "≥", "+", "over", "above", "inf"]) => Some(Self::Above(low)),
            [high] if has(&["<", "≤", "under", "below"]) => Some(Self::Between(0.0, high)),
            [value] if is_number(text) || Measure::parse(text, Dimension::Speed).is_ok() => {
                Some(Self::Exactly(value))
            }
            _ => None,
        }
    }
}

fn is_calm(text: &str) -> bool {
    key(text).starts_with("calm")
}

/// If a header is that of a grid: the role of its rows' labels, and its columns of frequencies.
pub(super) fn class_columns(header: &Record<'_>) -> Option<(&'static str, Vec<usize>)> {
    let with = |test: fn(&str) -> bool| {
        Vec::from_iter((1..header.width()).filter(|&column| test(header.cell(column))))
    };
    let of_directions = with(|title| compass_point(title).is_some());
    let of_speeds = with(|title| Class::parse(title).is_some());
    // Otherwise this is a row of the grid.
    let has_corner = !is_number(header.cell(0))
        && compass_point(header.cell(0)).is_none()
        && Class::parse(header.cell(0)).is_none();
    let names_speeds = !header.cell(0).contains(['/', '\\']) && key(header.cell(0)).contains(SPEED);
    match (of_directions.len(), of_speeds.len()) {
        _ if !has_corner => None,
        (4.., _) => Some((SPEED, of_directions)),
        (_, 2..) => Some((if names_speeds { SPEED } else { DIRECTION }, of_speeds)),
        _ => None,
    }
}

pub(crate) fn read_rose(table: &Table) -> Result<RoseTable> {
    table.read(|text| parse(text, table))
}

pub(super) fn parse(text: &str, table: &Table) -> Result<RoseTable> {
    let merit =
        |row: &Record<'_>| if is_wind_header(row) { 2 } else { usize::from(class_columns(row).is_some()) };
    let logged = Logged::by_titles(text, table, merit)?.map_or_else(|| Logged::by_shape(text, table), Ok)?;
    let mut guess = Guess::new(&logged);
    read(&logged, &mut guess).map_err(|error| {
        guess.redraft();
        if guess.description.columns_of(FREQUENCY).is_none_or(|columns| columns.len() < 2) {
            guess.draft_wind();
            guess.draft_role(FREQUENCY, None);
        }
        guess.advise(error)
    })
}

fn read(table: &Logged<'_>, guess: &mut Guess<'_, '_>) -> Result<RoseTable> {
    guess.description.check_roles(|role| ROSE_ROLES.contains(&role.to_lowercase().as_str()), &ROSE_ROLES)?;
    ensure!(
        !guess.description.speaks_of_dates(),
        "a rose has no dates",
        "remove `dates`, `zone` and `stamps`"
    );
    guess.rose()?;
    let sheet = &table.sheet;
    let description = &guess.description;
    let winds = WindColumns::new(table, description)?;
    let mut notes = guess.notes.clone();
    notes.extend(guess.conversions());
    let mut entries = entries(table, &sheet.locate(description, FREQUENCY)?, winds.columns(), &mut notes)?;
    if wind::roles(description) == wind::POLAR {
        notes.extend(take_middles(&mut entries, winds.columns()));
    }
    notes.extend(drop_closing_sector(&mut entries, winds.columns()));
    notes.extend(uncounted_calms(table, &entries));
    let mut rows = Vec::new();
    for Entry { row, column, frequency } in entries.iter().filter(|entry| entry.frequency > 0.0) {
        let without_wind = || {
            sheet.error(
                row,
                *column,
                failure!(Input, "this frequency has no wind", "give its direction and speed"),
            )
        };
        rows.push((winds.observation(table, row)?.ok_or_else(without_wind)?, *frequency));
    }
    ensure!(!rows.is_empty(), "every frequency is 0", "give the share of the time for each wind");
    notes.extend(understood::doubts(&Vec::from_iter(rows.iter().map(|(wind, _)| wind.velocity))));
    Ok(RoseTable { rows, notes })
}

/// A table for plotting repeats 0° as 360°, to close the circle.
fn drop_closing_sector(entries: &mut Vec<Entry<'_>>, [of_speed, of_direction]: [usize; 2]) -> Option<String> {
    let is_at = |entry: &Entry<'_>, degrees: f64| parse_number(entry.row.cell(of_direction)) == Some(degrees);
    let sector = |degrees: f64| {
        let within = entries.iter().filter(|entry| is_at(entry, degrees));
        Vec::from_iter(within.map(|entry| (entry.row.cell(of_speed).to_string(), entry.frequency)))
    };
    let closing = sector(360.0);
    (!closing.is_empty() && closing == sector(0.0)).then(|| {
        entries.retain(|entry| !is_at(entry, 360.0));
        "left out 360°, which repeats 0°".into()
    })
}

fn uncounted_calms(table: &Logged<'_>, entries: &[Entry<'_>]) -> Option<String> {
    let is_mentioned = table.legend.iter().any(|line| line.contains("calm"));
    let is_listed = entries.iter().any(|entry| entry.row.filled().any(is_calm))
        || table.sheet.titles().into_iter().any(is_calm);
    (is_mentioned && !is_listed)
        .then(|| "the calms outside the table are not counted; give them a row \"calm\"".into())
}

/// One frequency. Its row has its column's title as one more cell.
struct Entry<'a> {
    row: Record<'a>,
    column: usize,
    frequency: f64,
}

fn entries<'a>(
    table: &Logged<'a>,
    columns: &[usize],
    of_wind: [usize; 2],
    notes: &mut Vec<String>,
) -> Result<Vec<Entry<'a>>> {
    let sheet = &table.sheet;
    let is_grid = columns.len() > 1;
    let mut entries = Vec::new();
    let mut sums = 0;
    for row in &sheet.rows {
        let label = row.cell(of_wind[0].min(of_wind[1]));
        if ["total", "subtotal", "sum", "all", "missing"].iter().any(|word| key(label).starts_with(word)) {
            sums += 1;
            continue;
        }
        // A grid gives its calms one number, in any column.
        let is_one_number =
            is_grid && is_calm(label) && columns.iter().all(|&column| says_no_data(row.cell(column)));
        let last = [row.width() - 1];
        for &column in if is_one_number { &last } else { columns } {
            let mut row = row.clone();
            row.cells.resize(sheet.end_column, "".into());
            row.cells.push(sheet.title(column).to_string().into());
            row.cells[column] = row.cell(column).trim_end_matches(['%', ' ']).to_string().into();
            let is_empty = is_grid && (says_no_data(row.cell(column)) || is_calm(row.cell(column)));
            let frequency = if is_empty { 0.0 } else { sheet.non_negative(&row, column, FREQUENCY)? };
            entries.push(Entry { row, column, frequency });
        }
    }
    notes.extend(
        (sums > 0).then(|| format!("left out {} of totals or of missing hours", counted(sums, "row"))),
    );
    Ok(entries)
}

/// Writes the middle of each class in its place, and says which speeds that gave.
fn take_middles(entries: &mut [Entry<'_>], [of_speed, of_direction]: [usize; 2]) -> Option<String> {
    let class = |row: &Record<'_>, column: usize| {
        Class::parse(row.cell(column)).filter(|_| !is_number(row.cell(column)))
    };
    let ranges = entries.iter().filter_map(|entry| match class(&entry.row, of_speed)? {
        Class::Between(low, high) => Some((high, high - low)),
        _ => None,
    });
    // The open class is taken to be as wide as the one below it.
    let top_width = ranges.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, width)| width);
    let mut middles = Vec::new();
    for Entry { row, .. } in entries {
        let speed = class(row, of_speed).map(|class| match class {
            Class::Exactly(speed) => speed,
            Class::Between(low, high) => (low + high) / 2.0,
            Class::Above(low) => low + top_width / 2.0,
        });
        if let Some(speed) = speed {
            row.cells[of_speed] = format!("{speed:e}").into();
            middles.push(speed);
        }
        if let Some(Class::Between(from, to)) = class(row, of_direction) {
            row.cells[of_direction] =
                format!("{:e}", (from + (to - from).rem_euclid(360.0) / 2.0) % 360.0).into();
        }
    }
    let middles =
        Vec::from_iter(middles.into_iter().sorted_by(f64::total_cmp).dedup().map(|speed| rounded(speed, 4)));
    middles
        .iter()
        .any(|speed| speed != "0")
        .then(|| format!("each class of speed stands for its middle: {}", listed(middles)))
}
