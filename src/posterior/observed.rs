//! The model for the readings that were taken, in as few independent channels as serve.

use super::calibration::Calibration;
use super::taken::{self, BySensor, Taken};
use crate::backend::Backend;
use crate::base::error::Result;
use crate::base::limits;
use crate::linalg::dense::{self, view};
use crate::linalg::{Dense, dot};
use crate::model::Rows;
use crate::noise::Folding;
use crate::noise::compression::{self, Allowance, Compression};
use crate::problem::Problem;

/// Up to this many readings cost too little to be worth reducing.
const FEW_READINGS: usize = 1500;
/// What compression may drop of a sensor, as a share of its noise variance. It moves an estimate by a
/// millionth of its standard deviation.
const DROPPED: f64 = 1e-12;

/// The mean of the channels is maps · parameters + known, and their values are zero: what was measured has
/// been subtracted from the known part.
pub(crate) struct Observed {
    pub rows: Rows,
    /// Each channel's standard deviation.
    pub noise: Vec<f64>,
    /// χ² of the channels that were dropped, in which the parameters play no part.
    pub dropped_squares: f64,
    /// The largest square of a reading that the guess predicts.
    pub strongest_expected: f64,
}

impl Observed {
    /// For readings that are yet to be made up. `readings` are places among all of the problem's.
    #[cfg(any(feature = "cli", test))]
    pub fn without_values(problem: &Problem, readings: &[usize], backend: &Backend) -> Result<Self> {
        let means: Vec<_> = problem.unknowns.iter().map(|unknown| unknown.mean.clone()).collect();
        let values = vec![0.0; readings.len()];
        Self::new(problem, &BySensor::new(readings, &values, problem.readings_per_sensor()), &means, backend)
    }

    /// For a model that is exact. `guess` holds the parameters' values before the readings. Channels run
    /// sensor by sensor.
    pub(super) fn new(
        problem: &Problem,
        read: &BySensor,
        guess: &[Vec<f64>],
        backend: &Backend,
    ) -> Result<Self> {
        // Every sensor keeps a channel, until there are more than twice as many as coefficients.
        let size: usize = guess.iter().map(Vec::len).sum();
        limits::check(read.sensors.len().min(2 * size), limits::DENSE_CHANNELS, "independent readings")?;
        let is_many = read.count() > FEW_READINGS;
        let parts = read.sweep(problem, guess, backend, |taken| {
            let has_offset = problem.sites.offset(taken.sensor) > 0.0;
            let channels = Self::whitened(problem, taken);
            if is_many { channels.compressed(problem, has_offset, guess) } else { Ok(channels) }
        })?;
        Self::together(parts, is_many, guess)
    }

    /// With the errors that a calibration has found.
    pub(super) fn calibrated(
        problem: &Problem,
        taken: Vec<Taken>,
        calibration: &Calibration,
        guess: &[Vec<f64>],
    ) -> Result<Self> {
        let is_many = taken.iter().map(|taken| taken.windows.len()).sum::<usize>() > FEW_READINGS;
        let of_sensor = |(Taken { sensor, mut rows, strongest_expected, .. }, folding): (Taken, &Folding)| {
            let count = rows.known.len();
            let mut known = Dense::from_vec(count, 1, rows.known);
            rows.maps.iter_mut().chain([&mut known]).for_each(|map| folding.apply_to_rows(map, 0..count));
            rows.known = known.data.into();
            let noise = vec![calibration.noise_factor * problem.sites.noise[sensor]; count];
            let channels = Self { rows, noise, dropped_squares: 0.0, strongest_expected };
            if is_many { channels.compressed(problem, false, guess) } else { Ok(channels) }
        };
        let parts = taken.into_iter().zip(&calibration.foldings).map(of_sensor).collect::<Result<_>>()?;
        Self::together(parts, is_many, guess)
    }

    fn together(parts: Vec<Self>, is_many: bool, guess: &[Vec<f64>]) -> Result<Self> {
        let mut all = Self::stack(parts, guess);
        if is_many {
            all = all.no_taller_than_wide();
        }
        limits::check(all.noise.len(), limits::DENSE_CHANNELS, "independent readings")?;
        Ok(all)
    }

