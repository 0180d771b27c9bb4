//! A sensor's noise over time, and the change of variables that makes it white.
//!
//! The readings' noise has the covariance σ² K + o² 1 1ᵀ, with K_ab = exp(−|t_a − t_b| / length) and an
//! offset of standard deviation o. K is that of a Markov chain, so K^-½ takes one term a reading. It turns
//! 1 into a vector v, and a reflection turns v onto the first axis. The resulting *channels* are
//! independent. The first has the variance σ² + o² ‖v‖², and the others σ².

pub(crate) mod compression;
mod folding;

pub(crate) use folding::{Folding, SensorErrors};

use crate::base::error::{Result, ensure};
use crate::linalg::{Dense, add_scaled, dot};
use std::ops::Range;

/// If less than this share of a reading's noise variance is its own, rounding would swamp that share.
const LEAST_INNOVATION: f64 = 1e-12;

/// A reading's noise is `correlation` times that of the one before it in time, plus `innovation` times
/// fresh noise.
struct Link {
    reading: usize,
    before: usize,
    correlation: f64,
    innovation: f64,
}

/// From some readings of one sensor to as many channels.
pub(crate) struct Whitening {
    /// In the order of time.
    links: Vec<Link>,
    /// The reflection's unit normal. Empty without an offset.
    normal: Vec<f64>,
    /// o² ‖v‖²
    offset_variance: f64,
}

impl Whitening {
    /// A `length` of 0 means independent noise, for which only the number of times matters.
    pub fn new(times: &[f64], length: f64, offset: f64) -> Self {
        let links = if length > 0.0 { links(times, length) } else { Vec::new() };
        let mut whitening = Self { links, normal: Vec::new(), offset_variance: 0.0 };
        if offset > 0.0 {
            let mut v = vec![1.0; times.len()];
            whitening.apply(&mut v);
            let size = dot(&v, &v).sqrt();
            // The sign that cannot cancel.
            v[0] += size.copysign(v[0]);
            let scale = dot(&v, &v).sqrt().recip();
            whitening.normal = v.iter().map(|value| scale * value).collect();
            whitening.offset_variance = (offset * size).powi(2);
        }
        whitening
    }

    /// What the offset adds to the first channel's variance.
    pub fn offset_variance(&self) -> f64 {
        self.offset_variance
    }

    /// The most by which it multiplies the squared norm of some readings.
    pub fn largest_gain(&self) -> f64 {
        self.links.iter().map(|link| (2.0 / link.innovation).powi(2)).fold(1.0, f64::max)
    }

    pub fn apply(&self, readings: &mut [f64]) {
        for link in self.links.iter().rev() {
            readings[link.reading] =
                (readings[link.reading] - link.correlation * readings[link.before]) / link.innovation;
        }
        if !self.normal.is_empty() {
            let along = dot(&self.normal, readings);
            add_scaled(readings, -2.0 * along, &self.normal);
        }
    }

    /// To the sensor's rows in each column of a matrix.
    pub fn apply_to_rows(&self, matrix: &mut Dense, rows: Range<usize>) {
        if self.links.is_empty() && self.normal.is_empty() {
            return;
        }
        let height = matrix.nrows();
        matrix
            .as_mut_slice()
            .chunks_exact_mut(height)
            .for_each(|column| self.apply(&mut column[rows.clone()]));
    }

    /// Turns independent standard normal numbers into ones with the covariance K.
    pub fn correlate(&self, noise: &mut [f64]) {
        for link in &self.links {
            noise[link.reading] =
                link.correlation * noise[link.before] + link.innovation * noise[link.reading];
        }
    }
}

fn links(times: &[f64], length: f64) -> Vec<Link> {
    let mut order: Vec<usize> = (0..times.len()).collect();
    order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
    let link = |pair: &[usize]| {
        let lag = (times[pair[1]] - times[pair[0]]) / length;
        Link {
            reading: pair[1],
            before: pair[0],
            correlation: (-lag).exp(),
            innovation: (-(-2.0 * lag).exp_m1()).sqrt(),
        }
    };
    order.windows(2).map(link).collect()
}

/// Refuses readings whose noise would be one and the same.
pub(crate) fn check_length(times: &[f64], length: f64) -> Result<()> {
    for Link { reading, before, innovation, .. } in links(times, length) {
        ensure!(
            times[reading] != times[before],
            "windows {before} and {reading} have the same midpoint, so noise_length gives \
             them the same noise",
            "move or remove one"
        );
        ensure!(
            innovation.powi(2) >= LEAST_INNOVATION,
            "noise_length = {length:e} is so long that all readings have the same noise",
            "use `offset` for an error that stays constant"
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_same;

    #[test]
    fn channels_are_independent_and_only_the_first_feels_the_offset() {
        let times = [3.0, 0.5, 4.0, 1.0, 9.0];
        let whitening = Whitening::new(&times, 2.0, 0.7);
        let kernel = Dense::from_fn(5, 5, |a, b| (-f64::abs(times[a] - times[b]) / 2.0).exp());
        let mut change = Dense::identity(5, 5);
        whitening.apply_to_rows(&mut change, 0..5);
        let mut expected = Dense::identity(5, 5);
        expected[0] += whitening.offset_variance();
        assert_same(&(&change * kernel.add_scalar(0.49) * change.transpose()), &expected, 1e-14);

        let mut root = Dense::identity(5, 5);
        root.as_mut_slice().chunks_mut(5).for_each(|column| whitening.correlate(column));
        assert_same(&(&root * root.transpose()), &kernel, 1e-14);
    }
}
