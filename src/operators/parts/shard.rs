//! One machine's share of a run.

use crate::base::error::{Result, ensure};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// One of `count` equal shares of all sensors in all scenarios.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub const MOST: usize = 1_000_000;

    pub fn new(index: usize, count: usize) -> Result<Self> {
        ensure!(
            index < count && count <= Self::MOST,
            "there is no shard {index}/{count}",
            ("I runs from 0 to N − 1, and N up to {}", Self::MOST)
        );
        Ok(Self { index, count })
    }

    pub fn places(self, total: usize) -> Range<usize> {
        total * self.index / self.count..total * (self.index + 1) / self.count
    }
}

impl std::fmt::Display for Shard {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}
