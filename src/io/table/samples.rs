//! Tables of a velocity or a scalar, at points or at the nodes of the mesh.

use super::columns::{Aliases, LoneComma, POSITION, Schema, VALUE, key};
use super::description::Table;
use super::guess::{self, Guess};
use super::logged::{Logged, says_no_data};
use super::sheet::Sheet;
use super::split::Record;
use super::units::LengthUnit;
use super::wind::{DIRECTION, POLAR, SPEED, WindColumns};
use crate::base::error::{Line, Result, ensure, ensure_at};
use crate::base::limits;
use crate::base::words::counted;
use crate::io::no_data;

const VELOCITY: [Aliases; 3] = [
    &["vx", "ux", "u0", "velocity0", "velocityx", "xvelocity", "velx", "wind0", "windx", "v0", "u"],
    &["vy", "uy", "u1", "velocity1", "velocityy", "yvelocity", "vely", "wind1", "windy", "v1", "v"],
    &["vz", "uz", "u2", "velocity2", "velocityz", "zvelocity", "velz", "wind2", "windz", "v2", "w"],
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    Velocity,
    Scalar,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Samples {
    /// Empty if the table has only values, one row for each node.
    pub positions: Vec<[f64; 3]>,
    /// A scalar is the first component.
    pub values: Vec<[f64; 3]>,
    pub unit: Option<LengthUnit>,
    pub notes: Vec<String>,
}

pub(crate) fn read_samples(table: &Table, dimension: usize, quantity: Quantity) -> Result<Samples> {
    table.read(|text| parse(text, table, dimension, quantity))
}

pub(super) fn parse(text: &str, table: &Table, dimension: usize, quantity: Quantity) -> Result<Samples> {
    let (components, lone_comma) = match quantity {
        Quantity::Velocity => (&VELOCITY[..dimension], LoneComma::Separates),
        Quantity::Scalar => (&[VALUE][..], LoneComma::IsDecimal),
    };
    let columns = [&POSITION[..dimension], components].concat();
    let example = columns.iter().map(|aliases| aliases[0]).collect::<Vec<_>>().join(",");
    let polar: &[Aliases] = if quantity == Quantity::Velocity { &[&[SPEED], &[DIRECTION]] } else { &[] };
    let mut sheet = Sheet::parse(text, &Schema::new(&columns, lone_comma).with_roles(polar), table)?;
    limits::check(sheet.rows.len(), limits::CELLS, "rows")?;
    sheet.refuse_numbered_header(&example)?;
    let is_described_so = POLAR.iter().any(|role| table.description.has(role));
    let is_titled_so = sheet.header.as_ref().or(sheet.hint.as_ref()).is_some_and(guess::is_polar);
    let is_polar = quantity == Quantity::Velocity && (is_described_so || is_titled_so);

    if is_polar && sheet.header.is_none() {
        sheet.header = sheet.hint.take();
    }
    let is_named = sheet.header.is_some() && sheet.width() > 1;
    let has_positions = sheet.find(POSITION[0])?.or(sheet.find(POSITION[1])?).is_some();
    let named_axes = || sheet.require(&POSITION[..if has_positions { dimension } else { 0 }], &example);
    if is_described_so || is_polar && sheet.find(VELOCITY[0])?.is_none() {
        let axes = named_axes()?;
        return from_speed_and_direction(sheet, &axes);
    }
    let (axes, columns) = match is_named {
        true => (named_axes()?, sheet.require(components, &example)?),
        false => unnamed_columns(&sheet, dimension, components.len())
            .ok_or_else(|| sheet.unclear(components[0][0], &example))?,
    };
    let used = [&axes[..], &columns].concat();
    let unit = sheet.length_unit(if quantity == Quantity::Velocity { &used } else { &axes })?;
    let vector = |row: &Record<'_>| {
        let mut vector = [0.0; 3];
        for (component, &column) in vector.iter_mut().zip(&columns) {
            // Without coordinates every row is needed.
            let is_missing = !axes.is_empty() && says_no_data(row.cell(column));
            *component = if is_missing { f64::NAN } else { sheet.number(row, column)? };
        }
        Ok(vector)
    };
    let values = sheet.rows.iter().map(vector).collect::<Result<_>>()?;
    without_gaps(&sheet, &axes, values, unit, if is_named { sheet.dropped(&used) } else { Vec::new() })
}

