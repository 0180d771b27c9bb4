//! Channels that are independent although the model errs.
//!
//! The error grows with a sensor's own signal, so these channels depend on its rows and on the scenario.

use super::Summary;
use crate::base::error::Result;
use crate::linalg::dense::{self, view, view_mut};
use crate::linalg::{Algebra, Dense, largest, product};
use crate::model::ModelError;
use crate::objective::Channels;
use crate::problem::Problem;
use std::ops::Range;

/// Beside a covariance's largest entry. Anything fainter is nothing, and would underflow in a factorisation.
const FAINTEST: f64 = 1e-30;

/// A matrix product takes fewer rows no faster.
const ROWS_A_PRODUCT: usize = 32;

#[derive(Clone, PartialEq)]
pub(crate) enum ErrorChannels {
    /// Along the eigenvectors of all error but the plain noise, which can therefore still change.
    Rotated {
        /// For each channel, its variance beyond that noise.
        excess: Vec<f64>,
        /// For each channel, what one standard deviation of its sensor's offset adds to it.
        offsets: Vec<f64>,
        /// Each sensor's eigenvectors in turn, if columns come on demand.
        rotations: Vec<f64>,
    },
    /// Scaled to the plain noise, as compression needs.
    Folded {
        /// For each sensor, the noise that this holds for.
        noise: Vec<f64>,
        /// For each sensor, the largest second moment of a reading's signal before the scaling.
        strongest: Vec<f64>,
    },
}

/// Some sensors' rows, on their way to channels.
pub(super) struct Erring<'a> {
    pub problem: &'a Problem,
    pub error: ModelError,
    pub sensors: Range<usize>,
    /// F μ of each source, as columns.
    pub means: Dense,
}

impl Erring<'_> {
    /// The shared error's map from the sources' means. The rest of that map repeats the sources' own.
    pub fn shared_mean(&self) -> Option<Dense> {
        let total = || Dense::from_vec(self.means.nrows(), 1, self.means.column_sum().data.into());
        (self.error.shared > 0.0).then(|| total() * self.error.shared)
    }

    /// Each sensor with its rows.
    fn each(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let count = self.problem.readings_per_sensor();
        self.sensors.clone().enumerate().map(move |(slot, sensor)| (sensor, slot * count..(slot + 1) * count))
    }

    /// A root of the second moments of the sources' parts in some rows.
    fn signal(&self, maps: &[Dense], rows: &Range<usize>) -> Dense {
        let parts = self.problem.emitters().map(|(index, _)| &maps[index]).chain([&self.means]);
        dense::join(parts.map(|part| part.rows_range(rows.clone()).into_owned()).collect(), rows.len())
    }

    /// Those moments themselves.
    fn moments(&self, maps: &[Dense], rows: &Range<usize>) -> Dense {
        let mut moments = Dense::zeros(rows.len(), rows.len());
        for part in self.problem.emitters().map(|(index, _)| &maps[index]).chain([&self.means]) {
            let part = view(part).subrows(rows.start, rows.len());
            moments += product(part, part.t());
        }
        moments
    }

    pub fn fold(&self, maps: &mut [Dense]) -> ErrorChannels {
        let sites = &self.problem.sites;
        let windows = Vec::from_iter(0..self.problem.readings_per_sensor());
        let mut strongest = Vec::new();
        for (sensor, rows) in self.each() {
            let signal = self.signal(maps, &rows);
            strongest.push(largest(&dense::row_squares(&signal)));
            let folding = self.error.folding(&signal, sites.errors(sensor, &windows));
            maps.iter_mut().for_each(|map| folding.apply_to_rows(map, rows.clone()));
        }
        ErrorChannels::Folded { noise: sites.noise[self.sensors.clone()].to_vec(), strongest }
    }

    pub fn rotate(&self, maps: &mut [Dense], keeps_rotations: bool) -> Result<ErrorChannels> {
        let mut excess = Vec::new();
        let mut offsets = Vec::new();
        let mut rotations = Vec::new();
        let mut changes = Vec::new();
        for (sensor, rows) in self.each() {
            let whitening = self.problem.sites.whitening(sensor, 0..rows.len());
            let mut covariance = self.error.covariance(self.moments(maps, &rows));
            whitening.apply_to_rows(&mut covariance, 0..rows.len());
            covariance.transpose_mut();
            whitening.apply_to_rows(&mut covariance, 0..rows.len());
            covariance[(0, 0)] += whitening.offset_variance();

            let (variances, rotation) = principal_axes(covariance)?;
            let mut whitened = Dense::identity(rows.len(), rows.len());
            whitening.apply_to_rows(&mut whitened, 0..rows.len());
            changes.push(whitened.t().times(&rotation));
            excess.extend(variances);
            offsets.extend(rotation.row(0).iter().map(|share| share * whitening.offset_variance().sqrt()));
            rotations.extend(rotation.iter().filter(|_| keeps_rotations));
        }
        let together = (ROWS_A_PRODUCT / self.problem.readings_per_sensor()).max(1);
        let mut first = 0;
        for change in changes.chunks(together).map(dense::block_diagonal) {
            maps.iter_mut().for_each(|map| rotate_rows(map, first, &change));
            first += change.nrows();
        }
        Ok(ErrorChannels::Rotated { excess, offsets, rotations })
    }
}

