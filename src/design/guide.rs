//! What steers the bound and the exchange: the objective, or a coarser one where that saves seconds.

use super::highest;
use crate::objective::{Coarse, Objective, binary};

/// Multiply-adds for a pass of exchange from which a coarser objective pays for its making.
const COSTLY_PASS: f64 = 5e8;

pub(crate) struct Guide<'a> {
    pub exact: &'a Objective<'a>,
    coarse: Option<Coarse>,
}

impl<'a> Guide<'a> {
    /// For designs about as large as this one.
    pub fn new(exact: &'a Objective<'a>, design: &[usize]) -> Self {
        let is_costly = design.len() as f64 * exact.swap_work(&binary(design)) > COSTLY_PASS;
        Self { exact, coarse: is_costly.then(|| exact.coarsened()).flatten() }
    }

    pub fn objective(&self) -> &Objective<'a> {
        self.coarse.as_ref().map_or(self.exact, |coarse| &coarse.objective)
    }

    /// Turns a lower bound on the guide's Φ, for designs of up to `count` sensors, into one on the exact Φ.
    pub fn exact_bound(&self, bound: f64, count: usize) -> f64 {
        let Some(Coarse { errors, .. }) = &self.coarse else { return bound };
        let worst = highest((0..errors.len()).collect(), count, |j| errors[j]);
        bound / (1.0 + worst.iter().map(|&j| errors[j]).sum::<f64>())
    }
}
