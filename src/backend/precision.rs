//! The GPU's floating-point type, and the error for when it is not enough.

use crate::base::error::{Error, Result, failure};
use serde::{Deserialize, Serialize};

/// The floating-point type of the GPU. The CPU always works in f64.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// Works on every adapter. Results are checked in f64 on the host.
    #[default]
    F32,
    /// Needs a Vulkan adapter with 64-bit shader floats.
    F64,
}

impl std::fmt::Display for Precision {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Self::F32 { "f32" } else { "f64" })
    }
}

/// Fails if the sweeps' error is more than its allowance, by this factor.
pub(crate) fn check_sweeps(excess: f64, precision: Precision) -> Result<()> {
    if excess <= 1.0 { Ok(()) } else { Err(too_rough(precision)) }
}

pub(crate) fn too_rough(precision: Precision) -> Error {
    let remedy = match precision {
        Precision::F32 => "<precision f64> or <backend cpu>",
        Precision::F64 => "<backend cpu>",
    };
    failure!(
        Precision,
        "{precision} is not enough for this problem: with so little \
         noise, the sweeps' rounding would show in the result",
        "run the sweeps with {remedy}"
    )
}
