//! The cheapest design that meets the floors: a first one by greedy, and then ever smaller budgets.

use super::greedy::{self, Merit};
use super::{Draft, Found, Judge, Quest, Search, Selection, without_spare_sensors};
use crate::base::error::Result;
use crate::rules::{Completion, Rules};

/// Costs that differ by less than this share are the same.
const SAME_COST: f64 = 1e-9;

enum Attempt {
    Met(Vec<usize>),
    Missed { is_proven: bool },
}

impl Search<'_> {
    /// The rules leave the count open, and have no budget.
    pub(super) fn cheapest(&mut self, judge: &Judge<'_>, rules: &Rules) -> Result<Found> {
        let mut best = self.first_to_meet(judge, rules)?;
        if !judge.meets_floors(&best)? {
            // Where sensors keep each other out, greedy can run into a dead end.
            let found = self.enough(judge, rules)?;
            if !judge.meets_floors(&found.selection.sensors)? {
                return Ok(found);
            }
            best = found.selection.sensors;
        }
        best = without_spare_sensors(rules, best, |fewer| judge.meets_floors(fewer))?;
        let mut too_little = rules.spent(&rules.fixed);
        // A budget just below the best cost ends the search if it fails. One halfway down hurries it on.
        let is_cheapest = loop {
            match self.attempt(judge, rules, rules.spent(&best) * (1.0 - SAME_COST) - f64::MIN_POSITIVE)? {
                Attempt::Met(design) => best = design,
                Attempt::Missed { is_proven } => break is_proven,
            }
            let halfway = (too_little + rules.spent(&best)) / 2.0;
            if halfway < rules.spent(&best) {
                match self.attempt(judge, rules, halfway)? {
                    Attempt::Met(design) => best = design,
                    Attempt::Missed { .. } => too_little = halfway,
                }
            }
        };
        let as_cheap = rules.with_budget(rules.spent(&best) * (1.0 + SAME_COST), &best);
        let found = self.solve(judge, &as_cheap, Some(Selection::new(best, 0)), Quest::Best)?;
        Ok(Found { is_cheapest: Some(is_cheapest), ..found })
    }

    /// Adds sensors until the floors are met, or no more fit.
    fn first_to_meet(&self, judge: &Judge<'_>, rules: &Rules) -> Result<Vec<usize>> {
        let _stage = self.backend.stage("greedy", 1);
        let of_floors = judge.of_floors();
        let for_all =
            rules.with_budget(2.0 * rules.spent(&[&rules.fixed[..], &rules.free].concat()), &rules.witness);
        let mut draft = Draft::new(&of_floors, &rules.fixed)?;
        let is_enough = |draft: &Draft<'_>| draft.shortfall() == 0.0 && rules.is_complete(draft.sensors());
        greedy::extend_until(&mut draft, &for_all, Merit::GainForCost, is_enough)?;
        Ok(draft.sensors().to_vec())
    }

    fn attempt(&mut self, judge: &Judge<'_>, rules: &Rules, budget: f64) -> Result<Attempt> {
        let witness = match rules.design_within(budget) {
            Completion::Found(witness) => witness,
            Completion::Impossible => return Ok(Attempt::Missed { is_proven: true }),
            Completion::GaveUp => return Ok(Attempt::Missed { is_proven: false }),
        };
        let within = rules.with_budget(budget, &witness);
        let Found { selection, is_proven, .. } = self.enough(judge, &within)?;
        // The limit on the count must not be what stood in the way.
        let affordable = rules.fixed.len() + within.most_additions(&rules.fixed, &rules.free);
        let is_proven =
            is_proven && (affordable < rules.count || rules.count == rules.fixed.len() + rules.free.len());
        Ok(match judge.meets_floors(&selection.sensors)? {
            true => Attempt::Met(without_spare_sensors(rules, selection.sensors, |fewer| {
                judge.meets_floors(fewer)
            })?),
            false => Attempt::Missed { is_proven },
        })
    }
}
