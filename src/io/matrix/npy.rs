//! NumPy's `.npy` files. The header is read here because `npyz` allocates and multiplies what it claims.

use nalgebra::DMatrix;

use super::dense_entries;
use crate::error::{Error, Result, bail, ensure, failure};
use crate::io::scan::{ByteOrder, NumberType};
use crate::io::text::{decode_narrow, quoted, reserve};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

pub(in crate::io) struct Header {
    /// As NumPy writes it, such as `<f8`.
    pub element: String,
    pub rows: usize,
    pub columns: usize,
    pub by_columns: bool,
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let header = decode_narrow(bytes).replace('"', "'");
        let Some((element, _)) =
            entry(&header, "descr")?.strip_prefix('\'').and_then(|rest| rest.split_once('\''))
        else {
            bail!("the array has named fields", "save a plain array of numbers");
        };
        let (rows, columns) = sides(entry(&header, "shape")?)?;
        let by_columns = match entry(&header, "fortran_order")? {
            flag if flag.starts_with("True") => true,
            flag if flag.starts_with("False") => false,
            _ => return Err(bad_header()),
        };
        Ok(Self { element: element.into(), rows, columns, by_columns })
    }
}

/// Reads what follows the magic bytes.
pub(super) fn parse(bytes: &[u8]) -> Result<DMatrix<f64>> {
    let (header, data) = split_header(bytes).ok_or_else(bad_header)?;
    let Header { element, rows, columns, by_columns } = Header::parse(header)?;
    let (stored, order) = element_type(&element)?;
    let count = dense_entries(rows, columns)?;
    let (found, expected) = (data.len(), count * stored.size());
    ensure!(
        found == expected,
        "a {rows} x {columns} array takes {expected} bytes but the file has {found}",
        (
            "it is {}, so save it again",
            if found < expected { "truncated" } else { "damaged or holds several arrays" }
        )
    );
    let mut values = reserve(count)?;
    for column in 0..columns {
        for row in 0..rows {
            let index = if by_columns { column * rows + row } else { row * columns + column };
            let value = stored.decode(&data[index * stored.size()..][..stored.size()], order);
            ensure!(
                value.is_finite(),
                "entry [{row}, {column}] (from 0) is {value}",
                "replace it with a finite number"
            );
            values.push(value);
        }
    }
    Ok(DMatrix::from_vec(rows, columns, values))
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
fn entry<'h>(header: &'h str, key: &str) -> Result<&'h str> {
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
            bail!("the array holds Python objects", "save numbers, or a sparse matrix with scipy.io.mmwrite")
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

fn sides(entry: &str) -> Result<(usize, usize)> {
    let (tuple, _) = entry.strip_prefix('(').and_then(|rest| rest.split_once(')')).ok_or_else(bad_header)?;
    // Python 2 wrote long integers with an L.
    let words =
        tuple.split(',').map(|side| side.trim().trim_end_matches('L')).filter(|side| !side.is_empty());
    match words.map(|side| side.parse().map_err(|_| bad_header())).collect::<Result<Vec<usize>>>()?[..] {
        [] => Ok((1, 1)),
        [rows] => Ok((rows, 1)),
        [rows, columns] => Ok((rows, columns)),
        ref more => bail!(("the array has {} dimensions", more.len()), "reshape it to a matrix"),
    }
}
