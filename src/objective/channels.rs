//! Which rows of the operators belong to which sensor.

use super::Weighted;
use std::ops::Range;
use std::sync::Arc;

/// A channel is a combination of one sensor's readings whose noise is independent of all others'.
/// Channels run sensor by sensor, and each sensor has at least one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Channels {
    /// Each sensor's first channel, and then their number.
    starts: Arc<[usize]>,
    widest: usize,
}

impl Channels {
    pub fn with_counts(counts: impl IntoIterator<Item = usize>) -> Self {
        let mut starts = vec![0];
        let mut widest = 0;
        for count in counts {
            starts.push(starts[starts.len() - 1] + count);
            widest = widest.max(count);
        }
        Self { starts: starts.into(), widest }
    }

    pub fn uniform(sensors: usize, count: usize) -> Self {
        Self::with_counts(std::iter::repeat_n(count, sensors))
    }

    pub fn len(&self) -> usize {
        self.starts[self.sensors()]
    }

    pub fn sensors(&self) -> usize {
        self.starts.len() - 1
    }

    /// The most channels that one sensor has.
    pub fn widest(&self) -> usize {
        self.widest
    }

    #[inline]
    pub fn of(&self, sensor: usize) -> Range<usize> {
        self.starts[sensor]..self.starts[sensor + 1]
    }

    /// The channels of a range of sensors.
    pub fn span(&self, sensors: &Range<usize>) -> Range<usize> {
        self.starts[sensors.start]..self.starts[sensors.end]
    }

    /// The channels of each sensor in turn.
    pub fn each(&self) -> impl Iterator<Item = Range<usize>> {
        self.starts.windows(2).map(|pair| pair[0]..pair[1])
    }

    pub fn of_all(&self, sensors: &[usize]) -> Vec<usize> {
        sensors.iter().flat_map(|&sensor| self.of(sensor)).collect()
    }

    pub fn count_in(&self, design: &[Weighted]) -> usize {
        design.iter().map(|&(sensor, _)| self.of(sensor).len()).sum()
    }

    /// The channels of a design, each with the root of its weight.
    #[inline]
    pub fn slots(&self, design: &[Weighted]) -> impl Iterator<Item = (usize, f64)> {
        design.iter().flat_map(|&(sensor, weight)| self.of(sensor).map(move |i| (i, weight.sqrt())))
    }

    /// Those of some sensors alone, numbered in their order.
    pub fn restricted_to(&self, sensors: &[usize]) -> Self {
        Self::with_counts(sensors.iter().map(|&sensor| self.of(sensor).len()))
    }

    /// Adds up a value of each channel, sensor by sensor.
    pub fn sum_by_sensor(&self, values: &[f64]) -> Vec<f64> {
        self.each().map(|channels| values[channels].iter().sum()).collect()
    }
}
