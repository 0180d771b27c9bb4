//! Matérn kernels in time.
//!
//! With smoothness p − ½, the value and its first p − 1 derivatives form a Markov chain, into which p random
//! numbers enter at each step. Only one combination of those still to be used moves the next value, so one a
//! step will do. Running that chain is an exact square root of the kernel, at a cost linear in the steps.

use super::Prior;
use crate::base::fingerprint::Fingerprint;
use crate::base::random::{self, Generator};
use crate::linalg::{Dense, add_scaled, dense};
use std::sync::OnceLock;

pub(crate) struct Matern {
    sigma: f64,
    /// The quadrature weights of the times.
    weights: Vec<f64>,
    transition: Dense,
    /// Roots of the covariance of the first state, and of what each step adds.
    first: Dense,
    innovation: Dense,
    /// Made on first use, so that checking a problem stays quick.
    gains: OnceLock<Dense>,
}

fn trapezoid_weights(steps: usize, time_step: f64) -> Vec<f64> {
    (0..=steps).map(|j| if j == 0 || j == steps { time_step / 2.0 } else { time_step }).collect()
}

impl Matern {
    /// `order` is the smoothness plus ½: 1, 2 or 3.
    pub fn new(sigma: f64, length: f64, order: usize, steps: usize, time_step: f64) -> Self {
        let (characteristic, stationary): (&[f64], &[f64]) = match order {
            1 => (&[1.0], &[1.0]),
            2 => (&[1.0, 2.0], &[1.0, 0.0, 0.0, 1.0]),
            _ => (&[1.0, 3.0, 3.0], &[1.0, 0.0, -1.0 / 3.0, 0.0, 1.0 / 3.0, 0.0, -1.0 / 3.0, 0.0, 1.0]),
        };
        // In units of the kernel's decay time, the drift is the companion matrix of (s + 1)^order.
        let lag = (time_step * ((2 * order - 1) as f64).sqrt() / length).min(1e3);
        let drift = Dense::from_fn(order, order, |i, j| {
            if i + 1 == order { -characteristic[j] } else { f64::from(j == i + 1) }
        });
        let identity = Dense::identity(order, order);
        let nilpotent = (drift + &identity) * lag;
        let transition = (identity + &nilpotent + &nilpotent * &nilpotent / 2.0) * (-lag).exp();
        let stationary = Dense::from_row_slice(order, order, stationary);
        let added = &stationary - &transition * &stationary * transition.transpose();
        let root = |covariance: Dense| {
            let eigen = covariance.symmetric_eigen();
            eigen.eigenvectors * Dense::from_diagonal(&eigen.eigenvalues.map(|value| value.max(0.0).sqrt()))
        };
        let [first, innovation] = [stationary, added].map(root);
        Self {
            sigma,
            weights: trapezoid_weights(steps, time_step),
            gains: OnceLock::new(),
            first: sigma * first,
            innovation: sigma * innovation,
            transition,
        }
    }

    fn order(&self) -> usize {
        self.transition.nrows()
    }

    /// For each time, a column: how its one random number moves the state.
    fn gains(&self) -> &Dense {
        // At size 1, so that no square overflows or underflows.
        let unscaled = |root: &Dense| root / self.sigma;
        self.gains.get_or_init(|| {
            self.sigma
                * filter_gains(
                    &self.transition,
                    &unscaled(&self.first),
                    &unscaled(&self.innovation),
                    self.weights.len(),
                )
        })
    }

    /// The values of so many chains. `enter` adds what enters their states at a step.
    fn run_chains(&self, count: usize, enter: impl Fn(usize, &mut [f64])) -> Dense {
        let mut values = Dense::zeros(count, self.weights.len());
        let mut earlier = vec![0.0; count * self.order()];
        for step in 0..self.weights.len() {
            let mut state = vec![0.0; earlier.len()];
            add_small_product(&mut state, &earlier, |a, b| self.transition[(b, a)], count);
            enter(step, &mut state);
            dense::column_mut(&mut values, step).copy_from_slice(&state[..count]);
            earlier = state;
        }
        values
    }
}

/// By a Kalman filter in square roots that reads each value exactly.
fn filter_gains(transition: &Dense, first: &Dense, innovation: &Dense, times: usize) -> Dense {
    let order = transition.nrows();
    let mut gains = Dense::zeros(order, times);
    let mut unknown = first.clone();
    for time in 0..times {
        // A lower triangle, so only its first column moves the value.
        let root = unknown.transpose().qr().r().transpose();
        gains.set_column(time, &root.column(0));
        unknown = dense::join(vec![transition * root.columns_range(1..), innovation.clone()], order);
    }
    gains
}

/// out += X · small, on column-major values. Plain loops keep a row's result independent of the block.
fn add_small_product(out: &mut [f64], x: &[f64], small: impl Fn(usize, usize) -> f64, rows: usize) {
    for (b, out) in out.chunks_exact_mut(rows.max(1)).enumerate() {
        x.chunks_exact(rows.max(1)).enumerate().for_each(|(a, x)| add_scaled(out, small(a, b), x));
    }
}

impl Prior for Matern {
    fn root_width(&self) -> usize {
        self.weights.len()
    }

    fn times_root(&self, block: &Dense) -> Dense {
        let rows = block.nrows();
        let gains = self.gains();
        let mut result = Dense::zeros(rows, self.root_width());
        let mut later = vec![0.0; rows * self.order()];
        for step in (0..self.weights.len()).rev() {
            let mut state = vec![0.0; later.len()];
            state[..rows].copy_from_slice(dense::column(block, step));
            add_small_product(&mut state, &later, |a, b| self.transition[(a, b)], rows);
            add_small_product(dense::column_mut(&mut result, step), &state, |a, _| gains[(a, step)], rows);
            later = state;
        }
        result
    }

    fn times_root_transposed(&self, block: &Dense) -> Dense {
        let gains = self.gains();
        self.run_chains(block.nrows(), |step, state| {
            add_small_product(state, dense::column(block, step), |_, b| gains[(b, step)], block.nrows())
        })
    }

    /// With all p numbers a step, so that a seed gives the same draws in every release.
    fn draw(&self, generator: &mut Generator, count: usize) -> Dense {
        let numbers = random::normal(generator, count, self.order() * self.weights.len());
        self.run_chains(count, |step, state| {
            let root = if step == 0 { &self.first } else { &self.innovation };
            let entering = &numbers.as_slice()[step * state.len()..][..state.len()];
            add_small_product(state, entering, |a, b| root[(b, a)], count);
        })
    }

    fn times_inner_root(&self, block: &Dense) -> Dense {
        dense::scale_columns(block.clone(), &self.weights.iter().map(|w| w.sqrt()).collect::<Vec<_>>())
    }

    fn variance(&self) -> Vec<f64> {
        vec![self.sigma.powi(2); self.weights.len()]
    }

    fn trace(&self) -> f64 {
        self.sigma.powi(2) * self.weights.iter().sum::<f64>()
    }

    fn fingerprint(&self, hasher: &mut Fingerprint) {
        hasher.add(&self.weights).add(self.transition.as_slice());
        hasher.add(self.first.as_slice()).add(self.innovation.as_slice()).add(&[self.root_width()]);
    }
}
