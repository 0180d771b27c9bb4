//! Matérn kernels in time.
//!
//! With smoothness p − ½, the value and its first p − 1 derivatives form a Markov chain. Running that
//! chain is an exact square root of the kernel, at a cost linear in the number of steps.

use super::Prior;
use crate::fingerprint::Fingerprint;
use crate::linalg::{Dense, dense};

pub(crate) struct Matern {
    sigma: f64,
    /// The quadrature weights of the times.
    weights: Vec<f64>,
    transition: Dense,
    /// Roots of the covariance of the first state, and of what each step adds.
    first: Dense,
    innovation: Dense,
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
            eigen.eigenvectors
                * Dense::from_diagonal(&eigen.eigenvalues.map(|value| sigma * value.max(0.0).sqrt()))
        };
        let weights = trapezoid_weights(steps, time_step);
        Self { sigma, weights, first: root(stationary), innovation: root(added), transition }
    }

    /// The root of the noise that enters the chain at a step.
    fn noise_root(&self, step: usize) -> &Dense {
        if step == 0 { &self.first } else { &self.innovation }
    }
}

/// out += X · small, on column-major values. Plain loops keep a row's result independent of the block.
fn add_product(out: &mut [f64], x: &[f64], small: impl Fn(usize, usize) -> f64, rows: usize) {
    for (b, out) in out.chunks_exact_mut(rows.max(1)).enumerate() {
        x.chunks_exact(rows.max(1))
            .enumerate()
            .for_each(|(a, x)| crate::linalg::add_scaled(out, small(a, b), x));
    }
}

impl Prior for Matern {
    fn root_width(&self) -> usize {
        self.transition.nrows() * self.weights.len()
    }

    fn times_root(&self, block: &Dense) -> Dense {
        let (rows, size) = (block.nrows(), block.nrows() * self.transition.nrows());
        let (mut result, mut later) = (Dense::zeros(rows, self.root_width()), vec![0.0; size]);
        for step in (0..self.weights.len()).rev() {
            let mut state = vec![0.0; size];
            state[..rows].copy_from_slice(dense::column(block, step));
            add_product(&mut state, &later, |a, b| self.transition[(a, b)], rows);
            add_product(
                &mut result.as_mut_slice()[step * size..][..size],
                &state,
                |a, b| self.noise_root(step)[(a, b)],
                rows,
            );
            later = state;
        }
        result
    }

    fn times_root_transposed(&self, block: &Dense) -> Dense {
        let (rows, size) = (block.nrows(), block.nrows() * self.transition.nrows());
        let (mut result, mut earlier) = (Dense::zeros(rows, self.weights.len()), vec![0.0; size]);
        for step in 0..self.weights.len() {
            let mut state = vec![0.0; size];
            add_product(&mut state, &earlier, |a, b| self.transition[(b, a)], rows);
            add_product(
                &mut state,
                &block.as_slice()[step * size..][..size],
                |a, b| self.noise_root(step)[(b, a)],
                rows,
            );
            dense::column_mut(&mut result, step).copy_from_slice(&state[..rows]);
            earlier = state;
        }
        result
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
        hasher.add(self.first.as_slice()).add(self.innovation.as_slice());
    }
}
