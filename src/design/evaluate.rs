//! The value of given designs.

use super::accuracy::Demand;
use crate::backend::{Backend, Load, Purpose};
use crate::base::error::{Result, ensure};
use crate::objective::criterion::{Criterion, Functional};
use crate::objective::{Batch, Values, support};
use crate::operators::Operators;
use crate::score::highest;

/// Designs of a batch for which the sweeps' error is followed through: the heaviest.
const HEAVIEST_DESIGNS: usize = 8;

/// Ψ, Φ and the gradient at some weights.
#[derive(Clone, Debug)]
pub struct Evaluation {
    psi: f64,
    phi: f64,
    information: Option<f64>,
    gradient: Vec<f64>,
}

impl Evaluation {
    /// Φ less the prior trace: zero with no sensors, and negative with any.
    pub fn psi(&self) -> f64 {
        self.psi
    }

    /// The total posterior variance of the primary parameters, or of the goals if there are any.
    pub fn phi(&self) -> f64 {
        self.phi
    }

    /// The expected gain in nats, from [`Operators::evaluate_information`].
    pub fn information(&self) -> Option<f64> {
        self.information
    }

    /// The derivative of Ψ, or of minus the information, by each candidate's weight.
    pub fn gradient(&self) -> &[f64] {
        &self.gradient
    }
}

impl Operators {
    /// Evaluates designs that each give every candidate a weight, zero or more. A weight divides the
    /// variance of the candidate's noise.
    pub fn evaluate(
        &self,
        designs: &[impl AsRef<[f64]>],
        criterion: Criterion,
        backend: &Backend,
    ) -> Result<Vec<Evaluation>> {
        let Values { psi, gradients } =
            self.run(&self.checked_batch(designs)?, Functional::Variance, criterion, true, backend)?;
        let prior = self.prior_under(criterion);
        let evaluation = |(psi, gradient)| Evaluation { psi, phi: prior + psi, information: None, gradient };
        Ok(psi.into_iter().zip(gradients).map(evaluation).collect())
    }

    /// As [`evaluate`](Self::evaluate), with the information, and the gradient of minus that.
    pub fn evaluate_information(
        &self,
        designs: &[impl AsRef<[f64]>],
        criterion: Criterion,
        backend: &Backend,
    ) -> Result<Vec<Evaluation>> {
        let batch = self.checked_batch(designs)?;
        let variances = self.run(&batch, Functional::Variance, criterion, false, backend)?.psi;
        let Values { psi: losses, gradients } =
            self.run(&batch, Functional::Information, criterion, true, backend)?;
        let prior = self.prior_under(criterion);
        let evaluation = |((psi, loss), gradient): ((f64, f64), _)| Evaluation {
            psi,
            phi: prior + psi,
            information: Some(0.0 - loss),
            gradient,
        };
        Ok(variances.into_iter().zip(losses).zip(gradients).map(evaluation).collect())
    }

    fn checked_batch(&self, designs: &[impl AsRef<[f64]>]) -> Result<Batch> {
        self.check_goals()?;
        for (index, weights) in designs.iter().map(AsRef::as_ref).enumerate() {
            ensure!(
                weights.len() == self.candidates(),
                ("design {index} has {} weights for {} candidates", weights.len(), self.candidates())
            );
            for (sensor, weight) in weights.iter().enumerate() {
                ensure!(
                    *weight >= 0.0 && weight.is_finite(),
                    "design {index} gives candidate {sensor} the weight {weight}",
                    "weights must be finite, zero or more"
                );
            }
        }
        Ok(designs.iter().map(|weights| support(weights.as_ref())).collect())
    }

    /// Ψ of many sets of sensors, far faster than [`evaluate`](Self::evaluate). A candidate that is listed
    /// twice counts as two sensors at one place.
    pub fn psi(
        &self,
        designs: &[impl AsRef<[usize]>],
        criterion: Criterion,
        backend: &Backend,
    ) -> Result<Vec<f64>> {
        self.summary
            .sites
            .check_index(designs.iter().flat_map(AsRef::as_ref).fold(0, |most, &sensor| most.max(sensor)))?;
        let batch =
            designs.iter().map(|sensors| sensors.as_ref().iter().map(|&sensor| (sensor, 1.0))).collect();
        Ok(self.run(&batch, Functional::Variance, criterion, false, backend)?.psi)
    }

    /// Φ of the same designs on the held-out episodes, or `None` if the problem has none.
    pub fn phi_held_out(
        &self,
        designs: &[impl AsRef<[f64]>],
        criterion: Criterion,
        backend: &Backend,
    ) -> Result<Option<Vec<f64>>> {
        self.held_out_phi(&self.checked_batch(designs)?, criterion, backend)
    }

    pub(super) fn held_out_phi(
        &self,
        batch: &Batch,
        criterion: Criterion,
        backend: &Backend,
    ) -> Result<Option<Vec<f64>>> {
        let mut sensors = batch.sensors();
        // Operators need a candidate.
        sensors.extend(sensors.is_empty().then_some(0));
        let Some((operators, places)) = self.held_out(&sensors, backend)? else { return Ok(None) };
        let batch = batch.renumbered(&sensors);
        let batch: Batch =
            batch.iter().map(|design| design.iter().map(|&(slot, weight)| (places[slot], weight))).collect();
        // Evaluated on the host, like every Φ of a design.
        let psi = operators.run(&batch, Functional::Variance, criterion, false, &backend.host())?.psi;
        Ok(Some(psi.iter().map(|psi| operators.prior_under(criterion) + psi).collect()))
    }

    fn run(
        &self,
        batch: &Batch,
        functional: Functional,
        criterion: Criterion,
        gradients: bool,
        backend: &Backend,
    ) -> Result<Values> {
        self.kind().check_has_model()?;
        let operators = self.fine_enough(&Demand::Designs(batch), backend)?;
        let objective = operators.objective(criterion, backend);
        objective.prefetch(batch)?;
        if operators.has_rough_sweeps() {
            let weight = |index: usize| batch.get(index).iter().map(|&(_, weight)| weight).sum::<f64>();
            for index in highest((0..batch.len()).collect(), HEAVIEST_DESIGNS, weight) {
                operators.check_accuracy(&objective, criterion, batch.get(index))?;
            }
        }
        let objective = match functional {
            Functional::Information => operators.objective_for(functional, criterion, backend)?,
            _ => objective,
        };
        let typical = batch.iter().next().unwrap_or_default();
        let load = Load { batches: 1, designs_a_batch: batch.len(), typical, gradients };
        let values = backend
            .attempt(|| backend.evaluator(&objective, load, Purpose::Report).evaluate(batch, gradients))?;
        objective.phi_of(values.psi.iter().copied().fold(0.0, f64::min))?;
        Ok(values)
    }
}
