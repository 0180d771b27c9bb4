//! Fields that have no model: their prior comes from a kernel or from samples.

mod choice;
mod folds;
mod gaps;
mod kernel;
mod moments;
mod samples;
#[cfg(test)]
mod tests;
mod thinning;
mod tuning;

pub(crate) use choice::Search;
pub(crate) use kernel::{Kernel, KernelField};
pub(crate) use moments::Trust;
pub(crate) use samples::{SampledField, Samples};
pub use tuning::Validation;

/// Up to so many places the whole covariance is held: 50 MB in each of its copies.
const WHOLE_PLACES: usize = 2500;

/// Its places are the candidates, and then any targets.
pub(crate) enum Field {
    Kernel(KernelField),
    Sampled(Box<SampledField>),
}

impl Field {
    pub fn sampled(&self) -> Option<&SampledField> {
        match self {
            Self::Kernel(_) => None,
            Self::Sampled(field) => Some(field),
        }
    }
}

/// 1 for each place whose variance counts: the targets, or without any the candidates.
pub(crate) fn target_weights(candidates: usize, places: usize) -> Vec<f64> {
    (0..places).map(|place| f64::from(place >= candidates || places == candidates)).collect()
}
