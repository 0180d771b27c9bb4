//! What a point source leaves in the air over flat, open ground. Metres and seconds.

use super::Source;
use crate::mesh::{Point, between};
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};

/// In m/s. The straight plume divides by the speed, but in lighter wind eddies spread the gas as fast as this.
const LEAST_SPEED: f64 = 0.5;
/// Turns about the source that a meandering plume is followed for, each way. More add under 1e-4 of it.
const WINDINGS: i32 = 2;
/// A term that is smaller than another by this power of e is lost in their sum.
const LOST_EXPONENT: f64 = 38.0;

/// Pasquill's classes, from a sunny calm day to a clear calm night.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Stability {
    A,
    B,
    C,
    D,
    E,
    F,
}

impl Stability {
    pub const ALL: [Self; 6] = [Self::A, Self::B, Self::C, Self::D, Self::E, Self::F];

    /// σ_y² and σ_z² so far from a source, by Briggs's formulas for open country (1973).
    fn variances(self, source: &Source, x: f64) -> [f64; 2] {
        let (across, up) = match self {
            Self::A => (0.22, 0.20),
            Self::B => (0.16, 0.12),
            Self::C => (0.11, 0.08 / (1.0 + 2e-4 * x).sqrt()),
            Self::D => (0.08, 0.06 / (1.0 + 1.5e-3 * x).sqrt()),
            Self::E => (0.06, 0.03 / (1.0 + 3e-4 * x)),
            Self::F => (0.04, 0.016 / (1.0 + 3e-4 * x)),
        };
        let spreads = [across * x / (1.0 + 1e-4 * x).sqrt(), up * x];
        spreads.map(|spread| spread * spread + source.width * source.width)
    }

