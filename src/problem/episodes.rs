//! Stretches of a wind record.

use crate::base::error::{Result, ensure};
use crate::base::limits;
use crate::base::words::{percent, rounded};
use crate::io::table::LONGEST_HOLD;
use std::ops::Range;

/// Where in its share of the slack the first episode starts, and the first held-out one.
const PHASES: [f64; 2] = [0.25, 0.75];
/// Each later one starts this much further into its share. The golden ratio keeps time with no cycle, so the
/// starts cannot all fall at one hour of the day.
const PHASE_STEP: f64 = 0.618_033_988_749_894_9;
/// A record that is shorter than the final time by less than this share is not.
const DURATION_ROUNDING: f64 = 1e-9;

/// The rows that have data.
pub(super) struct Timeline {
    /// From the record's first row, with or without data.
    times: Vec<f64>,
    /// Each one's place in the record.
    rows: Vec<usize>,
    length: f64,
    /// The stretches without a gap.
    covered: Vec<Range<f64>>,
}

/// When some episodes start.
pub(super) struct Starts {
    pub for_design: Vec<f64>,
    pub held_out: Vec<f64>,
}

impl Timeline {
    /// `times` rise strictly, and at least one row has data. A single row holds for ever.
    pub fn new(times: &[f64], has_data: impl Fn(usize) -> bool) -> Self {
        let spacing = crate::io::table::spacing(times).unwrap_or(f64::INFINITY);
        let rows: Vec<usize> = (0..times.len()).filter(|&row| has_data(row)).collect();
        let length = times[times.len() - 1] - times[0] + spacing;
        let times: Vec<f64> = rows.iter().map(|&row| times[row] - times[0]).collect();
        let runs = times.chunk_by(|a, b| b - a <= LONGEST_HOLD * spacing);
        let covered = runs.map(|run| run[0]..run[run.len() - 1] + spacing).collect();
        Self { times, rows, length, covered }
    }

    /// About what an episode takes to say which wind holds in each step.
    pub fn bytes_of_a_schedule(&self, final_time: f64, steps: usize) -> f64 {
        /// Each is held twice while the problem is built, in lists that have grown by doubling.
        const BYTES_A_STEP: f64 = 24.0;
        const BYTES_A_WIND: f64 = 200.0;
        let winds = (final_time / self.length * self.times.len() as f64).min(steps as f64);
        BYTES_A_STEP * steps as f64 + BYTES_A_WIND * winds
    }

    /// The row of the record that holds at the middle of each step.
    pub fn rows_from(&self, start: f64, final_time: f64, steps: usize) -> Vec<usize> {
        let row = |step: usize| {
            let middle = start + (step as f64 + 0.5) * final_time / steps as f64;
            self.rows[self.times.partition_point(|&time| time <= middle).saturating_sub(1)]
        };
        (0..steps).map(row).collect()
    }

    /// Whether there is no gap from one time to another.
    pub fn covers(&self, [start, end]: [f64; 2], rounding: f64) -> bool {
        let begun = self.covered.partition_point(|run| run.start <= start + rounding);
        self.covered[..begun].last().is_some_and(|run| end - rounding <= run.end)
    }

    /// From the first row to the end of the last.
    pub fn length(&self) -> f64 {
        self.length
    }

    /// Without `episodes` there is one, from the first row on.
    pub fn starts(
        &self,
        episodes: Option<usize>,
        final_time: f64,
        notes: &mut Vec<String>,
    ) -> Result<Starts> {
        ensure!(
            self.length >= final_time * (1.0 - DURATION_ROUNDING),
            ("the record lasts {}, less than final_time = {final_time}", rounded(self.length, 6)),
            "give a longer one, and check the unit of its times"
        );
        let Some(count) = episodes else {
            self.note_single(final_time, notes);
            return Ok(Starts { for_design: vec![0.0], held_out: Vec::new() });
        };
        ensure!(count > 0, "episodes is 0", "give at least 1, or leave it out");
        limits::check(count, limits::SCENARIOS, "episodes")?;
        ensure!(
            self.length.is_finite(),
            "the record has one row, so all episodes would be the same",
            "give a longer one"
        );
        let free = self.free_starts(final_time);
        ensure!(
            !free.is_empty(),
            "every episode would meet a gap in the record",
            "shorten final_time, or fill the gaps"
        );
        let [for_design, held_out] = PHASES.map(|phase| {
            let share = |k: usize| (k as f64 + (phase + k as f64 * PHASE_STEP).fract()) / count as f64;
            (0..count).map(|k| start_at(&free, share(k))).collect()
        });
        let usable: f64 = free.iter().map(|starts| starts.end - starts.start + final_time).sum();
        if usable < self.length * (1.0 - DURATION_ROUNDING) {
            notes.push(format!(
                "because of gaps in the record, the episodes come from {} of its time",
                percent(usable / self.length)
            ));
        }
        if usable < 2.0 * count as f64 * final_time {
            notes.push(
                "the held-out episodes overlap much with the others, so they test the design less; a \
                 longer record would mend that"
                    .into(),
            );
        }
        Ok(Starts { for_design, held_out })
    }

    /// The times at which an episode can start without meeting a gap. Each range includes its end.
    fn free_starts(&self, final_time: f64) -> Vec<Range<f64>> {
        let roomy =
            self.covered.iter().filter(|run| run.end - run.start >= final_time * (1.0 - DURATION_ROUNDING));
        roomy.map(|run| run.start..(run.end - final_time).max(run.start)).collect()
    }

    fn note_single(&self, final_time: f64, notes: &mut Vec<String>) {
        if self.free_starts(final_time).first().is_none_or(|starts| starts.start > 0.0) {
            notes.push(
                "the record has a gap within final_time, over which the nearest earlier wind holds".into(),
            );
        }
        if self.length.is_finite() && self.length > 2.0 * final_time {
            notes.push(format!(
                "only the first {final_time} of the record's {} are used; for a design, set \
                 `episodes` to sample it all",
                rounded(self.length, 6)
            ));
        }
    }
}

/// The time at this share, which is below 1, of the way through some ranges.
fn start_at(free: &[Range<f64>], share: f64) -> f64 {
    let slack: f64 = free.iter().map(|starts| starts.end - starts.start).sum();
    if slack == 0.0 {
        return free[(share * free.len() as f64) as usize].start;
    }
    let mut left = share * slack;
    for starts in free {
        if left <= starts.end - starts.start {
            return starts.start + left;
        }
        left -= starts.end - starts.start;
    }
    free[free.len() - 1].end
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::random::generator;
    use rand::RngExt;

    #[test]
    fn all_episodes_fit_between_the_gaps_and_fall_at_all_hours() {
        for seed in 0..40 {
            let mut generator = generator(seed, 0);
            let hours = Vec::from_iter((0..24 * generator.random_range(20..90)).map(f64::from));
            let missing_days = Vec::from_iter(hours.chunks(24).map(|_| generator.random_bool(0.3)));
            let has_data = |hour: usize| !missing_days[hour / 24];
            let count = generator.random_range(24..60);
            let starts = Timeline::new(&hours, has_data).starts(Some(count), 2.0, &mut Vec::new()).unwrap();
            for starts in [starts.for_design, starts.held_out] {
                assert!(starts.len() == count && starts.is_sorted());
                assert!(starts.iter().all(|&start| has_data(start as usize) && has_data(start as usize + 2)));
                let by_day = starts.iter().filter(|&start| start % 24.0 < 12.0).count();
                assert!((count / 5..count * 4 / 5).contains(&by_day), "seed {seed}");
            }
        }
    }
}
