//! The table of sites at which a sensor may stand.

use super::columns::{Aliases, HEIGHT, LoneComma, NAME, NOISE, POSITION, Schema, Spread};
use super::description::Table;
use super::logged::words;
use super::number::is_digits;
use super::place::{DEGREES, END, END_DEGREES, Placing, START};
use super::sheet::{Sheet, unguarded};
use super::split::Record;
use crate::base::error::{Line, Result, failure};
use crate::base::limits;
use crate::base::words::quoted;

const COST: Aliases = &["cost", "costs", "price"];
const OFFSET: Aliases = &["offset"];
const NOISE_LENGTH: Aliases = &["noiselength"];
const THRESHOLD: Aliases = &["threshold"];
const SENSOR: Aliases = &["sensor"];
const SCHEMA: Schema = Schema::new(
    &[
        POSITION[0],
        POSITION[1],
        POSITION[2],
        DEGREES[0],
        DEGREES[1],
        START[0],
        START[1],
        START[2],
        END[0],
        END[1],
        END[2],
        END_DEGREES[0],
        END_DEGREES[1],
        NAME,
        SENSOR,
        NOISE,
        OFFSET,
        NOISE_LENGTH,
        COST,
    ],
    LoneComma::Separates,
)
.with_roles(&[HEIGHT, THRESHOLD]);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct CandidateTable {
    /// The line of each row in the file.
    pub lines: Vec<usize>,
    /// 0 when there are no positions.
    pub dimension: usize,
    pub positions: Vec<[f64; 3]>,
    /// Of open paths, and the position again for a point. Empty if there is no path.
    pub ends: Vec<[f64; 3]>,
    pub names: Option<Vec<String>>,
    /// Positive, or `None` for an empty cell.
    pub noise: Option<Vec<Option<f64>>>,
    /// Zero or more, or `None` for an empty cell.
    pub offset: Option<Vec<Option<f64>>>,
    pub noise_length: Option<Vec<Option<f64>>>,
    pub threshold: Option<Vec<Option<f64>>>,
    pub cost: Option<Vec<f64>>,
    pub placing: Placing,
    pub notes: Vec<String>,
}

impl CandidateTable {
    /// With no columns but the positions, if any.
    pub fn bare(count: usize, dimension: usize, positions: Vec<[f64; 3]>) -> Self {
        Self {
            lines: vec![0; count],
            dimension,
            positions,
            ends: Vec::new(),
            names: None,
            noise: None,
            offset: None,
            noise_length: None,
            threshold: None,
            cost: None,
            placing: Placing::Lengths(None),
            notes: Vec::new(),
        }
    }

    /// The ends of what a row's sensor reads.
    pub fn path(&self, row: usize) -> [[f64; 3]; 2] {
        [self.positions[row], *self.ends.get(row).unwrap_or(&self.positions[row])]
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
            ends: if self.ends.is_empty() { Vec::new() } else { pick(&self.ends, rows) },
            names: self.names.as_ref().map(|column| pick(column, rows)),
            noise: self.noise.as_ref().map(|column| pick(column, rows)),
            offset: self.offset.as_ref().map(|column| pick(column, rows)),
            noise_length: self.noise_length.as_ref().map(|column| pick(column, rows)),
            threshold: self.threshold.as_ref().map(|column| pick(column, rows)),
            cost: self.cost.as_ref().map(|column| pick(column, rows)),
            placing: self.placing,
            notes: Vec::new(),
        }
    }
}

/// What the rest of a problem says about its table of candidates.
#[derive(Clone, Copy, Default)]
pub(crate) struct Expected {
    /// That of a mesh or a plume, which then need positions.
    pub dimension: Option<usize>,
    /// If the noise is given elsewhere, a column such as `variance` or `weight` may mean something else.
    pub has_noise: bool,
    /// If another table names the candidates, even numbers are names.
    pub has_names: bool,
    /// Whether there are leaks to detect.
    pub has_thresholds: bool,
}

pub(crate) fn read_candidates(table: &Table, expected: Expected) -> Result<CandidateTable> {
    table.read(|text| parse(text, table, expected))
}

