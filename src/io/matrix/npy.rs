//! NumPy's `.npy` files. The header is read here because `npyz` allocates and multiplies what it claims.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::dense_entries;
use crate::base::error::{Error, Result, bail, ensure, failure};
use crate::base::words::quoted;
use crate::io::scan::{ByteOrder, NumberType};
use crate::io::text::{decode_narrow, reserve};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

pub(in crate::io) struct Header {
    /// As NumPy writes it, such as `<f8`.
    pub element: String,
    /// The first of three dimensions.
    pub layers: Option<usize>,
    pub rows: usize,
    pub columns: usize,
    pub by_columns: bool,
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let header = decode_narrow(bytes).replace('"', "'");
        let Some((element, _)) =
            header_value(&header, "descr")?.strip_prefix('\'').and_then(|rest| rest.split_once('\''))
        else {
            bail!("the array has named fields", "save a plain array of numbers");
        };
        let (layers, rows, columns) = match array_shape(header_value(&header, "shape")?)?[..] {
            [] => (None, 1, 1),
            [rows] => (None, rows, 1),
            [rows, columns] => (None, rows, columns),
            [layers, rows, columns] => (Some(layers), rows, columns),
            ref more => bail!(("the array has {} dimensions", more.len()), "reshape it to a matrix"),
        };
        let by_columns = match header_value(&header, "fortran_order")? {
            flag if flag.starts_with("True") => true,
            flag if flag.starts_with("False") => false,
            _ => return Err(bad_header()),
        };
        Ok(Self { element: element.into(), layers, rows, columns, by_columns })
    }
}

/// Reads what follows the magic bytes: a matrix, or if `may_stack` also several along the first dimension.
pub(super) fn parse(bytes: &[u8], may_stack: bool) -> Result<Vec<DMatrix<f64>>> {
    let (header, data) = split_header(bytes).ok_or_else(bad_header)?;
    let header = Header::parse(header)?;
    let Header { rows, columns, .. } = header;
    ensure!(may_stack || header.layers.is_none(), "the array has 3 dimensions", "reshape it to a matrix");
    let layers = header.layers.unwrap_or(1);
    let (stored, order) = element_type(&header.element)?;
    dense_entries(rows, columns)?;
    let expected = dense_entries(layers.saturating_mul(rows), columns)? * stored.size();
    let found = data.len();
    let shape =
        header.layers.map_or(String::new(), |layers| format!("{layers} x ")) + &format!("{rows} x {columns}");
    ensure!(
        found == expected,
        "a {shape} array takes {expected} bytes but the file has {found}",
        (
            "it is {}, so save it again",
            if found < expected { "truncated" } else { "damaged or holds several arrays" }
        )
    );
    let (doubles, _) = data.as_chunks();
    let read = |layer: usize| match (stored, order) {
        // NumPy's usual type, which is ten times faster this way.
        (NumberType::F64, ByteOrder::Little) => {
            header.layer(layer, |index| f64::from_le_bytes(doubles[index]))
        }
        _ => {
            header.layer(layer, |index| stored.decode(&data[index * stored.size()..][..stored.size()], order))
        }
    };
    (0..layers).map(read).collect()
}

impl Header {
    /// One matrix, where `value` decodes the file's values by their place.
    fn layer(&self, layer: usize, value: impl Fn(usize) -> f64 + Sync) -> Result<DMatrix<f64>> {
        /// Columns that a thread fills together, and rows that it reads for them: a block that stays in
        /// cache.
        const TRANSPOSE_BLOCK: usize = 32;
        let Self { rows, columns, .. } = *self;
        let layers = self.layers.unwrap_or(1);
        let [layer_stride, row_stride, column_stride] =
            if self.by_columns { [1, layers, layers * rows] } else { [rows * columns, columns, 1] };
        // The allocator's zeros take no time, but it would abort where this returns an error.
        drop(reserve::<f64>(rows * columns)?);
        let mut values = vec![0.0; rows * columns];
        values.par_chunks_mut(TRANSPOSE_BLOCK * rows).enumerate().for_each(|(block, values)| {
            for first_row in (0..rows).step_by(TRANSPOSE_BLOCK) {
                for (column, values) in (block * TRANSPOSE_BLOCK..).zip(values.chunks_exact_mut(rows)) {
                    let start = layer * layer_stride + column * column_stride;
                    for (row, entry) in values.iter_mut().enumerate().skip(first_row).take(TRANSPOSE_BLOCK) {
                        *entry = value(start + row * row_stride);
                    }
                }
            }
        });
        if let Some(at) = values.iter().position(|value| !value.is_finite()) {
            let layer = self.layers.map_or(String::new(), |_| format!("{layer}, "));
            bail!(
                ("entry [{layer}{}, {}] (from 0) is {}", at % rows, at / rows, values[at]),
                "replace it with a finite number"
            );
        }
        Ok(DMatrix::from_vec(rows, columns, values))
    }
}

fn bad_header() -> Error {
    failure!(Input, "the .npy header is truncated or damaged", "save the array again with numpy.save")
}

fn split_header(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    match *bytes {
        [1, _, a, b, ref rest @ ..] => rest.split_at_checked(u16::from_le_bytes([a, b]).into()),
        [2 | 3, _, a, b, c, d, ref rest @ ..] => {
            rest.split_at_checked(u32::from_le_bytes([a, b, c, d]) as usize)
        }
        _ => None,
    }
}

/// The header's text from the value of `key` on.
fn header_value<'h>(header: &'h str, key: &str) -> Result<&'h str> {
    let after_key = header.split_once(&format!("'{key}'")).map(|(_, rest)| rest.trim_start());
    after_key.and_then(|rest| rest.strip_prefix(':')).map(str::trim_start).ok_or_else(bad_header)
}

fn element_type(descr: &str) -> Result<(NumberType, ByteOrder)> {
    let stored = match descr.trim_start_matches(['<', '>', '|', '=']) {
        "f8" => NumberType::F64,
        "f4" => NumberType::F32,
        "i8" => NumberType::I64,
        "i4" => NumberType::I32,
        "i2" => NumberType::I16,
        "i1" => NumberType::I8,
        "u8" => NumberType::U64,
        "u4" => NumberType::U32,
        "u2" => NumberType::U16,
        "u1" | "b1" => NumberType::U8,
        "O" => {
            bail!(
                "the array holds Python objects",
                "save numbers, or a sparse matrix with scipy.sparse.save_npz"
            )
        }
        "c8" | "c16" => bail!("the array is complex", "save a real one"),
        _ => {
            bail!(
                ("the element type {} is not supported", quoted(descr)),
                "save the array after .astype(float)"
            )
        }
    };
    Ok((stored, if descr.starts_with('>') { ByteOrder::Big } else { ByteOrder::Little }))
}

fn array_shape(entry: &str) -> Result<Vec<usize>> {
    let (tuple, _) = entry.strip_prefix('(').and_then(|rest| rest.split_once(')')).ok_or_else(bad_header)?;
    // Python 2 wrote long integers with an L.
    let words =
        tuple.split(',').map(|side| side.trim().trim_end_matches('L')).filter(|side| !side.is_empty());
    words.map(|side| side.parse().map_err(|_| bad_header())).collect()
}
