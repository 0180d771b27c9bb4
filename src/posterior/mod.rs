//! What readings say about the parameters.

mod goals;
mod measured;
mod observed;
#[cfg(test)]
mod tests;
mod update;

pub use goals::GoalEstimate;
#[cfg(feature = "cli")]
pub(crate) use measured::Measured;
pub(crate) use observed::Observed;
pub(crate) use update::Update;
pub(crate) use update::remaining_std;

use crate::backend::Backend;
use crate::criterion::Criterion;
use crate::error::{Result, ensure};
use crate::linalg::dense::{self, view};
use crate::linalg::{Dense, add_scaled};
use crate::model::{Role, goal};
use crate::problem::{Problem, as_row};
use crate::{limits, random};
use nalgebra::DMatrix;
use std::borrow::Cow;
use std::collections::BTreeSet;

/// One measured value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    sensor: usize,
    window: usize,
    value: f64,
}

impl Reading {
    /// `sensor` is a candidate's index, and `window` counts that sensor's readings; both start at 0.
    pub fn new(sensor: usize, window: usize, value: f64) -> Self {
        Self { sensor, window, value }
    }
}

/// The joint Gaussian posterior of all parameters. Methods take a parameter's name.
pub struct Posterior<'a> {
    problem: Cow<'a, Problem>,
    update: Update,
    means: Vec<Vec<f64>>,
    goals: Vec<GoalEstimate>,
}

impl<'a> Posterior<'a> {
    /// Conditions the priors on some readings, by one adjoint sweep for each sensor among them. A
    /// problem with several scenarios needs a choice of [`scenario`](Problem::scenario) first.
    pub fn new(problem: &'a Problem, readings: &[Reading], backend: &Backend) -> Result<Self> {
        Self::compute(problem, readings, Criterion::Marginal, &[], backend)
    }

    /// The posterior of someone who takes the secondary parameters as known: at the coefficients given for
    /// their names, or else at their prior means.
    pub fn classical(
        problem: &'a Problem,
        readings: &[Reading],
        known: &[(&str, &[f64])],
        backend: &Backend,
    ) -> Result<Self> {
        Self::compute(problem, readings, Criterion::Classical, known, backend)
    }

    fn compute(
        problem: &'a Problem,
        readings: &[Reading],
        criterion: Criterion,
        known: &[(&str, &[f64])],
        backend: &Backend,
    ) -> Result<Self> {
        let indices = check(problem, readings)?;
        let mut means: Vec<Vec<f64>> = problem.unknowns.iter().map(|unknown| unknown.mean.clone()).collect();
        for &(name, values) in known {
            let index = problem.index_of(name)?;
            ensure!(
                problem.unknowns[index].role == Role::Secondary,
                "\"{name}\" is primary",
                "only a secondary parameter can be taken as known"
            );
            means[index] = as_row(&problem.unknowns[index], values)?.data.into();
        }
        let values: Vec<f64> = readings.iter().map(|reading| reading.value).collect();
        let backend = &problem.model().backend_for_rows(sensors_of(readings).len(), backend);
        let (observed, update) = backend.attempt(|| {
            let observed = Observed::new(problem, &indices, &values, &means, backend)?;
            let update = Update::new(problem, &observed, criterion)?;
            update.check_accuracy(problem, &observed, backend).map(|()| (observed, update))
        })?;
        let misfit = -Dense::from_vec(1, observed.noise.len(), observed.predict(&means));
        let count = readings.len() as f64;
        let squares = update.whiten(&misfit).norm_squared() + observed.dropped_squares;
        if squares > chi_square_limit(count) {
            backend.warn(&format!(
                "the readings do not fit the model: χ² is {} where about {count} is expected; check \
                 them for placeholders and units, and check the priors and the noise",
                crate::words::rounded(squares, 3)
            ));
        }
        let prior_means = means.clone();
        for (index, mean) in means.iter_mut().enumerate() {
            add_scaled(mean, 1.0, update.shifts(index, &misfit).as_slice());
        }
        let rows =
            backend.attempt(|| goal::rows(&problem.goals, &problem.unknowns, problem.model(), backend))?;
        let goals = goals::estimates(problem, &rows, &update, [&prior_means, &means])?;
        Ok(Self { problem: Cow::Borrowed(problem), update, means, goals })
    }

