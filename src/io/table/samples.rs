//! Tables of a velocity or a scalar, at points or at the nodes of the mesh.

use std::path::Path;

use super::columns::{Aliases, LoneComma, POSITION, Schema, VALUE};
use super::sheet::Sheet;
use crate::error::Result;
use crate::io::text::{decode, parse_file};
use crate::limits;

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
}

pub(crate) fn read_samples(path: &Path, dimension: usize, quantity: Quantity) -> Result<Samples> {
    parse_file(path, |bytes| parse(&decode(bytes)?, dimension, quantity))
}

pub(super) fn parse(text: &str, dimension: usize, quantity: Quantity) -> Result<Samples> {
    let (components, lone_comma) = match quantity {
        Quantity::Velocity => (&VELOCITY[..dimension], LoneComma::Separates),
        Quantity::Scalar => (&[VALUE][..], LoneComma::IsDecimal),
    };
    let columns = [&POSITION[..dimension], components].concat();
    let example = columns.iter().map(|aliases| aliases[0]).collect::<Vec<_>>().join(",");
    let sheet = Sheet::parse(text, &Schema { columns: &columns, lone_comma })?;
    limits::check(sheet.rows.len(), limits::CELLS, "rows")?;
    sheet.refuse_numbered_header(&example)?;
    let (axes, values) = if sheet.header.is_none() || sheet.width() == 1 {
        unnamed_columns(&sheet, dimension, components.len())
            .ok_or_else(|| sheet.unclear(components[0][0], &example))?
    } else {
        let has_positions = sheet.find(POSITION[0])?.or(sheet.find(POSITION[1])?).is_some();
        let axes = if has_positions { &POSITION[..dimension] } else { &[] };
        (sheet.require(axes, &example)?, sheet.require(components, &example)?)
    };
    let positions = if axes.is_empty() { Vec::new() } else { sheet.vectors(&axes)? };
    Ok(Samples { positions, values: sheet.vectors(&values)? })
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
