//! Models given as matrices or as code.

use super::Rows;

use crate::base::error::{Result, ensure, failure};
use crate::base::fingerprint::Fingerprint;
use crate::base::random;
use crate::linalg::{Dense, dense, dot};
use crate::sites::readings_of;
use std::sync::Arc;

/// The linear map from one parameter to all readings, for a model that has no matrix.
///
/// Readings run sensor by sensor. moed calls [`apply_transpose`](Self::apply_transpose) once for each
/// reading, from several threads. When a problem is built, it checks on one pair of vectors that the two
/// methods are transposes of each other.
pub trait LinearMap: Send + Sync {
    /// The number of readings, and of the parameter's coefficients.
    fn shape(&self) -> (usize, usize);

    /// Writes F · `coefficients` to `readings`, which starts as zeros.
    fn apply(&self, coefficients: &[f64], readings: &mut [f64]);

    /// Writes Fᵀ · `readings` to `coefficients`, which starts as zeros. This is the plain transpose,
    /// without any inner product.
    fn apply_transpose(&self, readings: &[f64], coefficients: &mut [f64]);
}

pub(crate) enum Matrix {
    Dense(Dense),
    /// In compressed rows.
    Sparse(sprs::CsMat<f64>),
    Free(Box<dyn LinearMap>),
}

impl Matrix {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(matrix) => matrix.shape(),
            Self::Sparse(matrix) => matrix.shape(),
            Self::Free(map) => map.shape(),
        }
    }

    pub fn rows(&self, readings: &[usize]) -> Dense {
        let (count, size) = self.shape();
        match self {
            Self::Dense(matrix) => matrix.select_rows(readings),
            Self::Sparse(matrix) => {
                let mut rows = Dense::zeros(readings.len(), size);
                for (row, &reading) in readings.iter().enumerate() {
                    let entries = matrix.outer_view(reading);
                    entries
                        .iter()
                        .flat_map(|sparse_row| sparse_row.iter())
                        .for_each(|(j, &value)| rows[(row, j)] = value);
                }
                rows
            }
            Self::Free(map) => {
                let mut columns = Dense::zeros(size, readings.len());
                let mut unit = vec![0.0; count];
                for (slot, &reading) in readings.iter().enumerate() {
                    unit[reading] = 1.0;
                    map.apply_transpose(&unit, dense::column_mut(&mut columns, slot));
                    unit[reading] = 0.0;
                }
                columns.transpose()
            }
        }
    }

    /// The map under which each of so many readings is the coefficient of its own number, times a factor.
    pub fn selection(readings: usize, size: usize, factor: f64) -> Self {
        Self::Sparse(sprs::CsMat::new(
            (readings, size),
            (0..=readings).collect(),
            (0..readings).collect(),
            vec![factor; readings],
        ))
    }

    /// Whether it is such a map with the factor 1.
    pub fn is_selection(&self) -> bool {
        let (readings, size) = self.shape();
        let is_right = |value: f64, row: usize, column: usize| value == f64::from(row == column);
        readings <= size
            && match self {
                Self::Dense(matrix) => (0..size).all(|j| {
                    dense::column(matrix, j).iter().enumerate().all(|(i, &value)| is_right(value, i, j))
                }),
                Self::Sparse(matrix) => {
                    matrix.nnz() == readings && matrix.iter().all(|(&value, (i, j))| i == j && value == 1.0)
                }
                Self::Free(_) => false,
            }
    }

    fn apply(&self, x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; self.shape().0];
        match self {
            Self::Dense(matrix) => dense::add_applied(&mut y, matrix, x),
            Self::Sparse(matrix) => matrix.iter().for_each(|(value, (i, j))| y[i] += value * x[j]),
            Self::Free(map) => map.apply(x, &mut y),
        }
        y
    }

    /// Refuses entries that are not finite, and code whose transpose is not one.
    pub fn check(&self) -> Result<()> {
        let flaw = match self {
            // Without a branch for each entry, this goes at the speed of memory.
            Self::Dense(matrix) if matrix.as_slice().iter().fold(true, |all, v| all & v.is_finite()) => None,
            Self::Dense(matrix) => matrix
                .iter()
                .position(|v| !v.is_finite())
                .map(|at| (at % matrix.nrows(), at / matrix.nrows())),
            Self::Sparse(matrix) => matrix.iter().find(|entry| !entry.0.is_finite()).map(|entry| entry.1),
            Self::Free(map) => return check_transpose(map.as_ref()),
        };
        flaw.map_or(Ok(()), |(i, j)| {
            Err(failure!(Input, "entry ({i}, {j}) is not a finite number", "correct it"))
        })
    }
}

