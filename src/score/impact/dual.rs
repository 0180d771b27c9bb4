//! The Lagrangian ceiling on what the designs of one branch can save.
//!
//! Each event gets a price, and a sensor profits by what it saves above the prices. No design saves more than
//! the prices plus the best profits that the count or the budget admits. The other rules get prices too. Any
//! prices give a true ceiling; Barahona and Anbil's volume algorithm lowers it.

use super::savings::Savings;
use crate::rules::Rules;

// The steps' settings decide only how fast the ceiling falls. Halving or doubling one changes the time of a
// proof by less than a factor of two.

/// The share of the newest slopes in the direction, which is a running mean.
const NEWS: f64 = 0.1;
/// A step is a share of the way to a target that lies this share below the ceiling that would end the branch.
const OVERSHOOT: f64 = 1e-3;
const FIRST_STEP: f64 = 0.2;
/// That share grows after a success along the direction, and shrinks after so many failures.
const STEP_GROWTH: f64 = 1.1;
const SHRINKAGE: f64 = 0.66;
const FAILURES_A_SHRINKAGE: usize = 5;
/// A step this short has stalled.
const SHORTEST_STEP: f64 = 1e-4;
const LONGEST_STEP: f64 = 2.0;

/// The designs that have all the chosen sensors, and besides those only open ones.
#[derive(Clone)]
pub(super) struct Branch {
    pub chosen: Vec<usize>,
    /// Cheapest first.
    pub open: Vec<usize>,
}

/// A rule as an inequality: `sign` times the number of its members in a design is at most `most`.
pub(super) struct Limit {
    pub members: Vec<usize>,
    pub sign: f64,
    pub most: f64,
}

/// The best purchase at some prices.
#[derive(Clone, Default)]
pub(super) struct Purchase {
    pub ceiling: f64,
    /// Of each open sensor, by its index.
    profits: Vec<f64>,
    /// The sensors, with the share of each that was bought.
    pub bought: Vec<(usize, f64)>,
    /// The least profit for its size that a newcomer displaces, and the most that fills a gap.
    displaced: f64,
    replacing: f64,
}

pub(super) struct Solution {
    /// Of the events, and then of the limits.
    pub prices: Vec<f64>,
    pub purchase: Purchase,
    /// Each candidate's mean share in the last purchases, which is near its weight in the relaxed design.
    pub shares: Vec<f64>,
}

pub(super) struct Dual<'a> {
    pub savings: Savings,
    pub rules: &'a Rules,
    pub limits: Vec<Limit>,
    /// Whether the purchase keeps the budget and leaves the count to a price, or keeps the count.
    goes_by_cost: bool,
}

impl<'a> Dual<'a> {
    pub fn new(savings: Savings, rules: &'a Rules) -> Self {
        let at_most =
            |members: &[usize], most: usize| Limit { members: members.into(), sign: 1.0, most: most as f64 };
        let at_least = |members: &[usize], least: usize| Limit {
            members: members.into(),
            sign: -1.0,
            most: -(least as f64),
        };
        let all = [&rules.fixed[..], &rules.free].concat();
        let mut limits = Vec::new();
        for group in &rules.groups {
            limits.extend(
                (group.at_most < group.members.len()).then(|| at_most(&group.members, group.at_most)),
            );
            limits.extend((group.at_least > 0).then(|| at_least(&group.members, group.at_least)));
        }
        let goes_by_cost = rules.costs_matter();
        limits.extend((goes_by_cost && rules.count < all.len()).then(|| at_most(&all, rules.count)));
        limits.extend((goes_by_cost && rules.exact).then(|| at_least(&all, rules.count)));
        Self { savings, rules, limits, goes_by_cost }
    }

    fn size(&self, sensor: usize) -> f64 {
        if self.goes_by_cost { self.rules.cost[sensor] } else { 1.0 }
    }

    fn room(&self, branch: &Branch) -> f64 {
        match self.goes_by_cost {
            true => self.rules.budget - self.rules.spent(&branch.chosen),
            false => self.rules.most_additions(&branch.chosen, &branch.open) as f64,
        }
    }

    /// The ceilings of the branch's designs with an open sensor, and without it.
    pub fn ceilings(&self, purchase: &Purchase, sensor: usize) -> [f64; 2] {
        let Purchase { ceiling, displaced, replacing, .. } = *purchase;
        let profit = purchase.profits[sensor];
        let with = (profit - displaced * self.size(sensor)).min(0.0);
        let without = (replacing * self.size(sensor) - profit).min(0.0);
        [ceiling + with, ceiling + without]
    }

    pub fn profits(purchase: Purchase) -> Vec<f64> {
        purchase.profits
    }

