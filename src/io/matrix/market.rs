//! MatrixMarket files, dense and sparse.

use nalgebra::DMatrix;
use sprs::{CsMat, TriMat};

use super::{MatrixFile, check_sides, dense_entries};
use crate::base::error::{Result, bail, ensure, failure};
use crate::base::limits;
use crate::base::words::quoted;
use crate::io::scan::NumberType::{F64, U64};
use crate::io::scan::{Scanner, shown};
use crate::io::text::decode_narrow;

struct Header {
    is_sparse: bool,
    is_pattern: bool,
    /// The factor that gives an entry from its mirror image, if only one triangle is stored.
    mirror: Option<f64>,
    rows: usize,
    columns: usize,
}

pub(super) fn parse(mut scanner: Scanner) -> Result<MatrixFile> {
    let header = read_header(&mut scanner)?;
    let matrix = if header.is_sparse {
        MatrixFile::Sparse(read_sparse(&mut scanner, &header)?)
    } else {
        MatrixFile::Dense(read_dense(&mut scanner, &header)?)
    };
    skip_comments(&mut scanner);
    match scanner.next_word() {
        Some(word) => Err(scanner.damaged(format_args!("{} follows the last entry announced", shown(word)))),
        None => Ok(matrix),
    }
}

fn read_header(scanner: &mut Scanner) -> Result<Header> {
    scanner.word()?;
    let banner = decode_narrow(scanner.line()).to_lowercase();
    let words: Vec<_> = banner.split_whitespace().collect();
    let [
        "matrix",
        format @ ("array" | "coordinate"),
        field @ ("real" | "double" | "integer" | "unsigned-integer" | "pattern"),
        symmetry @ ("general" | "symmetric" | "hermitian" | "skew-symmetric"),
    ] = words[..]
    else {
        bail!(
            ("line 1: {} is not supported", quoted(&banner)),
            "save a real matrix, as in \"matrix coordinate real general\""
        );
    };
    let mirror = (symmetry != "general").then_some(if symmetry == "skew-symmetric" { -1.0 } else { 1.0 });
    skip_comments(scanner);
    let (rows, columns) = (scanner.index(U64)?, scanner.index(U64)?);
    check_sides(rows, columns).map_err(|error| scanner.locate(error))?;
    if mirror.is_some() && rows != columns {
        return Err(scanner.damaged(format_args!("a {rows} x {columns} matrix cannot be {symmetry}")));
    }
    Ok(Header { is_sparse: format == "coordinate", is_pattern: field == "pattern", mirror, rows, columns })
}

fn skip_comments(scanner: &mut Scanner) {
    while scanner.sees("%") {
        scanner.next_word();
        scanner.line();
    }
}

fn finite_value(scanner: &mut Scanner) -> Result<f64> {
    match scanner.number(F64)? {
        value if value.is_finite() => Ok(value),
        value => {
            Err(scanner.locate(failure!(Input, "an entry is {value}", "replace it with a finite number")))
        }
    }
}

fn read_dense(scanner: &mut Scanner, &Header { rows, columns, mirror, .. }: &Header) -> Result<DMatrix<f64>> {
    let count = dense_entries(rows, columns).map_err(|error| scanner.locate(error))?;
    let mut read = |count| (0..count).map(|_| finite_value(scanner)).collect::<Result<Vec<_>>>();
    let Some(factor) = mirror else { return Ok(DMatrix::from_vec(rows, columns, read(count)?)) };
    // A skew-symmetric matrix leaves out its diagonal.
    let below = usize::from(factor < 0.0);
    let stored = read((count + rows) / 2 - below * rows)?;
    let places = (0..columns).flat_map(|column| (column + below..rows).map(move |row| (row, column)));
    let mut matrix = DMatrix::zeros(rows, columns);
    for ((row, column), value) in places.zip(stored) {
        matrix[(column, row)] = factor * value;
        matrix[(row, column)] = value;
    }
    Ok(matrix)
}

fn read_sparse(scanner: &mut Scanner, header: &Header) -> Result<CsMat<f64>> {
    let mut triplets = TriMat::new((header.rows, header.columns));
    let mut stored_below = None;
    for _ in 0..scanner.count(U64, limits::MATRIX_ENTRIES, "matrix entries")? {
        skip_comments(scanner);
        let (row, column) =
            (read_index(scanner, header.rows, "row")?, read_index(scanner, header.columns, "column")?);
        let value = if header.is_pattern { 1.0 } else { finite_value(scanner)? };
        triplets.add_triplet(row, column, value);
        if let Some(factor) = header.mirror.filter(|_| row != column) {
            if *stored_below.get_or_insert(row > column) != (row > column) {
                let error = failure!(
                    Input,
                    "a symmetric file has entries in both triangles",
                    "keep one, or call it general"
                );
                return Err(scanner.locate(error));
            }
            triplets.add_triplet(column, row, factor * value);
        }
    }
    let matrix: CsMat<f64> = triplets.to_csr();
    ensure!(
        matrix.data().iter().all(|sum| sum.is_finite()),
        "repeated entries add up to infinity",
        "rescale the matrix"
    );
    Ok(matrix)
}

fn read_index(scanner: &mut Scanner, count: usize, what: &str) -> Result<usize> {
    match scanner.index(U64)? {
        number if (1..=count).contains(&number) => Ok(number - 1),
        number => Err(scanner.damaged(format_args!("{what} {number} is not between 1 and {count}"))),
    }
}
