//! Matérn's kernel in space, whole or as a low-rank factor.

use super::{WHOLE_PLACES, target_weights};
use crate::base::error::Result;
use crate::base::random;
use crate::linalg::dense::{self, too_little_noise};
use crate::linalg::{Cholesky, Dense, add_scaled};
use crate::mesh::{Point, distance};
use crate::prior::Covariance;
use rayon::prelude::*;

/// A factor grows until it leaves this share of the variance, or has the next rank or number of entries: 400 MB.
const LEFT_OUT: f64 = 1e-5;
const MOST_RANK: usize = 1000;
const MOST_FACTOR_ENTRIES: usize = 50_000_000;
/// The factor's pivots are chosen among a random sample of so many places.
const PIVOT_SAMPLE: usize = 4000;
/// Keeps the pivots' own matrix positive definite in rounding.
const PIVOT_JITTER: f64 = 1e-10;
/// Places that one thread takes at a time.
const PLACES_A_TASK: usize = 512;

/// A correlation that depends on the distance alone.
#[derive(Clone, Copy)]
pub(crate) struct Kernel {
    pub length: f64,
    /// 0.5, 1.5 or 2.5.
    pub smoothness: f64,
}

impl Kernel {
    pub fn between(self, a: &Point, b: &Point) -> f64 {
        /// The correlation is 0 long before, and the square of a larger lag could overflow.
        const LARGEST_LAG: f64 = 1e3;
        let lag = ((2.0 * self.smoothness).sqrt() * distance(a, b) / self.length).min(LARGEST_LAG);
        let polynomial = match self.smoothness {
            0.5 => 1.0,
            1.5 => 1.0 + lag,
            _ => 1.0 + lag + lag * lag / 3.0,
        };
        polynomial * (-lag).exp()
    }

    pub fn matrix(self, rows: &[Point], columns: &[Point]) -> Dense {
        let mut matrix = Dense::zeros(rows.len(), columns.len());
        let fill = |(column, there): (&mut [f64], &Point)| {
            column.iter_mut().zip(rows).for_each(|(entry, here)| *entry = self.between(here, there));
        };
        matrix
            .as_mut_slice()
            .par_chunks_mut(rows.len().max(1))
            .zip(columns)
            .with_min_len(PLACES_A_TASK / 8)
            .for_each(fill);
        matrix
    }

    /// F with a column for each point, such that Fᵀ F is the correlation that some pivots explain.
    pub fn factor(self, points: &[Point], most_rank: usize) -> Result<Dense> {
        let pivots = self.pivots(points, most_rank.min(MOST_FACTOR_ENTRIES / points.len()).max(1));
        let jitter = PIVOT_JITTER * Dense::identity(pivots.len(), pivots.len());
        let corner = Cholesky::new(self.matrix(&pivots, &pivots) + jitter).ok_or_else(too_little_noise)?;
        let mut factor = Dense::zeros(pivots.len(), points.len());
        let fill = |(tile, points): (&mut [f64], &[Point])| {
            tile.copy_from_slice(corner.forward(self.matrix(&pivots, points)).as_slice())
        };
        factor
            .as_mut_slice()
            .par_chunks_mut(PLACES_A_TASK * pivots.len())
            .zip(points.par_chunks(PLACES_A_TASK))
            .for_each(fill);
        Ok(factor)
    }

    /// Those of a Cholesky factorisation that always takes the place with the most variance left.
    fn pivots(self, points: &[Point], most: usize) -> Vec<Point> {
        let drawn =
            random::subset(&mut random::generator(0, 0), points.len(), points.len().min(PIVOT_SAMPLE));
        let sample = Vec::from_iter(drawn.iter().map(|&place| points[place]));
        let mut left = vec![1.0f64; sample.len()];
        let mut columns: Vec<Vec<f64>> = Vec::new();
        let mut pivots = Vec::new();
        while pivots.len() < most && left.iter().sum::<f64>() > LEFT_OUT * sample.len() as f64 {
            let pivot = (0..sample.len()).max_by(|&a, &b| left[a].total_cmp(&left[b])).unwrap_or(0);
            let mut column = Vec::from_iter(sample.iter().map(|point| self.between(point, &sample[pivot])));
            columns.iter().for_each(|earlier| add_scaled(&mut column, -earlier[pivot], earlier));
            let root = left[pivot].sqrt();
            for (entry, left) in column.iter_mut().zip(&mut left) {
                *entry /= root;
                *left = (*left - *entry * *entry).max(0.0);
            }
            columns.push(column);
            pivots.push(sample[pivot]);
        }
        pivots
    }
}

pub(crate) struct KernelField {
    pub kernel: Kernel,
    pub sigma: f64,
    pub points: Vec<Point>,
    pub candidates: usize,
}

impl KernelField {
    /// Whether its covariance is only approximated.
    pub fn is_factored(&self) -> bool {
        self.points.len() > WHOLE_PLACES
    }

    pub fn covariance(&self) -> Result<Covariance> {
        if !self.is_factored() {
            return Ok(Covariance::whole(
                self.kernel.matrix(&self.points, &self.points) * self.sigma.powi(2),
            ));
        }
        let factor = self.kernel.factor(&self.points, MOST_RANK)?;
        let nugget = dense::column_squares(&factor)
            .iter()
            .map(|held| (1.0 - held).max(0.0) * self.sigma.powi(2))
            .collect();
        Ok(Covariance::Split { factor: factor * self.sigma, nugget })
    }

    /// Every place's covariance with some candidates, a column for each of those.
    pub fn covariance_with(&self, sensors: &[usize]) -> Dense {
        self.kernel.matrix(&self.points, &self.points_of(sensors)) * self.sigma.powi(2)
    }

    fn points_of(&self, sensors: &[usize]) -> Vec<Point> {
        sensors.iter().map(|&sensor| self.points[sensor]).collect()
    }

    /// The targets' summed variance under the kernel itself. `noise` is that of every candidate.
    pub fn exact_phi(&self, sensors: &[usize], noise: &[f64]) -> Result<f64> {
        let read = self.points_of(sensors);
        let mut system = self.kernel.matrix(&read, &read);
        sensors
            .iter()
            .enumerate()
            .for_each(|(k, &sensor)| system[(k, k)] += (noise[sensor] / self.sigma).powi(2));
        let factor = Cholesky::new(system).ok_or_else(too_little_noise)?;
        let first =
            target_weights(self.candidates, self.points.len()).partition_point(|&weight| weight == 0.0);
        let left = |tile: &[Point]| {
            tile.len() as f64 - factor.forward(self.kernel.matrix(&read, tile)).norm_squared()
        };
        let by_tile: Vec<f64> = self.points[first..].par_chunks(PLACES_A_TASK).map(left).collect();
        Ok(self.sigma.powi(2) * by_tile.iter().sum::<f64>())
    }
}
