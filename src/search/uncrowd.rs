//! Fewer sensors in better places, when the user leaves the count open.
//!
//! A search that adds sensors while any fits can end in a packing so tight that no sensor can move. The
//! designs that the user would get by asking for fewer are allowed too, so they compete.

use super::exchange::{self, Exchange, LocalOptimum};
use super::greedy;
use crate::base::error::Result;
use crate::rules::Rules;
use crate::score::Aim;

/// Counts in a row that may bring nothing before the search ends. The score is not smooth in a tight count.
const MISSES: usize = 3;

pub(super) fn improve(exchange: Exchange<'_>, rules: &Rules, mut best: LocalOptimum) -> Result<LocalOptimum> {
    if rules.exact || !rules.has_min_distance() && !rules.costs_matter() {
        return Ok(best);
    }
    let mut misses = 0;
    for count in (rules.fixed.len() + 1..=best.sensors.len()).rev() {
        let Some(exact) = rules.with_exactly(count) else { continue };
        let greedy = greedy::select(exchange.judge, &exact, exchange.backend)?;
        let relaxation = exchange.guide.score.relax(&exact, &greedy.sensors, Aim::Steering)?;
        let found = exchange.improve(&exact, greedy, &relaxation)?;
        // With room to spare, crowding is not what holds a design back, and fewer can only be worse.
        let has_room = rules.has_room(&found.sensors);
        let polished = exchange::descend(exchange.judge, rules, &found.sensors)?;
        let found = found.or_better(polished);
        misses = if found.rank < best.rank { 0 } else { misses + 1 };
        best = best.or_better(found);
        if has_room || misses == MISSES {
            break;
        }
    }
    Ok(best)
}
