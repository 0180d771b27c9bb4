//! Bringing a partial design to its exact count and its groups' least, whatever its score.

use super::Rules;
use std::collections::VecDeque;

/// Distances that the search for one allowed design may compute: about a quarter of a second.
pub(super) const SEARCH_WORK: usize = 50_000_000;

pub(crate) enum Completion {
    Found(Vec<usize>),
    Impossible,
    GaveUp,
}

impl Completion {
    pub fn found(self) -> Option<Vec<usize>> {
        match self {
            Self::Found(design) => Some(design),
            Self::Impossible | Self::GaveUp => None,
        }
    }
}

impl Rules {
    /// Fills a design from `options`, which may join it and are cheapest first. It backtracks until it
    /// has computed `work` distances.
    pub(super) fn complete(&self, start: &[usize], options: Vec<usize>, mut work: usize) -> Completion {
        // Usually that is enough, and it needs no copies of the options.
        if let Some(design) = self.first_fit(start, &options) {
            return Completion::Found(design);
        }
        let mut design = start.to_vec();
        // For each depth, the options that have not been tried there.
        let mut levels = vec![VecDeque::from(options)];
        while let Some(untried) = levels.last_mut() {
            if self.is_filled(&design) {
                return Completion::Found(design);
            }
            let place = self.next_to_try(&design, untried.make_contiguous());
            if let Some(sensor) = place.and_then(|place| untried.remove(place)) {
                design.push(sensor);
                work = work.saturating_sub((untried.len() + self.count) * (1 + self.groups.len()));
                let options = self.still_open(&design, untried.make_contiguous());
                levels.push(options.into());
            } else if work == 0 {
                return Completion::GaveUp;
            } else {
                design.pop();
                levels.pop();
            }
        }
        Completion::Impossible
    }

    /// The place of the cheapest option in the group that lacks most, or else of all. `None` at a dead end.
    fn next_to_try(&self, design: &[usize], options: &[usize]) -> Option<usize> {
        let neediest = self.lacking(design).first().copied();
        let is_wanted = |&j: &usize| neediest.is_none_or(|group| group.contains(j));
        self.might_complete(design, options).then(|| options.iter().position(is_wanted))?
    }

    /// Fills a design with those of `options` that fit, in their order, and never goes back. It serves the
    /// groups first.
    pub fn first_fit<'a>(
        &self,
        start: &[usize],
        options: impl IntoIterator<Item = &'a usize> + Clone,
    ) -> Option<Vec<usize>> {
        let mut design = start.to_vec();
        let mut lacking = self.lacking(&design);
        for &sensor in options.clone() {
            if lacking.is_empty() || design.len() == self.count {
                break;
            }
            if lacking.iter().any(|group| group.contains(sensor)) && self.can_join(&design, sensor) {
                design.push(sensor);
                lacking.retain(|group| group.lack(&design) > 0);
            }
        }
        for &sensor in options {
            if !self.exact || design.len() == self.count {
                break;
            }
            if self.can_join(&design, sensor) {
                design.push(sensor);
            }
        }
        self.is_filled(&design).then_some(design)
    }

    fn is_filled(&self, design: &[usize]) -> bool {
        self.is_complete(design) && self.spent(design) <= self.budget
    }
}
