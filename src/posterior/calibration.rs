//! How large the errors are, judged by the readings themselves. `docs/method.md` gives the reasons.
//!
//! Model error is a share of what the sources truly add, for which the prior is the wrong scale once there
//! are readings. So its size is iterated with the estimate, and then raised until the readings fit.

use super::taken::{self, Taken};
use super::whitened::Whitened;
use crate::backend::Backend;
use crate::criterion::Criterion;
use crate::error::{Result, failure};
use crate::linalg::dense::{self, view};
use crate::linalg::{Dense, subspace};
use crate::model::{ModelError, Role};
use crate::noise::Folding;
use crate::problem::Problem;
use std::ops::Range;

/// A source's part counts with its estimate squared and so many times its variance. With one, a source that
/// the readings seem to rule out gets almost no error, which rules it out all the more.
const VARIANCES: f64 = 2.0;
/// No estimate lies more standard deviations than this beyond the prior's usual reach, which is one.
const CREDIBLE: f64 = 2.0;
/// The iteration ends when no variance would change by more than this share.
const SETTLED: f64 = 0.02;
const MOST_ROUNDS: usize = 1000;
/// Model error grows by at most the misfit to this power. If that does not mend the fit, the sources are not
/// at fault, and all errors grow.
const LEVERAGE: f64 = 10.0;
/// The logarithm of a factor on its variance that is never passed, far from overflow.
const WIDEST: f64 = 30.0;
/// In units of the noise's variance. What is left out of a map here changes χ² by no more.
const FAINT: f64 = 0.01;

pub(super) struct Calibration {
    /// One for each sensor.
    pub foldings: Vec<Folding>,
    /// On the standard deviation of what they leave.
    pub noise_factor: f64,
    /// On each parameter's prior standard deviation.
    pub prior_factors: Vec<f64>,
    /// χ² before the widening.
    pub squares: f64,
}

/// All readings, in the few directions of the parameters that they see.
struct Fit<'a> {
    problem: &'a Problem,
    taken: &'a [Taken],
    error: ModelError,
    /// Each parameter's F S, and last the readings less their expected values.
    columns: Dense,
    /// Of each parameter among those. A known one has none.
    spans: Vec<Range<usize>>,
    sources: Vec<SourcePart>,
}

/// For each reading.
struct SourcePart {
    index: usize,
    /// At the guess.
    expected: Vec<f64>,
    /// Of the response to a uniform rise. The part's uncertainty is taken to run that way.
    signs: Vec<f64>,
}

/// What the iteration changes.
struct Scales {
    /// For each source and reading: the second moment of its part.
    moments: Vec<Vec<f64>>,
    /// Likewise: the estimate over the root of that.
    estimated: Vec<Vec<f64>>,
    /// On each parameter's prior variance.
    priors: Vec<f64>,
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
        let (scales, squares) = fit.settle(backend)?;
        let count = fit.columns.nrows() as f64;
        let excess = (squares / count).ln();
        let cap = (LEVERAGE * excess).clamp(0.0, WIDEST);
        // The factors on the standard deviations of the model error, and then of all errors.
        let factors =
            |widening: f64| [widening.min(cap), (widening - cap).max(0.0)].map(|log| (log / 2.0).exp());
        let widening = root_of_falling(excess, |widening| {
            let [of_model, of_all] = factors(widening);
            Ok((fit.solve(&fit.foldings(&scales, of_model), &scales, of_all)?.squares / count).ln())
        })?;
        let [of_model, noise_factor] = factors(widening);
        let prior_factors = scales.priors.iter().map(|factor| factor.sqrt()).collect();
        Ok(Self { foldings: fit.foldings(&scales, of_model), noise_factor, prior_factors, squares })
    }
}

