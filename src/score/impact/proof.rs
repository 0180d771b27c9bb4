//! The best design for an impact table, by branch and bound on the Lagrangian ceiling.

use super::dual::{Branch, Dual, Limit, Solution};
use super::savings::Savings;
use crate::base::error::Result;
use crate::events::Impacts;
use crate::rules::Rules;
use crate::score::{Challenge, Proof, Relaxation, Score, highest};
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::rc::Rc;

/// The first branch's prices are improved in rounds of so many steps, between which candidates drop out.
const STEPS_A_ROUND: usize = 250;
const ROUNDS: usize = 4;
/// Later branches start from their parent's prices, and need fewer.
const STEPS_A_BRANCH: usize = 60;
/// The entries that one round may visit: a quarter of a second. The clock is read between rounds.
const WORK_A_ROUND: usize = 200_000_000;
const FEWEST_STEPS: usize = 20;
/// Once the waiting branches take more, the search goes deep first, which keeps few.
const QUEUE_BYTES: usize = 256 << 20;
/// A design is no better unless it gains this share of the mean, plus the next of the mean with no sensors,
/// which is what the sums' rounding can hide.
const TIED_MEAN_SHARE: f64 = 2e-10;
const UNWATCHED_ROUNDING: f64 = 1e-13;

/// A branch that waits for its turn.
struct Node {
    ceiling: f64,
    branch: Branch,
    /// To start from.
    prices: Rc<Vec<f64>>,
}

impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        self.ceiling.total_cmp(&other.ceiling)
    }
}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Node {}

struct Search<'a> {
    dual: Dual<'a>,
    unwatched: f64,
    /// The mean that a design must be below, and what it must save for that.
    to_beat: f64,
    needed: f64,
    best: Option<Vec<usize>>,
    most_steps: usize,
}

pub(super) fn relax(table: &Impacts, rules: &Rules, start: &[usize]) -> Result<Relaxation> {
    let search = Search::new(table, rules, table.mean(start)?);
    let Node { ceiling, branch, prices } = search.root(start);
    let steps = search.most_steps.min(STEPS_A_ROUND);
    let Solution { purchase, shares, .. } = search.dual.solve(&branch, &prices, search.needed, steps);
    let lower_bound = search.lower_bound(purchase.ceiling.min(ceiling));
    Ok(Relaxation { lower_bound, weights: shares, appeal: Dual::profits(purchase) })
}

pub(super) fn branch_and_bound(
    table: &Impacts,
    rules: &Rules,
    Challenge { start, to_beat, any_will_do, until }: Challenge<'_>,
) -> Result<Proof> {
    let mut search = Search::new(table, rules, to_beat);
    let node_bytes = size_of::<f64>() * (table.events() + table.sensors());
    let mut highest_first = BinaryHeap::from([search.root(start)]);
    let mut deepest_first = Vec::new();
    let mut turns = 0;
    while !(until.is_over()? || any_will_do && search.best.is_some()) {
        let Some(node) = deepest_first.pop().or_else(|| highest_first.pop()) else { break };
        let children = search.visit(node, turns < ROUNDS);
        if highest_first.len() * node_bytes < QUEUE_BYTES {
            highest_first.extend(children);
        } else {
            deepest_first.extend(children);
        }
        turns += 1;
    }
    let waiting = highest_first.iter().chain(&deepest_first).map(|node| node.ceiling);
    let ceiling = waiting.filter(|&ceiling| ceiling >= search.needed).reduce(f64::max);
    let lower_bound = ceiling.map_or(search.to_beat, |ceiling| search.lower_bound(ceiling));
    Ok(Proof { lower_bound, better: search.best })
}

impl<'a> Search<'a> {
    fn new(table: &Impacts, rules: &'a Rules, to_beat: f64) -> Self {
        let mut search = Self {
            dual: Dual::new(Savings::of(table), rules),
            unwatched: table.scale().unwatched,
            to_beat,
            needed: 0.0,
            best: None,
            most_steps: (WORK_A_ROUND / (table.detections() + table.events())).max(FEWEST_STEPS),
        };
        search.aim_below(to_beat);
        search
    }

    fn aim_below(&mut self, mean: f64) {
        self.to_beat = mean;
        let margin = TIED_MEAN_SHARE * mean + UNWATCHED_ROUNDING * self.unwatched + f64::MIN_POSITIVE;
        self.needed = self.dual.savings.at_least(self.unwatched - mean + margin);
    }

    fn lower_bound(&self, ceiling: f64) -> f64 {
        let mean = self.unwatched - self.dual.savings.at_most(ceiling);
        (mean - UNWATCHED_ROUNDING * self.unwatched).max(0.0)
    }

    /// At the first prices, each candidate's profit is what it would add to `start`.
    fn root(&self, start: &[usize]) -> Node {
        let Dual { savings, rules, .. } = &self.dual;
        Node {
            ceiling: savings.total(&[&rules.fixed[..], &rules.free].concat()),
            branch: Branch { chosen: rules.fixed.clone(), open: rules.free.clone() },
            prices: Rc::new(savings.by_event(start)),
        }
    }

