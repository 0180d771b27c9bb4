use std::fs;

use super::*;
use crate::io::testing::{assert_refused, assert_survives_damage, exports, fixture, fixtures};

fn read(path: &std::path::Path) -> Result<MatrixFile> {
    Ok(super::read(&path.into(), false)?.0.remove(0))
}

fn parse(bytes: &[u8]) -> Result<MatrixFile> {
    Ok(super::parse(bytes, &Table::default(), false)?.0.remove(0))
}

fn by_rows<const R: usize, const C: usize>(rows: [[f64; C]; R]) -> DMatrix<f64> {
    DMatrix::from_row_slice(R, C, rows.as_flattened())
}

fn dense(file: Result<MatrixFile>) -> DMatrix<f64> {
    match file.unwrap() {
        MatrixFile::Dense(matrix) => matrix,
        MatrixFile::Sparse(matrix) => {
            assert!(matrix.is_csr());
            DMatrix::from_fn(matrix.rows(), matrix.cols(), |row, column| {
                *matrix.get(row, column).unwrap_or(&0.0)
            })
        }
    }
}

fn market(rest: &str) -> Result<MatrixFile> {
    parse(format!("%%MatrixMarket matrix {rest}").as_bytes())
}

fn npy(descr: &str, shape: &str, values: &[f64]) -> Result<MatrixFile> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': {shape}, }}\n");
    let data: Vec<_> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    parse(&[npy::MAGIC, &[1, 0, header.len() as u8, 0], header.as_bytes(), &data].concat())
}

#[test]
fn every_format_gives_the_same_matrix() {
    for (prefix, expected) in [
        ("matrix_", by_rows([[1.0, -2.0, 0.0], [4.0, 0.0, 6.0]])),
        ("symmetric_", by_rows([[2.0, 0.5], [0.5, 3.0]])),
        ("skew_", by_rows([[0.0, -1.5], [1.5, 0.0]])),
        ("flags", by_rows([[1.0], [0.0], [1.0]])),
        ("scalar", by_rows([[2.5]])),
    ] {
        for path in fixtures(|name| name.starts_with(prefix)) {
            assert_eq!(dense(read(&path)), expected, "{path:?}");
        }
    }
    assert!(matches!(read(&fixture("matrix_coordinate.mtx")), Ok(MatrixFile::Sparse(_))));
}

#[test]
fn tables_may_have_headers_and_row_labels() {
    for text in [
        "1.5,2\n3,4",
        "a,b\n1.5,2\n3,4",
        ",0,1\n0,1.5,2.0\n1,3.0,4.0",
        "\"\",\"V1\",\"V2\"\n\"1\",1.5,2\n\"2\",3,4",
        "Unnamed: 0,a,b\n0,1.5,2\n1,3,4",
        "ray;a;b\nfirst;1,5;2\nsecond;3;4",
        "Covariance\n\n  1.5D0   2\n  3   4\n",
    ] {
        assert_eq!(dense(parse(text.as_bytes())), by_rows([[1.5, 2.0], [3.0, 4.0]]), "{text:?}");
    }
    assert_eq!(dense(parse(b"1,0\n0,1")), DMatrix::identity(2, 2));
    assert_eq!(dense(parse(b"noise\n0,5\n1,25")), by_rows([[0.5], [1.25]]));
    assert_eq!(dense(parse(b"0,1,2\n1,0,1")), by_rows([[0.0, 1.0, 2.0], [1.0, 0.0, 1.0]]));
    assert_refused(parse(b"0,1,2\n0.5,1.0,2.5"), &["line 1", "ambiguous", "pandas"]);
    assert_refused(parse(b"1,2,3\n4,5"), &["line 2", "2 cell(s)", "line 1 has 3"]);
    assert_refused(parse(b"1,2\n4,nan"), &["line 2, column 2", "finite"]);
}

#[test]
fn repeated_entries_are_summed_and_patterns_are_ones() {
    assert_eq!(
        dense(market("coordinate real general\n% note\n1 2 2\n1 2 0.5\n1 2 2\n")),
        by_rows([[0.0, 2.5]])
    );
    assert_eq!(
        dense(market("coordinate pattern symmetric\n2 2 1\n2 1\n")),
        by_rows([[0.0, 1.0], [1.0, 0.0]])
    );
    assert_eq!(dense(market("coordinate real general\n1 1 0\n")), by_rows([[0.0]]));
}

#[test]
fn bad_market_files_name_the_line() {
    assert_refused(market("coordinate real general\n2 2 2\n1 1 1\n"), &["line 3", "truncated"]);
    assert_refused(market("coordinate real general\n2 2 1\n0 1 1\n"), &["line 3", "row 0"]);
    assert_refused(market("coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1\n"), &["line 4", "both triangles"]);
    assert_refused(market("coordinate real general\n2 2 1000000000\n"), &["line 2", "limit"]);
    assert_refused(market("array real general\n100000 100000\n"), &["line 2", "limit"]);
    assert_refused(market("array real general\n1 2\n1\nnan\n"), &["line 4", "NaN"]);
    assert_refused(market("array real general\n1 1\n1\n2\n"), &["line 4", "follows the last entry"]);
    assert_refused(market("array complex general\n1 1\n1 0\n"), &["complex"]);
}

#[test]
fn bad_npy_files_name_the_cause() {
    assert_refused(npy("<f8", "(2, 2)", &[1.0, f64::INFINITY, 3.0, 4.0]), &["[0, 1]", "inf"]);
    assert_refused(npy("<f8", "(2, 2)", &[1.0]), &["truncated"]);
    assert_refused(npy("<f8", "(1000000, 1000000)", &[]), &["limit"]);
    assert_refused(npy("<f8", "(1, 1, 1)", &[1.0]), &["3 dimensions"]);
    assert_refused(npy("<f8", "(0,)", &[]), &["empty"]);
    assert_refused(npy("<c16", "(1,)", &[1.0, 0.0]), &["complex"]);
    assert_refused(npy("|O", "()", &[]), &["Python objects"]);
}

#[test]
fn damaged_files_give_a_finite_matrix_or_an_input_error() {
    let paths = fixtures(|name| [".npy", ".mtx", ".txt"].iter().any(|extension| name.ends_with(extension)));
    for bytes in paths.iter().map(|path| fs::read(path).unwrap()).chain(exports(&["npz", "xlsx"])) {
        assert_survives_damage(&bytes, parse, |file| {
            let (values, (rows, columns)) = match file {
                MatrixFile::Dense(matrix) => (matrix.as_slice(), matrix.shape()),
                MatrixFile::Sparse(matrix) => (matrix.data(), matrix.shape()),
            };
            assert!(rows > 0 && columns > 0 && values.iter().all(|value| value.is_finite()));
        });
    }
}
