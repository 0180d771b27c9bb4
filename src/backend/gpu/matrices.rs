//! Some steppers' matrices on the device: reordered, scaled and sliced.

use super::Gpu;
use super::buffers::Buffer;
use super::kernels::sweep::SLICE;
use crate::base::error::Result;
use crate::base::sync::locked;
use crate::linalg::{Sparse, sparse};
use crate::sweep::Stepper;
use rayon::prelude::*;
use std::sync::Arc;

/// A, Aᵀ and B of each stepper.
const PLANES: usize = 3;

pub(super) struct Matrices {
    pub order: Vec<u32>,
    /// D^(−½) for each node in `order`, with D the steppers' mean diagonal. Scaling both sides by it is the
    /// Jacobi preconditioner, and takes the problem's units out of the matrices.
    pub scale: Vec<f64>,
    /// For each stepper, A and B as the device has them, but in f64.
    pub steps: Vec<Sparse>,
    pub carries: Vec<Sparse>,
    pub symmetric: bool,
    pub is_stiff: bool,
    /// Stored entries of one matrix, padding included.
    pub entries: usize,
    pub longest_row: usize,
    pub pattern: Buffer,
    pub values: Buffer,
}

/// The matrices of the last sweeps, each with its steppers' serial numbers. The latest is last.
pub(super) type Uploaded = Vec<(Vec<u64>, Arc<Matrices>)>;

impl Matrices {
    /// Uploads them unless the device still has them.
    pub fn on(gpu: &Gpu, steppers: &[&Stepper]) -> Result<Arc<Self>> {
        /// A forward sweep's and an adjoint one's.
        const KEPT: usize = 2;
        let serials: Vec<u64> = steppers.iter().map(|stepper| stepper.serial).collect();
        let mut uploaded = locked(&gpu.uploaded);
        let found =
            uploaded.iter().position(|(key, _)| *key == serials).map(|place| uploaded.remove(place).1);
        let surplus = uploaded.len().saturating_sub(KEPT - 1);
        uploaded.drain(..surplus);
        drop(uploaded);
        let matrices = found.map_or_else(|| Self::new(gpu, steppers).map(Arc::new), Ok)?;
        locked(&gpu.uploaded).push((serials, matrices.clone()));
        Ok(matrices)
    }
    pub fn new(gpu: &Gpu, steppers: &[&Stepper]) -> Result<Self> {
        let rows = steppers[0].size();
        let order = steppers[0].space.local_order().to_vec();
        let mean_diagonal = |node: u32| {
            steppers.iter().map(|stepper| stepper.diagonal[node as usize]).sum::<f64>()
                / steppers.len() as f64
        };
        let scale: Vec<f64> = order.iter().map(|&node| 1.0 / mean_diagonal(node).sqrt()).collect();
        let scaled = |matrix: &Sparse| {
            let mut matrix = sparse::permute(matrix, &order);
            sparse::update(&mut matrix, |i, j, value| value * (scale[i] * scale[j]));
            matrix
        };
        let (steps, carries): (Vec<Sparse>, Vec<Sparse>) =
            steppers.par_iter().map(|stepper| (scaled(&stepper.step), scaled(&stepper.carry))).unzip();

        let length = |row: usize| sparse::row(&steps[0], row).0.len();
        let mut starts = vec![0];
        for first in (0..rows).step_by(SLICE) {
            let longest = (first..rows.min(first + SLICE)).map(length).max().unwrap_or(0);
            starts.push(starts[first / SLICE] + SLICE * longest);
        }
        let entries = starts[starts.len() - 1];
        gpu.capacity(PLANES * entries * steppers.len(), || format!("the matrices of {rows} nodes"))?;

        let places = |row: usize| (starts[row / SLICE] + row % SLICE..starts[row / SLICE + 1]).step_by(SLICE);
        // Padding multiplies a row's own entry of the vector by zero.
        let mut pattern = vec![0; entries];
        for row in 0..rows {
            let columns = sparse::row(&steps[0], row).0;
            places(row)
                .enumerate()
                .for_each(|(k, place)| pattern[place] = columns.get(k).copied().unwrap_or(row as u32));
        }
        pattern.extend(starts.iter().map(|&start| start as u32));
        let mut values = vec![0.0; PLANES * entries * steppers.len()];
        values.par_chunks_mut(PLANES * entries).zip(&steps).zip(&carries).for_each(
            |((values, step), carry)| {
                for (plane, matrix) in
                    values.chunks_exact_mut(entries).zip([step, &sparse::transpose(step), carry])
                {
                    for row in 0..rows {
                        places(row)
                            .zip(sparse::row(matrix, row).1)
                            .for_each(|(place, &value)| plane[place] = value);
                    }
                }
            },
        );
        Ok(Self {
            longest_row: (0..rows).map(length).max().unwrap_or(0),
            is_stiff: steppers[0].is_stiff(),
            symmetric: steppers.iter().all(|stepper| stepper.symmetric),
            pattern: gpu.upload(&pattern),
            values: gpu.upload_reals(&values),
            order,
            scale,
            steps,
            carries,
            entries,
        })
    }
}
