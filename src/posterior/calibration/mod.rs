//! How large the errors are, judged by the readings themselves. `docs/method.md` gives the reasons.
//!
//! Model error is a share of what the sources truly add, for which the prior is the wrong scale once there
//! are readings. So its size is iterated with the estimate, and then raised until the readings fit.

mod fit;
mod scales;
mod whitened;

use super::taken::Taken;
use crate::backend::Backend;
use crate::base::error::{Result, failure};
use crate::model::ModelError;
use crate::noise::Folding;
use crate::objective::criterion::Criterion;
use crate::problem::Problem;
use fit::Fit;
use scales::Scales;

/// The iteration ends when no variance would change by more than this share.
const SETTLED: f64 = 0.02;
const MOST_ROUNDS: usize = 1000;
/// Model error grows by at most the misfit to this power. If that does not mend the fit, the sources are not
/// at fault, and all errors grow.
const LEVERAGE: f64 = 6.0;
/// The logarithm of a factor on its variance that is never passed, far from overflow.
const WIDEST: f64 = 30.0;

pub(super) struct Calibration {
    /// One for each sensor.
    pub foldings: Vec<Folding>,
    /// On the standard deviation of the sensor's noise, for what they leave.
    pub noise_factor: f64,
    /// On that of the model error.
    pub model_factor: f64,
    /// On each parameter's prior standard deviation.
    pub prior_factors: Vec<f64>,
    /// χ² before any error was widened.
    pub squares: f64,
    /// The readings that count for nothing.
    pub faults: Vec<Stray>,
    /// Of the others.
    pub furthest: Option<Stray>,
}

#[derive(Clone, Copy)]
pub(super) struct Stray {
    pub sensor: usize,
    pub window: usize,
    /// The reading less the estimate's, in standard deviations of its error.
    pub residual: f64,
}

impl Calibration {
    /// There is at least one reading.
    pub fn new(
        problem: &Problem,
        error: ModelError,
        taken: &[Taken],
        guess: &[Vec<f64>],
        criterion: Criterion,
        backend: &Backend,
    ) -> Result<Self> {
        let fit = Fit::new(problem, error, taken, guess, criterion)?;
        let (mut scales, residuals) = settle(&fit, backend)?;
        let as_stated = Scales { noise: 1.0, strays: vec![1.0; residuals.len()], ..scales.clone() };
        let squares = fit.solve(&as_stated, [1.0; 2])?.squares;
        scales.discount_faults(&residuals);

        let excess = |factors| Ok((fit.solve(&scales, factors)?.squares / residuals.len() as f64).ln());
        let at_first = excess([1.0; 2])?;
        let cap = (LEVERAGE * at_first).clamp(0.0, WIDEST);
        let factors =
            |widening: f64| [widening.min(cap), (widening - cap).max(0.0)].map(|log| (log / 2.0).exp());
        let [model_factor, of_all] =
            factors(root_of_falling(at_first, |widening| excess(factors(widening)))?);

        let places =
            taken.iter().flat_map(|taken| taken.windows.iter().map(|&window| (taken.sensor, window)));
        let strays =
            places.zip(residuals).map(|((sensor, window), residual)| Stray { sensor, window, residual });
        let (faults, others): (Vec<_>, Vec<_>) = strays.partition(|stray| scales::is_fault(stray.residual));
        Ok(Self {
            foldings: fit.foldings(&scales, model_factor),
            noise_factor: of_all * scales.noise.sqrt(),
            model_factor,
            prior_factors: scales.priors.iter().map(|factor| factor.sqrt()).collect(),
            squares,
            faults,
            furthest: others.into_iter().max_by(|a, b| a.residual.abs().total_cmp(&b.residual.abs())),
        })
    }
}

/// The scales that the estimate confirms, and each reading's standardised residual with them.
fn settle(fit: &Fit<'_>, backend: &Backend) -> Result<(Scales, Vec<f64>)> {
    let mut scales = fit.scales_of_the_prior();
    let mut paces = scales.first_paces();
    for _ in 0..MOST_ROUNDS {
        backend.stop().check()?;
        let (wanted, residuals) = fit.scales_after(&scales)?;
        let [now, next] = [&scales, &wanted].map(|scales| fit.log_variances(scales));
        if now.iter().zip(next).all(|(now, next)| (next - now).abs() < SETTLED) {
            return Ok((scales, residuals));
        }
        scales.approach(wanted, &mut paces);
    }
    Err(failure!(
        Numerical,
        "the size of the model error did not settle",
        "check the readings' units, or use narrower priors"
    ))
}

/// Where a function that falls from `at_zero`, no faster than its argument rises, is about zero. 0 if it
/// starts there or below.
fn root_of_falling(at_zero: f64, function: impl Fn(f64) -> Result<f64>) -> Result<f64> {
    let mut low = 0.0;
    let mut high = f64::INFINITY;
    let (mut place, mut value) = (0.0, at_zero.max(0.0));
    let mut slope = -1.0;
    for _ in 0..MOST_ROUNDS {
        if value.abs() < SETTLED / 2.0 {
            return Ok(place);
        }
        *(if value > 0.0 { &mut low } else { &mut high }) = place;
        // The secant's guess, unless it leaps or leaves the bracket.
        let guess = (place - value / slope).min(4.0 * place + at_zero);
        let next = if low < guess && guess < high {
            guess
        } else {
            f64::min((low + high) / 2.0, 2.0 * low + at_zero)
        };
        let next_value = function(next)?;
        slope = (next_value - value) / (next - place);
        (place, value) = (next, next_value);
    }
    Err(failure!(Numerical, "no widening of the errors makes the readings fit", "check their units"))
}
