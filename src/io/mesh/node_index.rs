//! From the number by which a file knows a node to its place in the file.

use crate::base::error::{Error, Result, bail, failure};

#[derive(Default)]
pub(super) struct NodeIndex {
    by_label: Vec<(u64, u32)>,
}

impl NodeIndex {
    pub fn new(labels: &[u64]) -> Result<Self> {
        let mut by_label: Vec<_> = labels.iter().copied().zip(0..).collect();
        by_label.sort_unstable();
        if let Some(pair) = by_label.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            bail!(("node {} is defined twice", pair[0].0), "give each node its own number");
        }
        Ok(Self { by_label })
    }

    /// The place of node `label`, to which `cell` refers.
    pub fn find(&self, label: u64, cell: u64) -> Result<u32> {
        // Most files have no gaps, which makes the search unnecessary.
        let first = self.by_label.first().map_or(0, |entry| entry.0);
        let guess = self.by_label.get(label.wrapping_sub(first) as usize).filter(|entry| entry.0 == label);
        let search =
            || Some(&self.by_label[self.by_label.binary_search_by_key(&label, |entry| entry.0).ok()?]);
        guess.or_else(search).map(|entry| entry.1).ok_or_else(|| missing_node(label as f64, cell))
    }
}

pub(super) fn missing_node(label: f64, cell: u64) -> Error {
    failure!(Input, "cell {cell} refers to node {label}, which is not in the file", "export the mesh again")
}
