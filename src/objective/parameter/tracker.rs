//! The gains of sensors with one channel each, kept up to date by one pass over Z for each change.
//!
//! Candidate i gains ‖W P z_i‖² / (1 + z_iᵀ P z_i). When P changes by ± a aᵀ, the denominator changes by
//! ± (z_i·a)² and the numerator by ± 2 (z_i·a)(z_i·b). Here b = P Wᵀ W a − ½ ‖W a‖² a, with the larger P.

use super::ParameterForm;
use super::covariance::Covariance;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Dense, dot};
use crate::objective::sensor_blocks::pivot;
use rayon::prelude::*;

/// The terms are computed anew when rounding could lift a gain this far above the best.
const DRIFT: f64 = 1e-8;
/// The rounding of some hundred updates, as a share of the largest value that a term has had.
const UPDATE_ROUNDING: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy, Default)]
struct Terms {
    /// z_iᵀ P z_i
    variance: f64,
    /// ‖W P z_i‖²
    signal: f64,
}

impl Terms {
    fn gain(self) -> f64 {
        self.signal / pivot(self.variance)
    }

    fn max(self, other: Self) -> Self {
        Self { variance: self.variance.max(other.variance), signal: self.signal.max(other.signal) }
    }
}

pub(super) struct Tracker {
    terms: Vec<Terms>,
    peaks: Terms,
    /// The changes that are still to be applied: a and b in turn, and their signs.
    vectors: Dense,
    signs: Vec<f64>,
}

impl Tracker {
    pub fn new(form: &ParameterForm<'_>, posterior: &Covariance) -> Self {
        let terms = form.by_tiles(|sensors| {
            let seen = form.whitened(sensors);
            let spread = posterior.times(seen.clone());
            let signals = dense::column_squares(&form.target.t().times(&spread));
            let variance = |i: usize| dot(dense::column(&seen, i), dense::column(&spread, i));
            signals.iter().enumerate().map(|(i, &signal)| Terms { variance: variance(i), signal }).collect()
        });
        let peaks = terms.iter().copied().fold(Terms::default(), Terms::max);
        Self { terms, peaks, vectors: Dense::zeros(form.parameters(), 0), signs: Vec::new() }
    }

    pub fn note(&mut self, sign: f64, a: &Dense, b: &Dense) {
        dense::push_columns(&mut self.vectors, view(a));
        dense::push_columns(&mut self.vectors, view(b));
        self.signs.push(sign);
    }

    pub fn gains(&self) -> Vec<f64> {
        self.terms.iter().map(|terms| terms.gain()).collect()
    }

    /// `None` if rounding could decide the leader.
    pub fn updated_gains(&mut self, form: &ParameterForm<'_>) -> Option<Vec<f64>> {
        self.apply_changes(form);
        let gains = self.gains();
        let ceiling = gains.iter().copied().fold(0.0, f64::max) * (1.0 + DRIFT);
        let is_sound = |(terms, gain): (&Terms, &f64)| {
            let error = UPDATE_ROUNDING * (self.peaks.signal + gain.abs() * self.peaks.variance);
            error <= (ceiling - gain) * pivot(terms.variance)
        };
        self.terms.iter().zip(&gains).all(is_sound).then_some(gains)
    }

    fn apply_changes(&mut self, form: &ParameterForm<'_>) {
        let signs = std::mem::take(&mut self.signs);
        let vectors = dense::take_columns(&mut self.vectors, 0..2 * signs.len());
        if signs.is_empty() {
            return;
        }
        let each = form.sensors_a_tile();
        let update = |(tile, terms): (usize, &mut [Terms])| {
            let first = tile * each;
            let products = form.project(&vectors, first..first + terms.len());
            let mut peaks = Terms::default();
            for (terms, products) in terms.iter_mut().zip(products.as_slice().chunks_exact(vectors.ncols())) {
                for (sign, &[along_a, along_b]) in signs.iter().zip(products.as_chunks().0) {
                    terms.variance += sign * along_a * along_a;
                    terms.signal += sign * 2.0 * along_a * along_b;
                    peaks = peaks.max(*terms);
                }
            }
            peaks
        };
        let peaks =
            self.terms.par_chunks_mut(each).enumerate().map(update).reduce(Terms::default, Terms::max);
        self.peaks = self.peaks.max(peaks);
    }
}