    fn whitened(problem: &Problem, taken: Taken) -> Self {
        let Taken { sensor, windows, mut rows, strongest_expected } = taken;
        let whitening = problem.sites.whitening(sensor, windows.iter().copied());
        rows.maps.iter_mut().for_each(|map| whitening.apply_to_rows(map, 0..windows.len()));
        whitening.apply(&mut rows.known);
        let mut noise = vec![problem.sites.noise[sensor]; windows.len()];
        noise[0] = noise[0].hypot(whitening.offset_variance().sqrt());
        Self { rows, noise, dropped_squares: 0.0, strongest_expected }
    }

    /// Of one sensor, all of whose channels have the same noise, unless it `keeps_first` apart.
    fn compressed(mut self, problem: &Problem, keeps_first: bool, guess: &[Vec<f64>]) -> Result<Self> {
        let count = self.noise.len();
        if count == 1 {
            return Ok(self);
        }
        let whitened: Vec<Dense> = problem
            .unknowns
            .iter()
            .zip(&self.rows.maps)
            .map(|(unknown, map)| unknown.prior.times_root(map))
            .collect();
        let allowance = Allowance {
            variance: DROPPED * self.noise[count - 1].powi(2),
            error: self.rows.error,
            keeps_first,
        };
        let compression = [Compression::new(&whitened, &vec![1.0; whitened.len()], 0..count, allowance)?];
        let squares_before = self.squares(guess);
        self.rows.maps.iter_mut().for_each(|map| *map = compression::apply(&compression, map));
        self.rows.known =
            compression::apply(&compression, &Dense::from_vec(count, 1, self.rows.known)).data.into();
        self.noise.truncate(compression[0].channels());
        self.dropped_squares = squares_before - self.squares(guess);
        Ok(self)
    }

    fn stack(parts: Vec<Self>, guess: &[Vec<f64>]) -> Self {
        let mut all = Self {
            rows: Rows { maps: Vec::new(), known: Vec::new(), error: 0.0 },
            noise: Vec::new(),
            dropped_squares: 0.0,
            strongest_expected: 0.0,
        };
        let mut maps = vec![Vec::new(); guess.len()];
        for part in parts {
            maps.iter_mut().zip(part.rows.maps).for_each(|(blocks, map)| blocks.push(map));
            all.rows.known.extend(part.rows.known);
            all.rows.error = all.rows.error.max(part.rows.error);
            all.noise.extend(part.noise);
            all.dropped_squares += part.dropped_squares;
            all.strongest_expected = all.strongest_expected.max(part.strongest_expected);
        }
        all.rows.maps =
            maps.into_iter().zip(guess).map(|(blocks, values)| dense::stack(blocks, values.len())).collect();
        all
    }

    /// With more channels than coefficients, the R of a QR factorisation says all that they do.
    fn no_taller_than_wide(mut self) -> Self {
        let count = self.noise.len();
        let widths: Vec<usize> = self.rows.maps.iter().map(Dense::ncols).collect();
        if count <= 2 * widths.iter().sum::<usize>() {
            return self;
        }
        // Channels can be mixed once they have the same noise.
        let least = self.noise.iter().copied().fold(f64::INFINITY, f64::min);
        let factors: Vec<f64> = self.noise.iter().map(|noise| least / noise).collect();
        let mut columns = self.rows.maps;
        columns.push(Dense::from_vec(count, 1, self.rows.known));
        let mut r =
            dense::owned(view(&dense::scale_rows(dense::join(columns, count), &factors)).qr().thin_R());
        self.noise = vec![least; r.nrows()];
        self.rows.maps = widths.iter().map(|&width| dense::take_columns(&mut r, 0..width)).collect();
        self.rows.known = r.data.into();
        self
    }

    /// The channels without noise.
    pub fn predict(&self, values: &[impl AsRef<[f64]>]) -> Vec<f64> {
        taken::predict(&self.rows, values)
    }

    /// The squared misfit of some values, in units of the noise.
    fn squares(&self, values: &[Vec<f64>]) -> f64 {
        let misfits: Vec<f64> =
            self.predict(values).iter().zip(&self.noise).map(|(misfit, noise)| misfit / noise).collect();
        dot(&misfits, &misfits)
    }
}
