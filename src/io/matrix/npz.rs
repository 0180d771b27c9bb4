//! An `.npz` with one array, or a matrix from `scipy.sparse.save_npz`.

use super::{MatrixFile, check_sides, npy};
use crate::base::error::{Result, bail, ensure, failure};
use crate::base::limits;
use crate::base::words::listed;
use crate::io::scan::as_index;
use sprs::TriMat;

type Files = [(String, Vec<u8>)];

pub(super) fn is_npz(files: &Files) -> bool {
    !files.is_empty() && files.iter().all(|(_, bytes)| bytes.starts_with(npy::MAGIC))
}

/// A single array may be a stack of matrices.
pub(super) fn parse(files: &Files, may_stack: bool) -> Result<Vec<MatrixFile>> {
    if let [(_, bytes)] = files {
        return Ok(npy::parse(&bytes[npy::MAGIC.len()..], may_stack)?
            .into_iter()
            .map(MatrixFile::Dense)
            .collect());
    }
    let Some(format) = array_bytes(files, "format").filter(|_| array_bytes(files, "shape").is_some()) else {
        let names = listed(files.iter().map(|(name, _)| name.trim_end_matches(".npy")));
        bail!("the archive has several arrays: {names}", "save the one that is meant with numpy.save");
    };
    // Three letters follow the header, in one byte each or in four.
    let letters: Vec<u8> = format
        .rsplit(|&byte| byte == b'\n')
        .next()
        .unwrap_or_default()
        .iter()
        .copied()
        .filter(|&byte| byte != 0)
        .collect();
    Ok(vec![MatrixFile::Sparse(sparse(files, &letters)?.to_csr())])
}

fn array_bytes<'a>(files: &'a Files, name: &str) -> Option<&'a [u8]> {
    files
        .iter()
        .find(|(file_name, _)| file_name.strip_suffix(".npy") == Some(name))
        .map(|(_, bytes)| &bytes[npy::MAGIC.len()..])
}

fn numbers(files: &Files, name: &str) -> Result<Vec<f64>> {
    let bytes = array_bytes(files, name)
        .ok_or_else(|| failure!(Input, "the array \"{name}\" is missing", "save the matrix again"))?;
    Ok(npy::parse(bytes, false).map_err(|error| error.at(name))?.remove(0).transpose().data.into())
}

fn indices(files: &Files, name: &str) -> Result<Vec<usize>> {
    let whole = numbers(files, name)?.into_iter().map(as_index).collect::<Option<_>>();
    whole.ok_or_else(|| {
        failure!(Input, "\"{name}\" holds something that is no index", "save the matrix again")
    })
}

/// For each entry, the row or column that compressed storage leaves out.
fn expanded(starts: &[usize], entries: usize) -> Vec<usize> {
    (0..entries).map(|entry| starts.partition_point(|&start| start <= entry).wrapping_sub(1)).collect()
}

fn sparse(files: &Files, format: &[u8]) -> Result<TriMat<f64>> {
    ensure!(
        [b"csr", b"csc", b"coo"].iter().any(|known| format == *known),
        "this kind of sparse matrix cannot be read",
        "save it after .tocsr()"
    );
    let [rows, columns] = indices(files, "shape")?[..] else {
        bail!("the sparse array is no matrix", "reshape it")
    };
    check_sides(rows, columns)?;
    let values = numbers(files, "data")?;
    limits::check(values.len(), limits::MATRIX_ENTRIES, "matrix entries")?;
    let (of_rows, of_columns) = match format {
        b"csr" => (expanded(&indices(files, "indptr")?, values.len()), indices(files, "indices")?),
        b"csc" => (indices(files, "indices")?, expanded(&indices(files, "indptr")?, values.len())),
        _ => (indices(files, "row")?, indices(files, "col")?),
    };
    let fits = |places: &[usize], size: usize| {
        places.len() == values.len() && places.iter().all(|&place| place < size)
    };
    ensure!(
        fits(&of_rows, rows) && fits(&of_columns, columns),
        "the indices do not fit the shape",
        "save the matrix again"
    );
    Ok(TriMat::from_triplets((rows, columns), of_rows, of_columns, values))
}
