//! A stepper's matrices on the device: reordered, scaled and sliced.

use super::Gpu;
use super::kernels::sweep::SLICE;
use crate::error::Result;
use crate::linalg::{Sparse, ordering, sparse};
use crate::sweep::Stepper;

pub(super) struct Matrices {
    pub order: Vec<u32>,
    /// D^(−½) for each node in `order`. Scaling both sides by it is the Jacobi preconditioner, and takes
    /// the problem's units out of the matrices.
    pub scale: Vec<f64>,
    /// A and B as the device has them, but in f64.
    pub step: Sparse,
    pub carry: Sparse,
    /// Stored entries, padding included.
    pub entries: usize,
    pub longest_row: usize,
    pub pattern: wgpu::Buffer,
    pub values: wgpu::Buffer,
}

impl Matrices {
    pub fn new(gpu: &Gpu, stepper: &Stepper) -> Result<Self> {
        let (rows, order) = (stepper.size(), ordering::most_local(&stepper.step));
        let scale: Vec<f64> = order.iter().map(|&i| 1.0 / stepper.diagonal[i as usize].sqrt()).collect();
        let [step, carry] = [&stepper.step, &stepper.carry].map(|matrix| {
            let mut matrix = sparse::permute(matrix, &order);
            sparse::update(&mut matrix, |i, j, value| value * (scale[i] * scale[j]));
            matrix
        });
        let length = |row: usize| sparse::row(&step, row).0.len();
        let mut starts = vec![0];
        for first in (0..rows).step_by(SLICE) {
            starts.push(
                starts[first / SLICE]
                    + SLICE * (first..rows.min(first + SLICE)).map(length).max().unwrap_or(0),
            );
        }
        let entries = starts[starts.len() - 1];
        gpu.capacity(3 * entries, || format!("the matrices of {rows} nodes"))?;

        // Padding multiplies a row's own entry of the vector by zero.
        let (mut pattern, mut values) = (vec![0; entries], vec![0.0; 3 * entries]);
        let planes = [&step, &sparse::transpose(&step), &carry];
        for row in 0..rows {
            let places = (starts[row / SLICE] + row % SLICE..starts[row / SLICE + 1]).step_by(SLICE);
            for (k, place) in places.enumerate() {
                pattern[place] = sparse::row(&step, row).0.get(k).copied().unwrap_or(row as u32);
                for (plane, matrix) in planes.iter().enumerate() {
                    values[plane * entries + place] =
                        sparse::row(matrix, row).1.get(k).copied().unwrap_or(0.0);
                }
            }
        }
        pattern.extend(starts.iter().map(|&start| start as u32));
        let longest_row = (0..rows).map(length).max().unwrap_or(0);
        let (pattern, values) = (gpu.upload(&pattern), gpu.upload_reals(&values));
        Ok(Self { order, scale, step, carry, entries, longest_row, pattern, values })
    }
}
