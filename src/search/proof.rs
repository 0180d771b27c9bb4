//! Showing that no design is better: by a bound, by the score's own proof, or by trying all.

use super::{Found, Judge, Method, Quest, Search, Selection, exhaustive, without};
use crate::base::error::Result;
use crate::rules::Rules;
use crate::score::{Aim, Challenge, Until};
use std::time::{Duration, Instant};

/// A bound within this share of a value proves it, since the sums' rounding is as large.
const PROVING_GAP: f64 = 1e-9;
/// Multiply-adds that a slow core does in a second. All designs are tried if that fits the time limit.
const WORK_A_SECOND: f64 = 5e8;

/// A lower bound on a tail or on the worst loss of sensors, from the scenarios that make up a design's own.
pub(super) fn risk_bound(judge: &Judge<'_>, rules: &Rules, design: &[usize]) -> Result<f64> {
    let Judge { score, risk, .. } = judge;
    if risk.is_mean() {
        return Ok(f64::NEG_INFINITY);
    }
    let survivors = rules.with_at_most(rules.count.saturating_sub(risk.spare));
    let mut start = [rules.fixed.clone(), without(design, &rules.fixed)].concat();
    start.truncate(survivors.count);
    let weights = risk.weights(score.as_ref(), design)?;
    Ok(score.reweighted(&weights).relax(&survivors, &start, Aim::Bound)?.lower_bound)
}

impl Search<'_> {
    /// Takes a design with a bound, and improves both for as long as the time limit allows.
    pub(super) fn prove(
        &mut self,
        judge: &Judge<'_>,
        rules: &Rules,
        mut found: Found,
        quest: Quest,
    ) -> Result<Found> {
        found.is_proven = found.is_proven || is_settled(judge, &found, quest)?;
        if found.is_proven || self.request.method != Method::Exchange || self.request.time_limit == 0.0 {
            return Ok(found);
        }
        let backend = self.backend;
        let deadline =
            || Instant::now().checked_add(Duration::try_from_secs_f64(self.request.time_limit).ok()?);
        let until = Until { deadline: *self.deadline.get_or_init(deadline), stop: backend.stop() };
        let stage = backend.stage("proof", 1);
        let sensors = &found.selection.sensors;
        let to_beat = match quest {
            Quest::Best => judge.value(sensors)?,
            // A design right at the floor must count as beating it.
            Quest::Enough => judge.floors[0].most * (1.0 + PROVING_GAP),
        };
        let any_will_do = quest == Quest::Enough && judge.floors.len() == 1;
        // The least mean says little of a tail or of failures.
        let proof = judge
            .risk
            .is_mean()
            .then(|| judge.score.prove(rules, Challenge { start: sensors, to_beat, any_will_do, until }));
        if let Some(proof) = proof.flatten().transpose()? {
            if let Some(better) = proof.better {
                found.selection = found.selection.or_better(Selection::new(better, 0), judge)?;
            }
            found.bound = found.bound.map(|bound| bound.max(proof.lower_bound));
            found.is_proven = is_settled(judge, &found, quest)?;
        }
        drop(stage);
        let work = |subsets: usize| subsets as f64 * judge.rank_work(&found.selection.sensors);
        let is_affordable = exhaustive::count(rules)
            .is_ok_and(|subsets| work(subsets) <= WORK_A_SECOND * self.request.time_limit);
        if !found.is_proven
            && is_affordable
            && let Some(best) = backend.attempt(|| exhaustive::select(judge, rules, until, backend))?
        {
            found.selection = found.selection.or_better(best, judge)?;
            found.is_proven = true;
        }
        self.laps.end("proof");
        Ok(found)
    }
}

/// Whether the bound, or a design that is enough, leaves nothing to look for.
fn is_settled(judge: &Judge<'_>, found: &Found, quest: Quest) -> Result<bool> {
    let sensors = &found.selection.sensors;
    let bound = found.bound.unwrap_or(f64::NEG_INFINITY);
    match quest {
        Quest::Best => judge.value(sensors).map(|value| bound >= value - PROVING_GAP * value.abs()),
        Quest::Enough => Ok(bound > judge.floors[0].most || judge.meets_floors(sensors)?),
    }
}
