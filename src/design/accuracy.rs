//! Whether the operators have the digits that a design leans on.

use crate::backend::Precision;
use crate::criterion::Criterion;
use crate::error::{Result, failure};
use crate::objective::{Objective, Weighted, renumbered, sensors_in};
use crate::operators::Operators;

/// The most that a step's error times a design's magnification may be. `docs/gpu.md` has the
/// measurements behind it.
const TRUSTED: f64 = 1e-3;

impl Operators {
    /// Refuses a design that leans on digits which the sweeps did not deliver.
    pub(super) fn check_accuracy(
        &self,
        objective: &Objective<'_>,
        criterion: Criterion,
        design: &[Weighted],
    ) -> Result<()> {
        if self.step_error == 0.0 || design.is_empty() {
            return Ok(());
        }
        let magnification = self.magnification(objective, criterion, design)?;
        check_sweeps(self.step_error * magnification / TRUSTED, self.provenance.precision)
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
        let own = renumbered(design, &sensors);
        let (psi, gradient) = objective.restricted_to(&sensors)?.psi_and_gradient(&own)?;
        let phi = (objective.prior_trace + psi).max(f64::EPSILON * objective.prior_trace);
        // The estimate's squared response to a unit error in sensor j's readings is −w_j² Ψ_j / σ_j².
        let response =
            |&(j, weight): &Weighted| -gradient[j] * (weight / self.summary.sites.noise[sensors[j]]).powi(2);
        let squared_response: f64 = own.iter().map(response).sum();
        Ok((self.strongest_variance(criterion) * squared_response / phi).sqrt())
    }
}

/// Fails if the sweeps' error is more than its allowance, by this factor.
pub(crate) fn check_sweeps(excess: f64, precision: Precision) -> Result<()> {
    if excess <= 1.0 {
        return Ok(());
    }
    let remedy = match precision {
        Precision::F32 => "<precision f64> or <backend cpu>",
        Precision::F64 => "<backend cpu>",
    };
    Err(failure!(
        Precision,
        "{precision} is not enough for this problem: with so little \
         noise, the sweeps' rounding would show in the result",
        "run the sweeps with {remedy}"
    ))
}
