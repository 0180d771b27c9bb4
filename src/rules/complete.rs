//! Bringing a partial design to its exact count, whatever its Φ.

use super::Rules;

/// Distances that the search for one allowed design may compute: about a quarter of a second.
pub(super) const SEARCH_WORK: usize = 50_000_000;

pub(super) enum Completion {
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

/// One depth of the search.
struct Level {
    /// What may join the design so far, cheapest first.
    options: Vec<usize>,
    tried: usize,
}

impl Rules {
    /// Fills a design from `options`, which may join it and are cheapest first. It backtracks until it
    /// has computed `work` distances.
    pub(super) fn complete(&self, start: &[usize], options: Vec<usize>, mut work: usize) -> Completion {
        let mut design = start.to_vec();
        if !self.has_min_distance() {
            design.extend(options.iter().take(self.count - start.len()));
            return if self.is_filled(&design) { Completion::Found(design) } else { Completion::Impossible };
        }
        // Usually that is enough, and it needs no copies of the options.
        if let Some(design) = self.first_fit(start, &options) {
            return Completion::Found(design);
        }
        let mut levels = vec![Level { options, tried: 0 }];
        while let Some(level) = levels.last_mut() {
            let needed = self.count - design.len();
            if needed == 0 {
                return Completion::Found(design);
            }
            let rest = &level.options[level.tried..];
            if rest.len() >= needed && self.spent(&design) + self.spent(&rest[..needed]) <= self.budget {
                let options = self.apart_from(rest[0], &rest[1..]);
                design.push(rest[0]);
                work = work.saturating_sub(rest.len() + self.count);
                level.tried += 1;
                levels.push(Level { options, tried: 0 });
            } else if work == 0 {
                return Completion::GaveUp;
            } else {
                design.pop();
                levels.pop();
            }
        }
        Completion::Impossible
    }

    /// Fills a design with those of `options` that fit, in their order, and never goes back.
    pub(super) fn first_fit<'a>(
        &self,
        start: &[usize],
        options: impl IntoIterator<Item = &'a usize>,
    ) -> Option<Vec<usize>> {
        let mut design = start.to_vec();
        for &sensor in options {
            if design.len() == self.count {
                break;
            }
            if self.can_join(&design, sensor) {
                design.push(sensor);
            }
        }
        self.is_filled(&design).then_some(design)
    }

    fn is_filled(&self, design: &[usize]) -> bool {
        design.len() == self.count && self.spent(design) <= self.budget
    }
}
