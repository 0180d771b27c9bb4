//! The shaders, and the Rust twins of their parameter structs.

use crate::backend::Precision;
use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kernel {
    Search,
    StepLengths,
    Descend,
    Convergence,
    Resident,
    Multiply,
    Copy,
    CholeskyColumn,
    BackSubstitute,
    Residual,
    SumTerms,
    Receipt,
}

/// Kernels of one family share their bindings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Family {
    Sweep,
    Dense,
    Receipt,
}

macro_rules! shader {
    ($name:literal) => {
        include_str!(concat!("../../../shaders/", $name, ".wgsl"))
    };
}

impl Family {
    /// How many storage buffers it binds, and how many of the first are read-only.
    pub fn buffers(self) -> (u32, u32) {
        match self {
            Self::Sweep => (8, 3),
            Self::Dense => (5, 4),
            Self::Receipt => (1, 0),
        }
    }
}

impl Kernel {
    fn definition(self) -> (Family, &'static str) {
        match self {
            Self::Search => (Family::Sweep, shader!("sweep/search")),
            Self::StepLengths => (Family::Sweep, shader!("sweep/step_lengths")),
            Self::Descend => (Family::Sweep, shader!("sweep/descend")),
            Self::Convergence => (Family::Sweep, shader!("sweep/convergence")),
            Self::Resident => (Family::Sweep, shader!("sweep/resident")),
            Self::Multiply => (Family::Sweep, shader!("sweep/multiply")),
            Self::Copy => (Family::Sweep, shader!("sweep/copy")),
            Self::CholeskyColumn => (Family::Dense, shader!("dense/cholesky_column")),
            Self::BackSubstitute => (Family::Dense, shader!("dense/back_substitute")),
            Self::Residual => (Family::Dense, shader!("dense/residual")),
            Self::SumTerms => (Family::Dense, shader!("dense/sum_terms")),
            Self::Receipt => (Family::Receipt, shader!("receipt")),
        }
    }

    pub fn family(self) -> Family {
        self.definition().0
    }

    pub fn source(self, precision: Precision) -> String {
        let source = super::imports::resolve(self.definition().1, precision);
        // Elsewhere the end of a dispatch makes writes visible, and coherence would only bypass the caches.
        if self == Self::Resident { source } else { source.replace("@coherent ", "") }
    }
}

/// `shaders/common/sweep_layout.wgsl` explains these.
pub(super) mod sweep {
    use super::{Pod, Zeroable};

    pub const LANES: usize = 256;
    pub const SLICE: usize = 32;
    pub const HISTORY: usize = 4;
    pub const FIRST: usize = 2;
    pub const VECTORS: usize = 8;
    pub const SCALARS: usize = 9;
    pub const PARTIALS: usize = 5;
    pub const FINISHED: u32 = 6;
    pub const BROKE_DOWN: u32 = 7;
    pub const STALLED: u32 = 8;

    #[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
    #[repr(C)]
    pub struct Params {
        pub rows: u32,
        pub groups: u32,
        pub steps: u32,
        pub loads: u32,
        pub sums: u32,
        pub entries: u32,
        pub blocks: u32,
        pub block_rows: u32,
        pub symmetric: u32,
        pub driven: u32,
        pub winds: u32,
        pub pulsed: u32,
        pub watching: u32,
        pub sum_rows: u32,
        pub max_iterations: u32,
        pub patience: u32,
        pub ticks: u32,
        pub tolerance: f32,
        pub negligible: f32,
    }

    #[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
    #[repr(C)]
    pub struct Progress {
        pub phase: u32,
        pub step: u32,
        pub iteration: u32,
        pub products: u32,
        pub failures: u32,
        pub setbacks: u32,
        pub refreshed: u32,
    }
}

/// `shaders/common/dense_layout.wgsl` explains these.
pub(super) mod dense {
    use super::{Pod, Zeroable};

    pub const WORKGROUP: usize = 64;

    #[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
    #[repr(C)]
    pub struct Params {
        pub readings: u32,
        pub support: u32,
        pub rank: u32,
        pub size: u32,
        pub quads: u32,
        pub column: u32,
        pub first: u32,
        pub end: u32,
        pub factor: u32,
        pub input: u32,
        pub output: u32,
        pub terms: u32,
        pub squared: u32,
        pub pivots: u32,
    }
}
