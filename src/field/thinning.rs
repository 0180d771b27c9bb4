//! A random part of many places that stands for them all.

use crate::base::random::Generator;
use rand::RngExt;

/// Rounds in which the places that are certain to be drawn leave their share to the others.
const SHARING_ROUNDS: usize = 8;

/// About `size` of the places, each with the number of places that it stands for. Those that vary more are
/// likelier, so that no hot spot is missed. `variances` has one for every place.
pub(super) fn sampled_places(
    places: &[usize],
    variances: &[f64],
    size: usize,
    generator: &mut Generator,
) -> Vec<(usize, f64)> {
    let total: f64 = places.iter().map(|&place| variances[place]).sum();
    if places.len() <= size || total == 0.0 {
        return places.iter().take(size).map(|&place| (place, 1.0)).collect();
    }
    let chance = |place: usize, rate: f64| (rate * (variances[place] + total / places.len() as f64)).min(1.0);
    let mut rate = size as f64 / (2.0 * total);
    for _ in 0..SHARING_ROUNDS {
        rate *= size as f64 / places.iter().map(|&place| chance(place, rate)).sum::<f64>();
    }
    let drawn = places.iter().filter(|&&place| generator.random_bool(chance(place, rate)));
    drawn.map(|&place| (place, chance(place, rate).recip())).collect()
}