/// y·(F x) = x·(Fᵀ y) on one pair of random vectors.
fn check_transpose(map: &dyn LinearMap) -> Result<()> {
    /// Leaves room for a model that solves iteratively, or in f32.
    const ADJOINT_TOLERANCE: f64 = 1e-5;
    let (count, size) = map.shape();
    let mut generator = random::generator(0, 0);
    let x = random::normal(&mut generator, 1, size);
    let y = random::normal(&mut generator, 1, count);
    let mut image = vec![0.0; count];
    let mut back = vec![0.0; size];
    map.apply(x.as_slice(), &mut image);
    map.apply_transpose(y.as_slice(), &mut back);
    let forward = dot(&image, y.as_slice());
    let backward = dot(x.as_slice(), &back);
    ensure!(
        (forward - backward).abs() <= ADJOINT_TOLERANCE * dot(&image, &image).sqrt(),
        "apply_transpose is not the transpose of apply: y·(F x) is {forward} but x·(Fᵀy) is {backward}"
    );
    Ok(())
}

pub(crate) struct Linear {
    /// Scenarios share those that do not vary.
    pub maps: Vec<Arc<Matrix>>,
    pub per_sensor: usize,
}

impl Linear {
    /// Of the maps.
    pub fn bytes(&self) -> usize {
        let of_map = |map: &Arc<Matrix>| match map.as_ref() {
            Matrix::Dense(matrix) => size_of_val(matrix.as_slice()),
            Matrix::Sparse(matrix) => size_of_val(matrix.data()) + size_of_val(matrix.indices()),
            Matrix::Free(_) => 0,
        };
        self.maps.iter().map(of_map).sum()
    }

    pub fn bytes_a_sensor(&self) -> usize {
        8 * self.per_sensor * self.maps.iter().map(|map| map.shape().1).sum::<usize>()
    }

    /// The model of some candidates alone, numbered in their order.
    pub fn with_sensors(&self, sensors: &[usize]) -> Self {
        let readings = readings_of(sensors, self.per_sensor);
        Self {
            maps: self.maps.iter().map(|map| Arc::new(Matrix::Dense(map.rows(&readings)))).collect(),
            ..*self
        }
    }

    pub fn fingerprint(&self) -> String {
        let mut fingerprint = Fingerprint::default();
        for map in &self.maps {
            fingerprint.add(&[self.per_sensor, map.shape().0]);
            match map.as_ref() {
                Matrix::Dense(matrix) => fingerprint.add(matrix.as_slice()),
                Matrix::Sparse(matrix) => {
                    fingerprint.add(&matrix.proper_indptr()).add(matrix.indices()).add(matrix.data())
                }
                // Only problems from files are resumed or shared out.
                Matrix::Free(_) => &mut fingerprint,
            };
        }
        fingerprint.finish()
    }
    pub fn rows(&self, sensors: &[usize]) -> Result<Rows> {
        let readings = readings_of(sensors, self.per_sensor);
        let maps = self.maps.iter().map(|map| finite(map.rows(&readings))).collect::<Result<_>>()?;
        Ok(Rows { maps, known: vec![0.0; readings.len()], error: 0.0 })
    }

    pub fn predict(&self, values: &[Dense]) -> Result<Dense> {
        let mut readings = Dense::zeros(values[0].nrows(), self.maps[0].shape().0);
        for (map, values) in self.maps.iter().zip(values) {
            for (case, mut row) in readings.row_iter_mut().enumerate() {
                row += nalgebra::RowDVector::from_vec(map.apply(&dense::row(values, case)));
            }
        }
        finite(readings)
    }
}

fn finite(values: Dense) -> Result<Dense> {
    ensure!(
        values.iter().all(|value| value.is_finite()),
        "a map gave a value that is not finite",
        "check the model"
    );
    Ok(values)
}
