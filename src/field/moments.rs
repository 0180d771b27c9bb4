//! What some samples say of some places, and the covariance that follows from trusting them so far.

use super::Kernel;
use crate::base::error::Result;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Dense};
use crate::mesh::Point;

/// A mode with a smaller share of the first one's variance is the rounding of their Gram matrix.
const NEGLIGIBLE_MODE: f64 = 1e-14;

/// The covariance is (1 − a) S + a D K D, with S that of the samples and D their standard deviations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Trust {
    /// a
    pub shrinkage: f64,
    /// That of an exponential kernel K. Without one, K is the identity.
    pub length: Option<f64>,
    /// The readings' noise as a share of their spread, unless the user gives it.
    pub noise_share: f64,
}

impl Trust {
    pub fn kernel(self) -> Option<Kernel> {
        self.length.filter(|_| self.shrinkage > 0.0).map(|length| Kernel { length, smoothness: 0.5 })
    }
}

pub(crate) struct Moments {
    pub places: Vec<usize>,
    pub mean: Vec<f64>,
    /// Standard deviations.
    pub spread: Vec<f64>,
    /// A column for each place. Their products are the samples' covariance, but for what is left out.
    pub modes: Dense,
    /// The variance that the modes do not hold.
    pub left_out: Vec<f64>,
}

/// How many modes to keep.
#[derive(Clone, Copy)]
pub(super) enum Modes {
    /// All, in any basis. That keeps the digits of places in very different units.
    Any,
    /// Up to so many principal ones.
    Leading(usize),
}

impl Moments {
    /// `values` has at least two rows, and a column for each place.
    pub(super) fn of(mut values: Dense, places: Vec<usize>, kept: Modes) -> Result<Self> {
        let count = values.nrows();
        let scale = ((count - 1) as f64).sqrt().recip();
        let mut mean = Vec::new();
        for column in values.as_mut_slice().chunks_exact_mut(count) {
            // From the first value on, so that a constant place has no variance at all.
            let middle = column[0] + column.iter().map(|value| value - column[0]).sum::<f64>() / count as f64;
            column.iter_mut().for_each(|value| *value = scale * (*value - middle));
            mean.push(middle);
        }
        let variances = dense::column_squares(&values);
        let modes = match kept {
            Modes::Any if count <= places.len() => values,
            Modes::Any => dense::narrow(values.transpose()).transpose(),
            Modes::Leading(most) => leading(&values, most)?,
        };
        let held = dense::column_squares(&modes);
        let left_out = variances.iter().zip(held).map(|(all, held)| (all - held).max(0.0)).collect();
        Ok(Self {
            places,
            mean,
            spread: variances.iter().map(|variance| variance.sqrt()).collect(),
            modes,
            left_out,
        })
    }

    /// Some of its columns.
    pub fn select(&self, columns: &[usize]) -> Self {
        let pick = |values: &[f64]| columns.iter().map(|&column| values[column]).collect();
        Self {
            places: columns.iter().map(|&column| self.places[column]).collect(),
            mean: pick(&self.mean),
            spread: pick(&self.spread),
            modes: self.modes.select_columns(columns),
            left_out: pick(&self.left_out),
        }
    }

    /// What the modes hold of the covariance between its places and another's.
    pub fn products(&self, other: &Self) -> Dense {
        self.modes.t().times(&other.modes)
    }

    /// The covariance between its places and another's. Only places that have positions share in the kernel.
    pub fn covariance(&self, other: &Self, trust: Trust, positions: &[Point]) -> Dense {
        self.shrunk(self.products(other), other, trust, positions)
    }

    /// The same from their [`products`](Self::products).
    pub fn shrunk(&self, mut products: Dense, other: &Self, trust: Trust, positions: &[Point]) -> Dense {
        let kernel = trust.kernel();
        for (j, &there) in other.places.iter().enumerate() {
            let weight = trust.shrinkage * other.spread[j];
            let rows = dense::column_mut(&mut products, j).iter_mut().zip(&self.places).zip(&self.spread);
            for ((entry, &here), spread) in rows {
                *entry = match (kernel, positions.get(here), positions.get(there)) {
                    _ if here == there => spread * spread,
                    (Some(kernel), Some(a), Some(b)) => {
                        (1.0 - trust.shrinkage) * *entry + weight * spread * kernel.between(a, b)
                    }
                    _ => (1.0 - trust.shrinkage) * *entry,
                };
            }
        }
        products
    }
}

/// At least one row, the strongest first. They come from the Gram matrix of the shorter side, which is many
/// times as fast as a singular value decomposition.
fn leading(anomalies: &Dense, most: usize) -> Result<Dense> {
    let is_wide = anomalies.nrows() <= anomalies.ncols();
    let shorter = if is_wide { view(anomalies) } else { view(anomalies).transpose() };
    let mut gram = Dense::zeros(shorter.nrows(), shorter.nrows());
    dense::add_scaled_gram(dense::view_mut(&mut gram), 1.0, shorter);
    let (values, vectors) = dense::symmetric_eigen(&gram)?;
    let least = NEGLIGIBLE_MODE * values[values.len() - 1];
    let kept = Vec::from_iter((0..values.len()).rev().take_while(|&mode| values[mode] >= least).take(most));
    let directions = vectors.select_columns(&kept).transpose();
    Ok(match is_wide {
        true => directions.times(anomalies),
        false => dense::scale_rows(
            directions,
            &Vec::from_iter(kept.iter().map(|&mode| values[mode].max(0.0).sqrt())),
        ),
    })
}
