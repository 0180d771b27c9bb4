//! Models given as matrices or as code.

use super::Rows;
use crate::error::{Result, ensure, failure};
use crate::linalg::{Dense, dense, dot};
use crate::sites::readings_of;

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
        let mut rows = Dense::zeros(readings.len(), size);
        for (row, &reading) in readings.iter().enumerate() {
            match self {
                Self::Dense(matrix) => rows.set_row(row, &matrix.row(reading)),
                Self::Sparse(matrix) => matrix
                    .outer_view(reading)
                    .iter()
                    .flat_map(|own| own.iter())
                    .for_each(|(j, &value)| rows[(row, j)] = value),
                Self::Free(map) => {
                    let (mut unit, mut coefficients) = (vec![0.0; count], vec![0.0; size]);
                    unit[reading] = 1.0;
                    map.apply_transpose(&unit, &mut coefficients);
                    rows.row_mut(row).copy_from_slice(&coefficients);
                }
            }
        }
        rows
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
            Self::Dense(matrix) => matrix
                .iter()
                .position(|v| !v.is_finite())
                .map(|at| (at % matrix.nrows(), at / matrix.nrows())),
            Self::Sparse(matrix) => matrix.iter().find(|entry| !entry.0.is_finite()).map(|entry| entry.1),
            Self::Free(map) => {
                let ((count, size), mut generator) = (map.shape(), crate::random::generator(0, 0));
                let [x, y] = [size, count]
                    .map(|length| Vec::from(crate::random::normal(&mut generator, 1, length).data));
                let (image, mut back) = (self.apply(&x), vec![0.0; size]);
                map.apply_transpose(&y, &mut back);
                let (forward, backward) = (dot(&image, &y), dot(&x, &back));
                ensure!(
                    (forward - backward).abs() <= 1e-5 * dot(&image, &image).sqrt(),
                    "apply_transpose is not the transpose of apply: y·(F \
                     x) is {forward} but x·(Fᵀy) is {backward}"
                );
                None
            }
        };
        flaw.map_or(Ok(()), |(i, j)| {
            Err(failure!(Input, "entry ({i}, {j}) is not a finite number", "correct it"))
        })
    }
}

pub(crate) struct Linear {
    pub maps: Vec<Matrix>,
    pub per_sensor: usize,
}

impl Linear {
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
