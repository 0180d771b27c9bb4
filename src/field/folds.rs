//! Choosing sensors from some of the samples, and trying them on the others.

use super::choice::{Prior, Search};
use super::moments::{Moments, Trust};
use super::thinning::sampled_places;
use super::{SampledField, Samples};
use crate::base::error::Result;
use crate::base::random;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Cholesky, Dense, dot};
use crate::rules::Rules;
use std::ops::Range;

/// Up to so many targets all steer the choice. Of more, about the next number do.
const ALL_STEER: usize = 1024;
const STEERING: usize = 256;
/// Candidates times steering targets: what stays in a core's cache. The pool's size is also within these limits,
/// and at least so many times the design's.
const PAIRS: usize = 1 << 18;
const POOL_SIZE_RANGE: [usize; 2] = [1024, 20_000];
const POOL_A_SENSOR: usize = 4;
/// About so many targets measure the error. They are drawn anew, since a choice favours those that steered it.
const MEASURING: usize = 2048;
/// A steering target that stands for more places than this would draw a sensor to itself.
const OVERWEIGHT: f64 = 1.5;

/// The places that all folds work with.
pub(super) struct Scope {
    pool: Vec<usize>,
    /// Among the pool.
    rules: Rules,
    /// Each with the number of targets that it stands for.
    steering: Vec<(usize, f64)>,
    measuring: Vec<(usize, f64)>,
    /// Samples on each side of a block that are too like it to learn from.
    margin: usize,
}

impl Scope {
    pub fn new(field: &SampledField, rules: &Rules) -> Self {
        let variances = Vec::from_iter(field.moments.spread.iter().map(|spread| spread * spread));
        let targets = field.samples.targets();
        let mut generator = random::generator(0, 0);
        let size = if targets.len() <= ALL_STEER { ALL_STEER } else { STEERING };
        let steering = sampled_places(&targets, &variances, size, &mut generator);
        let mut free = rules.free.clone();
        free.retain(|&place| {
            !steering.iter().any(|&(target, weight)| target == place && weight > OVERWEIGHT)
        });
        let size = (PAIRS / steering.len().max(1))
            .clamp(POOL_SIZE_RANGE[0], POOL_SIZE_RANGE[1])
            .max(POOL_A_SENSOR * rules.count);
        let mut pool = Vec::from_iter(
            sampled_places(&free, &variances, size, &mut generator).iter().map(|&(place, _)| place),
        );
        pool.extend(&rules.witness);
        pool.sort_unstable();
        pool.dedup();
        let measuring = sampled_places(&targets, &variances, MEASURING, &mut generator);
        let margin = memory(field, &steering);
        Self { rules: rules.restricted_to(&pool, &rules.witness), pool, steering, measuring, margin }
    }
}

/// What the samples outside one block say.
pub(super) struct Fold<'a> {
    samples: &'a Samples,
    scope: &'a Scope,
    held_out: Range<usize>,
    pool: Moments,
    steering: Moments,
    measuring: Moments,
    /// Of the steering targets with the pool.
    products: Dense,
}

/// Of every candidate.
pub(super) struct Noise<'a> {
    pub assumed: &'a [f64],
    /// Whether readings have it on top of what the samples show.
    pub is_added: bool,
}

impl<'a> Fold<'a> {
    /// Blocks are consecutive, since neighbouring snapshots are often alike.
    pub fn new(samples: &'a Samples, scope: &'a Scope, index: usize, folds: usize) -> Result<Self> {
        let held_out = index * samples.count() / folds..(index + 1) * samples.count() / folds;
        let [steering, measuring] = [&scope.steering, &scope.measuring]
            .map(|drawn| Vec::from_iter(drawn.iter().map(|&(place, _)| place)));
        let mut places = [&scope.pool[..], &steering, &measuring].concat();
        places.sort_unstable();
        places.dedup();
        let unseen =
            held_out.start.saturating_sub(scope.margin)..samples.count().min(held_out.end + scope.margin);
        let seen = samples.values.select_columns(&places).remove_rows(unseen.start, unseen.len());
        let all = Moments::of(seen, places, samples.modes_for_folds())?;
        let of = |some: &[usize]| {
            all.select(&Vec::from_iter(
                some.iter().map(|place| all.places.partition_point(|other| other < place)),
            ))
        };
        let [pool, steering, measuring] = [of(&scope.pool), of(&steering), of(&measuring)];
        Ok(Self { samples, scope, held_out, products: steering.products(&pool), pool, steering, measuring })
    }