    /// Lowers the ceiling from these prices on, until it is below `needed` or so many steps are taken.
    pub fn solve(&self, branch: &Branch, start: &[f64], needed: f64, steps: usize) -> Solution {
        let room = self.room(branch);
        let slack = self.slack(branch);
        let lowest = [self.savings.by_event(&branch.chosen), vec![0.0; self.limits.len()]].concat();
        // A limit's price competes with the sensors' profits.
        let a_sensor = needed.abs() / self.rules.count.min(self.savings.largest.len()) as f64;
        let scales = [self.savings.largest.clone(), vec![a_sensor; self.limits.len()]].concat();
        let padded = start.iter().chain(std::iter::repeat(&0.0));
        let mut prices: Vec<f64> = lowest.iter().zip(padded).map(|(low, price)| low.max(*price)).collect();
        let mut best = self.purchase(branch, &prices, &slack, room);
        let mut direction = self.slopes(&best, &prices, &slack);
        let mut shares = vec![0.0; self.savings.of_sensor.len()];
        best.bought.iter().for_each(|&(sensor, share)| shares[sensor] = share);
        let mut step = FIRST_STEP;
        let mut failures = 0;
        for _ in 0..steps {
            let can_move = |k: &usize| direction[*k] < 0.0 || prices[*k] > lowest[*k];
            let squares: f64 =
                (0..prices.len()).filter(can_move).map(|k| scales[k] * direction[k].powi(2)).sum();
            if best.ceiling < needed || step < SHORTEST_STEP || squares == 0.0 {
                break;
            }
            let length = step * (best.ceiling - needed + OVERSHOOT * needed.abs()) / squares;
            let moved = |k: usize| (prices[k] - length * scales[k] * direction[k]).max(lowest[k]);
            let tried: Vec<f64> = (0..prices.len()).map(moved).collect();
            let purchase = self.purchase(branch, &tried, &slack, room);
            let slopes = self.slopes(&purchase, &tried, &slack);
            let mut agreement = 0.0;
            for ((mean, slope), scale) in direction.iter_mut().zip(slopes).zip(&scales) {
                agreement += scale * slope * *mean;
                *mean += NEWS * (slope - *mean);
            }
            branch.open.iter().for_each(|&sensor| shares[sensor] *= 1.0 - NEWS);
            purchase.bought.iter().for_each(|&(sensor, share)| shares[sensor] += NEWS * share);
            if purchase.ceiling < best.ceiling {
                best = purchase;
                prices = tried;
                failures = 0;
                step = if agreement >= 0.0 { (STEP_GROWTH * step).min(LONGEST_STEP) } else { step };
            } else {
                failures += 1;
                step *= if failures % FAILURES_A_SHRINKAGE == 0 { SHRINKAGE } else { 1.0 };
            }
        }
        Solution { prices, purchase: best, shares }
    }

    /// What the chosen sensors leave of each limit.
    fn slack(&self, branch: &Branch) -> Vec<f64> {
        let slack = |limit: &Limit| {
            let members = branch.chosen.iter().filter(|sensor| limit.members.contains(sensor)).count();
            limit.most - limit.sign * members as f64
        };
        self.limits.iter().map(slack).collect()
    }

    fn purchase(&self, branch: &Branch, prices: &[f64], slack: &[f64], room: f64) -> Purchase {
        let (of_events, of_limits) = prices.split_at(self.savings.largest.len());
        let mut profits = vec![0.0; self.savings.of_sensor.len()];
        for &sensor in &branch.open {
            profits[sensor] = above_prices(&self.savings.of_sensor[sensor], of_events);
        }
        let mut ceiling: f64 = of_events.iter().sum();
        for ((limit, price), slack) in self.limits.iter().zip(of_limits).zip(slack) {
            ceiling += price * slack;
            limit.members.iter().for_each(|&sensor| profits[sensor] -= limit.sign * price);
        }
        self.pack(Purchase { ceiling, profits, ..Purchase::default() }, &branch.open, room)
    }

    /// Fills the room with the highest profits for their sizes, and with a fraction of the next.
    fn pack(&self, mut purchase: Purchase, open: &[usize], mut room: f64) -> Purchase {
        let profitable = open.iter().filter(|&&sensor| purchase.profits[sensor] > 0.0);
        let mut offers: Vec<(f64, usize)> =
            profitable.map(|&sensor| (purchase.profits[sensor] / self.size(sensor), sensor)).collect();
        let best_first = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
        if !self.goes_by_cost && (room as usize) < offers.len() {
            offers.select_nth_unstable_by(room as usize, best_first);
            offers.truncate(room as usize + 1);
        }
        offers.sort_unstable_by(best_first);
        let mut last_rate = 0.0;
        for (rate, sensor) in offers {
            let size = self.size(sensor);
            let share = if size <= room { 1.0 } else { room / size };
            if share > 0.0 {
                purchase.ceiling += share * purchase.profits[sensor];
                purchase.bought.push((sensor, share));
                last_rate = if size > 0.0 { rate } else { last_rate };
            }
            if share < 1.0 {
                return Purchase { displaced: last_rate, replacing: rate, ..purchase };
            }
            room -= size;
        }
        purchase
    }

    /// Of the ceiling, along each price.
    fn slopes(&self, purchase: &Purchase, prices: &[f64], slack: &[f64]) -> Vec<f64> {
        let mut slopes = vec![1.0; self.savings.largest.len()];
        let mut shares = vec![0.0; if self.limits.is_empty() { 0 } else { self.savings.of_sensor.len() }];
        for &(sensor, share) in &purchase.bought {
            for &(event, saving) in &self.savings.of_sensor[sensor] {
                slopes[event as usize] -= share * f64::from(saving > prices[event as usize]);
            }
            shares.get_mut(sensor).into_iter().for_each(|bought| *bought = share);
        }
        let bought = |limit: &Limit| limit.members.iter().map(|&sensor| shares[sensor]).sum::<f64>();
        slopes.extend(self.limits.iter().zip(slack).map(|(limit, slack)| slack - limit.sign * bought(limit)));
        slopes
    }
}

/// Four sums side by side, since one would wait for each addition.
fn above_prices(savings: &[(u32, f64)], prices: &[f64]) -> f64 {
    let excess = |&(event, saving): &(u32, f64)| {
        let excess = saving - prices[event as usize];
        if excess > 0.0 { excess } else { 0.0 }
    };
    let (fours, rest) = savings.as_chunks::<4>();
    let sums = fours.iter().fold([0.0; 4], |sums, four| std::array::from_fn(|k| sums[k] + excess(&four[k])));
    sums.into_iter().chain(rest.iter().map(excess)).sum()
}
