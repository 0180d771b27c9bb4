//! Readings as weighted sums of time steps.

use crate::linalg::{Dense, dense};
use std::ops::Range;

/// Of a time, as a share of the final time.
const ROUNDING: f64 = 1e-14;

/// For each window, the weights of the exact mean of the piecewise linear interpolant through the steps.
pub(crate) fn weights(windows: &[[f64; 2]], steps: usize, final_time: f64) -> Dense {
    // In steps. A time that is a step up to rounding is that step, so that it needs no later one.
    let position = |time: f64| {
        let exact = (time / final_time * steps as f64).clamp(0.0, steps as f64);
        if (exact - exact.round()).abs() < ROUNDING * steps as f64 { exact.round() } else { exact }
    };
    let mut weights = Dense::zeros(windows.len(), steps + 1);
    for (window, times) in windows.iter().enumerate() {
        let [start, end] = times.map(position);
        let first = (start as usize).min(steps - 1);
        for step in first..(end.ceil() as usize).max(first + 1) {
            let from = start.max(step as f64);
            let to = end.min(step as f64 + 1.0);
            let share = if end > start { (to - from) / (end - start) } else { 1.0 };
            let middle = (from + to) / 2.0 - step as f64;
            weights[(window, step)] += share * (1.0 - middle);
            weights[(window, step + 1)] += share * middle;
        }
    }
    weights
}

/// For each window, the times that it reads.
pub(crate) fn spans(weights: &Dense) -> Vec<Range<usize>> {
    let mut spans = vec![0..0; weights.nrows()];
    for time in 0..weights.ncols() {
        for (span, _) in
            spans.iter_mut().zip(dense::column(weights, time)).filter(|(_, weight)| **weight != 0.0)
        {
            *span = if span.end == 0 { time } else { span.start }..time + 1;
        }
    }
    spans
}
