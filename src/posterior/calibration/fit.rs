//! The readings' fit under given scales, and the scales that it asks for in turn.

use super::scales::{self, Scales};
use super::whitened::Whitened;
use crate::base::error::Result;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Dense, add_scaled, dot, subspace};
use crate::model::{ModelError, Role};
use crate::noise::{Folding, SensorErrors};
use crate::objective::criterion::Criterion;
use crate::posterior::taken::{self, Taken};
use crate::problem::Problem;
use std::ops::Range;

/// A source's part counts with its estimate squared and so many times its variance. With one, a source that
/// the readings seem to rule out gets almost no error, which rules it out all the more.
const VARIANCES: f64 = 2.0;
/// In units of the noise's variance. What is left out of a map here changes χ² by no more.
const FAINT_VARIANCE: f64 = 0.01;

/// All readings, in the few directions of the parameters that they see.
pub(super) struct Fit<'a> {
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

impl<'a> Fit<'a> {
    pub fn new(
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

    pub fn scales_of_the_prior(&self) -> Scales {
        let mean = Dense::zeros(self.columns.ncols() - 1, 1);
        self.scales_of(&mean, |span| Dense::identity(span.len(), span.len()), &vec![1.0; self.spans.len()])
    }

    /// What the estimate under these scales asks for, and its standardised residuals.
    pub fn scales_after(&self, scales: &Scales) -> Result<(Scales, Vec<f64>)> {
        let found = self.solve(scales, [1.0; 2])?;
        let variances = self.error_variances(scales);
        let residuals = self.residuals(&found.mean, scales, &variances);
        let noises = self.sensors().flat_map(|(taken, rows)| rows.map(|_| self.noise(taken, scales).powi(2)));
        let noise_shares = Vec::from_iter(noises.zip(&variances).map(|(noise, variance)| noise / variance));
        let wanted = Scales {
            noise: (scales.noise * scales::noise_shortfall(&residuals, &noise_shares)).max(1.0),
            strays: residuals.iter().map(|&residual| scales::stray_factor(residual)).collect(),
            ..self.scales_of(&found.mean, |span| found.covariance(span), &scales.priors)
        };
        Ok((wanted, residuals))
    }

    /// From a posterior of the whitened parameters, whose priors had these factors.
    fn scales_of(&self, mean: &Dense, covariance: impl Fn(&Range<usize>) -> Dense, priors: &[f64]) -> Scales {
        let covariances = Vec::from_iter(self.spans.iter().map(covariance));
        let mut scales = Scales {
            moments: Vec::new(),
            estimated: Vec::new(),
            priors: Vec::new(),
            noise: 1.0,
            strays: vec![1.0; self.columns.nrows()],
        };
        for SourcePart { index, expected, .. } in &self.sources {
            let span = &self.spans[*index];
            let map = self.columns.columns_range(span.clone()) * priors[*index].sqrt();
            let mut parts = expected.clone();
            dense::add_applied(&mut parts, &map, &mean.as_slice()[span.clone()]);
            let variances = map.times(&covariances[*index]).component_mul(&map).column_sum();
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
            scales.priors.push(scales::prior_factor(squares, resolved));
        }
        scales
    }

    /// The standard deviation of a sensor's plain noise.
    fn noise(&self, taken: &Taken, scales: &Scales) -> f64 {
        scales.noise.sqrt() * self.problem.sites.noise[taken.sensor]
    }

    /// Of each reading's noise, scatter and gain.
    fn error_variances(&self, scales: &Scales) -> Vec<f64> {
        let share = self.error.scatter.powi(2) + self.error.gain.powi(2);
        let variance = |taken: &Taken, row: usize| {
            self.noise(taken, scales).powi(2) + share * signal_moment(scales, row)
        };
        self.sensors().flat_map(|(taken, rows)| rows.map(move |row| variance(taken, row))).collect()
    }

    /// Each reading less the estimate's and its sensor's offset, over the root of its variance.
    fn residuals(&self, mean: &Dense, scales: &Scales, variances: &[f64]) -> Vec<f64> {
        let mut residuals = dense::column(&self.columns, self.columns.ncols() - 1).to_vec();
        for (span, factor) in self.spans.iter().zip(&scales.priors) {
            span.clone().for_each(|j| {
                add_scaled(&mut residuals, -factor.sqrt() * mean[j], dense::column(&self.columns, j))
            });
        }
        for (taken, rows) in self.sensors() {
            let weights =
                Vec::from_iter(rows.clone().map(|row| (variances[row] * scales.strays[row]).recip()));
            let prior = self.problem.sites.offset(taken.sensor).powi(2);
            let offset =
                prior * dot(&weights, &residuals[rows.clone()]) / (1.0 + prior * weights.iter().sum::<f64>());
            rows.for_each(|row| residuals[row] = (residuals[row] - offset) / variances[row].sqrt());
        }
        residuals
    }

    /// Of each reading's error as it counts in its sensor's mean, and then of the other scales.
    pub fn log_variances(&self, scales: &Scales) -> Vec<f64> {
        let mut variances = Vec::new();
        for (taken, rows) in self.sensors() {
            let share = self.error.scatter.powi(2) + self.error.gain.powi(2) * rows.len() as f64;
            variances.extend(
                rows.map(|row| self.noise(taken, scales).powi(2) + share * signal_moment(scales, row)),
            );
        }
        variances.iter().chain(&scales.priors).chain(&scales.strays).map(|variance| variance.ln()).collect()
    }

    /// With the model error's standard deviations times `factor`.
    pub fn foldings(&self, scales: &Scales, factor: f64) -> Vec<Folding> {
        let variances = self.error_variances(scales);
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
            let errors = SensorErrors {
                noise: self.noise(taken, scales),
                independent: rows.map(|row| variances[row] * (scales.strays[row] - 1.0)).collect(),
                ..self.problem.sites.errors(taken.sensor, &taken.windows)
            };
            self.error.folding(&signal, errors)
        };
        self.sensors().map(of_sensor).collect()
    }

    /// With factors on the standard deviations of the model error, and of all errors.
    pub fn solve(&self, scales: &Scales, [of_model, of_all]: [f64; 2]) -> Result<Whitened> {
        let mut columns = self.columns.clone();
        for (span, factor) in self.spans.iter().zip(&scales.priors) {
            columns.columns_range_mut(span.clone()).scale_mut(factor.sqrt());
        }
        for ((taken, rows), folding) in self.sensors().zip(self.foldings(scales, of_model)) {
            folding.apply_to_rows(&mut columns, rows.clone());
            columns.rows_range_mut(rows).scale_mut((of_all * self.noise(taken, scales)).recip());
        }
        let last = columns.ncols() - 1;
        let readings = dense::take_columns(&mut columns, last..last + 1);
        Whitened::new(columns, readings)
    }
}

/// The second moment of all sources' parts of a reading.
fn signal_moment(scales: &Scales, row: usize) -> f64 {
    scales.moments.iter().map(|moments| moments[row]).sum()
}

/// A whitened map without the combinations of its columns that the noise hides.
fn seen_directions(map: Dense, inverse_noise: &[f64]) -> Result<Dense> {
    if map.ncols() == 1 {
        return Ok(map);
    }
    let basis =
        subspace::dominant(dense::scale_rows(map.clone(), inverse_noise).transpose(), FAINT_VARIANCE)?.basis;
    Ok(map.times(&basis))
}
