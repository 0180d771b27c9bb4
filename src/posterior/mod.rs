//! What readings say about the parameters.

mod calibration;
mod conditioning;
mod cost;
mod goals;
mod interval;
mod measured;
mod observed;
mod parameters;
mod periods;
mod taken;
#[cfg(test)]
mod tests;
mod update;

pub use goals::GoalEstimate;
#[cfg(feature = "cli")]
pub(crate) use interval::BAND;
#[cfg(feature = "cli")]
pub(crate) use measured::Measured;
pub(crate) use observed::Observed;
pub use parameters::ParameterEstimate;
pub use periods::{Period, Periods};
pub(crate) use update::Update;
pub(crate) use update::remaining_std;

use crate::backend::Backend;
use crate::base::error::{Result, ensure};
use crate::base::limits;
use crate::base::random;
use crate::linalg::dense;
use crate::linalg::{Algebra, Dense, add_scaled, product};
use crate::model::{Role, goal};
use crate::objective::criterion::Criterion;
use crate::problem::{Problem, as_row};
use conditioning::Conditioning;
use interval::SharedFactor;
use nalgebra::DMatrix;
use std::borrow::Cow;
use taken::BySensor;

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

/// The joint posterior of all parameters. Methods take a parameter's name.
///
/// It is Gaussian if the model is exact. With model error, the size of that error is fitted to the readings,
/// and intervals are skewed by the factor that all sensors share.
pub struct Posterior<'a> {
    /// With its priors as they were used.
    problem: Cow<'a, Problem>,
    update: Update,
    means: Vec<Vec<f64>>,
    /// The part of each mean that is owed to the sources' signal.
    from_sources: Vec<Vec<f64>>,
    shared: SharedFactor,
    goals: Vec<GoalEstimate>,
    misfit: f64,
    warnings: Vec<String>,
}

impl<'a> Posterior<'a> {
    /// Conditions the priors on some readings, by one adjoint sweep for each sensor among them. A
    /// problem with several scenarios needs a choice of [`scenario`](Problem::scenario) first.
    pub fn new(problem: &'a Problem, readings: &[Reading], backend: &Backend) -> Result<Self> {
        Self::compute(problem, readings, Criterion::Marginal, &[], backend)
            .inspect(|found| found.warn(backend))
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
            .inspect(|found| found.warn(backend))
    }

    fn warn(&self, backend: &Backend) {
        self.warnings.iter().for_each(|warning| backend.warn(warning));
    }

    fn compute(
        problem: &'a Problem,
        readings: &[Reading],
        criterion: Criterion,
        known: &[(&str, &[f64])],
        backend: &Backend,
    ) -> Result<Self> {
        let indices = checked_indices(problem, readings)?;
        let guess = guess(problem, known)?;
        let values: Vec<f64> = readings.iter().map(|reading| reading.value).collect();
        let read = BySensor::new(&indices, &values, problem.readings_per_sensor());
        cost::check(problem, &read, backend)?;
        let backend = &problem.model().backend_for_rows(read.sensors.len(), backend);
        let Conditioning { widened, observed, update, surprises, squares, warnings } =
            backend.attempt(|| Conditioning::new(problem, &read, &guess, criterion, backend))?;
        let shifted = |mut values: Vec<Vec<f64>>, channels: &Dense| {
            for (index, values) in values.iter_mut().enumerate() {
                add_scaled(values, 1.0, update.shifts(index, channels).as_slice());
            }
            values
        };
        let means = shifted(guess.clone(), &surprises);
        let mut signal = Dense::zeros(1, observed.noise.len());
        for (index, _) in problem.emitters() {
            dense::add_applied(signal.as_mut_slice(), &observed.rows.maps[index], &means[index]);
        }
        let from_sources = shifted(means.iter().map(|mean| vec![0.0; mean.len()]).collect(), &signal);
        let shared =
            problem.model_error.filter(|_| criterion.counts_secondary()).map_or(0.0, |error| error.shared);
        let posterior = Self {
            problem: widened.map_or(Cow::Borrowed(problem), Cow::Owned),
            update,
            means,
            from_sources,
            shared: SharedFactor::new(shared),
            goals: Vec::new(),
            misfit: squares / readings.len().max(1) as f64,
            warnings,
        };
        let rows =
            backend.attempt(|| goal::rows(&problem.goals, &problem.unknowns, problem.model(), backend))?;
        Ok(Self { goals: posterior.goal_estimates(problem, &rows, &guess)?, ..posterior })
    }

