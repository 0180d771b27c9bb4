//! Parameters' values, to and from files.

use crate::base::error::{Result, failure};
use crate::base::words::exact;
use crate::io::csv_writer;
use crate::model::{Axis, Unknown};
use crate::problem::{Problem, values_from_file};
use std::path::Path;

/// Reads each `NAME=NUMBER` or `NAME=FILE` as a parameter's name with its coefficients.
pub(super) fn assignments<'a>(problem: &Problem, texts: &'a [String]) -> Result<Vec<(&'a str, Vec<f64>)>> {
    texts.iter().map(|text| assignment(problem, text)).collect()
}

fn assignment<'a>(problem: &Problem, text: &'a str) -> Result<(&'a str, Vec<f64>)> {
    let (name, value) =
        text.split_once('=').ok_or_else(|| failure!(Input, "\"{text}\" is not NAME=NUMBER or NAME=FILE"))?;
    let index = problem.index_of(name)?;
    let (unknown, mesh) = (&problem.unknowns[index], problem.model().mesh());
    let values = match value.parse() {
        Ok(number) => vec![number; unknown.mean.len()],
        Err(_) => values_from_file(&Path::new(value).into(), unknown, unknown.axis, mesh)?,
    };
    crate::problem::as_row(unknown, &values).map(|_| (name, values))
}

/// Writes named columns of a parameter's coefficients, after their times, positions or indices.
pub(super) fn write_table(
    path: &Path,
    problem: &Problem,
    unknown: &Unknown,
    columns: &[(&str, &[f64])],
) -> Result<()> {
    let mesh = problem.model().mesh().filter(|_| unknown.axis == Axis::Nodes);
    let mut header = match mesh {
        Some(mesh) => ["node", "x", "y", "z"][..=mesh.dimension].to_vec(),
        None if unknown.names.is_some() => vec!["name"],
        None => vec![if unknown.axis == Axis::Index { "index" } else { "time" }],
    };
    header.extend(columns.iter().map(|column| column.0));
    let row = |(j, along): (usize, f64)| {
        let name = unknown.names.as_ref().map(|names| csv_writer::text(&names[j]));
        let mut row =
            vec![name.unwrap_or_else(|| mesh.map_or(exact(along), |mesh| mesh.node_labels[j].to_string()))];
        row.extend(mesh.iter().flat_map(|mesh| mesh.points[j][..mesh.dimension].iter().map(|&x| exact(x))));
        row.extend(columns.iter().map(|column| exact(column.1[j])));
        row
    };
    csv_writer::write(
        path,
        &header,
        unknown.axis.abscissae(unknown.mean.len()).into_iter().enumerate().map(row),
    )
}