    /// For each of some numbers of sensors, each held-out sample's squared error over all targets. Only greedy's
    /// first sensors are a design too.
    pub fn errors(
        &self,
        trust: Trust,
        noise: &Noise<'_>,
        counts: &[usize],
        search: Search,
    ) -> Result<Vec<Vec<f64>>> {
        let positions = &self.samples.positions;
        let sensors = self.pool.select(&self.choose(trust, noise.assumed, search));
        let mut system = sensors.covariance(&sensors, trust, positions);
        sensors
            .places
            .iter()
            .enumerate()
            .for_each(|(k, &place)| system[(k, k)] += noise.assumed[place].powi(2));
        let factor = Cholesky::new(system).ok_or_else(dense::too_little_noise)?;
        // With the sensors in the order chosen, the first rows of each of these are those of the first sensors.
        let responses = factor.forward(sensors.covariance(&self.measuring, trust, positions));
        let surprises = self.surprises(&sensors, &factor.lower());
        let added = sensors.places.iter().map(|&place| f64::from(noise.is_added) * noise.assumed[place]);
        let from_noise = factor.forward(Dense::from_diagonal(&Vec::from_iter(added).into()));
        let with = |&count: &usize| {
            let count = count.min(sensors.places.len());
            let through =
                |inputs: &Dense| view(inputs).subrows(0, count).t().times(view(&responses).subrows(0, count));
            let weights = Vec::from_iter(self.scope.measuring.iter().map(|&(_, weight)| weight));
            let of_noise = dot(&dense::column_squares(&through(&from_noise)), &weights);
            self.squared_errors(&through(&surprises)).iter().map(|error| error + of_noise).collect()
        };
        Ok(counts.iter().map(with).collect())
    }

    /// sensors × held-out samples: what each reading adds to those before it, in its standard deviations. A gap
    /// adds nothing.
    fn surprises(&self, sensors: &Moments, lower: &Dense) -> Dense {
        let rows = lower.transpose();
        let mut all = Dense::zeros(sensors.places.len(), self.held_out.len());
        for (column, sample) in self.held_out.clone().enumerate() {
            let surprises = dense::column_mut(&mut all, column);
            for (k, &place) in sensors.places.iter().enumerate() {
                let expected = sensors.mean[k] + dot(&dense::column(&rows, k)[..k], &surprises[..k]);
                surprises[k] =
                    self.samples.value(sample, place).map_or(0.0, |value| (value - expected) / rows[(k, k)]);
            }
        }
        all
    }

    /// `anomalies` is held-out samples × measuring targets. A sample's other targets stand in for its gaps.
    fn squared_errors(&self, anomalies: &Dense) -> Vec<f64> {
        let all: f64 = self.scope.measuring.iter().map(|(_, weight)| weight).sum();
        let mut sums = vec![[0.0; 2]; self.held_out.len()];
        for (k, &(place, weight)) in self.scope.measuring.iter().enumerate() {
            let estimates = self.held_out.clone().zip(dense::column(anomalies, k));
            for ([squares, present], (sample, anomaly)) in sums.iter_mut().zip(estimates) {
                if let Some(value) = self.samples.value(sample, place) {
                    *squares += weight * (value - self.measuring.mean[k] - anomaly).powi(2);
                    *present += weight;
                }
            }
        }
        sums.iter()
            .map(|&[squares, present]| if present > 0.0 { squares * all / present } else { 0.0 })
            .collect()
    }

    /// Places in the pool.
    fn choose(&self, trust: Trust, noise: &[f64], search: Search) -> Vec<usize> {
        let Self { pool, scope: Scope { rules, steering, .. }, .. } = self;
        let positions = &self.samples.positions;
        let roots = Vec::from_iter(steering.iter().map(|(_, weight)| weight.sqrt()));
        let signal = self.steering.shrunk(self.products.clone(), pool, trust, positions);
        let prior = Prior {
            signal: dense::scale_rows(signal, &roots),
            variances: pool.spread.iter().map(|spread| spread * spread).collect(),
            noise_variances: pool.places.iter().map(|&place| noise[place].powi(2)).collect(),
            column: &|sensor| pool.covariance(&pool.select(&[sensor]), trust, positions).data.into(),
        };
        prior.choose(rules, search)
    }
}

/// The lags at which samples are still alike, but no more than leaves most to learn from.
fn memory(field: &SampledField, places: &[(usize, f64)]) -> usize {
    /// A neighbour with a lower correlation explains a sixteenth of a sample's variance at most.
    const ALIKE: f64 = 0.25;
    const SAMPLES_A_LAG: usize = 10;
    let covariance = |lag: usize| -> f64 {
        let of_place = |&(place, weight): &(usize, f64)| {
            let values = dense::column(&field.samples.values, place);
            let mean = field.moments.mean[place];
            weight * values.iter().zip(&values[lag..]).map(|(a, b)| (a - mean) * (b - mean)).sum::<f64>()
        };
        places.iter().map(of_place).sum()
    };
    let least = ALIKE * covariance(0);
    (1..=field.samples.count() / SAMPLES_A_LAG).take_while(|&lag| covariance(lag) > least).count()
}
