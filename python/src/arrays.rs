//! NumPy's arrays, to and from the library's.

use crate::runner::{InputError, locked};
use moed::nalgebra::DMatrix;
use moed::sprs::CsMat;
use numpy::ndarray::{Array2, ArrayView2, ShapeBuilder};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use std::sync::Mutex;

pub type Vector<'py> = Bound<'py, PyArray1<f64>>;
pub type Matrix<'py> = Bound<'py, PyArray2<f64>>;
/// Names, positions, noise, costs and the paths' ends.
pub type Sites<'py> =
    (Option<Vec<String>>, Matrix<'py>, Vector<'py>, Option<Vector<'py>>, Option<Matrix<'py>>);
/// Points and cells.
pub type Mesh<'py> = (Matrix<'py>, Bound<'py, PyArray2<u32>>);

/// Of the squares in which a C-ordered array is copied, so that reading and writing both stay in cache.
const COPY_TILE_SIDE: usize = 64;

#[derive(FromPyObject)]
enum Reals<'py> {
    Double(PyReadonlyArray2<'py, f64>),
    Single(PyReadonlyArray2<'py, f32>),
}

#[derive(FromPyObject)]
enum Indices<'py> {
    Short(PyReadonlyArray1<'py, i32>),
    Long(PyReadonlyArray1<'py, i64>),
}

impl Indices<'_> {
    /// A negative index becomes one that is out of range.
    fn to_vec(&self) -> Vec<usize> {
        match self {
            Self::Short(array) => array.as_array().iter().map(|&index| index as u32 as usize).collect(),
            Self::Long(array) => array.as_array().iter().map(|&index| index as usize).collect(),
        }
    }
}

/// A copy that a problem will take over.
#[pyclass(frozen, module = "moed._native")]
pub struct Array(Mutex<Option<moed::Array>>);

#[pymethods]
impl Array {
    #[staticmethod]
    fn dense(values: Reals<'_>, rows: Option<Vec<String>>, columns: Option<Vec<String>>) -> PyResult<Self> {
        let matrix = match values {
            Reals::Double(array) => copy(array.as_array()),
            Reals::Single(array) => copy(array.as_array()),
        }?;
        moed::Array::named(matrix, rows, columns).map(Self::new).map_err(crate::runner::exception)
    }

    #[staticmethod]
    fn sparse(
        shape: (usize, usize),
        starts: Indices<'_>,
        columns: Indices<'_>,
        values: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<Self> {
        let matrix = CsMat::try_new(shape, starts.to_vec(), columns.to_vec(), values.as_array().to_vec());
        let matrix = matrix
            .map_err(|(.., error)| InputError::new_err(format!("a sparse matrix is damaged ({error})")))?;
        Ok(Self::new(matrix.into()))
    }
}

impl Array {
    fn new(array: moed::Array) -> Self {
        Self(Mutex::new(Some(array)))
    }

    pub fn take(&self) -> Option<moed::Array> {
        locked(&self.0).take()
    }
}

pub fn copy<T: Copy + Into<f64>>(array: ArrayView2<'_, T>) -> PyResult<DMatrix<f64>> {
    let (rows, columns) = array.dim();
    // A broadcast view can be far larger than memory, and a failed allocation would end the interpreter.
    Vec::<f64>::new().try_reserve_exact(array.len()).map_err(|_| {
        pyo3::exceptions::PyMemoryError::new_err(format!("there is no room for {rows} × {columns} numbers"))
    })?;
    let mut matrix = DMatrix::zeros(rows, columns);
    for left in (0..columns).step_by(COPY_TILE_SIDE) {
        for top in (0..rows).step_by(COPY_TILE_SIDE) {
            for column in left..columns.min(left + COPY_TILE_SIDE) {
                let wanted = &mut matrix.as_mut_slice()[column * rows..][top..rows.min(top + COPY_TILE_SIDE)];
                wanted.iter_mut().zip(top..).for_each(|(entry, row)| *entry = array[(row, column)].into());
            }
        }
    }
    Ok(matrix)
}

pub fn from_matrix(py: Python<'_>, matrix: DMatrix<f64>) -> Matrix<'_> {
    let array = Array2::from_shape_vec(matrix.shape().f(), matrix.data.into());
    array.expect("a matrix has the entries of its shape").into_pyarray(py)
}

pub fn from_rows<'py>(py: Python<'py>, rows: &[impl AsRef<[f64]>], width: usize) -> Matrix<'py> {
    Array2::from_shape_fn((rows.len(), width), |(row, column)| rows[row].as_ref()[column]).into_pyarray(py)
}

pub fn sites<'py>(py: Python<'py>, sites: moed::SiteList<'_>) -> Sites<'py> {
    let positions = match sites.dimension() {
        0 => Array2::zeros((sites.noise().len(), 0)).into_pyarray(py),
        dimension => from_rows(py, sites.positions(), dimension),
    };
    let vector = |values: &[f64]| PyArray1::from_slice(py, values);
    let ends = (!sites.ends().is_empty()).then(|| from_rows(py, sites.ends(), sites.dimension()));
    (sites.names().map(<[String]>::to_vec), positions, vector(sites.noise()), sites.costs().map(vector), ends)
}

pub fn mesh<'py>(py: Python<'py>, mesh: moed::MeshView<'_>) -> Mesh<'py> {
    let corners = mesh.dimension() + 1;
    let cells = Array2::from_shape_fn((mesh.cells().len() / corners, corners), |(cell, k)| {
        mesh.cells()[cell * corners + k]
    });
    (from_rows(py, mesh.points(), mesh.dimension()), cells.into_pyarray(py))
}
