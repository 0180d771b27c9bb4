//! Checked numbers, points and coefficient vectors.

use super::Array;
use super::spec::{NumberOrFile, Spec};
use crate::base::error::{Result, ensure, ensure_at, failure};
use crate::io::table::{self, Quantity, Spread, Table};
use crate::mesh::{Mesh, Point, interpolate};
use crate::model::{Axis, Unknown};
use crate::sites::Sites;
use crate::{base::words::exact, io};
use std::path::Path;

/// Squares and products of anything larger would overflow.
const LARGEST_NUMBER: f64 = 1e50;

/// For a key that only some kinds of problem need.
pub(super) fn required<T>(key: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| failure!(Input, "the key `{key}` is missing here", "add it"))
}

pub(super) fn finite(key: &str, value: f64) -> Result<f64> {
    ensure!(
        value.abs() <= LARGEST_NUMBER,
        ("{key} is {}", exact(value)),
        "give a finite number, of size below 1e50"
    );
    Ok(value)
}

pub(super) fn positive(key: &str, value: f64) -> Result<f64> {
    ensure!(value >= 1.0 / LARGEST_NUMBER, ("{key} is {}", exact(value)), "it must be positive");
    finite(key, value)
}

pub(super) fn not_negative(key: &str, value: f64) -> Result<f64> {
    ensure!(value >= 0.0, ("{key} is {}", exact(value)), "it must be zero or more");
    finite(key, value)
}

pub(super) fn point(key: &str, values: &[f64], dimension: usize) -> Result<Point> {
    ensure!(
        values.len() == dimension,
        ("{key} has {} numbers where {dimension} are needed", values.len()),
        "separate them by commas and write decimals with a point"
    );
    let mut point = [0.0; 3];
    for (coordinate, &value) in point.iter_mut().zip(values) {
        *coordinate = finite(key, value)?;
    }
    Ok(point)
}

pub(super) fn pairs(key: &str, values: &[Vec<f64>]) -> Result<Vec<[f64; 2]>> {
    values.iter().map(|pair| point(&format!("an entry of {key}"), pair, 2).map(|p| [p[0], p[1]])).collect()
}

