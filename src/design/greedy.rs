//! Adding the most useful sensor until no more fits.

use super::{Rules, Selection};
use crate::error::Result;
use crate::objective::{Conditioned, Objective};

/// What makes a candidate the most useful.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Merit {
    Gain,
    GainForCost,
}

impl Merit {
    /// Under a budget either can be far better than the other, so both are tried.
    pub fn worth_trying(rules: &Rules) -> &'static [Self] {
        let costs_matter = rules.budget.is_finite() && rules.cost.iter().any(|&cost| cost != rules.cost[0]);
        if costs_matter { &[Self::Gain, Self::GainForCost] } else { &[Self::Gain] }
    }
}

pub(super) fn extend(state: &mut Conditioned<'_>, rules: &Rules, merit: Merit) -> Result<()> {
    while state.sensors().len() < rules.count {
        let mut scores = state.gains();
        if merit == Merit::GainForCost {
            scores
                .iter_mut()
                .zip(&rules.cost)
                .for_each(|(score, cost)| *score /= cost.max(1e-12 * rules.budget).max(1e-100));
        }
        match rules.best_addition(state.sensors(), &scores) {
            Some(sensor) => state.add(sensor)?,
            None => break,
        }
    }
    Ok(())
}

pub(crate) fn select(objective: &Objective<'_>, rules: &Rules) -> Result<Selection> {
    let (mut best, mut evaluations) = ((f64::NEG_INFINITY, rules.witness.clone()), 0);
    for &merit in Merit::worth_trying(rules) {
        let mut state = Conditioned::new(objective, &rules.fixed)?;
        extend(&mut state, rules, merit)?;
        evaluations += state.evaluations();
        if rules.is_complete(state.sensors()) && state.explained() > best.0 {
            best = (state.explained(), state.sensors().to_vec());
        }
    }
    Ok(Selection::new(best.1, evaluations))
}
