//! What every other folder may use, and what knows of none of them.

pub(crate) mod compass;
pub(crate) mod disjoint_sets;
pub(crate) mod error;
pub(crate) mod fingerprint;
pub(crate) mod limits;
pub(crate) mod memory_file;
pub(crate) mod random;
pub(crate) mod stop;
pub(crate) mod sync;
pub(crate) mod words;
