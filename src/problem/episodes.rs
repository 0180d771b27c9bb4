//! Stretches of a wind record.

use crate::error::{Result, ensure};
use crate::limits;
use crate::words::{counted, rounded};
use std::ops::Range;

/// A row may stand in for two missing ones after it. A longer wait for the next is a gap.
const LONGEST_HOLD: f64 = 3.0;
/// Where in its share of the slack an episode starts, and a held-out one.
const PHASES: [f64; 2] = [0.25, 0.75];
/// A record that is shorter than the final time by less than this share is not.
const ROUNDING: f64 = 1e-9;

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

/// When some episodes start, each with its number.
#[derive(Default)]
pub(super) struct Starts {
    pub for_design: Vec<(usize, f64)>,
    pub held_out: Vec<(usize, f64)>,
}

impl Timeline {
    /// `times` rise strictly, and at least one row has data. A single row holds for ever.
    pub fn new(times: &[f64], has_data: impl Fn(usize) -> bool) -> Self {
        let mut spacings: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        spacings.sort_by(f64::total_cmp);
        let spacing = match spacings.len() {
            0 => f64::INFINITY,
            count => (spacings[(count - 1) / 2] + spacings[count / 2]) / 2.0,
        };
        let rows: Vec<usize> = (0..times.len()).filter(|&row| has_data(row)).collect();
        let length = times[times.len() - 1] - times[0] + spacing;
        let times: Vec<f64> = rows.iter().map(|&row| times[row] - times[0]).collect();
        let runs = times.chunk_by(|a, b| b - a <= LONGEST_HOLD * spacing);
        let covered = runs.map(|run| run[0]..run[run.len() - 1] + spacing).collect();
        Self { times, rows, length, covered }
    }

    /// The row of the record that holds at the middle of each step.
    pub fn rows_from(&self, start: f64, final_time: f64, steps: usize) -> Vec<usize> {
        let row = |step: usize| {
            let middle = start + (step as f64 + 0.5) * final_time / steps as f64;
            self.rows[self.times.partition_point(|&time| time <= middle).saturating_sub(1)]
        };
        (0..steps).map(row).collect()
    }

    /// Without `episodes` there is one, from the first row on.
    pub fn starts(
        &self,
        episodes: Option<usize>,
        final_time: f64,
        notes: &mut Vec<String>,
    ) -> Result<Starts> {
        ensure!(
            self.length >= final_time * (1.0 - ROUNDING),
            ("the record lasts {}, less than final_time = {final_time}", rounded(self.length, 6)),
            "give a longer one, and check the unit of its times"
        );
        let Some(count) = episodes else {
            self.note_single(final_time, notes);
            return Ok(Starts { for_design: vec![(0, 0.0)], held_out: Vec::new() });
        };
        ensure!(count > 0, "episodes is 0", "give at least 1, or leave it out");
        limits::check(count, limits::SCENARIOS, "episodes")?;
        ensure!(
            self.length.is_finite(),
            "the record has one row, so all episodes would be the same",
            "give a longer one"
        );
        let pitch = (self.length - final_time).max(0.0) / count as f64;
        let mut moved = 0;
        let [for_design, held_out] = PHASES.map(|phase| {
            let place = |number: usize| {
                let wanted = (number as f64 + phase) * (self.length - final_time).max(0.0) / count as f64;
                // Within this reach it stays on its own side of the halfway point to its neighbours.
                let start = self
                    .nearest_free(wanted, final_time)
                    .filter(|start| (start - wanted).abs() <= pitch / 4.0)?;
                moved += usize::from(start != wanted);
                Some((number, start))
            };
            (0..count).filter_map(place).collect::<Vec<_>>()
        });
        ensure!(
            !for_design.is_empty(),
            "every episode meets a gap in the record",
            "shorten final_time, ask for more episodes, or fill the gaps"
        );
        let dropped = 2 * count - for_design.len() - held_out.len();
        if moved + dropped > 0 {
            notes.push(format!(
                "because of gaps in the record, {} moved and {dropped} dropped, held-out ones \
                 included; {} remain for the design",
                counted(moved, "episode"),
                for_design.len()
            ));
        }
        if pitch / 2.0 < final_time {
            notes.push(
                "the held-out episodes overlap the others, so they test the design less; a \
             longer record would mend that"
                    .into(),
            );
        }
        Ok(Starts { for_design, held_out })
    }

    fn nearest_free(&self, wanted: f64, final_time: f64) -> Option<f64> {
        let roomy = self.covered.iter().filter(|run| run.end - run.start >= final_time * (1.0 - ROUNDING));
        let starts = roomy.map(|run| wanted.min(run.end - final_time).max(run.start));
        starts.min_by(|a, b| (a - wanted).abs().total_cmp(&(b - wanted).abs()))
    }

    fn note_single(&self, final_time: f64, notes: &mut Vec<String>) {
        if self.nearest_free(0.0, final_time) != Some(0.0) {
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
