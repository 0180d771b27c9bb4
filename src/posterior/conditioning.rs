//! From readings to the update of the priors, with what was odd about them.

use super::calibration::{Calibration, Stray};
use super::taken::BySensor;
use super::{Observed, Update};
use crate::backend::Backend;
use crate::base::error::Result;
use crate::base::words::{counted, listed, rounded};
use crate::linalg::Dense;
use crate::model::Unknown;
use crate::objective::criterion::Criterion;
use crate::prior::Widened;
use crate::problem::Problem;
use std::sync::Arc;

/// A prior or the model error is often widened by less than this factor, by chance.
const NOTED_WIDENING: f64 = 2.0;

pub(super) struct Conditioning {
    /// If any prior was widened.
    pub widened: Option<Problem>,
    pub observed: Observed,
    pub update: Update,
    /// The channels less their expected values, as a row.
    pub surprises: Dense,
    /// χ² before any widening.
    pub squares: f64,
    pub warnings: Vec<String>,
}

impl Conditioning {
    /// `guess` holds the parameters' values before the readings.
    pub fn new(
        problem: &Problem,
        read: &BySensor,
        guess: &[Vec<f64>],
        criterion: Criterion,
        backend: &Backend,
    ) -> Result<Self> {
        problem.kind().check_has_model()?;
        let mut warnings = Vec::new();
        let mut widened = None;
        let (observed, squares) = match problem.model_error.filter(|_| read.count() > 0) {
            None => (Observed::new(problem, read, guess, backend)?, None),
            Some(error) => {
                let taken = read.sweep(problem, guess, backend, Ok)?;
                let calibration = Calibration::new(problem, error, &taken, guess, criterion, backend)?;
                warnings.extend(stray_warnings(problem, &calibration));
                widened = with_wider_priors(problem, &calibration.prior_factors, &mut warnings);
                let observed =
                    Observed::calibrated(widened.as_ref().unwrap_or(problem), taken, &calibration, guess)?;
                (observed, Some(calibration.squares))
            }
        };
        let problem = widened.as_ref().unwrap_or(problem);
        let update = Update::new(problem, &observed, criterion)?;
        update.check_accuracy(problem, &observed, backend)?;
        let surprises = -Dense::from_vec(1, observed.noise.len(), observed.predict(guess));
        let squares =
            squares.unwrap_or_else(|| update.whiten(&surprises).norm_squared() + observed.dropped_squares);
        warnings.extend(misfit_warning(problem, squares, read.count() as f64));
        Ok(Self { widened, observed, update, surprises, squares, warnings })
    }
}

fn with_wider_priors(problem: &Problem, factors: &[f64], warnings: &mut Vec<String>) -> Option<Problem> {
    let widen = |(unknown, &factor): (&Unknown, &f64)| {
        if factor >= NOTED_WIDENING {
            warnings.push(format!(
                "the readings put \"{}\" far outside its prior, which was widened {} times; check its mean, \
                 its sigma and the units",
                unknown.name,
                rounded(factor, 2)
            ));
        }
        Unknown { prior: Arc::new(Widened { prior: unknown.prior.clone(), factor }), ..unknown.clone() }
    };
    factors.iter().any(|&factor| factor != 1.0).then(|| {
        let mut widened = problem.clone();
        widened.unknowns = problem.unknowns.iter().zip(factors).map(widen).collect();
        widened
    })
}

fn stray_warnings(problem: &Problem, calibration: &Calibration) -> impl Iterator<Item = String> {
    let shown = |Stray { sensor, window, residual }: &Stray| {
        let side = if *residual > 0.0 { "high" } else { "low" };
        let size = rounded(residual.abs(), 2);
        format!(
            "sensor {} in window {window} ({size} standard deviations too {side})",
            problem.sites.label(*sensor)
        )
    };
    let faults = &calibration.faults;
    let of_faults = (!faults.is_empty()).then(|| {
        format!(
            "{} left out as faulty: {}",
            counted(faults.len(), "reading"),
            listed(faults.iter().map(shown))
        )
    });
    let of_widening = calibration.furthest.filter(|_| calibration.model_factor >= NOTED_WIDENING).map(|furthest| {
        format!(
            "the model error was widened {} times to fit the readings, which draws the estimates towards their \
             priors; the furthest off is {}, so remove that if it is a fault",
            rounded(calibration.model_factor, 2),
            shown(&furthest)
        )
    });
    of_faults.into_iter().chain(of_widening)
}

fn misfit_warning(problem: &Problem, squares: f64, count: f64) -> Option<String> {
    // χ² passes this less than once in a hundred thousand times. It is six standard deviations above the
    // mean, with a margin for the long tail that few readings have.
    let limit = count + 6.0 * (2.0 * count).sqrt() + 12.0;
    let consequence = match problem.model_error {
        Some(_) => "the errors were widened to match",
        None => "the intervals are too narrow without [model_error]",
    };
    (squares > limit).then(|| {
        format!(
            "the readings do not fit the model: χ² is {} where about {count} is expected, so {consequence}; \
             check them for placeholders and units, and check the priors and the noise",
            rounded(squares, 3)
        )
    })
}