pub(super) fn parse(text: &str, table: &Table, expected: Expected) -> Result<CandidateTable> {
    let Expected { dimension, has_noise, has_names, has_thresholds } = expected;
    let sheet = Sheet::parse(text, &SCHEMA, table)?;
    limits::check(sheet.rows.len(), limits::CANDIDATES, "candidates")?;
    let example = if dimension == Some(3) { "name,x,y,z,noise,cost" } else { "name,x,y,noise,cost" };
    sheet.refuse_numbered_header(example)?;
    let ((axes, mut placing), name) = match sheet.header {
        Some(_) => (
            sheet.axes(dimension.map_or_else(|| sheet.named_axes(), Ok)?, example)?,
            name_column(&sheet, has_names)?,
        ),
        None => {
            let (axes, name) =
                unnamed_columns(&sheet, dimension).ok_or_else(|| sheet.unclear("x", example))?;
            refuse_row_numbers(&sheet, &axes)?;
            ((axes, Placing::Lengths(None)), name)
        }
    };
    let mut notes = Vec::new();
    let (noise, spread) = noise_column(&sheet, has_noise, &mut notes)?.unzip();
    let cost = cost_column(&sheet, &mut notes)?;
    let threshold = if has_thresholds { sheet.find_optional(THRESHOLD)? } else { None };
    let others = [name, noise, cost, threshold, sheet.find(OFFSET)?, sheet.find(NOISE_LENGTH)?];
    // A matrix problem's maps say what each sensor reads.
    let end_axes = if dimension.is_some() { sheet.end_axes(&axes, &mut placing)? } else { Vec::new() };
    let used = others.into_iter().flatten().chain(axes.iter().chain(&end_axes).copied());
    notes.extend(sheet.dropped(&Vec::from_iter(used)));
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
    let positions = if axes.is_empty() { Vec::new() } else { sheet.vectors(&axes)? };
    Ok(CandidateTable {
        placing,
        notes,
        lines: rows().map(|row| row.line).collect(),
        dimension: axes.len(),
        ends: sheet.path_ends(&end_axes, &positions)?,
        positions,
        names: name.map(|column| sheet.cells(column).map(|name| unguarded(name).to_owned()).collect()),
        noise: noise
            .map(|column| rows().map(|row| noise_in(&sheet, row, column, spread)).collect())
            .transpose()?,
        offset,
        noise_length: optional_column(&sheet, NOISE_LENGTH, "noise_length")?,
        threshold: threshold.map_or(Ok(None), |_| optional_column(&sheet, THRESHOLD, "threshold"))?,
        cost: cost
            .map(|column| rows().map(|row| sheet.non_negative(row, column, "cost")).collect())
            .transpose()?,
    })
}

fn name_column(sheet: &Sheet, has_names: bool) -> Result<Option<usize>> {
    // A numeric sensor column is an index, as in the tables that this program writes.
    let titled =
        sheet.find(NAME)?.or(sheet.find(SENSOR)?.filter(|&column| has_names || sheet.is_text(column)));
    // pandas and R leave the names' own column without a title.
    let is_index = |&first: &usize| {
        sheet.header.as_ref().is_some_and(|header| header.cell(first).is_empty()) && sheet.is_text(first)
    };
    Ok(titled.or(Some(sheet.first_column).filter(is_index)))
}

/// The one column of numbers whose title passes a test, with that title.
fn mentioning<'s>(
    sheet: &'s Sheet,
    is_meant: impl Fn(&str) -> bool,
    what: &str,
) -> Result<Option<(usize, &'s str)>> {
    let Some(header) = &sheet.header else { return Ok(None) };
    let titles = sheet.free_titles();
    match Vec::from_iter(
        (0..header.width()).filter(|&column| is_meant(titles[column]) && !sheet.is_text(column)),
    )[..]
    {
        [] => Ok(None),
        [only] => Ok(Some((only, header.cell(only)))),
        [first, second, ..] => {
            let error = failure!(
                Input,
                ("{} and {} could both be the {what}", sheet.label(first), sheet.label(second)),
                "title one `{what}`"
            );
            Err(sheet.advise(error.at(Line(header.line)), &[(what, Some(first))]))
        }
    }
}

