//! A wind record for a template, until the user has one.

use crate::base::random;

/// Two months, every ten minutes.
const ROWS: usize = 60 * 144;
const SECONDS_A_ROW: usize = 600;
/// In m/s towards the east and the north.
const MEAN_WIND: [f64; 2] = [1.5, 0.8];
/// The weather and the eddies: each one's standard deviation in m/s, and the rows that it lasts.
const SWINGS: [(f64, f64); 2] = [(2.0, 40.0), (0.8, 2.0)];

pub(super) fn table() -> String {
    let kicks = random::normal(&mut random::generator(0, 0), 4, ROWS);
    let mut swings = [[0.0; 2]; 2];
    let mut text = String::from("# Made up.\ntime (s),speed (m/s),direction\n");
    for (row, kicks) in kicks.column_iter().enumerate() {
        for (index, (swing, &kick)) in swings.as_flattened_mut().iter_mut().zip(&kicks).enumerate() {
            let (size, memory) = SWINGS[index / 2];
            let kept = (-1.0 / memory).exp();
            *swing = kept * *swing + size * (1.0 - kept * kept).sqrt() * kick;
        }
        let wind = [0, 1].map(|k| MEAN_WIND[k] + swings[0][k] + swings[1][k]);
        text += &format!(
            "{},{:.1},{:.0}\n",
            row * SECONDS_A_ROW,
            wind[0].hypot(wind[1]),
            crate::base::compass::direction(wind)
        );
    }
    text
}