    /// What is left of a node: nothing, itself for another round, or its two halves.
    fn visit(&mut self, node: Node, is_early: bool) -> Vec<Node> {
        if node.ceiling < self.needed {
            return Vec::new();
        }
        let Some(branch) = self.within_the_rules(node.branch) else { return Vec::new() };
        let steps = self.most_steps.min(if is_early { STEPS_A_ROUND } else { STEPS_A_BRANCH });
        let solution = self.dual.solve(&branch, &node.prices, self.needed, steps);
        let ceiling = node.ceiling.min(solution.purchase.ceiling);
        if ceiling >= self.needed {
            self.round(&branch, &solution);
        }
        if ceiling < self.needed || branch.open.is_empty() {
            return Vec::new();
        }
        self.keep_apart(&branch, &solution);
        let Some(branch) = self.narrowed(branch, &solution) else { return Vec::new() };
        let doubt = |sensor: usize| solution.shares[sensor] * (1.0 - solution.shares[sensor]);
        let undecided = highest(branch.open.clone(), 1, doubt);
        let Solution { prices, purchase, .. } = solution;
        let prices = Rc::new(prices);
        let (&[sensor], false) = (&undecided[..], is_early) else {
            return vec![Node { ceiling, branch, prices }];
        };
        let [with, without] = self.dual.ceilings(&purchase, sensor).map(|half| half.min(ceiling));
        let mut rest = branch;
        rest.open.retain(|&other| other != sensor);
        let mut halves = vec![Node { ceiling: without, branch: rest.clone(), prices: prices.clone() }];
        if self.dual.rules.admits(&rest.chosen, sensor) {
            rest.chosen.push(sensor);
            halves.push(Node { ceiling: with, branch: rest, prices });
        }
        halves
    }

    /// Without the candidates that cannot join. `None` if it holds no allowed design.
    fn within_the_rules(&self, Branch { chosen, mut open }: Branch) -> Option<Branch> {
        let rules = self.dual.rules;
        open.retain(|&sensor| rules.admits(&chosen, sensor));
        rules.might_complete(&chosen, &open).then_some(Branch { chosen, open })
    }

    /// Decides the sensors that a better design must have or lack. `None` if there can be no such design.
    fn narrowed(&self, Branch { mut chosen, open }: Branch, solution: &Solution) -> Option<Branch> {
        let mut undecided = Vec::new();
        for sensor in open {
            match self.dual.ceilings(&solution.purchase, sensor).map(|ceiling| ceiling >= self.needed) {
                [true, true] => undecided.push(sensor),
                [false, true] => {}
                [true, false] if self.dual.rules.admits(&chosen, sensor) => chosen.push(sensor),
                [_, false] => return None,
            }
        }
        Some(Branch { chosen, open: undecided })
    }

    /// Tries the last purchase, and the relaxed design's largest shares.
    fn round(&mut self, branch: &Branch, solution: &Solution) {
        let Dual { savings, rules, .. } = &self.dual;
        let bought = solution.purchase.bought.iter().map(|&(sensor, _)| sensor).collect();
        let favoured = branch.open.iter().copied().filter(|&sensor| solution.shares[sensor] > 0.0).collect();
        let favoured = highest(favoured, usize::MAX, |sensor| solution.shares[sensor]);
        let filled = |order: Vec<usize>| {
            let mut design = branch.chosen.clone();
            for sensor in order {
                design.extend(rules.admits(&design, sensor).then_some(sensor));
            }
            let design = rules.first_fit(&design, &rules.free)?;
            Some((savings.total(&design), design))
        };
        let best = [bought, favoured].into_iter().filter_map(filled).max_by(|a, b| a.0.total_cmp(&b.0));
        if let Some((saved, design)) = best.filter(|(saved, _)| *saved >= self.needed) {
            self.aim_below((self.unwatched - saved).max(0.0));
            self.best = Some(design);
        }
    }

    /// Where the relaxed design has more than one sensor's worth among candidates that are all too near to each
    /// other, that becomes a limit.
    fn keep_apart(&mut self, branch: &Branch, solution: &Solution) {
        /// Smaller shares are left over from the first steps.
        const NOTICEABLE: f64 = 0.05;
        let Dual { rules, limits, savings, .. } = &mut self.dual;
        if !rules.has_min_distance() {
            return;
        }
        let share = |sensor: usize| solution.shares[sensor];
        let noticed = branch.open.iter().copied().filter(|&sensor| share(sensor) > NOTICEABLE).collect();
        let noticed = highest(noticed, usize::MAX, share);
        for &first in &noticed {
            let mut crowd = vec![first];
            for &other in noticed.iter().chain(&branch.open) {
                let is_near_all = crowd.iter().all(|&member| member != other && !rules.apart(member, other));
                crowd.extend(is_near_all.then_some(other));
            }
            crowd.sort_unstable();
            let is_broken = crowd.iter().map(|&member| share(member)).sum::<f64>() > 1.0 + NOTICEABLE;
            // More limits than candidates would cost more than the table itself.
            let has_room = limits.len() < savings.of_sensor.len();
            if is_broken && has_room && limits.iter().all(|limit| limit.members != crowd) {
                limits.push(Limit { members: crowd, sign: 1.0, most: 1.0 });
            }
        }
    }
}
