//! The best candidate that the rules let join a design.
//!
//! With groups, or an exact count and a minimum distance, a good candidate can leave no room for the rest. So each
//! addition comes with a whole design that shows that there is room, and the next one starts from that.

use super::groups::Needs;
use super::{COMPARISON_ROUNDING, Rules};
use crate::base::random::Generator;
use rand::RngExt;

/// Candidates for which room is searched, before settling for those that need no search.
const LOOKAHEAD: usize = 32;
/// Distances that each of those searches may compute. That settles a few dozen candidates exactly.
const LOOKAHEAD_WORK: usize = 4_000;

pub(crate) struct Addition {
    pub sensor: usize,
    /// An allowed design that includes the sensor and those before it. Empty if none was needed.
    pub witness: Vec<usize>,
}

impl Rules {
    /// The candidate with the highest score that may join `design` and leaves room for the rest. There is
    /// one whenever `witness` is an allowed design that includes `design` and more.
    pub fn best_addition(&self, design: &[usize], witness: &[usize], scores: &[f64]) -> Option<Addition> {
        let later = self.count.checked_sub(design.len() + 1)?;
        let reserved = if self.exact { later } else { 0 };
        let money = self.money_for_next(design, reserved);
        let lacking = self.lacking(design);
        let needs = match lacking.is_empty() {
            true => Needs::default(),
            false => self.needs(design, &self.open_to(design))?,
        };
        let spares_the_groups = |j: usize| {
            (needs.sensors <= later || needs.counted.iter().any(|group| group.contains(j)))
                && lacking.iter().all(|group| group.lack(design) <= later || group.contains(j))
        };
        let fits = |j: usize| self.cost[j] <= money && self.can_join(design, j) && spares_the_groups(j);
        if lacking.is_empty() && (reserved == 0 || !self.has_conflicts()) {
            return self.leader(scores, fits).map(|sensor| Addition { sensor, witness: Vec::new() });
        }

        // Cheapest first, so that a new sensor displaces the dearest.
        let mut spare = witness.to_vec();
        spare.sort_by(|&a, &b| self.cost[a].total_cmp(&self.cost[b]));
        let mut rejected = Vec::new();
        while rejected.len() < LOOKAHEAD {
            let sensor = self.leader(scores, |j| fits(j) && !rejected.contains(&j))?;
            match self.search_for_room(&[design, &[sensor]].concat(), &spare) {
                Some(witness) => return Some(Addition { sensor, witness }),
                None => rejected.push(sensor),
            }
        }
        let from_spare = |j: usize| self.first_fit(&[design, &[j]].concat(), &spare);
        let sensor = self.leader(scores, |j| fits(j) && from_spare(j).is_some())?;
        Some(Addition { sensor, witness: from_spare(sensor)? })
    }

    /// A design's sensors and a random part of the free candidates, ascending.
    pub fn thinned(&self, design: &[usize], seed: u64) -> Vec<usize> {
        /// A whole search among one in so many costs less than one pass over all.
        const THINNING: usize = 16;
        let drawn = crate::base::random::subset(
            &mut crate::base::random::generator(seed, 1),
            self.free.len(),
            self.free.len() / THINNING,
        );
        let mut pool = Vec::from_iter(drawn.iter().map(|&k| self.free[k]).chain(design.iter().copied()));
        pool.sort_unstable();
        pool.dedup();
        pool
    }

    /// What the next sensor may cost if the cheapest `reserved` are still to be bought.
    fn money_for_next(&self, design: &[usize], reserved: usize) -> f64 {
        if !self.budget.is_finite() {
            return self.budget;
        }
        let open = self.free.iter().copied().filter(|&j| self.can_join(design, j));
        self.budget - self.spent(design) - self.spent(&Vec::from_iter(open.take(reserved)))
    }

    /// The free candidate with the highest score that passes a test. Ties go to the lower index.
    fn leader(&self, scores: &[f64], passes: impl Fn(usize) -> bool) -> Option<usize> {
        let beats = |j: usize, best: usize| {
            let margin = COMPARISON_ROUNDING * scores[best].abs();
            scores[j] > scores[best] + margin || j < best && scores[j] >= scores[best] - margin
        };
        let mut best = None;
        for &j in &self.free {
            if best.is_none_or(|best| beats(j, best)) && passes(j) {
                best = Some(j);
            }
        }
        best
    }

    /// Mends the last witness if that is enough, and else searches afresh.
    fn search_for_room(&self, design: &[usize], spare: &[usize]) -> Option<Vec<usize>> {
        self.first_fit(design, spare.iter().chain(&self.free))
            .or_else(|| self.complete(design, self.open_to(design), LOOKAHEAD_WORK).found())
    }

    /// The candidates that can join a design, cheapest first.
    fn open_to(&self, design: &[usize]) -> Vec<usize> {
        self.free.iter().copied().filter(|&j| self.can_join(design, j)).collect()
    }

    /// Adds to `design` by fixed scores until nothing more fits. `None` at a dead end.
    pub fn fill(&self, mut design: Vec<usize>, scores: &[f64]) -> Option<Vec<usize>> {
        let mut witness = self.witness.clone();
        while let Some(addition) = self.best_addition(&design, &witness, scores) {
            design.push(addition.sensor);
            witness = addition.witness;
        }
        self.is_complete(&design).then_some(design)
    }

    pub fn fill_at_random(&self, design: Vec<usize>, generator: &mut Generator) -> Option<Vec<usize>> {
        let scores: Vec<f64> = self.cost.iter().map(|_| generator.random()).collect();
        self.fill(design, &scores)
    }
}
