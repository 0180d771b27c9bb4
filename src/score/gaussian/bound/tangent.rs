//! The tangent plane of Φ at some weights, and the relaxed designs below it.

use crate::base::error::Result;
use crate::objective::{Objective, support};
use crate::rules::Rules;

/// Stands for a budget of zero in a first guess of its price.
const TINY_BUDGET: f64 = 1e-100;

pub(super) struct Tangent {
    pub weights: Vec<f64>,
    pub phi: f64,
    pub gradient: Vec<f64>,
}

pub(super) struct Gap {
    /// How far the plane falls below Φ here, at most. It can be negative at weights that break the rules.
    pub size: f64,
    /// The budget's multiplier: what a unit of cost is worth in Φ.
    pub price: f64,
}

/// What the fixed sensors leave.
struct Room {
    count: usize,
    budget: f64,
}

impl Room {
    fn of(rules: &Rules) -> Self {
        Self { count: rules.count - rules.fixed.len(), budget: rules.budget - rules.spent(&rules.fixed) }
    }
}

/// The candidates that lower the plane most at some price.
#[derive(Default)]
struct Purchase {
    /// Of the gradient plus price times cost.
    sum: f64,
    cost: f64,
}

impl Tangent {
    pub fn at(objective: &Objective<'_>, weights: Vec<f64>) -> Result<Self> {
        let (psi, gradient) = objective.psi_and_gradient(&support(&weights))?;
        Ok(Self { weights, phi: objective.phi_of(psi)?, gradient })
    }

    /// The least value of the plane over the relaxed designs, less its rounding.
    pub fn lower_bound(&self, gap: &Gap, objective: &Objective<'_>) -> f64 {
        self.phi - gap.size - super::ROUNDING_OF_PRIOR * objective.magnitude()
    }

    /// By duality every price gives a valid gap; the search for one only tightens it.
    pub fn gap(&self, rules: &Rules) -> Gap {
        let room = Room::of(rules);
        let price = self.least_price(&room, |price| self.purchase(rules, &room, price).cost);
        let refund = if price > 0.0 { price * room.budget } else { 0.0 };
        let least = self.purchase(rules, &room, price).sum - refund;
        let here: f64 = rules.free.iter().map(|&j| self.gradient[j] * self.weights[j]).sum();
        Gap { size: here - least, price }
    }

    fn purchase(&self, rules: &Rules, room: &Room, price: f64) -> Purchase {
        let offer =
            |&j: &usize| Purchase { sum: self.gradient[j] + price * rules.cost[j], cost: rules.cost[j] };
        let mut offers: Vec<Purchase> =
            rules.free.iter().map(offer).filter(|offer| offer.sum < 0.0).collect();
        if room.count < offers.len() {
            offers.select_nth_unstable_by(room.count, |a, b| a.sum.total_cmp(&b.sum));
        }
        let mut total = Purchase::default();
        for offer in offers.iter().take(room.count) {
            total.sum += offer.sum;
            total.cost += offer.cost;
        }
        total
    }

    /// The least price at which the spending keeps the budget.
    fn least_price(&self, room: &Room, spending: impl Fn(f64) -> f64) -> f64 {
        if !room.budget.is_finite() {
            return 0.0;
        }
        threshold(self.phi.abs() / room.budget.max(TINY_BUDGET), |price| spending(price) <= room.budget)
    }

    /// The step against the gradient, of these lengths, projected onto the relaxed designs. `level` and
    /// `price` are the multipliers of the count and of the budget.
    pub fn direction(&self, rules: &Rules, lengths: &[f64]) -> Vec<f64> {
        let room = Room::of(rules);
        let moved = |j: usize, level: f64, price: f64| {
            (self.weights[j] - lengths[j] * (self.gradient[j] + level + price * rules.cost[j]))
                .clamp(0.0, 1.0)
        };
        let count = |level: f64, price: f64| rules.free.iter().map(|&j| moved(j, level, price)).sum::<f64>();
        let level_at =
            |price: f64| threshold(self.phi.abs(), |level| count(level, price) <= room.count as f64);
        let price = self.least_price(&room, |price| {
            let level = level_at(price);
            rules.free.iter().map(|&j| rules.cost[j] * moved(j, level, price)).sum()
        });
        let level = level_at(price);
        let mut direction = vec![0.0; self.weights.len()];
        rules.free.iter().for_each(|&j| direction[j] = moved(j, level, price) - self.weights[j]);
        direction
    }
}

/// The least x ≥ 0, to rounding, at which a condition holds that stays true as x grows.
fn threshold(guess: f64, holds: impl Fn(f64) -> bool) -> f64 {
    /// Just inside the range of f64, so that both loops end.
    const EXTREME: f64 = 1e300;
    const BRACKET_GROWTH: f64 = 16.0;
    const RESOLUTION: f64 = 1e-13;
    if holds(0.0) {
        return 0.0;
    }
    let mut low = 0.0;
    let mut high = guess.max(1.0 / EXTREME);
    while !holds(high) && high < EXTREME {
        low = high;
        high *= BRACKET_GROWTH;
    }
    while high - low > RESOLUTION * high && high > 1.0 / EXTREME {
        let middle = (low + high) / 2.0;
        if holds(middle) { high = middle } else { low = middle }
    }
    high
}
