//! Blocks of vectors as the sweeps' shaders hold them: in groups of four, with a Quad for each column.

use crate::backend::Precision;
use crate::linalg::{Dense, dense};

/// As [group][block][column][4].
pub(super) fn pack(precision: Precision, blocks: &[Dense]) -> Vec<u8> {
    match precision {
        Precision::F32 => pack_as(blocks, |value| (value as f32).to_ne_bytes()),
        Precision::F64 => pack_as(blocks, f64::to_ne_bytes),
    }
}

fn pack_as<const BYTES: usize>(blocks: &[Dense], encode: impl Fn(f64) -> [u8; BYTES]) -> Vec<u8> {
    let columns =
        Vec::from_iter(blocks.iter().flat_map(|block| (0..block.ncols()).map(|j| dense::column(block, j))));
    let groups = blocks.first().map_or(0, Dense::nrows).div_ceil(4);
    let mut quads = vec![[[0; BYTES]; 4]; groups * columns.len()];
    for (j, column) in columns.iter().enumerate() {
        for (group, values) in column.chunks(4).enumerate() {
            let quad = &mut quads[group * columns.len() + j];
            quad.iter_mut().zip(values).for_each(|(real, &value)| *real = encode(value));
        }
    }
    quads.into_flattened().into_flattened()
}

/// A block with so many vectors and columns, from groups that lie `stride` Quads apart.
pub(super) fn unpack(precision: Precision, bytes: &[u8], shape: [usize; 2], stride: usize) -> Dense {
    match precision {
        Precision::F32 => unpack_as(bytes, shape, stride, |real| f32::from_ne_bytes(real).into()),
        Precision::F64 => unpack_as(bytes, shape, stride, f64::from_ne_bytes),
    }
}

fn unpack_as<const BYTES: usize>(
    bytes: &[u8],
    [vectors, columns]: [usize; 2],
    stride: usize,
    decode: impl Fn([u8; BYTES]) -> f64,
) -> Dense {
    let quads = bytes.as_chunks::<BYTES>().0.as_chunks::<4>().0;
    let mut block = Dense::zeros(vectors, columns);
    for j in 0..columns {
        for (group, values) in dense::column_mut(&mut block, j).chunks_mut(4).enumerate() {
            values.iter_mut().zip(quads[group * stride + j]).for_each(|(value, real)| *value = decode(real));
        }
    }
    block
}
