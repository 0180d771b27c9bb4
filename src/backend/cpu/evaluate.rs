//! Batches of designs on the CPU.

use super::lanes;
use crate::backend::Evaluator;
use crate::base::error::Result;
use crate::linalg::dense::too_little_noise;
use crate::objective::{Batch, Form, Objective, Values, densified};
use rayon::prelude::*;

/// Forming this many entries of C takes as long as the lanes save on one design.
const ENTRIES_A_DESIGN: usize = 200;
/// The most channels whose C is formed for one batch: 128 MiB.
const DENSIFIED_CHANNELS: usize = 4096;
/// What f64 leaves of Ψ when the noise is small but accepted.
const TOLERANCE: f64 = 1e-9;

pub(super) struct CpuEvaluator<'a>(pub &'a Objective<'a>);

impl Evaluator for CpuEvaluator<'_> {
    fn evaluate(&mut self, designs: &Batch, gradients: bool) -> Result<Values> {
        let objective = self.0;
        objective.prefetch(designs)?;
        if gradients {
            let each = (0..designs.len()).into_par_iter().map(|d| objective.psi_and_gradient(designs.get(d)));
            let (psi, gradients) = each.collect::<Result<Vec<_>>>()?.into_iter().unzip();
            return Ok(Values { psi, gradients });
        }
        let mut mean = Values::default();
        for term in &objective.terms {
            let psi = psi_of_batch(term.form.as_ref(), designs)?;
            mean.add_share(term.weight, &Values { psi, gradients: Vec::new() });
        }
        if mean.psi.iter().all(|psi| psi.is_finite()) { Ok(mean) } else { Err(too_little_noise()) }
    }

    fn tolerance(&self) -> f64 {
        TOLERANCE
    }
}

fn psi_of_batch(form: &dyn Form, designs: &Batch) -> Result<Vec<f64>> {
    let channels = form.channels();
    if form.as_information().is_none()
        && designs.iter().all(|design| channels.count_in(design) <= lanes::MOST_CHANNELS)
    {
        if let Some(dense) = form.as_dense() {
            return Ok(lanes::psi(dense, designs));
        }
        let pool = designs.sensors();
        let size = channels.of_all(&pool).len();
        if size <= DENSIFIED_CHANNELS && size * size <= ENTRIES_A_DESIGN * designs.len() {
            return Ok(lanes::psi(&densified(form, &pool)?, &designs.renumbered(&pool)));
        }
    }
    (0..designs.len()).into_par_iter().map(|design| form.psi(designs.get(design))).collect()
}
