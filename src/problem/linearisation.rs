//! A nonlinear model as its Jacobians at draws from the prior.

use super::Array;
use crate::base::error::{Error, Result, ensure, failure};
use crate::base::limits;
use crate::base::random;
use crate::linalg::{Dense, dense};
use crate::prior::{Explicit, Prior, Root};
use nalgebra::DMatrix;

const USUAL_DRAWS: usize = 100;
/// A central difference steps this share of the prior's standard deviation to each side. That is long enough for a
/// model in f32, and its own error is about the square of this.
const STEP: f64 = 1e-3;

/// Finds a nonlinear model's Jacobians at draws from the prior, to be the [maps by
/// scenario](crate::Parameter::by_scenario) of a [linearised](crate::MatrixProblem::linearised) problem.
///
/// A draw fails if the model gives anything that is not finite there, and is left out. The model's own errors
/// end the work, and are returned as they are.
///
/// ```
/// use moed::{Backend, DesignOptions, Linearisation, MatrixProblem, Parameter, Role};
///
/// let decay = |rate: &[f64]| Ok::<_, moed::Error>([0.1, 1.0, 10.0].map(|time| (-rate[0] * time).exp()).to_vec());
/// let (jacobians, failed) = Linearisation::new(1.0, 0.04).by_differences(decay)?;
/// let rate = Parameter::by_scenario("rate", Role::Primary, jacobians).covariance(0.04);
/// let problem = MatrixProblem::new(0.01).parameter(rate).linearised(failed).build()?;
/// assert_eq!(problem.design(&DesignOptions::new().sensors(1), &Backend::cpu())?.sensors(), [1]);
/// # Ok::<(), moed::Error>(())
/// ```
#[must_use]
pub struct Linearisation {
    mean: Array,
    covariance: Array,
    draws: usize,
    seed: u64,
}

impl Linearisation {
    /// The mean has a value for each parameter. The covariance is a matrix, its diagonal, or one number.
    pub fn new(mean: impl Into<Array>, covariance: impl Into<Array>) -> Self {
        Self { mean: mean.into(), covariance: covariance.into(), draws: USUAL_DRAWS, seed: 0 }
    }

    /// 100 by default.
    pub fn draws(self, draws: usize) -> Self {
        Self { draws, ..self }
    }

    /// For the draws.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// `model` gives all readings for some parameters. It runs twice for each parameter in each draw. Returns the
    /// Jacobians, and the number of draws that failed.
    pub fn by_differences<E: From<Error>>(
        self,
        mut model: impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
    ) -> Result<(Vec<DMatrix<f64>>, usize), E> {
        let steps = Vec::from_iter(self.prior()?.variance().iter().map(|variance| STEP * variance.sqrt()));
        self.by_jacobian(|at| finite_differences(&mut model, at, &steps))
    }

    /// Likewise with your own Jacobian: a row for each reading and a column for each parameter.
    pub fn by_jacobian<E: From<Error>>(
        self,
        mut jacobian: impl FnMut(&[f64]) -> Result<DMatrix<f64>, E>,
    ) -> Result<(Vec<DMatrix<f64>>, usize), E> {
        let mut jacobians: Vec<Dense> = Vec::new();
        for draw in self.points()? {
            let found = jacobian(&draw)?;
            if found.iter().all(|entry| entry.is_finite()) {
                check_shape(&found, jacobians.first().map_or(found.nrows(), Dense::nrows), draw.len())?;
                jacobians.push(found);
            }
        }
        if jacobians.is_empty() {
            let draws = self.draws;
            let error = failure!(
                Input,
                "the model failed at all {draws} draws from the prior",
                "narrow the prior, or take logarithms of the parameters that must be positive"
            );
            return Err(error.into());
        }
        let failed = self.draws - jacobians.len();
        Ok((jacobians, failed))
    }

    fn size(&self) -> usize {
        let [(a, b), (c, d)] = [self.mean.shape(), self.covariance.shape()];
        a.max(b).max(c).max(d)
    }

    fn prior(&self) -> Result<Explicit> {
        let covariance =
            self.covariance.checked("covariance", || self.covariance.root(self.size(), false))?;
        Ok(Explicit { covariance, inner_product: Root::Diagonal(Vec::new()) })
    }

    /// In pairs on opposite sides of the mean, which steadies their average.
    fn points(&self) -> Result<Vec<Vec<f64>>> {
        ensure!(self.draws > 0, "draws is 0", "give at least 1");
        limits::check(self.draws, limits::SCENARIOS, "draws")?;
        let mean = self.mean.checked("mean", || self.mean.vector(self.size()))?;
        let prior = self.prior()?;
        let normal =
            random::normal(&mut random::generator(self.seed, 0), self.draws.div_ceil(2), prior.root_width());
        let shifts = prior.times_root_transposed(&normal);
        let point = |draw: usize| {
            let side = if draw.is_multiple_of(2) { 1.0 } else { -1.0 };
            mean.iter().zip(dense::row(&shifts, draw / 2)).map(|(mean, shift)| mean + side * shift).collect()
        };
        Ok((0..self.draws).map(point).collect())
    }
}

fn check_shape(jacobian: &Dense, readings: usize, parameters: usize) -> Result<()> {
    let (rows, columns) = jacobian.shape();
    ensure!(
        (rows, columns) == (readings, parameters),
        "the Jacobian is {rows} × {columns} where {readings} × {parameters} is needed",
        "give the same readings at every draw, and a column for each parameter"
    );
    Ok(())
}

/// One NaN if a run fails.
fn finite_differences<E: From<Error>>(
    model: &mut impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
    at: &[f64],
    steps: &[f64],
) -> Result<Dense, E> {
    let mut runs: Vec<Vec<f64>> = Vec::new();
    for (parameter, side) in itertools::iproduct!(0..at.len(), [1.0, -1.0]) {
        let mut moved = at.to_vec();
        moved[parameter] += side * steps[parameter];
        let readings = model(&moved)?;
        if !readings.iter().all(|reading| reading.is_finite()) {
            return Ok(Dense::from_element(1, 1, f64::NAN));
        }
        if let Some(first) = runs.first().filter(|first| first.len() != readings.len()) {
            let cause = format!("the model gave {} readings and then {}", first.len(), readings.len());
            return Err(failure!(Input, "{cause}", "give all readings in every run").into());
        }
        runs.push(readings);
    }
    let slope = |reading: usize, parameter: usize| {
        let rise = runs[2 * parameter][reading] - runs[2 * parameter + 1][reading];
        if steps[parameter] > 0.0 { rise / (2.0 * steps[parameter]) } else { 0.0 }
    };
    Ok(Dense::from_fn(runs.first().map_or(0, Vec::len), at.len(), slope))
}
