//! Checked numbers, points and coefficient vectors.

use super::spec::{NumberOrFile, Spec};
use crate::error::{Result, bail_at, ensure, ensure_at, failure};
use crate::io::matrix::MatrixFile;
use crate::io::table::{self, Quantity};
use crate::mesh::{Mesh, Point, interpolate};
use crate::model::Axis;
use crate::sites::Sites;
use crate::{io, words::exact};
use std::path::Path;

/// Squares and products of anything larger would overflow.
const HUGE: f64 = 1e50;

/// For a key that only some kinds of problem need.
pub(super) fn required<T>(key: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| failure!(Input, "the key `{key}` is missing here", "add it"))
}

pub(super) fn finite(key: &str, value: f64) -> Result<f64> {
    ensure!(value.abs() <= HUGE, ("{key} is {}", exact(value)), "give a finite number, of size below 1e50");
    Ok(value)
}

pub(super) fn positive(key: &str, value: f64) -> Result<f64> {
    ensure!(value >= 1.0 / HUGE, ("{key} is {}", exact(value)), "it must be positive");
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
    for (own, &value) in point.iter_mut().zip(values) {
        *own = finite(key, value)?;
    }
    Ok(point)
}

pub(super) fn pairs(key: &str, values: &[Vec<f64>]) -> Result<Vec<[f64; 2]>> {
    values.iter().map(|pair| point(&format!("an entry of {key}"), pair, 2).map(|p| [p[0], p[1]])).collect()
}

/// A constant, a file, or zero if nothing is given.
pub(super) fn coefficients(
    spec: &Spec,
    value: Option<&NumberOrFile>,
    axis: Axis,
    size: usize,
    mesh: Option<&Mesh>,
) -> Result<Vec<f64>> {
    match value.filter(|_| spec.refinement.is_none()) {
        None => Ok(vec![0.0; size]),
        Some(NumberOrFile::Number(number)) => Ok(vec![finite("the value", *number)?; size]),
        Some(NumberOrFile::File(name)) => coefficients_from_file(&spec.path(name), axis, size, mesh),
    }
}

/// One row or one column of numbers.
fn numbers_from_file(path: &Path) -> Result<Vec<f64>> {
    let matrix = match io::matrix::read(path)? {
        MatrixFile::Dense(matrix) if matrix.nrows().min(matrix.ncols()) == 1 => {
            return Ok(matrix.data.into());
        }
        MatrixFile::Dense(matrix) => matrix.shape(),
        MatrixFile::Sparse(matrix) if matrix.rows().min(matrix.cols()) == 1 => {
            let mut values = vec![0.0; matrix.rows() * matrix.cols()];
            matrix.iter().for_each(|(&value, (i, j))| values[i + j] = value);
            return Ok(values);
        }
        MatrixFile::Sparse(matrix) => matrix.shape(),
    };
    bail_at!(
        path.display(),
        ("is {} × {}, but one row or one column of numbers is needed", matrix.0, matrix.1)
    )
}

fn is_matrix_file(path: &Path) -> bool {
    io::has_ending(path, &["npy", "mtx", "mm"])
}

/// Sets the noise from values that are listed in order, or by each candidate's index or name.
pub(crate) fn noise_from_file(path: &Path, sites: &mut Sites) -> Result<()> {
    let labelled = if is_matrix_file(path) {
        None
    } else {
        table::read_noise(path, sites.len(), sites.names.as_deref())?
    };
    let noise = labelled.map_or_else(|| numbers_from_file(path), Ok)?;
    sites.set_noise(&noise).map_err(|error| error.in_file(path))
}

/// A parameter's coefficients: listed in order, or given at times or points and interpolated.
pub(crate) fn coefficients_from_file(
    path: &Path,
    axis: Axis,
    size: usize,
    mesh: Option<&Mesh>,
) -> Result<Vec<f64>> {
    let values = match (axis, mesh) {
        _ if is_matrix_file(path) => numbers_from_file(path)?,
        (Axis::Nodes, Some(mesh)) => {
            let samples = table::read_samples(path, mesh.dimension, Quantity::Scalar)?;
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
        _ => match (table::read_series(path)?, axis) {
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
    let at = |&time: &f64| {
        let after = times.partition_point(|&own| own < time).clamp(1, times.len() - 1);
        let share = (time - times[after - 1]) / (times[after] - times[after - 1]);
        (1.0 - share) * values[after - 1] + share * values[after]
    };
    Ok(wanted.iter().map(at).collect())
}
