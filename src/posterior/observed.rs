//! The model for the readings that were taken, in as few independent channels as serve.

use crate::backend::Backend;
use crate::compression::{self, Allowance, Compression};
use crate::error::Result;
use crate::limits;
use crate::linalg::dense::{self, view};
use crate::linalg::{Dense, dot};
use crate::model::Rows;
use crate::problem::Problem;
use std::collections::HashMap;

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

/// The readings of one sensor.
#[derive(Default)]
struct Taken {
    windows: Vec<usize>,
    values: Vec<f64>,
}

impl Observed {
    /// For readings that are yet to be made up. `readings` are places among all of the problem's.
    #[cfg(any(feature = "cli", test))]
    pub fn without_values(problem: &Problem, readings: &[usize], backend: &Backend) -> Result<Self> {
        let means: Vec<_> = problem.unknowns.iter().map(|unknown| unknown.mean.clone()).collect();
        Self::new(problem, readings, &vec![0.0; readings.len()], &means, backend)
    }

    /// `guess` holds the parameters' values before the readings. Channels run sensor by sensor, in the
    /// order in which the sensors first appear.
    pub fn new(
        problem: &Problem,
        readings: &[usize],
        values: &[f64],
        guess: &[Vec<f64>],
        backend: &Backend,
    ) -> Result<Self> {
        let per_sensor = problem.readings_per_sensor();
        let mut sensors = Vec::new();
        let mut taken = HashMap::<usize, Taken>::new();
        for (reading, &value) in readings.iter().zip(values) {
            let sensor = reading / per_sensor;
            let own = taken.entry(sensor).or_insert_with(|| {
                sensors.push(sensor);
                Taken::default()
            });
            own.windows.push(reading % per_sensor);
            own.values.push(value);
        }
        // Every sensor keeps a channel, until there are more than twice as many as coefficients.
        let size: usize = guess.iter().map(Vec::len).sum();
        limits::check(sensors.len().min(2 * size), limits::DENSE_CHANNELS, "independent readings")?;
        limits::check_memory(2 * size_of::<f64>() * size * sensors.len())?;
        let is_many = readings.len() > FEW_READINGS;
        let portions = problem.only_model()?.map_rows(&sensors, backend, |sensors, rows| {
            let of_sensor = |(slot, &sensor): (usize, &usize)| {
                let own = Self::of_sensor(problem, sensor, &taken[&sensor], &rows, slot * per_sensor, guess);
                if is_many { own.compressed(problem, sensor, guess) } else { Ok(own) }
            };
            Ok(Self::stack(sensors.iter().enumerate().map(of_sensor).collect::<Result<_>>()?, guess))
        })?;
        let mut all = Self::stack(portions, guess);
        if is_many {
            all = all.no_taller_than_wide();
        }
        limits::check(all.noise.len(), limits::DENSE_CHANNELS, "independent readings")?;
        Ok(all)
    }

    /// The sensor's rows start at `first`.
    fn of_sensor(
        problem: &Problem,
        sensor: usize,
        taken: &Taken,
        rows: &Rows,
        first: usize,
        guess: &[Vec<f64>],
    ) -> Self {
        let own: Vec<usize> = taken.windows.iter().map(|window| first + window).collect();
        let mut observed = Self {
            rows: Rows {
                maps: rows.maps.iter().map(|map| map.select_rows(&own)).collect(),
                known: own.iter().map(|&row| rows.known[row]).collect(),
                error: rows.error,
            },
            noise: vec![problem.sites.noise[sensor]; own.len()],
            dropped_squares: 0.0,
            strongest_expected: 0.0,
        };
        observed.strongest_expected = crate::linalg::largest(&observed.predict(guess)).powi(2);
        crate::linalg::add_scaled(&mut observed.rows.known, -1.0, &taken.values);

        let whitening = problem.sites.whitening(sensor, taken.windows.iter().copied());
        observed.rows.maps.iter_mut().for_each(|map| whitening.apply_to_rows(map, 0..own.len()));
        whitening.apply(&mut observed.rows.known);
        observed.noise[0] = observed.noise[0].hypot(whitening.offset_variance().sqrt());
        observed
    }

    /// Of one sensor.
    fn compressed(mut self, problem: &Problem, sensor: usize, guess: &[Vec<f64>]) -> Result<Self> {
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
            variance: DROPPED * problem.sites.noise[sensor].powi(2),
            error: self.rows.error,
            keeps_first: problem.sites.offset(sensor) > 0.0,
        };
        let compression = [Compression::new(&whitened, 0..count, allowance)?];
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
            maps.into_iter().zip(guess).map(|(blocks, own)| dense::stack(blocks, own.len())).collect();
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
        let mut readings = self.rows.known.clone();
        for (map, values) in self.rows.maps.iter().zip(values) {
            dense::add_applied(&mut readings, map, values.as_ref());
        }
        readings
    }

    /// The squared misfit of some values, in units of the noise.
    fn squares(&self, values: &[Vec<f64>]) -> f64 {
        let misfits: Vec<f64> =
            self.predict(values).iter().zip(&self.noise).map(|(misfit, noise)| misfit / noise).collect();
        dot(&misfits, &misfits)
    }
}
