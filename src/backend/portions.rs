//! Cutting many vectors into sweeps.

use crate::error::Result;
use rayon::prelude::*;
use std::collections::BTreeMap;

#[derive(Clone, Copy)]
pub(crate) struct Portions {
    /// In one sweep.
    pub vectors: usize,
    /// Whether each thread should run a sweep of its own.
    pub concurrent: bool,
}

impl Portions {
    /// Works on each portion, and returns the results in order.
    pub fn run<P: Send, T: Send>(
        self,
        portions: impl Iterator<Item = P> + Send,
        work: impl Fn(P) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        if !self.concurrent {
            return portions.map(work).collect();
        }
        // The bridge hands each thread one portion at a time, which bounds the memory.
        let numbered = portions.enumerate().par_bridge().map(|(index, portion)| Ok((index, work(portion)?)));
        Ok(numbered.collect::<Result<BTreeMap<_, _>>>()?.into_values().collect())
    }
}
