//! Snapshots or an ensemble, and the prior that they give.

use super::moments::{Modes, Moments, Trust};
use super::tuning::{self, Validation};
use super::{Search, WHOLE_PLACES, gaps};
use crate::base::error::{Result, ensure};
use crate::base::stop::Stop;
use crate::linalg::{Dense, dense};
use crate::mesh::Point;
use crate::prior::Covariance;
use crate::rules::Rules;

/// The kernel only steadies the samples, so a search needs less of it than of a kernel alone.
const KERNEL_RANK: usize = 300;
/// A forecast's candidate that never varies gets the noise of one with this share of the usual spread.
const LEAST_SPREAD: f64 = 1e-6;

pub(crate) struct Samples {
    /// samples × places, with the gaps filled.
    pub(super) values: Dense,
    /// In the same order. Empty if there is no gap.
    is_gap: Vec<bool>,
    pub(super) candidates: usize,
    /// Of the candidates, or none.
    pub(super) positions: Vec<Point>,
    most_modes: Option<usize>,
    /// The places that have no value in any sample.
    pub missing: Vec<usize>,
}

impl Samples {
    /// NaN is a gap. The first so many places are the candidates, and any others the targets.
    pub fn new(
        mut values: Dense,
        candidates: usize,
        positions: Vec<Point>,
        most_modes: Option<usize>,
    ) -> Self {
        let has_gaps = values.iter().any(|value| value.is_nan());
        let is_gap = if has_gaps { values.iter().map(|value| value.is_nan()).collect() } else { Vec::new() };
        let by_place = is_gap.chunks_exact(values.nrows()).enumerate();
        let missing = by_place.filter(|(_, gaps)| !gaps.contains(&false)).map(|(place, _)| place).collect();
        if has_gaps {
            gaps::fill(&mut values);
        }
        Self { values, is_gap, candidates, positions, most_modes, missing }
    }

    pub fn count(&self) -> usize {
        self.values.nrows()
    }

    pub fn has_forecasts(&self) -> bool {
        self.values.ncols() > self.candidates
    }

    /// The places whose variance counts.
    pub fn targets(&self) -> Vec<usize> {
        let first = if self.has_forecasts() { self.candidates } else { 0 };
        (first..self.values.ncols()).filter(|place| self.missing.binary_search(place).is_err()).collect()
    }

    /// `None` at a gap.
    pub(super) fn value(&self, sample: usize, place: usize) -> Option<f64> {
        let is_gap = self.is_gap.get(sample + place * self.count()) == Some(&true);
        (!is_gap).then(|| self.values[(sample, place)])
    }

    pub(super) fn modes_for_folds(&self) -> Modes {
        self.most_modes.map_or(Modes::Any, Modes::Leading)
    }
}

/// Samples, with how far they can be trusted.
pub(crate) struct SampledField {
    pub samples: Samples,
    pub moments: Moments,
    pub trust: Trust,
    /// For each fold, the trust that the other folds chose. Empty without cross-validation.
    pub(super) trust_by_fold: Vec<Trust>,
    /// That of each candidate, if the user gave it. Otherwise readings are taken to be like the samples.
    pub(super) given_noise: Option<Vec<f64>>,
}

impl SampledField {
    /// It takes the samples as they are until it is [`tuned`](Self::tuned).
    pub fn new(samples: Samples, given_noise: Option<Vec<f64>>) -> Result<Self> {
        let kept = match (samples.most_modes, samples.has_forecasts()) {
            (None, true) => Modes::Any,
            (most, _) => Modes::Leading(most.unwrap_or(usize::MAX)),
        };
        let values = dense::owned_in_parallel(dense::view(&samples.values));
        let moments = Moments::of(values, (0..samples.values.ncols()).collect(), kept)?;
        let varies = |place: usize| moments.spread[place] > 0.0;
        ensure!(
            (0..samples.candidates).any(varies),
            "all snapshots are the same",
            "give samples that differ"
        );
        ensure!(
            samples.targets().into_iter().any(varies),
            "the targets are the same in all samples",
            "give some that vary"
        );
        Ok(Self { samples, moments, trust: tuning::UNTESTED, trust_by_fold: Vec::new(), given_noise })
    }

    /// With the trust that serves designs of these sizes best. The rules allow the largest of them.
    pub fn tuned(self, folds: usize, rules: &Rules, counts: &[usize]) -> Result<Self> {
        let (trust, trust_by_fold) = tuning::tune(&self, folds, rules, counts)?;
        Ok(Self { trust, trust_by_fold, ..self })
    }

    /// How designs under these rules and with this noise fare on samples that they have not seen. `None`
    /// without cross-validation.
    pub fn validate(
        &self,
        rules: &Rules,
        noise: &[f64],
        search: Search,
        stop: &Stop,
    ) -> Result<Option<Validation>> {
        let is_replaced = noise != self.noise(self.trust);
        let given = if is_replaced { Some(noise) } else { self.given_noise.as_deref() };
        (!self.trust_by_fold.is_empty())
            .then(|| tuning::validate(self, rules, given, search, stop))
            .transpose()
    }

    /// Of each candidate. An ensemble's may be in different units, so each goes by its own spread.
    pub fn noise(&self, trust: Trust) -> Vec<f64> {
        let spreads = &self.moments.spread[..self.samples.candidates];
        let present = spreads.len() - self.samples.missing.partition_point(|&place| place < spreads.len());
        let usual = (crate::linalg::dot(spreads, spreads) / present as f64).sqrt();
        let size = |&spread: &f64| match self.samples.has_forecasts() {
            true if spread > 0.0 => spread,
            true => LEAST_SPREAD * usual,
            false => usual,
        };
        self.given_noise
            .clone()
            .unwrap_or_else(|| spreads.iter().map(|spread| trust.noise_share * size(spread)).collect())
    }

    /// Every place's covariance with some candidates, a column for each of those.
    pub fn covariance_with(&self, sensors: &[usize]) -> Dense {
        self.moments.covariance(&self.moments.select(sensors), self.trust, &self.samples.positions)
    }

    /// As a search takes it.
    pub fn covariance(&self) -> Result<Covariance> {
        let Self { moments, trust, samples, .. } = self;
        // Only a target that is also a candidate has a nugget that sensors can learn.
        let needs_whole = trust.shrinkage > 0.0 && !samples.has_forecasts();
        if needs_whole && moments.places.len() <= WHOLE_PLACES {
            return Ok(Covariance::whole(moments.covariance(moments, *trust, &samples.positions)));
        }
        let mut parts = vec![&moments.modes * (1.0 - trust.shrinkage).sqrt()];
        if let Some(kernel) = trust.kernel() {
            let factor = kernel
                .factor(&samples.positions, KERNEL_RANK)?
                .resize_horizontally(moments.places.len(), 0.0);
            let scales = Vec::from_iter(moments.spread.iter().map(|spread| trust.shrinkage.sqrt() * spread));
            parts.push(dense::scale_columns(factor, &scales));
        }
        let factor = dense::stack(parts, moments.places.len());
        let held = dense::column_squares(&factor);
        let nugget =
            moments.spread.iter().zip(held).map(|(spread, held)| (spread * spread - held).max(0.0)).collect();
        Ok(Covariance::Split { factor, nugget })
    }
}
