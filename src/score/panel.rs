//! Which candidates to settle next, where that is costly.

use super::highest;

/// Candidates that are settled together. Fewer would leave SIMD lanes idle.
const SIZE: usize = 32;

/// `unknown` are the candidates to choose from, and `to_beat` is the score that makes one a rival. Without
/// rivals the panel is empty.
///
/// The highest scores lie side by side, and one of them tells much about its neighbours. So the panel takes
/// the first few rivals, and then ever fewer of those further down.
pub(crate) fn choose(unknown: Vec<usize>, score: impl Fn(usize) -> f64, to_beat: f64) -> Vec<usize> {
    let rivals = unknown.iter().filter(|&&j| score(j) > to_beat).count();
    if rivals == 0 {
        return Vec::new();
    }
    let ranked = highest(unknown, rivals.max(SIZE), score);
    let skipped = ranked.len().saturating_sub(SIZE);

    let rank = |k: usize| k + (skipped as f64 * (k as f64 / SIZE as f64).powi(3)) as usize;
    (0..SIZE.min(ranked.len())).map(|k| ranked[rank(k)]).collect()
}
