//! Which sets of sensors are allowed.

mod complete;
mod groups;
mod pick;
mod validate;

pub(crate) use complete::Completion;
pub(crate) use pick::Addition;

use crate::mesh::{Point, distance};
use crate::sites::Group;

pub(crate) const DEFAULT_SENSORS: usize = 20;
/// Sums of costs, distances and scores are compared with this much room for rounding.
const COMPARISON_ROUNDING: f64 = 1e-12;

/// How many sensors the user asks for.
#[derive(Clone, Copy)]
pub(crate) enum Count {
    Exactly(usize),
    /// As many as a budget buys, or else the default, or all that fit.
    Usual,
    /// The floors decide.
    Any,
}

#[derive(Clone)]
pub(crate) struct Rules {
    pub fixed: Vec<usize>,
    /// The candidates that may join the fixed ones, cheapest first.
    pub free: Vec<usize>,
    /// The most sensors, or if `exact` the only number.
    pub count: usize,
    pub exact: bool,
    /// Infinite if there is none.
    pub budget: f64,
    pub cost: Vec<f64>,
    /// Empty if there is no minimum distance.
    positions: Vec<Point>,
    min_distance: f64,
    pub groups: Vec<Group>,
    /// One design that is allowed.
    pub witness: Vec<usize>,
}

impl Rules {
    /// The same constraints but the groups, for any number of sensors up to `count`, or up to the fixed ones.
    pub fn with_at_most(&self, count: usize) -> Self {
        Self {
            count: count.max(self.fixed.len()),
            exact: false,
            witness: self.fixed.clone(),
            groups: Vec::new(),
            ..self.clone()
        }
    }

    /// The same constraints for just so many sensors, if such a design can be found.
    pub fn with_exactly(&self, count: usize) -> Option<Self> {
        let mut rules = Self { count, exact: true, ..self.clone() };
        rules.witness = rules.complete(&self.fixed, self.free.clone(), complete::SEARCH_WORK).found()?;
        Some(rules)
    }

    /// The same constraints with another budget, which `witness` keeps.
    pub fn with_budget(&self, budget: f64, witness: &[usize]) -> Self {
        Self { budget, witness: witness.into(), ..self.clone() }
    }

    /// Any design that keeps the constraints with another budget.
    pub fn design_within(&self, budget: f64) -> Completion {
        self.with_budget(budget, &[]).complete(&self.fixed, self.free.clone(), complete::SEARCH_WORK)
    }

    /// The rules among some candidates, which are in ascending order and include the fixed ones and
    /// `witness`.
    pub fn restricted_to(&self, pool: &[usize], witness: &[usize]) -> Self {
        let renumber = |sensors: &[usize]| -> Vec<usize> {
            sensors.iter().filter_map(|sensor| pool.binary_search(sensor).ok()).collect()
        };
        Self {
            fixed: renumber(&self.fixed),
            free: renumber(&self.free),
            witness: renumber(witness),
            groups: self
                .groups
                .iter()
                .map(|group| Group { members: renumber(&group.members), ..*group })
                .collect(),
            cost: pool.iter().map(|&j| self.cost[j]).collect(),
            positions: pool.iter().filter_map(|&j| self.positions.get(j).copied()).collect(),
            ..*self
        }
    }

    pub fn spent(&self, sensors: &[usize]) -> f64 {
        sensors.iter().fold(0.0, |sum, &sensor| sum + self.cost[sensor])
    }

    /// Whether the budget can favour one candidate over another.
    pub fn costs_matter(&self) -> bool {
        self.budget.is_finite() && self.cost.iter().any(|&cost| cost != self.cost[0])
    }

    pub fn has_min_distance(&self) -> bool {
        !self.positions.is_empty()
    }

    /// Whether one sensor can keep another out.
    fn has_conflicts(&self) -> bool {
        self.has_min_distance() || self.groups.iter().any(Group::is_capped)
    }

    pub fn apart(&self, a: usize, b: usize) -> bool {
        !self.has_min_distance() || distance(&self.positions[a], &self.positions[b]) >= self.min_distance
    }

    /// Of the options that could join a design before its last sensor did, those that still can.
    pub fn still_open(&self, design: &[usize], options: &[usize]) -> Vec<usize> {
        let Some(&last) = design.last() else { return options.into() };
        let has_filled = |group: &&Group| group.contains(last) && group.count_in(design) >= group.at_most;
        let full = Vec::from_iter(self.groups.iter().filter(has_filled));
        let is_open =
            |&other: &usize| self.apart(last, other) && !full.iter().any(|group| group.contains(other));
        options.iter().copied().filter(is_open).collect()
    }

    /// Whether a candidate is new to a design, far enough from all of it, and in no group that is full.
    pub fn can_join(&self, design: &[usize], sensor: usize) -> bool {
        design.iter().all(|&chosen| chosen != sensor && self.apart(chosen, sensor))
            && self
                .groups
                .iter()
                .all(|group| !group.contains(sensor) || group.count_in(design) < group.at_most)
    }

    /// Whether the count and the budget let it join too.
    pub fn admits(&self, design: &[usize], sensor: usize) -> bool {
        design.len() < self.count
            && self.spent(design) + self.cost[sensor] <= self.budget
            && self.can_join(design, sensor)
    }

    /// Whether the constraints but the count would let one more sensor join.
    pub fn has_room(&self, design: &[usize]) -> bool {
        let money = self.budget - self.spent(design);
        self.free.iter().any(|&j| self.cost[j] <= money && self.can_join(design, j))
    }

    /// Whether a design lacks nothing that the count and the groups ask for.
    pub fn is_complete(&self, design: &[usize]) -> bool {
        (!self.exact || design.len() == self.count) && self.lacking(design).is_empty()
    }

    /// How many of the options, which are cheapest first, the count and the budget let join a design at most.
    pub fn most_additions(&self, design: &[usize], options: &[usize]) -> usize {
        let mut money = self.budget - self.spent(design);
        let still_fits = |&&j: &&usize| {
            money -= self.cost[j];
            money >= 0.0
        };
        options.iter().take(self.count - design.len()).take_while(still_fits).count()
    }
}