    /// The same with a clone of the problem, so that it can outlive that.
    pub fn into_owned(self) -> Posterior<'static> {
        let Self { problem, update, means, from_sources, shared, goals, misfit, warnings } = self;
        let problem = Cow::Owned(problem.into_owned());
        Posterior { problem, update, means, from_sources, shared, goals, misfit, warnings }
    }

    /// χ² for each reading, before any widening of the errors. It is about 1 if the model fits.
    pub fn misfit(&self) -> f64 {
        self.misfit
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
        let coefficients = self.coefficients(self.problem.index_of(name)?)?;
        Ok(coefficients.into_iter().map(|quantity| self.shared.std(quantity)).collect())
    }

    /// The lowest and the highest value of each coefficient, at 95%.
    pub fn interval(&self, name: &str) -> Result<Vec<[f64; 2]>> {
        let coefficients = self.coefficients(self.problem.index_of(name)?)?;
        Ok(coefficients.into_iter().map(|quantity| self.shared.interval(quantity)).collect())
    }

    /// How a parameter's estimate moves with one standard deviation of the shared error, as a row.
    fn shared_shift(&self, index: usize) -> Dense {
        self.shared.share * Dense::from_row_slice(1, self.means[index].len(), &self.from_sources[index])
    }

    /// The covariance of one parameter's coefficients (rows) with another's, or with its own.
    pub fn covariance(&self, rows: &str, columns: &str) -> Result<DMatrix<f64>> {
        let (a, b) = (self.problem.index_of(rows)?, self.problem.index_of(columns)?);
        let (height, width) = (self.means[a].len(), self.means[b].len());
        limits::check(height * width, limits::MATRIX_ENTRIES, "entries of a covariance")?;
        let (Some(first), Some(second)) = (&self.update.blocks[a], &self.update.blocks[b]) else {
            return Ok(Dense::zeros(height, width));
        };
        let mut covariance = -first.spread.t().times(&second.spread);
        if a == b {
            let prior = &self.problem.unknowns[a].prior;
            covariance += prior.times_root_transposed(&prior.times_root(&Dense::identity(height, height)));
        }
        let [of_rows, of_columns] = [a, b].map(|index| self.shared_shift(index));
        covariance += product(of_rows.t(), &of_columns);
        Ok(covariance)
    }

    /// Joint Gaussian draws with that covariance: for each parameter in the problem's order, a matrix with one draw a row.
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
                misfit += white.times(block.whitened.t());
                *samples += unknown.prior.times_root_transposed(&white);
            }
        }
        for (block, samples) in update.blocks.iter().zip(&mut samples) {
            block.iter().for_each(|block| *samples -= misfit.times(&block.spread));
        }
        let shared = random::normal(&mut generator, count, 1);
        for (index, samples) in samples.iter_mut().enumerate() {
            *samples += product(&shared, &self.shared_shift(index));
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
#[cfg(feature = "cli")]
pub(crate) fn sensors_of(readings: &[Reading]) -> Vec<usize> {
    Vec::from_iter(std::collections::BTreeSet::from_iter(readings.iter().map(|reading| reading.sensor)))
}

/// The priors' means, with the known values in their place.
fn guess(problem: &Problem, known: &[(&str, &[f64])]) -> Result<Vec<Vec<f64>>> {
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
    Ok(means)
}

/// Of a prior variance, if this standard deviation remains.
fn explained_share(variance: f64, std: f64) -> f64 {
    if variance > 0.0 { (1.0 - std * std / variance).max(0.0) } else { 0.0 }
}

/// Each reading's place among all of the problem's.
fn checked_indices(problem: &Problem, readings: &[Reading]) -> Result<Vec<usize>> {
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
