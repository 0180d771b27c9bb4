//! The wind rose.

use super::page::Figure;
use super::svg::{Canvas, GREY, Key, Scale, TOP, WIDTH, stroke};
use crate::base::words::{percent, rounded};
use crate::model::rose::{Rose, SPEED_CLASSES};
use std::f64::consts::TAU;

const RADIUS: f64 = 130.0;
const MIDDLE: [f64; 2] = [WIDTH / 2.0, TOP + 20.0 + RADIUS];
/// From slow to fast.
const COLOURS: [&str; SPEED_CLASSES] = ["#a6d4ee", "#4a9fd3", "#0a4f7c"];
/// Of a petal, as a share of its sector.
const HALF_WIDTH: f64 = 0.42;

/// `turn` is the share of a circle, clockwise from north.
fn at(turn: f64, radius: f64) -> [f64; 2] {
    let (sin, cos) = (TAU * turn).sin_cos();
    [MIDDLE[0] + radius * sin, MIDDLE[1] - radius * cos]
}

pub(super) fn draw(rose: &Rose) -> Figure {
    let sectors = rose.shares.len();
    let on_sector = |sector: f64, radius: f64| at(sector / sectors as f64, radius);
    let longest = rose.shares.iter().map(|by_speed| by_speed.iter().sum()).fold(0.0, f64::max);
    let scale = Scale::new([0.0, 100.0 * longest], [0.0, RADIUS], false);
    let mut canvas = Canvas::new("Where the wind comes from");
    let rings = scale.ticks(30.0);
    rings.iter().for_each(|(radius, _)| canvas.circle(MIDDLE, *radius, &stroke("#d5d9de", 1.0)));
    for (quarter, name) in ["N", "E", "S", "W"].into_iter().enumerate() {
        let turn = quarter as f64 / 4.0;
        canvas.lines([[MIDDLE, at(turn, RADIUS + 2.0)]], &stroke("#d5d9de", 1.0));
        let [x, y] = at(turn, RADIUS + 13.0);
        canvas.text([x, y + 4.5], r#"text-anchor="middle""#, name);
    }
    for (class, colour) in COLOURS.iter().enumerate().rev() {
        let petal = |(sector, shares): (usize, &[f64; SPEED_CLASSES])| {
            let radius = scale.at(100.0 * shares[..=class].iter().sum::<f64>());
            let [left, right] = [-HALF_WIDTH, HALF_WIDTH].map(|side| on_sector(sector as f64 + side, radius));
            [MIDDLE, left, on_sector(sector as f64, radius), right]
        };
        canvas.lines(rose.shares.iter().enumerate().map(petal), &format!(r#"fill="{colour}""#));
    }
    // The rings' labels go between the petals, where those are shortest.
    let pair =
        |sector: usize| rose.shares[sector].iter().chain(&rose.shares[(sector + 1) % sectors]).sum::<f64>();
    let quietest = (0..sectors).min_by(|&a, &b| pair(a).total_cmp(&pair(b))).unwrap_or(0);
    for (radius, label) in rings.iter().filter(|(radius, _)| *radius > 0.0) {
        let [x, y] = on_sector(quietest as f64 + 0.5, *radius);
        canvas.text(
            [x, y + 4.0],
            &format!(r#"text-anchor="middle" font-size="11" fill="{GREY}""#),
            &format!("{label}%"),
        );
    }
    let labels = speed_labels(rose);
    let mut keys: Vec<(&str, Key<'_>)> = Vec::new();
    for (class, colour) in COLOURS
        .iter()
        .enumerate()
        .filter(|(class, _)| rose.shares.iter().any(|by_speed| by_speed[*class] > 0.0))
    {
        let swatch = move |canvas: &mut Canvas, x: f64, y: f64| {
            canvas.rectangle([x - 8.0, y - 6.0], [16.0, 12.0], &format!(r#"fill="{colour}""#))
        };
        keys.push((&labels[class], Box::new(swatch)));
    }
    if rose.calm > 0.0 {
        canvas.text([14.0, TOP + 4.0], "", &format!("calm: {}", percent(rose.calm)));
    }
    let height = canvas.legend(keys, MIDDLE[1] + RADIUS + 26.0);
    canvas.finish("wind-rose", height)
}

fn speed_labels(rose: &Rose) -> [String; SPEED_CLASSES] {
    let [low, high] = rose.limits.map(|limit| rounded(limit, 2));
    [format!("speed below {low}"), format!("{low} to {high}"), format!("{high} or more")]
}
