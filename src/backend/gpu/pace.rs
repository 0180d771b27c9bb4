//! How many ticks go into each submission of a sweep.

use super::kernels::sweep::{FINISHED, Progress};
use std::collections::VecDeque;
use std::time::Instant;

/// One runs while the host reads the one before.
const IN_FLIGHT: usize = 2;
/// The ticks that a first step is taken to need.
const FIRST_TICKS: usize = 8;

pub(super) struct Pace {
    steps: usize,
    /// Of the slowest group.
    steps_done: usize,
    ticks_done: usize,
    /// The ticks of each submission in flight.
    queued: VecDeque<usize>,
    /// Ticks in one submission: for now, and whatever the device's speed.
    most: usize,
    ceiling: usize,
    seconds: Option<f64>,
    /// When the device began the oldest of those.
    began: Instant,
}

impl Pace {
    /// It starts with `safe` ticks at most, and then aims at `seconds` for each submission.
    pub fn new(steps: usize, safe: usize, ceiling: usize, seconds: Option<f64>) -> Self {
        let began = Instant::now();
        Self {
            steps,
            steps_done: 0,
            ticks_done: 0,
            queued: VecDeque::new(),
            most: safe,
            ceiling,
            seconds,
            began,
        }
    }

    /// The ticks of the next submission, or `None` if enough are in flight.
    pub fn next(&mut self) -> Option<usize> {
        // Ticks after the end are wasted, so ask for about as many as the pace so far suggests.
        let expected =
            (self.steps - self.steps_done) * (self.ticks_done + FIRST_TICKS) / (self.steps_done + 1) + 2;
        let ticks = expected.saturating_sub(self.queued.iter().sum()).min(self.most);
        if ticks == 0 || self.queued.len() == IN_FLIGHT {
            return None;
        }
        if self.queued.is_empty() {
            self.began = Instant::now();
        }
        self.queued.push_back(ticks);
        Some(ticks)
    }

    /// Takes what the oldest submission reported.
    pub fn record(&mut self, progress: &[Progress]) {
        let ticks = self.queued.pop_front().unwrap_or(0);
        let elapsed = std::mem::replace(&mut self.began, Instant::now()).elapsed().as_secs_f64();
        self.ticks_done += ticks;
        self.steps_done = progress.iter().map(|group| group.step as usize).min().unwrap_or(0);
        // Finished groups cost nothing, and would make the device look faster than it is.
        let is_full = ticks == self.most && progress.iter().all(|group| group.phase != FINISHED);
        if let Some(seconds) = self.seconds {
            let affordable = (ticks as f64 * seconds / elapsed) as usize;
            if is_full || elapsed > seconds {
                self.most = affordable.clamp(1, self.ceiling.min(2 * self.most));
            }
        }
    }
}
