//! Seeded random numbers that are the same on every platform.

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};

pub(crate) type Generator = rand_chacha::ChaCha8Rng;

/// Different streams of one seed are independent.
pub(crate) fn generator(seed: u64, stream: u64) -> Generator {
    let mut generator = Generator::seed_from_u64(seed);
    generator.set_stream(stream);
    generator
}

pub(crate) fn normal(generator: &mut Generator, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_row_iterator(
        rows,
        columns,
        (0..rows * columns).map(|_| generator.sample(rand_distr::StandardNormal)),
    )
}

/// `count` different numbers below `total`.
pub(crate) fn subset(generator: &mut Generator, total: usize, count: usize) -> Vec<usize> {
    rand::seq::index::sample(generator, total, count).into_vec()
}
