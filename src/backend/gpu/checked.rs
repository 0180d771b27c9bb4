//! Checks a sample of the device's evaluations in f64.

use super::Gpu;
use super::excerpts::FormEvaluator;
use crate::backend::{Evaluator, Precision, Purpose};
use crate::base::error::Result;
use crate::base::words::{percent, rounded};
use crate::linalg::largest;
use crate::objective::{Batch, Objective, Values, Weighted};

/// Of a batch, this many designs that lost the most digits are checked, and as many spread over it.
const CHECKED_DESIGNS: usize = 4;
/// A search evaluates one design at a time. One in this many is checked, and any that is worse
/// conditioned than those before.
const SEARCH_INTERVAL: usize = 16;

pub(super) struct Checked<'a> {
    gpu: &'a Gpu,
    objective: &'a Objective<'a>,
    /// One for each of its terms.
    evaluators: Vec<FormEvaluator<'a>>,
    purpose: Purpose,
    calls: usize,
    worst_checked: f64,
}

impl<'a> Checked<'a> {
    pub fn new(gpu: &'a Gpu, objective: &'a Objective<'a>, purpose: Purpose) -> Self {
        let evaluators =
            objective.terms.iter().map(|term| FormEvaluator::new(gpu, term.form.as_ref())).collect();
        Self { gpu, objective, evaluators, purpose, calls: 0, worst_checked: 0.0 }
    }

    fn sample(&mut self, shrinkages: &[f64]) -> Vec<usize> {
        let (count, worst) = (shrinkages.len(), largest(shrinkages));
        let is_routine =
            count == 1 && !self.calls.is_multiple_of(SEARCH_INTERVAL) && worst <= 2.0 * self.worst_checked;
        self.calls += 1;
        if self.purpose == Purpose::Search && is_routine {
            return Vec::new();
        }
        self.worst_checked = self.worst_checked.max(worst);
        let mut sample: Vec<usize> = (0..count).collect();
        if count > 2 * CHECKED_DESIGNS {
            sample.select_nth_unstable_by(CHECKED_DESIGNS, |&a, &b| shrinkages[b].total_cmp(&shrinkages[a]));
            sample.truncate(CHECKED_DESIGNS);
            sample.extend((0..CHECKED_DESIGNS).map(|k| k * (count - 1) / (CHECKED_DESIGNS - 1)));
        }
        sample
    }

    fn check(&self, design: &[Weighted], psi: f64, gradient: Option<&Vec<f64>>) -> Result<()> {
        let Self { gpu, objective, .. } = self;
        let (true_psi, true_gradient) = match gradient {
            Some(_) => objective.psi_and_gradient(design)?,
            None => (objective.psi(design)?, Vec::new()),
        };
        // Φ is the prior trace plus Ψ, so a small Φ asks more of Ψ.
        let size = match objective.is_information() {
            true => true_psi.abs().max(objective.magnitude()),
            false => {
                true_psi.abs().min(100.0 * (objective.prior_trace + true_psi).abs())
                    + 1e-12 * objective.prior_trace
            }
        };
        if (psi - true_psi).abs() > self.tolerance() * size {
            let [found, true_phi] = [psi, true_psi].map(|psi| rounded(objective.prior_trace + psi, 7));
            return Err(gpu.imprecise(&format!("the GPU gave {found} where f64 gives {true_phi}")));
        }
        let errors: Vec<f64> =
            gradient.into_iter().flatten().zip(&true_gradient).map(|(a, b)| a - b).collect();
        let (error, size) = (largest(&errors), largest(&true_gradient));
        if error > 20.0 * self.tolerance() * size {
            return Err(
                gpu.imprecise(&format!("a gradient from the GPU is off by {}", percent(error / size)))
            );
        }
        Ok(())
    }
}

impl Evaluator for Checked<'_> {
    fn evaluate(&mut self, designs: &Batch, gradients: bool) -> Result<Values> {
        self.objective.prefetch(designs)?;
        let mut values = Values::default();
        let mut shrinkages = vec![0.0; designs.len()];
        for (term, evaluator) in self.objective.terms.iter().zip(&self.evaluators) {
            let evaluated = evaluator.evaluate(designs, gradients)?;
            values.add_share(term.weight, &evaluated.values);
            shrinkages
                .iter_mut()
                .zip(evaluated.shrinkages)
                .for_each(|(worst, shrinkage)| *worst = shrinkage.max(*worst));
        }
        if !values.psi.iter().chain(values.gradients.iter().flatten()).all(|value| value.is_finite()) {
            return Err(self.gpu.imprecise("an evaluation overflowed"));
        }
        for index in self.sample(&shrinkages) {
            self.check(designs.get(index), values.psi[index], values.gradients.get(index))?;
        }
        Ok(values)
    }

    fn tolerance(&self) -> f64 {
        let reported = if self.gpu.precision == Precision::F64 { 1e-6 } else { 1e-4 };
        if self.purpose == Purpose::Search { 10.0 * reported } else { reported }
    }
}