/// The variances along them, and the axes as columns.
fn principal_axes(mut covariance: Dense) -> Result<(Vec<f64>, Dense)> {
    let size = covariance.amax().max(f64::MIN_POSITIVE);
    super::data_space::check_variance(covariance.iter().all(|entry| entry.is_finite()))?;
    covariance.apply(|entry| *entry = if entry.abs() < FAINTEST * size { 0.0 } else { *entry / size });
    let (values, axes) = dense::symmetric_eigen(&covariance)?;
    Ok((values.iter().map(|value| size * value.max(0.0)).collect(), axes))
}

fn rotate_rows(matrix: &mut Dense, first: usize, rotation: &Dense) {
    let rotated = rotation.t().times(view(matrix).subrows(first, rotation.nrows()));
    view_mut(matrix).subrows_mut(first, rotation.nrows()).copy_from(view(&rotated));
}

impl ErrorChannels {
    /// Of some sensors and then of more. `None` unless all are of one kind.
    pub(super) fn joined<'a>(mut parts: impl Iterator<Item = Option<&'a Self>>) -> Option<Self> {
        let mut all = parts.next()??.clone();
        for part in parts {
            match (&mut all, part?) {
                (
                    Self::Rotated { excess, offsets, rotations },
                    Self::Rotated { excess: more_excess, offsets: more_offsets, rotations: more_rotations },
                ) => {
                    excess.extend(more_excess);
                    offsets.extend(more_offsets);
                    rotations.extend(more_rotations);
                }
                (Self::Folded { noise, strongest }, Self::Folded { noise: more_noise, strongest: more }) => {
                    noise.extend(more_noise);
                    strongest.extend(more);
                }
                _ => return None,
            }
        }
        Some(all)
    }

    /// Whether it is for so many sensors with so many readings each.
    pub(super) fn fits(&self, sensors: usize, per_sensor: usize, is_on_demand: bool) -> bool {
        let readings = sensors.saturating_mul(per_sensor);
        match self {
            Self::Rotated { excess, offsets, rotations } => {
                [excess.len(), offsets.len()] == [readings; 2]
                    && rotations.len() == if is_on_demand { readings.saturating_mul(per_sensor) } else { 0 }
                    && excess.iter().all(|&variance| variance >= 0.0)
            }
            Self::Folded { noise, strongest } => {
                [noise.len(), strongest.len()] == [sensors; 2] && !is_on_demand
            }
        }
    }

    /// Turns a matrix's rows, which are these sensors' channels without model error, into those with it.
    pub(super) fn rotate(&self, sensors: impl Iterator<Item = usize>, count: usize, matrix: &mut Dense) {
        let Self::Rotated { rotations, .. } = self else { return };
        for (slot, sensor) in sensors.enumerate() {
            let entries = &rotations[sensor * count * count..][..count * count];
            rotate_rows(matrix, slot * count, &Dense::from_column_slice(count, count, entries));
        }
    }
}

impl Summary {
    /// The standard deviation of each channel's error.
    pub fn channel_noise(&self, channels: &Channels, errors: Option<&ErrorChannels>) -> Vec<f64> {
        let mut noise = self.plain_noise(channels);
        match errors {
            Some(ErrorChannels::Folded { .. }) => {}
            Some(ErrorChannels::Rotated { excess, .. }) => {
                noise.iter_mut().zip(excess).for_each(|(noise, excess)| *noise = noise.hypot(excess.sqrt()));
            }
            None => {
                for sensor in (0..self.sites.len()).filter(|&sensor| self.sites.offset(sensor) > 0.0) {
                    let first = &mut noise[channels.of(sensor).start];
                    *first = first
                        .hypot(self.sites.whitening(sensor, 0..self.per_sensor).offset_variance().sqrt());
                }
            }
        }
        noise
    }

    /// The same without offsets and model error.
    pub(super) fn plain_noise(&self, channels: &Channels) -> Vec<f64> {
        let of_sensor = |(range, &noise): (Range<usize>, &f64)| std::iter::repeat_n(noise, range.len());
        channels.each().zip(&self.sites.noise).flat_map(of_sensor).collect()
    }
}
