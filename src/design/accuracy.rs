//! Whether the operators have the digits that a design leans on.

use crate::backend::{Backend, Precision, check_sweeps, too_rough};
use crate::base::error::{Result, ensure};
use crate::base::words::percent;
use crate::linalg::dense::too_little_noise;
use crate::objective::criterion::Criterion;
use crate::objective::{Batch, Objective, Weighted, renumbered, sensors_in};
use crate::operators::{Held, Operators};
use crate::score::highest;
use std::borrow::Cow;

/// The most that a step's error times a design's magnification may be. `docs/gpu.md` has the
/// measurements behind it.
const MOST_MAGNIFIED_ERROR: f64 = 1e-3;
/// Columns on demand carry their error into C directly, where it counts with the magnification squared.
/// That is a worst case, since errors in neighbouring entries are alike and largely cancel.
const TRUSTED_COLUMNS: f64 = 1e-2;
/// Operators are compressed again if Φ could be off by this share, which is twice what they are made for.
const FINE: f64 = 2e-6;
/// Without their problem they are refused beyond this, or beyond the next if f32 set their limit.
const ACCEPTED: f64 = 1e-5;
const ACCEPTED_FROM_F32: f64 = 1e-3;

/// What a request asks of compressed sensors.
pub(crate) enum Demand<'a> {
    /// Any so many sensors, each at weight 1.
    Count(usize),
    Designs(&'a Batch),
}

impl Operators {
    /// The share by which compression can have moved any Φ that the request looks at, or `None` without
    /// compression. A gradient looks at one more sensor than its design has.
    pub(super) fn compression_error(&self, demand: &Demand<'_>) -> Option<f64> {
        let mut errors = Vec::new();
        for dropped in self.held.iter().filter_map(|held| held.dropped.as_ref()) {
            errors.resize(dropped.len(), 0.0f64);
            for ((error, dropped), noise) in errors.iter_mut().zip(dropped).zip(&self.summary.sites.noise) {
                *error = error.max(dropped / noise.powi(2));
            }
        }
        let worst = errors.iter().copied().reduce(f64::max)?;
        Some(match demand {
            Demand::Count(count) => {
                highest((0..errors.len()).collect(), *count, |j| errors[j]).iter().map(|&j| errors[j]).sum()
            }
            Demand::Designs(batch) => {
                let of_design =
                    |design: &[Weighted]| design.iter().map(|&(j, weight)| weight * errors[j]).sum();
                worst + batch.iter().map(of_design).fold(0.0, f64::max)
            }
        })
    }

    /// These operators, or finer ones if the noise has changed or the weights are heavy.
    pub(crate) fn fine_enough(&self, demand: &Demand<'_>, backend: &Backend) -> Result<Cow<'_, Self>> {
        if self.held.iter().any(|held| held.has_cancelled_noise(&self.summary.sites.noise)) {
            return Err(too_little_noise());
        }
        let error_of = |operators: &Self| match operators.is_for_other_noise() {
            true => f64::INFINITY,
            false => operators.compression_error(demand).unwrap_or(0.0),
        };
        let is_f32 = self.provenance.precision == Precision::F32 && self.step_error > 0.0;
        let accepted = if is_f32 { ACCEPTED_FROM_F32 } else { ACCEPTED };
        let fine = if is_f32 { accepted } else { FINE };
        if error_of(self) <= fine {
            return Ok(Cow::Borrowed(self));
        }
        if let Some(earlier) = self.last_recompressed().filter(|earlier| error_of(earlier) <= fine) {
            return Ok(Cow::Owned(earlier));
        }
        let heaviest = match demand {
            Demand::Count(_) => 1.0,
            Demand::Designs(batch) => batch.iter().flatten().map(|&(_, weight)| weight).fold(0.0, f64::max),
        };
        let Some(refined) = self.recompressed(heaviest, backend).transpose()? else {
            ensure!(
                !self.is_for_other_noise(),
                "the saved readings were compressed together with their model error, which fixes the noise",
                "give the problem file, or run `precompute` with that noise"
            );
            ensure!(
                error_of(self) <= accepted,
                (
                    "the saved readings were compressed for more noise or smaller weights, and Φ \
                     could be {} off",
                    percent(error_of(self))
                ),
                "give the problem file, or run `precompute` with the least noise that you will ask for"
            );
            return Ok(Cow::Borrowed(self));
        };
        if error_of(&refined) <= accepted {
            return Ok(Cow::Owned(refined));
        }
        Err(if refined.step_error > 0.0 {
            too_rough(refined.provenance.precision)
        } else {
            too_little_noise()
        })
    }

    /// Whether any sweep was less accurate than f64 allows.
    pub(super) fn has_rough_sweeps(&self) -> bool {
        self.step_error > 0.0 || self.column_error() > 0.0
    }

    /// Whether any was in f32.
    pub(super) fn has_f32_sweeps(&self) -> bool {
        self.step_error.max(self.column_error()).max(self.leak_error()) > f64::from(f32::EPSILON)
    }

    fn column_error(&self) -> f64 {
        self.held.iter().filter_map(Held::field).map(|field| field.error()).fold(0.0, f64::max)
    }

    /// Refuses a design that leans on digits which the sweeps did not deliver. Otherwise returns the share by
    /// which they may have moved its Φ.
    pub(super) fn check_accuracy(
        &self,
        objective: &Objective<'_>,
        criterion: Criterion,
        design: &[Weighted],
    ) -> Result<f64> {
        if !self.has_rough_sweeps() || design.is_empty() {
            return Ok(0.0);
        }
        let magnification = self.magnification(objective, criterion, design)?;
        let of_rows = self.step_error * magnification / MOST_MAGNIFIED_ERROR;
        check_sweeps(of_rows, self.provenance.precision)?;
        let column_error = if objective.is_on_demand() { self.column_error() } else { 0.0 };
        // Columns may have been swept on another backend than the rest.
        let precision = if column_error > f64::from(f32::EPSILON) { Precision::F32 } else { Precision::F64 };
        let of_columns = column_error * magnification.powi(2) / TRUSTED_COLUMNS;
        check_sweeps(of_columns, precision)?;
        // Each is a share of its own allowance, at which Φ is off by about `MOST_MAGNIFIED_ERROR`.
        Ok(MOST_MAGNIFIED_ERROR * (of_rows + of_columns))
    }

    /// By how much a design's estimate magnifies errors in the readings' maps, beside its own standard
    /// deviation. A sweep's error spreads over the mesh, so it is taken relative to the strongest signal.
    fn magnification(
        &self,
        objective: &Objective<'_>,
        criterion: Criterion,
        design: &[Weighted],
    ) -> Result<f64> {
        let sensors = sensors_in(design);
        let local_design = renumbered(design, &sensors);
        let (psi, gradient) = objective.restricted_to(&sensors)?.psi_and_gradient(&local_design)?;
        let phi = (objective.prior_trace + psi).max(f64::EPSILON * objective.prior_trace);
        // The estimate's squared response to a unit error in sensor j's readings is −w_j² Ψ_j / σ_j².
        let response =
            |&(j, weight): &Weighted| -gradient[j] * (weight / self.summary.sites.noise[sensors[j]]).powi(2);
        let squared_response: f64 = local_design.iter().map(response).sum();
        let strongest = self.held.iter().map(|held| held.strongest_variance(criterion)).fold(0.0, f64::max);
        Ok((strongest * squared_response / phi).sqrt())
    }
}
