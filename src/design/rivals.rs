//! The candidates that sweeps in f32 cannot tell from a design's own.

use super::Design;
use crate::base::error::Result;
use crate::rules::Rules;
use crate::search::{Draft, Judge, Method};

/// Where sensors add next to nothing, all candidates tie. So only this many of the closest swaps are kept, or
/// one for each sensor.
const MOST_SWAPS: usize = 32;

/// Replacing a chosen sensor by a rival.
#[derive(Clone, Copy)]
pub(super) struct Swap {
    sensor: usize,
    pub rival: usize,
    /// What f32 takes it to gain, beside what f32 can resolve.
    gain: f64,
}

/// The choices that the design's method made within its doubt, the closest first.
pub(super) fn close_swaps(judge: &Judge<'_>, rules: &Rules, design: &Design) -> Result<Vec<Swap>> {
    let mut swaps = Vec::new();
    let chosen = design.sensors.iter().copied().filter(|sensor| !rules.fixed.contains(sensor));
    match design.options.method {
        Method::Greedy => {
            let mut draft = Draft::new(judge, &rules.fixed)?;
            for sensor in chosen {
                swaps.extend(swaps_for(sensor, &mut draft, rules, design.doubt)?);
                draft.add(sensor)?;
            }
        }
        Method::Exchange | Method::Exhaustive => {
            let mut draft = Draft::new(judge, &design.sensors)?;
            for sensor in chosen {
                draft.remove(sensor)?;
                swaps.extend(swaps_for(sensor, &mut draft, rules, design.doubt)?);
                draft.add(sensor)?;
            }
        }
        // These round weights, and compare no designs.
        Method::L0 | Method::L1 | Method::ReweightedL1 => {}
    }
    swaps.retain(|swap| !design.sensors.contains(&swap.rival));
    swaps.sort_by(|a, b| a.gain.abs().total_cmp(&b.gain.abs()));
    swaps.truncate(MOST_SWAPS.max(design.sensors.len()));
    Ok(swaps)
}

/// The rivals of a sensor for joining those of `draft`.
fn swaps_for(sensor: usize, draft: &mut Draft<'_>, rules: &Rules, doubt: f64) -> Result<Vec<Swap>> {
    let scale = draft.judge.score.scale();
    let gains = draft.gains()?;
    let value = (scale.unwatched - draft.progress()? - gains[sensor]).abs();
    let margin = doubt * value.max(scale.least_size);
    let known = draft.judge.settled();
    let is_exact = |rival: usize| known.as_ref().is_none_or(|known| known[rival]);
    let money = rules.budget - rules.spent(draft.sensors());
    let is_allowed = |rival: usize| rules.cost[rival] <= money && rules.can_join(draft.sensors(), rival);
    let all =
        rules.free.iter().map(|&rival| Swap { sensor, rival, gain: (gains[rival] - gains[sensor]) / margin });
    Ok(all.filter(|swap| swap.gain.abs() <= 1.0 && is_exact(swap.rival) && is_allowed(swap.rival)).collect())
}

impl Swap {
    /// `None` if the rules forbid it.
    fn applied(self, design: &[usize], rules: &Rules) -> Option<Vec<usize>> {
        let place = design.iter().position(|&sensor| sensor == self.sensor)?;
        let mut swapped = design.to_vec();
        swapped.remove(place);
        let fits = self.rival != self.sensor && rules.can_join(&swapped, self.rival);
        swapped.insert(place, self.rival);
        (fits && rules.spent(&swapped) <= rules.budget && rules.is_complete(&swapped)).then_some(swapped)
    }
}

/// Makes each swap that helps.
pub(super) fn after_swaps(
    design: &[usize],
    swaps: &[Swap],
    rules: &Rules,
    phi: impl Fn(&[usize]) -> Result<f64>,
) -> Result<Vec<usize>> {
    /// A smaller share of Φ is a tie in f64 too.
    const TIED_PHI_SHARE: f64 = 1e-11;
    let mut best = design.to_vec();
    let mut best_phi = phi(&best)?;
    for swap in swaps {
        let Some(swapped) = swap.applied(&best, rules) else { continue };
        let swapped_phi = phi(&swapped)?;
        if swapped_phi < best_phi - TIED_PHI_SHARE * best_phi.abs() {
            best = swapped;
            best_phi = swapped_phi;
        }
    }
    Ok(best)
}
