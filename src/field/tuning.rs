//! Blocked cross-validation: how far to trust the samples, and what a design's error will be.

use super::folds::{Fold, Noise, Scope};
use super::{SampledField, Search, Trust};
use crate::base::error::Result;
use crate::base::stop::Stop;
use crate::mesh::{bounds, distance};
use crate::rules::Rules;
use rayon::prelude::*;

/// Without cross-validation the samples count as they are, with noise of a tenth of their spread.
pub(super) const UNTESTED: Trust = Trust { shrinkage: 0.0, length: None, noise_share: 0.1 };
/// The search starts in the middle of the values below, and tries those of one setting at a time.
const FIRST_TRUST: Trust = Trust { shrinkage: 0.3, length: None, noise_share: 0.02 };
const SHRINKAGES: [f64; 7] = [0.0, 0.02, 0.1, 0.3, 0.55, 0.8, 0.97];
/// As shares of the candidates' extent.
const LENGTH_SHARES: [f64; 4] = [0.05, 0.15, 0.5, 1.5];
const NOISE_SHARES: [f64; 4] = [0.002, 0.02, 0.1, 0.3];
const TUNING_ROUNDS: usize = 2;
/// Shrinking must lower the squared error by this share, since the best of many tries gains some by chance.
const WORTHWHILE: f64 = 0.03;
/// A gain is shown if it is so many standard errors above none.
const SIGNIFICANT: f64 = 2.0;

/// How a design from samples fares on samples that its choice has not seen.
#[derive(Clone, Debug)]
pub struct Validation {
    pub(crate) phi: f64,
    phi_without_sensors: f64,
    shows_gain: bool,
    folds: usize,
}

impl Validation {
    /// The squared error of the samples' mean, to set beside [`Design::phi_held_out`](crate::Design::phi_held_out).
    pub fn phi_without_sensors(&self) -> f64 {
        self.phi_without_sensors
    }

    /// Whether the sensors lower the error by more than chance would. If not, the held-out Φ claims no gain.
    pub fn shows_gain(&self) -> bool {
        self.shows_gain
    }

    /// The blocks of samples that were held out in turn.
    pub fn folds(&self) -> usize {
        self.folds
    }
}

/// One trust, with each fold's summed error for each number of sensors.
struct Trial {
    trust: Trust,
    errors: Vec<Vec<f64>>,
}

impl Trial {
    /// The logarithm of its error, as a mean over the numbers of sensors.
    fn demerit(&self, without_fold: Option<usize>) -> f64 {
        let counts = self.errors[0].len();
        let counted = || self.errors.iter().enumerate().filter(|&(fold, _)| Some(fold) != without_fold);
        let logarithm = |count: usize| {
            counted().map(|(_, errors)| errors[count]).sum::<f64>().max(f64::MIN_POSITIVE).ln()
        };
        (0..counts).map(logarithm).sum::<f64>() / counts as f64
            + WORTHWHILE * f64::from(self.trust.shrinkage > 0.0)
    }
}

fn best(trials: &[Trial], without_fold: Option<usize>) -> Trust {
    let best = trials.iter().min_by(|a, b| a.demerit(without_fold).total_cmp(&b.demerit(without_fold)));
    best.map_or(FIRST_TRUST, |trial| trial.trust)
}

fn all_folds<'a>(field: &'a SampledField, scope: &'a Scope, folds: usize) -> Result<Vec<Fold<'a>>> {
    (0..folds).into_par_iter().map(|index| Fold::new(&field.samples, scope, index, folds)).collect()
}

