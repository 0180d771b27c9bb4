//! The time in which the host works, which no faster device would shorten.

use std::time::{Duration, Instant};

pub(super) struct HostClock {
    /// Up to the last pause.
    worked: Duration,
    resumed: Instant,
    /// Threads that wait for the device.
    waiting: usize,
}

impl HostClock {
    pub fn since(start: Instant) -> Self {
        Self { worked: Duration::ZERO, resumed: start, waiting: 0 }
    }

    fn worked(&self) -> Duration {
        if self.waiting == 0 { self.worked + self.resumed.elapsed() } else { self.worked }
    }

    pub fn seconds(&self) -> f64 {
        self.worked().as_secs_f64()
    }

    pub fn pause(&mut self) {
        self.worked = self.worked();
        self.waiting += 1;
    }

    pub fn resume(&mut self) {
        self.waiting -= 1;
        self.resumed = Instant::now();
    }
}
