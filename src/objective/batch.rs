//! Designs as lists of weighted sensors, alone and in batches.

use crate::linalg::add_scaled;

/// A sensor and its weight, which is positive.
pub(crate) type Weighted = (usize, f64);

/// The sensors of a vector of weights.
pub(crate) fn support(weights: &[f64]) -> Vec<Weighted> {
    weights.iter().copied().enumerate().filter(|&(_, weight)| weight > 0.0).collect()
}

pub(crate) fn binary(sensors: &[usize]) -> Vec<Weighted> {
    sensors.iter().map(|&sensor| (sensor, 1.0)).collect()
}

/// Each sensor of some designs once, in ascending order.
pub(crate) fn sensors_in(entries: &[Weighted]) -> Vec<usize> {
    let mut sensors: Vec<usize> = entries.iter().map(|&(sensor, _)| sensor).collect();
    sensors.sort_unstable();
    sensors.dedup();
    sensors
}

/// A design with each sensor's place in `pool`, which is in ascending order and holds them all.
pub(crate) fn renumbered(design: &[Weighted], pool: &[usize]) -> Vec<Weighted> {
    design.iter().map(|&(sensor, weight)| (pool.partition_point(|&other| other < sensor), weight)).collect()
}

/// Many designs in one allocation.
#[derive(Default)]
pub(crate) struct Batch {
    ends: Vec<usize>,
    entries: Vec<Weighted>,
}

impl Batch {
    pub fn push(&mut self, design: impl IntoIterator<Item = Weighted>) {
        self.entries.extend(design);
        self.ends.push(self.entries.len());
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn get(&self, index: usize) -> &[Weighted] {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.entries[start..self.ends[index]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[Weighted]> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// Each sensor of any design once, in ascending order.
    pub fn sensors(&self) -> Vec<usize> {
        sensors_in(&self.entries)
    }

    /// See [`renumbered`].
    pub fn renumbered(&self, pool: &[usize]) -> Self {
        Self { ends: self.ends.clone(), entries: renumbered(&self.entries, pool) }
    }
}

impl<D: IntoIterator<Item = Weighted>> FromIterator<D> for Batch {
    fn from_iter<I: IntoIterator<Item = D>>(designs: I) -> Self {
        let mut batch = Self::default();
        designs.into_iter().for_each(|design| batch.push(design));
        batch
    }
}

/// The results for a batch. `gradients` is empty unless they were asked for.
#[derive(Default)]
pub(crate) struct Values {
    pub psi: Vec<f64>,
    pub gradients: Vec<Vec<f64>>,
}

impl Values {
    /// Adds one scenario's share to a mean, which starts empty.
    pub fn add_share(&mut self, weight: f64, share: &Self) {
        add_share(&mut self.psi, weight, &share.psi);
        self.gradients.resize(share.gradients.len(), Vec::new());
        for (mean, gradient) in self.gradients.iter_mut().zip(&share.gradients) {
            add_share(mean, weight, gradient);
        }
    }
}

/// Adds one scenario's share to a mean, which starts empty.
pub(super) fn add_share(mean: &mut Vec<f64>, weight: f64, share: &[f64]) {
    mean.resize(share.len(), 0.0);
    add_scaled(mean, weight, share);
}