/// The best trust, and for each fold the best by the other folds.
pub(super) fn tune(
    field: &SampledField,
    folds: usize,
    rules: &Rules,
    counts: &[usize],
) -> Result<(Trust, Vec<Trust>)> {
    let scope = Scope::new(field, rules);
    let folds = all_folds(field, &scope, folds)?;
    let trial = |trust: Trust| {
        let noise = Noise { assumed: &field.noise(trust), is_added: field.given_noise.is_some() };
        let sums = |fold: &Fold<'_>| match fold.errors(trust, &noise, counts, Search::Greedy) {
            Ok(errors) => errors.iter().map(|each| each.iter().sum()).collect(),
            // Too little noise for f64 is one more way of doing badly.
            Err(_) => vec![f64::INFINITY; counts.len()],
        };
        Trial { trust, errors: folds.par_iter().map(sums).collect() }
    };
    let [low, high] = bounds(&field.samples.positions);
    let extent =
        Some(distance(&low, &high)).filter(|&extent| !field.samples.positions.is_empty() && extent > 0.0);
    let lengths = Vec::from_iter(
        extent.iter().flat_map(|extent| LENGTH_SHARES.map(|share| Some(share * extent))).chain([None]),
    );
    let noise_shares = if field.given_noise.is_some() { &[][..] } else { &NOISE_SHARES };
    let lines: [&dyn Fn(Trust) -> Vec<Trust>; 3] = [
        &|from| {
            // Without shrinkage the length would not show.
            let shrinkage = from.shrinkage.max(SHRINKAGES[1]);
            lengths.iter().map(|&length| Trust { length, shrinkage, ..from }).collect()
        },
        &|from| SHRINKAGES.map(|shrinkage| Trust { shrinkage, ..from }).into(),
        &|from| noise_shares.iter().map(|&noise_share| Trust { noise_share, ..from }).collect(),
    ];
    let mut trials: Vec<Trial> = Vec::new();
    for line in lines.iter().cycle().take(TUNING_ROUNDS * lines.len()) {
        let mut untried = line(best(&trials, None));
        untried.retain(|&trust| trials.iter().all(|trial| trial.trust != trust));
        trials.par_extend(untried.into_par_iter().map(trial));
    }
    Ok((best(&trials, None), (0..folds.len()).map(|fold| best(&trials, Some(fold))).collect()))
}

/// Each fold chooses its own sensors, under the trust that the other folds chose.
pub(super) fn validate(
    field: &SampledField,
    rules: &Rules,
    given_noise: Option<&[f64]>,
    search: Search,
    stop: &Stop,
) -> Result<Validation> {
    let scope = Scope::new(field, rules);
    let folds = all_folds(field, &scope, field.trust_by_fold.len())?;
    let of_fold = |(fold, &trust): (&Fold<'_>, &Trust)| {
        stop.check()?;
        let chosen = field.noise(trust);
        fold.errors(
            trust,
            &Noise { assumed: given_noise.unwrap_or(&chosen), is_added: given_noise.is_some() },
            &[0, rules.count],
            search,
        )
    };
    let by_fold: Vec<_> = folds.par_iter().zip(&field.trust_by_fold).map(of_fold).collect::<Result<_>>()?;
    let [before, after] =
        [0, 1].map(|count| Vec::from_iter(by_fold.iter().flat_map(|errors| &errors[count]).copied()));
    let [phi_without_sensors, phi] = [mean(&before), mean(&after)];
    let shows_gain = phi < phi_without_sensors && is_significant(&before, &after);
    let phi = if shows_gain { phi } else { phi.max(phi_without_sensors) };
    Ok(Validation { phi, phi_without_sensors, shows_gain, folds: folds.len() })
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Each sample's gain counts as a share of its own errors, so that one wild sample cannot decide.
fn is_significant(before: &[f64], after: &[f64]) -> bool {
    let gains = Vec::from_iter(
        before
            .iter()
            .zip(after)
            .map(|(before, after)| (before - after) / (before + after).max(f64::MIN_POSITIVE)),
    );
    let gain = mean(&gains);
    let squares: f64 = gains.iter().map(|each| (each - gain).powi(2)).sum();
    gain > SIGNIFICANT * (squares / (gains.len() * (gains.len() - 1)) as f64).sqrt()
}