fn from_speed_and_direction(sheet: Sheet<'_>, axes: &[usize]) -> Result<Samples> {
    let unit = sheet.length_unit(axes)?;
    let table = Logged::from_sheet(sheet);
    let mut guess = Guess::new(&table);
    if let Err(error) = guess.wind() {
        guess.draft_wind();
        return Err(guess.advise(error));
    }
    let columns = WindColumns::new(&table, &guess.description)?;
    let vector =
        |row| Ok(columns.velocity(&table, row)?.map_or([f64::NAN; 3], |[east, north]| [east, north, 0.0]));
    let values = table.sheet.rows.iter().map(vector).collect::<Result<_>>()?;
    let mut samples =
        without_gaps(&table.sheet, axes, values, unit, [guess.notes.clone(), guess.conversions()].concat())?;
    samples.notes.push("the direction is taken as where the wind comes from, clockwise from +y".into());
    ensure!(
        guess.assumed.contains(&SPEED) || unit.is_none_or(|unit| unit == LengthUnit::METRE),
        "the speeds are read in m/s, but the positions are not in metres",
        "convert them"
    );
    Ok(samples)
}

fn without_gaps(
    sheet: &Sheet<'_>,
    axes: &[usize],
    mut values: Vec<[f64; 3]>,
    unit: Option<LengthUnit>,
    mut notes: Vec<String>,
) -> Result<Samples> {
    no_data::blank(&mut values);
    let Some(first_gap) = values.iter().position(|value| value[0].is_nan()) else {
        return Ok(Samples {
            positions: if axes.is_empty() { Vec::new() } else { sheet.vectors(axes)? },
            values,
            unit,
            notes,
        });
    };
    let line = sheet.rows[first_gap].line;
    let has_data = |(_, value): &([f64; 3], [f64; 3])| !value[0].is_nan();
    let (positions, kept): (Vec<_>, Vec<_>) =
        sheet.vectors(axes)?.into_iter().zip(values).filter(has_data).unzip();
    ensure_at!(
        !axes.is_empty() && !kept.is_empty(),
        Line(line),
        "this row has no data",
        "give its value, or give coordinates and enough rows to interpolate"
    );
    notes.push(format!(
        "{} with no data left out, the first on line {line}",
        counted(sheet.rows.len() - kept.len(), "row")
    ));
    Ok(Samples { positions, values: kept, unit, notes })
}

/// The axis whose velocity a title names.
pub(crate) fn velocity_component(title: &str) -> Option<usize> {
    VELOCITY.iter().position(|aliases| aliases.contains(&key(title).as_str()))
}

/// The columns of the coordinates and of the values, from their number alone.
fn unnamed_columns(sheet: &Sheet, dimension: usize, components: usize) -> Option<(Vec<usize>, Vec<usize>)> {
    let run = |start: usize, count: usize| (sheet.first_column + start..).take(count).collect::<Vec<_>>();
    let is_flat = || dimension == 2 && sheet.is_zero(sheet.first_column + 2);
    match (sheet.width(), components) {
        (width, _) if width == components => Some((Vec::new(), run(0, components))),
        (width, _) if width == dimension + components => {
            Some((run(0, dimension), run(dimension, components)))
        }
        (3, 2) if is_flat() => Some((Vec::new(), run(0, 2))),
        (6, 2) | (4, 1) if is_flat() => Some((run(0, 2), run(3, components))),
        _ => None,
    }
}
