//! Many quantities in one figure, each with its range before and after measuring.

use super::page::Figure;
use super::svg::{BLUE, CHARACTER, Canvas, INK, Key, Scale, TOP, WIDTH, extent, shortened, stroke};

/// With more rows than this there is no room for their names.
const NAMED_ROWS: usize = 40;
const LONGEST_NAME: usize = 26;
const ROW_PITCH: f64 = 20.0;
const BEFORE: &str = "#c9ced4";

pub(crate) struct Row {
    pub name: String,
    pub before: [f64; 2],
    pub after: [f64; 2],
    pub estimate: Option<f64>,
}

pub(crate) fn draw(name: &str, title: &str, quantity: &str, rows: &[Row]) -> Figure {
    let is_named = rows.len() <= NAMED_ROWS;
    let pitch = ROW_PITCH * (NAMED_ROWS as f64 / rows.len() as f64).min(1.0);
    let longest =
        rows.iter().map(|row| row.name.chars().count().min(LONGEST_NAME)).max().filter(|_| is_named);
    let left = 30.0 + CHARACTER * longest.unwrap_or(0) as f64;
    let x = Scale::new(
        extent(rows.iter().flat_map(|row| [row.before, row.after]).flatten()),
        [left, WIDTH - 30.0],
        false,
    );
    let mut canvas = Canvas::new(title);
    for (index, row) in rows.iter().enumerate() {
        let middle = TOP + (index as f64 + 0.5) * pitch;
        for ([low, high], colour, height) in
            [(row.before, BEFORE, 0.8 * pitch), (row.after, BLUE, 0.5 * pitch)]
        {
            canvas.rectangle(
                [x.at(low), middle - height / 2.0],
                [(x.at(high) - x.at(low)).max(1.0), height],
                &format!(r#"fill="{colour}""#),
            );
        }
        if let Some(estimate) = row.estimate {
            canvas
                .lines([[-0.4, 0.4].map(|side| [x.at(estimate), middle + side * pitch])], &stroke(INK, 1.5));
        }
        if is_named {
            canvas.text(
                [left - 8.0, middle + 4.5],
                r#"text-anchor="end""#,
                &shortened(&row.name, LONGEST_NAME),
            );
        }
    }
    let height = rows.len() as f64 * pitch;
    if !is_named {
        canvas.upright_text([left - 10.0, TOP + height / 2.0], "the parameters, from the top down");
    }
    let bottom = canvas.x_axis(&x, TOP + height + 4.0, quantity);
    let swatch = |colour: &'static str| -> Key<'static> {
        Box::new(move |canvas, x, y| {
            canvas.rectangle([x - 10.0, y - 5.0], [20.0, 10.0], &format!(r#"fill="{colour}""#))
        })
    };
    let height = canvas.legend(vec![("before", swatch(BEFORE)), ("after", swatch(BLUE))], bottom);
    canvas.finish(name, height)
}
