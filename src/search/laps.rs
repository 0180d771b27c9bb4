//! Timing.

use std::time::Instant;

/// The time that each stage of a design took.
pub(crate) struct Laps {
    last: Instant,
    pub seconds: Vec<(&'static str, f64)>,
}

impl Laps {
    pub fn start() -> Self {
        Self { last: Instant::now(), seconds: Vec::new() }
    }

    pub fn end(&mut self, stage: &'static str) {
        let elapsed = self.last.elapsed().as_secs_f64();
        match self.seconds.iter_mut().find(|(name, _)| *name == stage) {
            Some((_, seconds)) => *seconds += elapsed,
            None => self.seconds.push((stage, elapsed)),
        }
        self.last = Instant::now();
    }
}