impl<'a> Fit<'a> {
    fn new(
        problem: &'a Problem,
        error: ModelError,
        taken: &'a [Taken],
        guess: &[Vec<f64>],
        criterion: Criterion,
    ) -> Result<Self> {
        let of_sensor = |taken: &Taken| vec![problem.sites.noise[taken.sensor].recip(); taken.windows.len()];
        let inverse_noise: Vec<f64> = taken.iter().flat_map(of_sensor).collect();
        let count = inverse_noise.len();
        let mut columns = Dense::zeros(count, 0);
        let mut spans = Vec::new();
        let mut sources = Vec::new();
        for (index, unknown) in problem.unknowns.iter().enumerate() {
            let map = dense::stack(
                taken.iter().map(|taken| taken.rows.maps[index].clone()).collect(),
                guess[index].len(),
            );
            if unknown.is_source {
                let mut expected = vec![0.0; count];
                dense::add_applied(&mut expected, &map, &guess[index]);
                let signs = map.column_sum().iter().map(|sum| sum.signum()).collect();
                sources.push(SourcePart { index, expected, signs });
            }
            let first = columns.ncols();
            if criterion.counts_secondary() || unknown.role == Role::Primary {
                let seen = seen_directions(unknown.prior.times_root(&map), &inverse_noise)?;
                dense::push_columns(&mut columns, view(&seen));
            }
            spans.push(first..columns.ncols());
        }
        let misses = taken.iter().flat_map(|taken| taken::predict(&taken.rows, guess));
        dense::push_columns(&mut columns, view(&-Dense::from_iterator(count, 1, misses)));
        Ok(Self { problem, taken, error, columns, spans, sources })
    }

    /// Each sensor with its rows.
    fn sensors(&self) -> impl Iterator<Item = (&Taken, Range<usize>)> {
        self.taken.iter().scan(0, |end, taken| {
            *end += taken.windows.len();
            Some((taken, *end - taken.windows.len()..*end))
        })
    }

    /// The scales that the estimate confirms, and χ² with them.
    fn settle(&self, backend: &Backend) -> Result<(Scales, f64)> {
        let priors = vec![1.0; self.spans.len()];
        let width = self.columns.ncols() - 1;
        let mut scales =
            self.scales_of(&Dense::zeros(width, 1), |span| Dense::identity(span.len(), span.len()), &priors);
        let mut paces = vec![Pace::FIRST; scales.moments.len() * self.columns.nrows() + priors.len()];
        for _ in 0..MOST_ROUNDS {
            backend.stop().check()?;
            let found = self.solve(&self.foldings(&scales, 1.0), &scales, 1.0)?;
            let wanted = self.scales_of(&found.mean, |span| found.covariance(span), &scales.priors);
            let [now, next] = [&scales, &wanted].map(|scales| self.log_variances(scales));
            if now.iter().zip(next).all(|(now, next)| (next - now).abs() < SETTLED) {
                return Ok((scales, found.squares));
            }
            scales.approach(&wanted, &mut paces);
        }
        Err(failure!(
            Numerical,
            "the size of the model error did not settle",
            "check the readings' units, or use narrower priors"
        ))
    }

    /// From a posterior of the whitened parameters, whose priors had these factors.
    fn scales_of(&self, mean: &Dense, covariance: impl Fn(&Range<usize>) -> Dense, priors: &[f64]) -> Scales {
        let covariances = Vec::from_iter(self.spans.iter().map(covariance));
        let mut scales = Scales { moments: Vec::new(), estimated: Vec::new(), priors: Vec::new() };
        for SourcePart { index, expected, .. } in &self.sources {
            let span = &self.spans[*index];
            let map = self.columns.columns_range(span.clone()) * priors[*index].sqrt();
            let mut parts = expected.clone();
            dense::add_applied(&mut parts, &map, &mean.as_slice()[span.clone()]);
            let variances =
                dense::product(view(&map), view(&covariances[*index])).component_mul(&map).column_sum();
            let moment = |(part, variance): (&f64, &f64)| part * part + VARIANCES * variance.max(0.0);
            let moments = Vec::from_iter(parts.iter().zip(&variances).map(moment));
            let share = |(part, moment): (&f64, &f64)| part / moment.sqrt().max(f64::MIN_POSITIVE);
            scales
                .estimated
                .push(parts.iter().zip(&moments).map(|pair| share(pair).clamp(-1.0, 1.0)).collect());
            scales.moments.push(moments);
        }
        for ((span, covariance), factor) in self.spans.iter().zip(&covariances).zip(priors) {
            let resolved = (span.len() as f64 - covariance.trace()).max(0.0);
            let squares = factor * mean.rows_range(span.clone()).norm_squared();
            scales.priors.push((squares / (resolved.sqrt() + CREDIBLE).powi(2)).max(1.0));
        }
        scales
    }

