//! An estimate's uncertainty, with the factor by which all sensors may be off together.

use std::f64::consts::TAU;

/// Standard deviations in half of a 95% interval.
pub(crate) const BAND: f64 = 1.959_963_984_540_054;
/// Around a circle. The extremes among them miss the true ones by a thousandth.
const ANGLES: usize = 64;

/// What is known of one quantity if the shared error is nothing.
#[derive(Clone, Copy)]
pub(super) struct Gaussian {
    pub mean: f64,
    pub std: f64,
    /// The part of the mean that is owed to the sources' signal, and so scales with it.
    pub from_sources: f64,
    /// The share of the variance that does so too: what the readings explained of a source's.
    pub scaling_share: f64,
}

/// A log-normal factor on all sources' signals.
pub(super) struct SharedFactor {
    /// The standard deviation of its logarithm.
    pub share: f64,
    /// A standard normal error and a factor, which together are [`BAND`] standard deviations from nothing.
    circle: Vec<[f64; 2]>,
}

impl SharedFactor {
    pub fn new(share: f64) -> Self {
        let angles = if share > 0.0 { ANGLES } else { 2 };
        let at = |k: usize| {
            let (sine, cosine) = (TAU * k as f64 / angles as f64).sin_cos();
            [BAND * cosine, (share * BAND * sine).exp()]
        };
        Self { share, circle: (0..angles).map(at).collect() }
    }

    /// To first order in the share.
    pub fn std(&self, quantity: Gaussian) -> f64 {
        quantity.std.hypot(self.share * quantity.from_sources)
    }

    /// At 95%: the extremes on the circle, as in the first-order reliability method.
    pub fn interval(&self, quantity: Gaussian) -> [f64; 2] {
        let values = self.circle.iter().map(|&[error, factor]| quantity.with(error, factor));
        values.fold([quantity.mean; 2], |[low, high], value| [low.min(value), high.max(value)])
    }
}

impl Gaussian {
    fn with(self, error: f64, factor: f64) -> f64 {
        let std = self.std * (1.0 + self.scaling_share * (factor * factor - 1.0)).sqrt();
        self.mean + self.from_sources * (factor - 1.0) + std * error
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::{generator, normal};

    #[test]
    fn about_a_fortieth_of_the_draws_lie_beyond_each_end() {
        const DRAWS: usize = 100_000;
        let draws = normal(&mut generator(0, 0), 2, DRAWS);
        for share in [0.0, 0.1, 0.3] {
            for (mean, std, scaling_share) in
                [(1.0, 0.4, 1.0), (0.0, 0.4, 1.0), (1.0, 0.01, 1.0), (-2.0, 1.0, 0.3)]
            {
                let quantity = Gaussian { mean, std, from_sources: scaling_share * mean, scaling_share };
                let [low, high] = SharedFactor::new(share).interval(quantity);
                let values =
                    || draws.column_iter().map(|draw| quantity.with(draw[0], (share * draw[1]).exp()));
                for beyond in [
                    values().filter(|&value| value < low).count(),
                    values().filter(|&value| value > high).count(),
                ] {
                    assert!(
                        (0.018..0.03).contains(&(beyond as f64 / DRAWS as f64)),
                        "{share}, {mean}: {beyond}"
                    );
                }
            }
        }
    }
}
