//! Readings as weighted sums of time steps.

use crate::linalg::{Dense, dense};
use std::ops::Range;

/// Of a time, as a share of the final time.
const TIME_ROUNDING: f64 = 1e-14;

/// What one step adds to the mean over a window.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    /// It runs from time number `step − 1` to `step`.
    pub step: usize,
    /// Of the values at those two times.
    pub weights: [f64; 2],
}

/// The exact mean of the piecewise linear interpolant through the steps. An instant belongs to the step
/// that ends there, and time 0 to the first.
pub(crate) fn shares(window: [f64; 2], steps: usize, final_time: f64) -> Vec<Share> {
    // In steps. A time that is a step up to rounding is that step, so that it needs no later one.
    let position = |time: f64| {
        let exact = (time / final_time * steps as f64).clamp(0.0, steps as f64);
        if (exact - exact.round()).abs() < TIME_ROUNDING * steps as f64 { exact.round() } else { exact }
    };
    let [start, end] = window.map(position);
    let last = (end.ceil() as usize).max(1);
    let first = (start as usize + 1).min(last);
    let of_step = |step: usize| {
        let step_start = (step - 1) as f64;
        let from = start.max(step_start);
        let to = end.min(step as f64);
        let share = if end > start { (to - from) / (end - start) } else { 1.0 };
        let middle = (from + to) / 2.0 - step_start;
        Share { step, weights: [share * (1.0 - middle), share * middle] }
    };
    (first..=last).map(of_step).collect()
}

/// windows × (steps + 1): the weight of each time in each mean.
pub(crate) fn weights(windows: &[[f64; 2]], steps: usize, final_time: f64) -> Dense {
    let mut weights = Dense::zeros(windows.len(), steps + 1);
    for (row, &window) in windows.iter().enumerate() {
        for Share { step, weights: [before, after] } in shares(window, steps, final_time) {
            weights[(row, step - 1)] += before;
            weights[(row, step)] += after;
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