    /// Of each reading's error as it counts in its sensor's mean, and then of the priors.
    fn log_variances(&self, scales: &Scales) -> Vec<f64> {
        let mut variances = Vec::new();
        for (taken, rows) in self.sensors() {
            let share = self.error.scatter.powi(2) + self.error.gain.powi(2) * rows.len() as f64;
            let signal = |row: usize| scales.moments.iter().map(|moments| moments[row]).sum::<f64>();
            variances
                .extend(rows.map(|row| self.problem.sites.noise[taken.sensor].powi(2) + share * signal(row)));
        }
        variances.iter().chain(&scales.priors).map(|variance| variance.ln()).collect()
    }

    /// With the model error's standard deviations times `factor`.
    fn foldings(&self, scales: &Scales, factor: f64) -> Vec<Folding> {
        let of_sensor = |(taken, rows): (&Taken, Range<usize>)| {
            let mut signal = Vec::new();
            for (slot, source) in self.sources.iter().enumerate() {
                let size = |row: usize| factor * scales.moments[slot][row].sqrt();
                let estimated = &scales.estimated[slot];
                // The estimate and the uncertainty of a single number have one shape.
                if self.problem.unknowns[source.index].mean.len() == 1 {
                    signal.extend(rows.clone().map(|row| size(row) * source.signs[row]));
                    continue;
                }
                let uncertain = |row: usize| source.signs[row] * (1.0 - estimated[row].powi(2)).sqrt();
                signal.extend(rows.clone().map(|row| size(row) * estimated[row]));
                signal.extend(rows.clone().map(|row| size(row) * uncertain(row)));
            }
            let signal = Dense::from_vec(rows.len(), signal.len() / rows.len(), signal);
            self.error.folding(&signal, &self.problem.sites, taken.sensor, &taken.windows)
        };
        self.sensors().map(of_sensor).collect()
    }

    fn solve(&self, foldings: &[Folding], scales: &Scales, noise_factor: f64) -> Result<Whitened> {
        let mut columns = self.columns.clone();
        for (span, factor) in self.spans.iter().zip(&scales.priors) {
            columns.columns_range_mut(span.clone()).scale_mut(factor.sqrt());
        }
        for ((taken, rows), folding) in self.sensors().zip(foldings) {
            folding.apply_to_rows(&mut columns, rows.clone());
            columns
                .rows_range_mut(rows)
                .scale_mut((noise_factor * self.problem.sites.noise[taken.sensor]).recip());
        }
        let last = columns.ncols() - 1;
        let readings = dense::take_columns(&mut columns, last..last + 1);
        Whitened::new(columns, readings)
    }
}

/// How one variance moves. Whole steps would swing between too much error and too little.
#[derive(Clone, Copy)]
struct Pace {
    /// The share of the way, in logarithms.
    step: f64,
    was_rising: Option<bool>,
}

impl Pace {
    const FIRST: Self = Self { step: 0.5, was_rising: None };

    /// The step halves when the way turns, and otherwise grows a little.
    fn advance(&mut self, variance: &mut f64, wanted: f64) {
        let is_rising = wanted > *variance;
        let has_turned = self.was_rising.replace(is_rising) == Some(!is_rising);
        self.step = if has_turned { self.step / 2.0 } else { f64::min(1.2 * self.step, 0.75) };
        // From nothing there is no way in logarithms.
        *variance = if *variance < f64::MIN_POSITIVE {
            wanted
        } else {
            *variance * (wanted / *variance).powf(self.step)
        };
    }
}

impl Scales {
    /// There is a pace for each moment, and then for each prior.
    fn approach(&mut self, wanted: &Self, paces: &mut [Pace]) {
        let variances = self.moments.iter_mut().flatten().chain(&mut self.priors);
        let targets = wanted.moments.iter().flatten().chain(&wanted.priors);
        for ((variance, &target), pace) in variances.zip(targets).zip(paces.iter_mut()) {
            pace.advance(variance, target);
        }
        let shares = self.estimated.iter_mut().flatten().zip(wanted.estimated.iter().flatten());
        shares.zip(paces).for_each(|((share, target), pace)| *share += pace.step * (target - *share));
    }
}

/// A whitened map without the combinations of its columns that the noise hides.
fn seen_directions(map: Dense, inverse_noise: &[f64]) -> Result<Dense> {
    if map.ncols() == 1 {
        return Ok(map);
    }
    let basis = subspace::dominant(dense::scale_rows(map.clone(), inverse_noise).transpose(), FAINT)?.basis;
    Ok(dense::product(view(&map), view(&basis)))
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
