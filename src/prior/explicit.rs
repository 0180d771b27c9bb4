//! Priors given as matrices.

use super::Prior;
use crate::base::error::{Result, bail, ensure};
use crate::base::fingerprint::Fingerprint;
use crate::base::words::rounded;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Cholesky, Dense};

/// Asymmetry and negative eigenvalues up to this share are rounding, as of a matrix saved in f32.
const ENTRY_ROUNDING: f64 = 1e-6;

/// Negative eigenvalues up to this share are what four or five digits leave of a singular matrix.
const FEW_DIGITS: f64 = 1e-3;

/// A square root R of a positive semidefinite matrix R Rᵀ.
pub(crate) enum Root {
    Diagonal(Vec<f64>),
    Full(Dense),
}

impl Root {
    /// The root of a diagonal matrix, or of its inverse.
    pub fn of_diagonal(diagonal: &[f64], inverse: bool) -> Result<Self> {
        for (i, &value) in diagonal.iter().enumerate() {
            ensure!(value >= 0.0, "is indefinite: diagonal entry {i} is {value}", "none may be negative");
            ensure!(
                value > 0.0 || !inverse,
                "is singular: diagonal entry {i} is 0",
                "all must be positive; for a coefficient of which nothing is known, give a wide prior"
            );
        }
        Ok(Self::Diagonal(
            diagonal.iter().map(|value| if inverse { 1.0 / value.sqrt() } else { value.sqrt() }).collect(),
        ))
    }

    /// The root of a square matrix, or of its inverse.
    pub fn of_matrix(matrix: &Dense, inverse: bool) -> Result<Self> {
        let n = matrix.nrows();
        Self::of_diagonal(matrix.diagonal().as_slice(), inverse)?;
        // Judged with a unit diagonal, so that coefficients in different units count alike.
        let for_zero = matrix.diagonal().amax().max(f64::MIN_POSITIVE);
        let scale: Vec<f64> = matrix
            .diagonal()
            .iter()
            .map(|&entry| if entry > 0.0 { entry } else { for_zero }.sqrt())
            .collect();
        let root = match (Cholesky::new(with_unit_diagonal(matrix, &scale)?), inverse) {
            (Some(factor), false) => factor.into_lower(),
            (Some(factor), true) => factor.backward(Dense::identity(n, n)),
            (None, true) => bail!(
                "is singular or indefinite",
                "a precision must be positive definite, so give a covariance instead"
            ),
            (None, false) => semidefinite_root(&with_unit_diagonal(matrix, &scale)?)?,
        };
        let factors = Vec::from_iter(scale.iter().map(|&scale| if inverse { 1.0 / scale } else { scale }));
        let root = dense::scale_rows(root, &factors);
        Ok(Self::Full(root))
    }

    /// Its number of columns.
    pub(super) fn width(&self) -> usize {
        match self {
            Self::Diagonal(diagonal) => diagonal.len(),
            Self::Full(root) => root.ncols(),
        }
    }

    pub(super) fn times(&self, block: &Dense, transposed: bool) -> Dense {
        match self {
            Self::Diagonal(diagonal) => dense::scale_columns(block.clone(), diagonal),
            Self::Full(root) => block.times(if transposed { view(root).transpose() } else { view(root) }),
        }
    }

    /// The diagonal of R Rᵀ.
    pub fn squares(&self) -> Vec<f64> {
        match self {
            Self::Diagonal(diagonal) => diagonal.iter().map(|value| value * value).collect(),
            Self::Full(root) => root.component_mul(root).column_sum().data.into(),
        }
    }

    fn values(&self) -> &[f64] {
        match self {
            Self::Diagonal(diagonal) => diagonal,
            Self::Full(root) => root.as_slice(),
        }
    }
}

/// The lower triangle of a symmetric matrix, over the scales of its row and its column.
fn with_unit_diagonal(matrix: &Dense, scale: &[f64]) -> Result<Dense> {
    let mut unit = dense::owned_in_parallel(dense::view(matrix).transpose());
    for j in 0..scale.len() {
        let column = dense::column_mut(&mut unit, j);
        column[..j].fill(0.0);
        for i in j..scale.len() {
            let below = matrix[(i, j)];
            let above = column[i];
            let size = scale[i] * scale[j];
            ensure!(
                (below - above).abs() <= ENTRY_ROUNDING * size,
                "is not symmetric: entry ({i}, {j}) is {below} but ({j}, {i}) is {above}",
                "give the whole symmetric matrix"
            );
            column[i] = (below + above) / (2.0 * size);
        }
    }
    Ok(unit)
}

fn semidefinite_root(lower: &Dense) -> Result<Dense> {
    let (values, vectors) = dense::symmetric_eigen(lower)?;
    let (least, most) = (values[0], values[values.len() - 1]);
    ensure!(
        least >= -ENTRY_ROUNDING * most,
        ("is indefinite: scaled to a unit diagonal, it has the eigenvalue {}", rounded(least, 3)),
        (
            "{}",
            if least >= -FEW_DIGITS * most {
                "rounding to a few digits does that; save it with all of them, as numpy.save does"
            } else {
                "none may be negative"
            }
        )
    );
    let first = values.partition_point(|&value| value <= f64::EPSILON * most).min(values.len() - 1);
    let roots: Vec<f64> = values[first..].iter().map(|value| value.max(0.0).sqrt()).collect();
    Ok(dense::scale_columns(vectors.columns(first, roots.len()).into_owned(), &roots))
}

pub(crate) struct Explicit {
    pub covariance: Root,
    pub inner_product: Root,
}

impl Prior for Explicit {
    fn root_width(&self) -> usize {
        self.covariance.width()
    }

    fn times_root(&self, block: &Dense) -> Dense {
        self.covariance.times(block, false)
    }

    fn times_root_transposed(&self, block: &Dense) -> Dense {
        self.covariance.times(block, true)
    }

    fn times_inner_root(&self, block: &Dense) -> Dense {
        self.inner_product.times(block, false)
    }

    fn variance(&self) -> Vec<f64> {
        self.covariance.squares()
    }

    fn trace(&self) -> f64 {
        match (&self.covariance, &self.inner_product) {
            (Root::Full(s), Root::Full(e)) => s.t().times(e).norm_squared(),
            (s, e) => crate::linalg::dot(&s.squares(), &e.squares()),
        }
    }

    fn fingerprint(&self, hasher: &mut Fingerprint) {
        hasher.add(self.covariance.values()).add(self.inner_product.values());
    }
}
