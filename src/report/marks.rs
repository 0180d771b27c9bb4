//! The symbols on a map, and their labels.

use super::svg::{BLUE, Canvas, INK, VERMILION, WIDTH, shortened, stroke};
use std::collections::BTreeMap;

/// Small dots for a crowd of candidates, of which one stands for all that are within a few pixels.
pub(super) fn dots(canvas: &mut Canvas, places: impl Iterator<Item = [f64; 2]>) {
    const MARK_PITCH: f64 = 7.0;
    let mut shown = BTreeMap::new();
    for place in places {
        shown.entry(place.map(|pixel| (pixel / MARK_PITCH) as i64)).or_insert(place);
    }
    let style = stroke("#58606a", 1.7) + r#" stroke-linecap="round" opacity="0.6""#;
    canvas.lines(shown.into_values().map(|place| [place; 2]), &style);
}

pub(super) fn source_mark(canvas: &mut Canvas, x: f64, y: f64) {
    let corner = |k: usize| {
        let (radius, angle) =
            (if k.is_multiple_of(2) { 11.0 } else { 4.6 }, k as f64 * std::f64::consts::PI / 5.0);
        [x + radius * angle.sin(), y - radius * angle.cos()]
    };
    canvas.lines([(0..=10).map(corner)], &format!(r#"fill="{VERMILION}" stroke="white""#));
}

pub(super) fn sensor_mark(canvas: &mut Canvas, x: f64, y: f64) {
    canvas.rectangle(
        [x - 5.5, y - 5.5],
        [11.0, 11.0],
        &format!(r#"fill="{BLUE}" stroke="white" stroke-width="1.5""#),
    );
}

pub(super) fn fixed_mark(canvas: &mut Canvas, x: f64, y: f64) {
    canvas.circle([x, y], 6.0, &format!(r#"fill="{INK}" stroke="white" stroke-width="1.5""#));
}

pub(super) fn candidate_mark(canvas: &mut Canvas, x: f64, y: f64) {
    canvas.circle([x, y], 2.4, r##"fill="white" stroke="#58606a""##);
}

/// An arrow centred on a point.
pub(super) fn arrow([x, y]: [f64; 2], [dx, dy]: [f64; 2]) -> [[f64; 2]; 5] {
    let tip = [x + dx / 2.0, y + dy / 2.0];
    let barb = |side: f64| [tip[0] - 0.32 * dx - side * 0.17 * dy, tip[1] - 0.32 * dy + side * 0.17 * dx];
    [[x - dx / 2.0, y - dy / 2.0], tip, barb(1.0), tip, barb(-1.0)]
}

/// Puts each label above, below or beside its mark, wherever it covers nothing. One that fits nowhere
/// is left to the mark's tooltip.
pub(super) fn place_labels(canvas: &mut Canvas, labels: &[([f64; 2], String, &str)]) {
    // Boxes by their middle and half their size.
    let mut taken: Vec<([f64; 2], [f64; 2])> = labels.iter().map(|label| (label.0, [6.0, 6.0])).collect();
    for ([x, y], text, colour) in labels {
        let text = shortened(text, 16);
        let half = [3.1 * text.chars().count() as f64, 5.5];
        let places = [[*x, y - 13.5], [*x, y + 13.5], [x + half[0] + 9.0, *y], [x - half[0] - 9.0, *y]];
        let is_free = |place: &[f64; 2]| {
            (half[0]..WIDTH - half[0]).contains(&place[0])
                && taken
                    .iter()
                    .all(|(middle, size)| (0..2).any(|k| (middle[k] - place[k]).abs() >= size[k] + half[k]))
        };
        if let Some(place) = places.into_iter().find(is_free) {
            let halo = format!(
                r#"text-anchor="middle" font-size="11" fill="{colour}" stroke="white" stroke-width="3" stroke-linejoin="round" paint-order="stroke""#
            );
            canvas.text([place[0], place[1] + 4.0], &halo, &text);
            taken.push((place, half));
        }
    }
}