    /// Points and weights for the mean of a source's plume along a path, in any wind.
    pub fn quadrature(self, source: &Source, path: &[Point; 2]) -> Vec<(Point, f64)> {
        /// Gauss's four points on [0, 1] with their weights. Over two spreads they miss 1e-5 of a bell.
        const GAUSS: [(f64, f64); 4] = [
            (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
            (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
            (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
            (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
        ];
        /// Ends the halving where a path runs through a source without any width.
        const LEAST_SHARE: f64 = 1e-9;
        if path[0] == path[1] {
            return vec![(path[0], 1.0)];
        }
        let mut nodes = Vec::new();
        let mut pieces = vec![(*path, 1.0)];
        while let Some((piece, share)) = pieces.pop() {
            if share < LEAST_SHARE || self.is_short(source, &piece) {
                nodes.extend(GAUSS.map(|(at, weight)| (between(&piece, at), share * weight)));
            } else {
                let middle = between(&piece, 0.5);
                pieces.extend([[piece[0], middle], [middle, piece[1]]].map(|half| (half, share / 2.0)));
            }
        }
        nodes
    }

    /// Whether a piece of a path spans at most two spreads of the narrowest plume that can cross it.
    fn is_short(self, source: &Source, piece: &[Point; 2]) -> bool {
        let length = ground_distance(&piece[0], &piece[1]);
        let rise = piece[1][2] - piece[0][2];
        let nearest = (ground_distance(&between(piece, 0.5), &source.center) - length / 2.0).max(0.0);
        let [wide, tall] = self.variances(source, nearest);
        length * length <= 4.0 * wide && rise * rise <= 4.0 * tall
    }
}

/// How the wind at the plume differs from the record's.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Meander {
    /// The standard deviation of its direction, in radians.
    pub angle: f64,
    /// What moves the gas in light wind.
    pub eddy_speed: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Air {
    pub velocity: [f64; 2],
    pub stability: Stability,
    /// Without it the plume is straight.
    pub meander: Option<Meander>,
}

impl Air {
    /// Whether it carries nothing anywhere.
    pub fn is_still(self) -> bool {
        self.meander.is_none() && self.velocity == [0.0; 2]
    }

    /// At a point, for a rate of 1.
    pub fn concentration(self, source: &Source, point: &Point) -> f64 {
        let [east, north] = self.velocity;
        let speed = (east * east + north * north).sqrt();
        let [dx, dy] = [0, 1].map(|k| point[k] - source.center[k]);
        // Each times the speed.
        let along = dx * east + dy * north;
        let across = dy * east - dx * north;
        match self.meander {
            Some(meander) => self.meandering(meander, source, point, speed, across.atan2(along)),
            // Nothing goes upwind, and a calm has no direction.
            None if along <= 0.0 => 0.0,
            None => {
                let [wide, tall] = self.stability.variances(source, along / speed);
                let profile = bell(across / speed, wide) * reflected(source, point, tall);
                profile / (TAU * speed.max(LEAST_SPEED) * (wide * tall).sqrt())
            }
        }
    }

    /// The same bell, bent around the source. `angle` is the point's from the wind.
    fn meandering(self, meander: Meander, source: &Source, point: &Point, speed: f64, angle: f64) -> f64 {
        let distance = ground_distance(point, &source.center);
        let [straight, tall] = self.stability.variances(source, distance);
        let swing = (meander.angle.powi(2) + (meander.eddy_speed / speed).powi(2)).min(PI * PI);
        let wide = straight + distance * distance * swing;
        // A calm has no direction to measure the angle from.
        let angle = if speed > 0.0 { angle } else { PI / 2.0 };
        let arcs = (-WINDINGS..=WINDINGS).map(|turns| distance * (angle + TAU * f64::from(turns)));
        let counts = |arc: &f64| arc * arc - (distance * angle).powi(2) <= 2.0 * wide * LOST_EXPONENT;
        let around: f64 = arcs.filter(counts).map(|arc| bell(arc, wide)).sum();
        let carrying_speed = (speed * speed + 2.0 * meander.eddy_speed.powi(2)).sqrt();
        around * reflected(source, point, tall) / (TAU * carrying_speed * (wide * tall).sqrt())
    }
}

fn ground_distance(a: &Point, b: &Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

fn bell(offset: f64, variance: f64) -> f64 {
    (-offset * offset / (2.0 * variance)).exp()
}

/// The vertical profile, with the part that the ground turns back.
fn reflected(source: &Source, point: &Point, variance: f64) -> f64 {
    bell(point[2] - source.center[2], variance) + bell(point[2] + source.center[2], variance)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::generator;
    use crate::testing::assert_close;
    use rand::RngExt;

    const MEANDER: Meander = Meander { angle: 0.26, eddy_speed: 0.4 };

    fn vent() -> Source {
        Source { name: "vent".into(), center: [3.0, -2.0, 2.5], width: 0.7 }
    }

    #[test]
    fn all_that_is_released_passes_through_any_circle_around_the_source() {
        const RING_ANGLES: usize = 720;
        const HEIGHT_LEVELS: usize = 400;
        for (speed, radius) in [(0.0, 30.0), (0.2, 10.0), (1.0, 80.0), (6.0, 400.0)] {
            let air = Air {
                velocity: [0.6 * speed, -0.8 * speed],
                stability: Stability::C,
                meander: Some(MEANDER),
            };
            let rise = (10.0 + radius / 2.0) / HEIGHT_LEVELS as f64;
            let mut held = 0.0;
            for index in 0..RING_ANGLES * HEIGHT_LEVELS {
                let (sine, cosine) = (TAU * (index % RING_ANGLES) as f64 / RING_ANGLES as f64).sin_cos();
                let height = rise * ((index / RING_ANGLES) as f64 + 0.5);
                held += air.concentration(&vent(), &[3.0 + radius * cosine, radius * sine - 2.0, height]);
            }
            let outward_speed = f64::hypot(speed, 0.4 * 2f64.sqrt());
            assert_close(&[held * rise * radius * TAU / RING_ANGLES as f64 * outward_speed], &[1.0], 1e-3);
        }
    }

    #[test]
    fn the_mean_along_a_path_is_that_of_very_many_points() {
        const PATH_POINTS: usize = 20_000;
        for seed in 0..60 {
            let mut generator = generator(seed, 0);
            let mut place =
                |x: f64| [x, generator.random_range(-90.0..90.0), generator.random_range(0.5..9.0)];
            let path = [place(8.0), place(150.0)];
            let [x, y, _] = between(&path, 0.3);
            let air = Air {
                velocity: [(x - 3.0) / 20.0, (y + 2.0) / 20.0],
                stability: Stability::ALL[seed as usize % 6],
                meander: (seed < 30).then_some(MEANDER),
            };
            let at = |point: Point| air.concentration(&vent(), &point);
            let nodes = air.stability.quadrature(&vent(), &path);
            let found: f64 = nodes.iter().map(|&(point, weight)| weight * at(point)).sum();
            let sum: f64 =
                (0..PATH_POINTS).map(|k| at(between(&path, (k as f64 + 0.5) / PATH_POINTS as f64))).sum();
            assert_close(&[found], &[sum / PATH_POINTS as f64], 1e-4);
        }
    }
}
