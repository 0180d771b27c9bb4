//! Fewer channels for a sensor that reads often.
//!
//! Its channels are rotated so that most carry nearly nothing but noise, and those are dropped. If the
//! dropped rows D of the whitened map have ‖D‖² = ε in units of the noise, they held the information
//! Dᵀ D ≤ ε I. The prior alone has I, so every variance grows by a factor of at most 1 + ε.

use crate::base::error::{Result, ensure};
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Dense, subspace};
use std::ops::Range;

/// Even a sensor far below its noise keeps all but this share of its variance, for its gradient's sake.
const SHARE_OF_SIGNAL: f64 = 1e-8;
/// The relative error of a map that f64 sweeps deliver.
const MAP_ROUNDING: f64 = 1e-14;

/// What a sensor may lose.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    /// ‖D‖², in the readings' units.
    pub variance: f64,
    /// The map's relative error. Directions that hold no more than that are dropped in any case.
    pub error: f64,
    /// Whether the first channel has other noise than the rest, so that it cannot be rotated with them.
    pub keeps_first: bool,
}

/// From one sensor's channels to fewer.
pub(crate) struct Compression {
    rows: Range<usize>,
    /// Orthonormal columns.
    basis: Dense,
    /// ‖D‖²
    pub dropped: f64,
}

impl Compression {
    /// `whitened` holds each parameter's map times its prior's root, to be taken times a factor. The sensor has
    /// these rows in all.
    pub fn new(
        whitened: &[Dense],
        factors: &[f64],
        rows: Range<usize>,
        allowance: Allowance,
    ) -> Result<Self> {
        let apart = usize::from(allowance.keeps_first);
        let rotated = rows.start + apart..rows.end;
        if rotated.is_empty() {
            return Ok(Self { rows, basis: Dense::identity(apart, apart), dropped: 0.0 });
        }
        let mut sensor_map = Dense::zeros(rotated.len(), 0);
        for (map, &factor) in whitened.iter().zip(factors) {
            let first = sensor_map.len();
            dense::push_columns(&mut sensor_map, view(map).subrows(rotated.start, rotated.len()));
            sensor_map.as_mut_slice()[first..].iter_mut().for_each(|entry| *entry *= factor);
        }
        let signal = sensor_map.norm_squared();
        ensure!(signal.is_finite(), "the readings' variance overflows", "rescale the maps or the priors");
        let floor = allowance.error.max(MAP_ROUNDING).powi(2) * signal;
        let found =
            subspace::dominant(sensor_map, allowance.variance.min(SHARE_OF_SIGNAL * signal).max(floor))?;

        let mut basis = Dense::zeros(rows.len(), apart + found.basis.ncols());
        basis.view_mut((0, 0), (apart, apart)).fill(1.0);
        basis.view_mut((apart, apart), found.basis.shape()).copy_from(&found.basis);
        Ok(Self { rows, basis, dropped: found.left_out })
    }

    pub fn channels(&self) -> usize {
        self.basis.ncols()
    }
}

/// The remaining channels of some sensors, from a matrix with the rows that they were made for.
pub(crate) fn apply(compressions: &[Compression], matrix: &Dense) -> Dense {
    let of_sensor = |compression: &Compression| {
        compression.basis.t().times(view(matrix).subrows(compression.rows.start, compression.rows.len()))
    };
    dense::stack(compressions.iter().map(of_sensor).collect(), matrix.ncols())
}
