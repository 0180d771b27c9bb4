//! Bounds on the information that stay near it when the noise is small.
//!
//! There a tiny weight buys most of a reading, so the tangent plane says nothing.

use crate::base::error::Result;
use crate::objective::{Ceilings, Objective, binary};
use crate::rules::Rules;

/// Scenarios times the cube of the channels, up to which eigenvalues are computed: about a second.
const EIGENVALUE_WORK: f64 = 3e9;
/// The share of a sum of logarithms that may be rounding.
const LOG_SUM_ROUNDING: f64 = 1e-11;
/// A tangent bound that promises less than this factor more than a design gains is good enough.
const NEAR: f64 = 1.05;

pub(crate) struct InformationCeiling {
    /// For each scenario, with its weight.
    by_scenario: Vec<(f64, Ceilings)>,
    /// What all candidates together gain, or infinity.
    of_all: f64,
}

impl InformationCeiling {
    /// `None` unless the objective is the information, and `bound` on minus that is far from a design's `value`.
    pub fn if_needed(
        objective: &Objective<'_>,
        rules: &Rules,
        bound: f64,
        value: f64,
    ) -> Result<Option<Self>> {
        if !objective.is_information() || objective.is_on_demand() || bound >= NEAR * value {
            return Ok(None);
        }
        let all = [&rules.fixed[..], &rules.free].concat();
        let channels = objective.terms[0].form.channels().count_in(&binary(&all)) as f64;
        let with_eigenvalues = objective.terms.len() as f64 * channels.powi(3) <= EIGENVALUE_WORK;
        let forms =
            objective.terms.iter().filter_map(|term| Some((term.weight, term.form.as_information()?)));
        let by_scenario = forms.map(|(weight, form)| Ok((weight, form.ceilings(&all, with_eigenvalues)?)));
        let can_take_all =
            !with_eigenvalues && objective.evaluation_work(&binary(&all)) <= super::WORK_FOR_PLANE_AT_ALL;
        let of_all = can_take_all
            .then(|| objective.psi(&binary(&all)).ok())
            .flatten()
            .map_or(f64::INFINITY, |psi| -psi);
        Ok(Some(Self { by_scenario: by_scenario.collect::<Result<_>>()?, of_all }))
    }

    /// On minus the information of so many sensors.
    pub fn lower_bound(&self, count: usize) -> f64 {
        let most: f64 = self.by_scenario.iter().map(|(weight, ceilings)| weight * ceilings.at(count)).sum();
        -most.min(self.of_all) * (1.0 + LOG_SUM_ROUNDING)
    }
}
