//! What the groups still ask of a partial design, and what they still let it have.

use super::Rules;
use crate::sites::Group;
use std::cmp::Reverse;

/// What it takes at least to give every group its due.
#[derive(Default)]
pub(super) struct Needs<'a> {
    pub sensors: usize,
    pub cost: f64,
    /// The groups that those are the sums of. No option is in two of them.
    pub counted: Vec<&'a Group>,
}

impl Rules {
    /// The groups of which a design has too few, those that lack most first.
    pub(super) fn lacking(&self, design: &[usize]) -> Vec<&Group> {
        let mut lacking = Vec::from_iter(self.groups.iter().filter(|group| group.lack(design) > 0));
        lacking.sort_by_cached_key(|group| Reverse(group.lack(design)));
        lacking
    }

    /// From options that are cheapest first. `None` if a group has too few of them.
    pub(super) fn needs(&self, design: &[usize], options: &[usize]) -> Option<Needs<'_>> {
        let mut needs = Needs::default();
        for group in self.lacking(design) {
            let members = Vec::from_iter(options.iter().copied().filter(|&j| group.contains(j)));
            let cheapest = members.get(..group.lack(design))?;
            if !needs.counted.iter().any(|other| members.iter().any(|&j| other.contains(j))) {
                needs.sensors += cheapest.len();
                needs.cost += self.spent(cheapest);
                needs.counted.push(group);
            }
        }
        Some(needs)
    }

    /// No more of the options than this can join a design together.
    pub(super) fn capacity(&self, design: &[usize], options: &[usize]) -> usize {
        let mut capacity = 0;
        let mut rest = std::borrow::Cow::from(options);
        for group in self.groups.iter().filter(|group| group.is_capped()) {
            let room = group.at_most - group.count_in(design);
            if group.count_in(&rest) > room {
                capacity += room;
                rest.to_mut().retain(|&j| !group.contains(j));
            }
        }
        capacity + rest.len()
    }

    /// False only if no choice among the options, which are cheapest first, can complete a design.
    pub fn might_complete(&self, design: &[usize], options: &[usize]) -> bool {
        let places = self.count - design.len();
        let due = if self.exact { places } else { 0 };
        let Some(needs) = self.needs(design, options) else { return false };
        needs.sensors <= places
            && due <= self.capacity(design, options)
            && self.spent(design) + needs.cost.max(self.spent(&options[..due])) <= self.budget
    }
}
