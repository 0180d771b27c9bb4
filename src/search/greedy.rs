//! Adding the most useful sensor until no more fits.

use super::{Draft, Judge, Selection};
use crate::backend::Backend;
use crate::base::error::{Result, failure};
use crate::linalg::dense::too_little_noise;
use crate::rules::{Addition, Rules};
use crate::score::panel;

/// A free sensor counts as costing this share of the budget, so that gains still rank the free ones.
const LEAST_COST: f64 = 1e-12;
/// The same for a budget of zero.
const TINY_COST: f64 = 1e-100;

/// What makes a candidate the most useful.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Merit {
    Gain,
    GainForCost,
}

impl Merit {
    /// Under a budget either can be far better than the other, so both are tried.
    pub fn worth_trying(rules: &Rules) -> &'static [Self] {
        if rules.costs_matter() { &[Self::Gain, Self::GainForCost] } else { &[Self::Gain] }
    }

    pub fn scores(self, mut gains: Vec<f64>, rules: &Rules) -> Vec<f64> {
        if self == Self::GainForCost {
            let least = (LEAST_COST * rules.budget).max(TINY_COST);
            gains.iter_mut().zip(&rules.cost).for_each(|(gain, cost)| *gain /= cost.max(least));
        }
        gains
    }
}

/// Adds sensors while any fits. From the fixed sensors alone it always reaches an exact count.
pub(super) fn extend(draft: &mut Draft<'_>, rules: &Rules, merit: Merit) -> Result<()> {
    extend_until(draft, rules, merit, |_| false)
}

/// Likewise, but it stops at a design that `is_enough`.
pub(super) fn extend_until(
    draft: &mut Draft<'_>,
    rules: &Rules,
    merit: Merit,
    is_enough: impl Fn(&Draft<'_>) -> bool,
) -> Result<()> {
    let mut witness = rules.witness.clone();
    while draft.sensors().len() < rules.count && !is_enough(draft) {
        let Some(addition) = best_addition(draft, rules, merit, &witness)? else { break };
        draft.add(addition.sensor)?;
        witness = addition.witness;
    }
    Ok(())
}

/// Where gains are only upper bounds, it settles the most promising candidates until the leader is exact.
fn best_addition(
    draft: &mut Draft<'_>,
    rules: &Rules,
    merit: Merit,
    witness: &[usize],
) -> Result<Option<Addition>> {
    loop {
        let scores = merit.scores(draft.gains()?, rules);
        let Some(leader) = rules.best_addition(draft.sensors(), witness, &scores) else { return Ok(None) };
        let known = match draft.judge.settled() {
            Some(known) if !known[leader.sensor] => known,
            _ => return Ok(Some(leader)),
        };
        let is_behind = |&j: &usize| scores[j] <= scores[leader.sensor] && rules.can_join(draft.sensors(), j);
        let (settled, unknown): (Vec<usize>, Vec<usize>) =
            rules.free.iter().copied().filter(is_behind).partition(|&j| known[j]);
        let to_beat = settled.iter().map(|&j| scores[j]).fold(0.0, f64::max);
        let mut chosen = panel::choose(unknown, |j| scores[j], to_beat);
        if !chosen.contains(&leader.sensor) {
            chosen.pop();
            chosen.push(leader.sensor);
        }
        draft.judge.settle(&chosen)?;
    }
}

pub(crate) fn select(judge: &Judge<'_>, rules: &Rules, backend: &Backend) -> Result<Selection> {
    let stage = backend.stage("greedy", Merit::worth_trying(rules).len() * rules.count);
    let mut best = None;
    let mut most_progress = f64::NEG_INFINITY;
    let mut evaluations = 0;
    for &merit in Merit::worth_trying(rules) {
        let mut draft = Draft::new(judge, &rules.fixed)?;
        extend_until(&mut draft, rules, merit, |_| {
            stage.advance(1);
            false
        })?;
        evaluations += draft.evaluations();
        let progress = draft.progress()?;
        if progress.is_nan() {
            return Err(too_little_noise());
        }
        if rules.is_complete(draft.sensors()) && progress > most_progress {
            most_progress = progress;
            best = Some(draft.sensors().to_vec());
        }
    }
    let stuck = || failure!(Numerical, "the costs meet the budget only up to rounding", "raise it a little");
    Ok(Selection::new(best.ok_or_else(stuck)?, evaluations))
}