    /// The same with a clone of the problem, so that it can outlive that.
    pub fn into_owned(self) -> Posterior<'static> {
        let Self { problem, update, means, goals } = self;
        Posterior { problem: Cow::Owned(problem.into_owned()), update, means, goals }
    }

    /// One for each of the problem's goals.
    pub fn goals(&self) -> &[GoalEstimate] {
        &self.goals
    }

    /// The posterior mean, which is also the MAP estimate.
    pub fn mean(&self, name: &str) -> Result<&[f64]> {
        Ok(&self.means[self.problem.index_of(name)?])
    }

    /// The standard deviation of each coefficient.
    pub fn std(&self, name: &str) -> Result<Vec<f64>> {
        self.update.std(&self.problem, self.problem.index_of(name)?)
    }

    /// The covariance of one parameter's coefficients (rows) with another's, or with its own.
    pub fn covariance(&self, rows: &str, columns: &str) -> Result<DMatrix<f64>> {
        let (a, b) = (self.problem.index_of(rows)?, self.problem.index_of(columns)?);
        let (height, width) = (self.means[a].len(), self.means[b].len());
        limits::check(height * width, limits::MATRIX_ENTRIES, "entries of a covariance")?;
        let (Some(first), Some(second)) = (&self.update.blocks[a], &self.update.blocks[b]) else {
            return Ok(Dense::zeros(height, width));
        };
        let mut covariance = -dense::product(view(&first.spread).transpose(), view(&second.spread));
        if a == b {
            let prior = &self.problem.unknowns[a].prior;
            covariance += prior.times_root_transposed(&prior.times_root(&Dense::identity(height, height)));
        }
        Ok(covariance)
    }

    /// Joint draws: for each parameter in the problem's order, a matrix with one draw a row.
    pub fn samples(&self, count: usize, seed: u64) -> Vec<DMatrix<f64>> {
        // Each prior draw is corrected by the readings that it would have given, noise included.
        let (mut generator, update) = (random::generator(seed, 0), &self.update);
        let mut misfit =
            update.factor.forward(random::normal(&mut generator, update.noise.len(), count)).transpose();
        let mut samples: Vec<Dense> =
            self.means.iter().map(|mean| Dense::from_fn(count, mean.len(), |_, j| mean[j])).collect();
        for ((unknown, block), samples) in self.problem.unknowns.iter().zip(&update.blocks).zip(&mut samples)
        {
            if let Some(block) = block {
                let white = random::normal(&mut generator, count, unknown.prior.root_width());
                misfit += dense::product(view(&white), view(&block.whitened).transpose());
                *samples += unknown.prior.times_root_transposed(&white);
            }
        }
        for (block, samples) in update.blocks.iter().zip(&mut samples) {
            block.iter().for_each(|block| *samples -= dense::product(view(&misfit), view(&block.spread)));
        }
        samples
    }
}

impl std::fmt::Debug for Posterior<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Posterior").field("readings", &self.update.noise.len()).finish_non_exhaustive()
    }
}

/// Those that gave any of the readings, in ascending order.
pub(crate) fn sensors_of(readings: &[Reading]) -> Vec<usize> {
    Vec::from_iter(BTreeSet::from_iter(readings.iter().map(|reading| reading.sensor)))
}

/// χ² passes this less than once in a hundred thousand times. It is six standard deviations above the mean,
/// with a margin for the long tail that few readings have.
fn chi_square_limit(count: f64) -> f64 {
    count + 6.0 * (2.0 * count).sqrt() + 12.0
}

/// Each reading's place among all of the problem's.
fn check(problem: &Problem, readings: &[Reading]) -> Result<Vec<usize>> {
    limits::check(readings.len(), limits::READINGS, "readings")?;
    let (windows, mut seen) = (problem.readings_per_sensor(), std::collections::HashSet::new());
    let index = |&Reading { sensor, window, value }: &Reading| {
        problem.sites.check_index(sensor)?;
        ensure!(
            window < windows,
            "sensor {sensor} has no window {window}",
            ("windows run from 0 to {}", windows - 1)
        );
        ensure!(
            value.abs() < 1e100,
            "the reading of sensor {sensor} in window {window} is {value:e}",
            "leave it out or correct it"
        );
        ensure!(
            seen.insert((sensor, window)),
            "sensor {sensor} has two readings in window {window}",
            "keep one"
        );
        Ok(sensor * windows + window)
    };
    readings.iter().map(index).collect()
}