/// The constant or the file that a key gives, or zero if it is left out.
pub(super) fn coefficients(
    spec: &Spec,
    (key, value): (&'static str, Option<&NumberOrFile>),
    axis: Axis,
    size: usize,
    mesh: Option<&Mesh>,
) -> Result<Vec<f64>> {
    match value.filter(|_| spec.refinement.is_none()) {
        None => Ok(vec![0.0; size]),
        Some(NumberOrFile::Number(number)) => Ok(vec![finite("the value", *number)?; size]),
        Some(NumberOrFile::File(named)) => {
            let file = spec.table(named, key);
            let mut notes = Vec::new();
            let values = coefficients_from_file(&file, axis, size, mesh, &mut notes)?;
            spec.findings.note(&file.path, notes);
            Ok(values)
        }
    }
}

/// One row or one column of numbers.
fn numbers_of(array: &Array, path: &Path) -> Result<Vec<f64>> {
    let (rows, columns) = array.shape();
    ensure_at!(
        rows.min(columns) == 1,
        path.display(),
        "is {rows} × {columns}, but one row or one column of numbers is needed"
    );
    Ok(array.dense().data.into())
}

/// `None` unless the file is a table that names its values. Any other reader then says what is wrong with it.
pub(super) fn named_vector(file: &Table, size: usize) -> Option<Array> {
    let mut array = Array::read(file).ok()?;
    array.keep_column(size, |title| {
        ["value", "values", "mean"].contains(&title.to_lowercase().as_str()).then_some(())
    });
    let (rows, columns) = array.shape();
    // Under a title such as "index", numbers say where each value goes.
    let has_words = array.entry_names()?.iter().any(|name| name.parse::<f64>().is_err());
    (rows.min(columns) == 1 && has_words).then_some(array)
}

/// As [`coefficients_from_file`], and by name if both the file and the parameter name them.
pub(crate) fn values_from_file(
    file: &Table,
    unknown: &Unknown,
    axis: Axis,
    mesh: Option<&Mesh>,
) -> Result<Vec<f64>> {
    let size = unknown.mean.len();
    let as_one_row = || Array::read(file).ok().filter(|array| size > 1 && array.shape() == (1, size));
    let Some(array) = named_vector(file, size).or_else(as_one_row).filter(|_| axis == Axis::Index) else {
        return coefficients_from_file(file, axis, size, mesh, &mut Vec::new());
    };
    array.values_for(unknown)
}

fn is_matrix_file(path: &Path) -> bool {
    io::has_ending(path, &["npy", "npz", "mtx", "mm"])
}

fn listed_noise(file: &Table, count: usize) -> Result<Vec<f64>> {
    let mut array = Array::read(file)?;
    let spread = array.keep_column(count, Spread::of_title).map_or(Spread::Deviation, |(spread, _)| spread);
    Ok(numbers_of(&array, &file.path)?.into_iter().map(|value| spread.deviation(value)).collect())
}

/// Sets the noise from values that are listed in order, or by each candidate's index or name.
pub(crate) fn noise_from_file(file: &Table, sites: &mut Sites) -> Result<()> {
    let labelled = if is_matrix_file(&file.path) {
        None
    } else {
        table::read_noise(file, sites.len(), sites.names.as_deref())?
    };
    let noise = labelled.map_or_else(|| listed_noise(file, sites.len()), Ok)?;
    sites.set_noise(&noise).map_err(|error| error.in_file(&file.path))
}

/// A parameter's coefficients: listed in order, or given at times or points and interpolated.
fn coefficients_from_file(
    file: &Table,
    axis: Axis,
    size: usize,
    mesh: Option<&Mesh>,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    let path = &file.path;
    let values = match (axis, mesh) {
        _ if is_matrix_file(path) => numbers_of(&Array::read(file)?, path)?,
        (Axis::Nodes, Some(mesh)) => {
            let samples = table::read_samples(file, mesh.dimension, Quantity::Scalar)?;
            notes.extend(samples.notes);
            let values = match samples.positions.is_empty() {
                true => samples.values,
                false => {
                    interpolate::to_nodes(mesh, &samples.positions, &samples.values)
                        .map_err(|e| e.in_file(path))?
                        .0
                }
            };
            values.iter().map(|value| value[0]).collect()
        }
        _ => match (table::read_series(file)?, axis) {
            (table::Series { times: Some(times), values }, Axis::Time { .. }) => {
                at_times(&times, &values, &axis.abscissae(size)).map_err(|error| error.in_file(path))?
            }
            (series, _) => series.values,
        },
    };
    ensure_at!(values.len() == size, path.display(), ("has {} values, but {size} are needed", values.len()));
    values.into_iter().map(|value| finite("a value", value).map_err(|error| error.in_file(path))).collect()
}

/// `times` rise strictly.
fn at_times(times: &[f64], values: &[f64], wanted: &[f64]) -> Result<Vec<f64>> {
    let end = wanted[wanted.len() - 1];
    ensure!(
        times.len() > 1 && times[0] <= 1e-6 * end && times[times.len() - 1] >= (1.0 - 1e-6) * end,
        "the times do not reach from 0 to {end}",
        "add rows for both ends"
    );
    Ok(interpolated(times, values, wanted))
}

/// Linearly, between at least two times that rise strictly.
pub(super) fn interpolated(times: &[f64], values: &[f64], wanted: &[f64]) -> Vec<f64> {
    let at = |&time: &f64| {
        let after = times.partition_point(|&knot| knot < time).clamp(1, times.len() - 1);
        let share = (time - times[after - 1]) / (times[after] - times[after - 1]);
        (1.0 - share) * values[after - 1] + share * values[after]
    };
    wanted.iter().map(at).collect()
}