fn noise_column(sheet: &Sheet, has_noise: bool, notes: &mut Vec<String>) -> Result<Option<(usize, Spread)>> {
    if let Some(column) = sheet.find_optional(NOISE)? {
        // A described column may have any title.
        let spread = Spread::of_title(sheet.title(column)).unwrap_or(Spread::Deviation);
        notes.extend((spread != Spread::Deviation).then(|| spread.note(sheet.title(column))));
        return Ok(Some((column, spread)));
    }
    let is_noise = |title: &str| {
        Spread::of_title(title).is_some() && (!has_noise || words(&title.to_lowercase()).contains(&"noise"))
    };
    let found = mentioning(sheet, is_noise, "noise")?
        .and_then(|(column, title)| Some((column, Spread::of_title(title)?, title)));
    notes.extend(found.map(|(_, spread, title)| spread.note(title) + ", for the noise"));
    Ok(found.map(|(column, spread, _)| (column, spread)))
}

fn cost_column(sheet: &Sheet, notes: &mut Vec<String>) -> Result<Option<usize>> {
    if let Some(column) = sheet.find_optional(COST)? {
        return Ok(Some(column));
    }
    let found = mentioning(
        sheet,
        |title| words(&title.to_lowercase()).iter().any(|word| COST.contains(word)),
        "cost",
    )?;
    notes.extend(found.map(|(_, title)| format!("the column {} is read as the cost", quoted(title))));
    Ok(found.map(|(column, _)| column))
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

/// Three columns may be a number, x and y. Sites at x = 1, 2, 3 are more likely if they lie on a line.
fn refuse_row_numbers(sheet: &Sheet, axes: &[usize]) -> Result<()> {
    let &[first, second, third] = axes else { return Ok(()) };
    let points = sheet.vectors(axes)?;
    // A numbering may start anywhere, and lack some numbers.
    let steps = Vec::from_iter(points.windows(2).map(|pair| pair[1][0] - pair[0][0]));
    let counts = sheet.cells(first).all(is_digits)
        && steps.iter().all(|&step| step > 0.0)
        && 2 * steps.iter().filter(|&&step| step == 1.0).count() > steps.len();
    let is_straight = |run: &[[f64; 3]]| {
        (1..3)
            .all(|axis| (run[0][axis] - 2.0 * run[1][axis] + run[2][axis]).abs() <= 1e-9 * run[1][axis].abs())
    };
    if !counts || points.windows(3).all(is_straight) {
        return Ok(());
    }
    let error = failure!(
        Input,
        "the first column is ambiguous: it could be x or the numbers of the rows",
        "add a header such as \"x,y,z\", or \"name,x,y,z\" and a column of heights"
    );
    let as_numbered = [("name", Some(first)), ("x", Some(second)), ("y", Some(third)), ("z", None)];
    Err(sheet.advise(error.at(Line(sheet.rows[0].line)), &as_numbered))
}

/// A column whose cells are empty, or zero or more.
fn optional_column(sheet: &Sheet, aliases: Aliases, what: &str) -> Result<Option<Vec<Option<f64>>>> {
    let Some(column) = sheet.find(aliases)? else { return Ok(None) };
    let cell = |row: &Record| {
        sheet.optional_number(row, column)?.map(|_| sheet.non_negative(row, column, what)).transpose()
    };
    sheet.rows.iter().map(cell).collect::<Result<_>>().map(Some)
}

fn noise_in(sheet: &Sheet, row: &Record, column: usize, spread: Option<Spread>) -> Result<Option<f64>> {
    match sheet.optional_number(row, column)? {
        Some(noise) if noise <= 0.0 => Err(sheet.error(
            row,
            column,
            failure!(Input, "the noise {noise} is not positive", "give a standard deviation above 0"),
        )),
        noise => Ok(noise.map(|value| spread.map_or(value, |spread| spread.deviation(value)))),
    }
}
