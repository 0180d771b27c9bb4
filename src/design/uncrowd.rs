//! Fewer sensors in better places, when the user leaves the count open.
//!
//! A search that adds sensors while any fits can end in a packing so tight that no sensor can move. The
//! designs that the user would get by asking for fewer are allowed too, so they compete.

use super::exchange::{self, LocalOptimum};
use super::{Guide, Rules, bound, greedy};
use crate::backend::Backend;
use crate::error::Result;

/// Counts in a row that may bring nothing before the search ends. Φ is not smooth in a tight count.
const MISSES: usize = 3;

pub(super) fn improve(
    guide: &Guide<'_>,
    rules: &Rules,
    mut best: LocalOptimum,
    seed: u64,
    backend: &Backend,
) -> Result<LocalOptimum> {
    if rules.exact || !rules.has_min_distance() && !rules.costs_matter() {
        return Ok(best);
    }
    let mut misses = 0;
    for count in (rules.fixed.len() + 1..=best.sensors.len()).rev() {
        let Some(exact) = rules.with_exactly(count) else { continue };
        let greedy = greedy::select(guide.exact, &exact, backend)?;
        let relaxation =
            bound::relax(guide.objective(), &exact, &greedy.sensors, bound::Effort::FOR_A_DESIGN)?;
        let found = exchange::improve(guide, &exact, greedy, &relaxation, seed, backend)?;
        // With room to spare, crowding is not what holds a design back, and fewer can only be worse.
        let has_room = rules.has_room(&found.sensors);
        let polished = exchange::descend(guide.exact, rules, &found.sensors)?;
        let found = found.or_better(polished);
        misses = if found.phi < best.phi { 0 } else { misses + 1 };
        best = best.or_better(found);
        if has_room || misses == MISSES {
            break;
        }
    }
    Ok(best)
}
