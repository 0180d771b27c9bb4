//! Progress as a bar on a terminal, and as occasional lines in a log.

use indicatif::{ProgressBar, ProgressStyle};
use std::time::{Duration, Instant};

const BAR_STEPS: u64 = 1000;
/// A stage that ends sooner leaves nothing in a log.
const FIRST_LINE: Duration = Duration::from_secs(2);
/// The gaps between lines double up to this, so that a day's run leaves a few hundred.
const LONGEST_GAP: Duration = Duration::from_secs(300);

/// Follows the outermost stage. One within it only shows that the work goes on.
pub(super) struct Meter {
    is_terminal: bool,
    stage: Option<Running>,
}

struct Running {
    name: String,
    fraction: f64,
    start: Instant,
    next_line: Duration,
    bar: Option<ProgressBar>,
}

impl Meter {
    pub fn new(is_terminal: bool) -> Self {
        Self { is_terminal, stage: None }
    }

    /// Makes room for a message. The bar returns with the next update.
    pub fn clear(&mut self) {
        if let Some(bar) = self.stage.as_mut().and_then(|stage| stage.bar.take()) {
            bar.finish_and_clear();
        }
    }

    /// Returns a line for the log if one is due.
    pub fn update(&mut self, name: &str, fraction: f64, now: Instant) -> Option<String> {
        let stage = self.stage.get_or_insert_with(|| Running::new(name, now));
        if stage.name == name {
            stage.fraction = fraction;
        }
        if stage.fraction >= 1.0 {
            self.clear();
            self.stage = None;
            return None;
        }
        if self.is_terminal {
            stage.draw();
            return None;
        }
        stage.due_line(now)
    }
}

impl Running {
    fn new(name: &str, start: Instant) -> Self {
        Self { name: name.into(), fraction: 0.0, start, next_line: FIRST_LINE, bar: None }
    }

    fn draw(&mut self) {
        let bar = self.bar.get_or_insert_with(|| {
            let template = "{msg:18} {bar:40} {percent:>3}%  {eta} left";
            let style = ProgressStyle::with_template(template).expect("a valid template");
            ProgressBar::new(BAR_STEPS).with_style(style).with_message(self.name.clone())
        });
        bar.set_position((self.fraction * BAR_STEPS as f64) as u64);
    }

    fn due_line(&mut self, now: Instant) -> Option<String> {
        let elapsed = now - self.start;
        if elapsed < self.next_line {
            return None;
        }
        self.next_line = elapsed + elapsed.min(LONGEST_GAP);
        Some(format!("{}: {:.0}% after {} s", self.name, (100.0 * self.fraction).floor(), elapsed.as_secs()))
    }
}

#[cfg(test)]
mod tests {
    use super::{Duration, Instant, Meter};

    #[test]
    fn a_log_gets_a_few_lines_about_the_outermost_long_stage() {
        let start = Instant::now();
        let mut meter = Meter::new(false);
        let events = [
            ("short", 0.0, 0),
            ("short", 0.9, 1),
            ("short", 1.0, 1),
            ("long", 0.0, 1),
            ("long", 0.25, 3),
            ("long", 0.5, 4),
            ("inner", 0.1, 6),
            ("inner", 1.0, 7),
            ("long", 1.0, 30),
        ];
        let lines =
            events.map(|(name, done, time)| meter.update(name, done, start + Duration::from_secs(time)));
        let lines: Vec<String> = lines.into_iter().flatten().collect();
        assert_eq!(lines, ["long: 25% after 2 s", "long: 50% after 5 s"]);
    }
}
