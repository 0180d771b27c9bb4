//! The posterior covariance P = (I + Y Yᵀ)⁻¹ of the whitened parameters.
//!
//! Y has a column for each channel of a design: its row of Z times the root of its weight.

use crate::base::error::Result;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Cholesky, Dense, dot, product};

/// Above this tr(Y Yᵀ), forming I + Y Yᵀ would leave fewer than nine digits of the identity.
const GRAM_TRACE: f64 = 1e7;

pub(super) struct Covariance {
    seen: Dense,
    factor: Factor,
}

/// Of whichever matrix is cheaper.
enum Factor {
    /// I + Yᵀ Y, with P = I − Y (I + Yᵀ Y)⁻¹ Yᵀ.
    OfChannels(Cholesky),
    /// I + Y Yᵀ
    OfParameters(Cholesky),
}

/// Whether a design has so few channels that their matrix is the cheaper one, solves included.
pub(super) fn has_few_channels(channels: f64, parameters: f64) -> bool {
    2.0 * channels <= parameters
}

impl Covariance {
    pub fn new(seen: Dense) -> Result<Self> {
        let (parameters, channels) = seen.shape();
        let trace = seen.norm_squared();
        if !trace.is_finite() {
            return Err(dense::too_little_noise());
        }
        let factor = if has_few_channels(channels as f64, parameters as f64) {
            Factor::OfChannels(Cholesky::of_readings(dense::identity_plus_gram(view(&seen).transpose()))?)
        } else if trace <= GRAM_TRACE {
            Factor::OfParameters(Cholesky::of_readings(dense::identity_plus_gram(view(&seen)))?)
        } else {
            let rows = vec![seen.transpose(), Dense::identity(parameters, parameters)];
            Factor::OfParameters(Cholesky::of_gram(&dense::stack(rows, parameters)))
        };
        Ok(Self { seen, factor })
    }

    /// P X
    pub fn times(&self, mut x: Dense) -> Dense {
        match &self.factor {
            Factor::OfParameters(factor) => factor.solve(x),
            Factor::OfChannels(factor) => {
                let weights = factor.solve(self.seen.t().times(&x));
                x -= product(&self.seen, &weights);
                x
            }
        }
    }

    /// ½ log det P⁻¹, which the two matrices have in common.
    pub fn half_log_det(&self) -> f64 {
        let (Factor::OfChannels(factor) | Factor::OfParameters(factor)) = &self.factor;
        factor.half_log_det()
    }

    /// The diagonal of Xᵀ P X.
    pub fn variances(&self, x: Dense) -> Vec<f64> {
        if let Factor::OfParameters(factor) = &self.factor {
            return dense::column_squares(&factor.forward(x));
        }
        let spread = self.times(x.clone());
        (0..x.ncols()).map(|j| dot(dense::column(&x, j), dense::column(&spread, j))).collect()
    }

    /// tr(W P Wᵀ) − tr(W Wᵀ), where `target` is Wᵀ.
    pub fn psi(&self, target: &Dense) -> f64 {
        let signal = || self.seen.t().times(target);
        let factor = match &self.factor {
            Factor::OfChannels(factor) => return 0.0 - factor.forward(signal()).norm_squared(),
            Factor::OfParameters(factor) => factor,
        };
        let prior = target.norm_squared();
        let root = factor.forward(target.clone());
        let left = root.norm_squared();
        if left < 0.5 * prior {
            return left - prior;
        }
        // That difference would cancel, and I − P = P Y Yᵀ does not.
        let residual = self.seen.t().times(&factor.backward(root));
        0.0 - dot(residual.as_slice(), signal().as_slice())
    }
}
