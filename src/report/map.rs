//! Maps with true proportions: the domain, a field, the wind, sources and sensors.

use super::page::Figure;
use super::projection::{Projection, Raster, image, outline};
use super::svg::{BLUE, Canvas, GREY, INK, Key, Scale, TOP, VERMILION, WIDTH, shortened, stroke};
use crate::mesh::locate::Locator;
use crate::mesh::{Point, bounds};
use crate::model::Source;
use crate::operators::Scene;
use crate::sites::Sites;
use crate::words::{escape, rounded};

const TALLEST: f64 = 420.0;
const AXES: [&str; 3] = ["x", "y", "z"];
/// With more sensors than this their labels would hide the map.
const LABELLED: usize = 30;
const SHOWN_CANDIDATES: usize = 2000;

struct View {
    projection: Projection,
    /// For fields, and for arrows.
    rasters: Option<[Raster; 2]>,
}

/// All that the maps of one problem share. In 3D each map is a plan and an elevation.
pub(crate) struct Atlas<'a> {
    scene: Option<&'a Scene>,
    sites: &'a Sites,
    sources: &'a [Source],
    outline: Vec<[Point; 2]>,
    views: Vec<View>,
}

impl<'a> Atlas<'a> {
    /// `None` if nothing has a position.
    pub fn new(scene: Option<&'a Scene>, sites: &'a Sites, sources: &'a [Source]) -> Option<Self> {
        let corners = match scene {
            Some(scene) => bounds(&scene.mesh.points),
            None if sites.dimension == 0 => return None,
            None => {
                let [low, high] = bounds(&sites.positions);
                let margin = Some(0.06 * crate::mesh::distance(&low, &high))
                    .filter(|&margin| margin > 0.0)
                    .unwrap_or(1.0);
                [low.map(|x| x - margin), high.map(|x| x + margin)]
            }
        };
        let located = scene.map(|scene| (&scene.mesh, Locator::new(&scene.mesh)));
        let view = |&axes: &[usize; 2]| {
            let (projection, pixels) =
                (Projection::new(axes, corners), if sites.dimension == 3 { 110 } else { 400 });
            let rasters = located
                .as_ref()
                .map(|(mesh, locator)| [pixels, 24].map(|longest| projection.raster(mesh, locator, longest)));
            View { projection, rasters }
        };
        let views = [[0, 1], [0, 2]][..if sites.dimension == 3 { 2 } else { 1 }].iter().map(view).collect();
        Some(Self {
            scene,
            sites,
            sources,
            outline: scene.map_or(Vec::new(), |scene| outline(&scene.mesh)),
            views,
        })
    }

    pub fn map(&'a self, title: impl Into<String>) -> Map<'a> {
        Map { atlas: self, title: title.into(), field: None, wind: false, sensors: None }
    }
}

pub(crate) struct Map<'a> {
    atlas: &'a Atlas<'a>,
    title: String,
    field: Option<(&'a [f64], [f64; 2], &'a str)>,
    wind: bool,
    sensors: Option<&'a [usize]>,
}

/// Where a view lies on the canvas.
struct Frame<'a> {
    view: &'a View,
    x: Scale,
    y: Scale,
}

impl Frame<'_> {
    fn at(&self, point: &Point) -> [f64; 2] {
        let [across, up] = self.view.projection.axes;
        [self.x.at(point[across]), self.y.at(point[up])]
    }

    fn size(&self) -> [f64; 2] {
        [self.x.pixels[1] - self.x.pixels[0], self.y.pixels[0] - self.y.pixels[1]]
    }
}

fn place_image(canvas: &mut Canvas, [x, y]: [f64; 2], [width, height]: [f64; 2], address: &str) {
    canvas.add(format!(r#"<image x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" preserveAspectRatio="none" href="{address}"/>"#));
}

fn source_mark(canvas: &mut Canvas, x: f64, y: f64) {
    let corner = |k: usize| {
        let (radius, angle) =
            (if k.is_multiple_of(2) { 11.0 } else { 4.6 }, k as f64 * std::f64::consts::PI / 5.0);
        [x + radius * angle.sin(), y - radius * angle.cos()]
    };
    canvas.lines([(0..=10).map(corner)], &format!(r#"fill="{VERMILION}" stroke="white""#));
}

fn sensor_mark(canvas: &mut Canvas, x: f64, y: f64) {
    canvas.rectangle(
        [x - 5.5, y - 5.5],
        [11.0, 11.0],
        &format!(r#"fill="{BLUE}" stroke="white" stroke-width="1.5""#),
    );
}

fn candidate_mark(canvas: &mut Canvas, x: f64, y: f64) {
    canvas.circle([x, y], 2.4, r##"fill="white" stroke="#58606a""##);
}

/// An arrow centred on a point.
fn arrow([x, y]: [f64; 2], [dx, dy]: [f64; 2]) -> [[f64; 2]; 5] {
    let tip = [x + dx / 2.0, y + dy / 2.0];
    let barb = |side: f64| [tip[0] - 0.32 * dx - side * 0.17 * dy, tip[1] - 0.32 * dy + side * 0.17 * dx];
    [[x - dx / 2.0, y - dy / 2.0], tip, barb(1.0), tip, barb(-1.0)]
}

impl<'a> Map<'a> {
    /// Nodal values, the range of the colour scale, and its label.
    pub fn field(self, values: &'a [f64], range: [f64; 2], label: &'a str) -> Self {
        Self { field: Some((values, range, label)), ..self }
    }

    pub fn wind(self) -> Self {
        Self { wind: true, ..self }
    }

    pub fn sensors(self, sensors: &'a [usize]) -> Self {
        Self { sensors: Some(sensors), ..self }
    }

    pub fn draw(&self, name: &str) -> Vec<Figure> {
        match &self.atlas.views[..] {
            [only] => vec![self.draw_view(only, name, &self.title)],
            views => {
                let named = views.iter().zip(["plan", "elevation"]);
                named
                    .map(|(view, kind)| {
                        self.draw_view(view, &format!("{name}-{kind}"), &format!("{} ({kind})", self.title))
                    })
                    .collect()
            }
        }
    }

    fn draw_view(&self, view: &View, name: &str, title: &str) -> Figure {
        let (Projection { axes, low, high }, span) = (&view.projection, view.projection.span());
        let colours = self.field.map(|field| Scale::new(field.1, [TALLEST, 0.0], false));
        let left = 46.0 + Scale::new([low[1], high[1]], [TALLEST, 0.0], false).label_width();
        let right = colours.map_or(24.0, |scale| 66.0 + scale.label_width());
        let zoom = ((WIDTH - left - right) / span[0]).min(TALLEST / span[1]);
        let x = Scale::new([low[0], high[0]], [left, left + zoom * span[0]], false);
        let frame = Frame { view, x, y: Scale::new([low[1], high[1]], [TOP + zoom * span[1], TOP], false) };

        let mut canvas = Canvas::new(title);
        canvas.y_axis(&frame.y, [left - 6.0; 2], AXES[axes[1]]);
        let mut bottom = canvas.x_axis(&frame.x, frame.y.pixels[0] + 6.0, AXES[axes[0]]);
        if let Some([raster, _]) = &view.rasters {
            let address = match (self.field, colours) {
                (Some((values, ..)), Some(scale)) => image(
                    raster.size,
                    raster.values(|node| values[node]).map(|v| v.map(|v| scale.share(v))),
                    None,
                ),
                _ => image(raster.size, raster.values(|_| 0.0), Some([238, 242, 246])),
            };
            place_image(&mut canvas, [left, TOP], frame.size(), &address);
        }
        canvas.lines(
            self.atlas.outline.iter().map(|edge| edge.map(|end| frame.at(&end))),
            &(stroke(INK, 1.3) + r#" stroke-linecap="round""#),
        );
        if let Some((_, range, label)) = self.field {
            bottom = bottom.max(self.colour_bar(&mut canvas, &frame, range, label));
        }
        let speed = if self.wind { self.arrows(&mut canvas, &frame) } else { 0.0 };
        let (mut keys, wind_label) = (
            self.marks(&mut canvas, &frame),
            format!(
                "{}wind, up to {}",
                if self.atlas.views.len() > 1 { "mean " } else { "" },
                rounded(speed, 2)
            ),
        );
        if speed > 0.0 {
            keys.push((
                &wind_label,
                Box::new(|canvas, x, y| canvas.lines([arrow([x, y], [20.0, 0.0])], &stroke(GREY, 1.1))),
            ));
        }
        let height = canvas.legend(keys, bottom);
        canvas.finish(name, height)
    }

    /// Returns the first free height below it.
    fn colour_bar(&self, canvas: &mut Canvas, frame: &Frame<'_>, range: [f64; 2], label: &str) -> f64 {
        let (left, height) = (frame.x.pixels[1] + 16.0, frame.size()[1].max(170.0));
        let scale = Scale::new(range, [TOP + height, TOP], false);
        place_image(
            canvas,
            [left, TOP],
            [12.0, height],
            &image([1, 128], (0..128).rev().map(|k| Some(f64::from(k) / 127.0)), None),
        );
        scale.ticks(45.0).iter().for_each(|(pixel, text)| canvas.text([left + 17.0, pixel + 4.5], "", text));
        let label = if self.atlas.views.len() > 1 { format!("{label}, mean in depth") } else { label.into() };
        canvas.upright_text([left + 36.0 + scale.label_width(), TOP + height / 2.0], &label);
        TOP + height + 10.0
    }

    /// Returns the highest speed shown.
    fn arrows(&self, canvas: &mut Canvas, frame: &Frame<'_>) -> f64 {
        let (Some(scene), Some([_, raster])) = (self.atlas.scene, &frame.view.rasters) else { return 0.0 };
        let projection = &frame.view.projection;
        let [across, up] = projection.axes.map(|axis| raster.values(move |node| scene.velocity[node][axis]));
        let winds: Vec<(usize, f64, f64)> =
            across.zip(up).enumerate().filter_map(|(index, (u, v))| Some((index, u?, v?))).collect();
        let fastest = winds.iter().map(|wind| wind.1.hypot(wind.2)).fold(0.0, f64::max);
        // In 3D, opposite flows can cancel along the line of sight, and leave nothing worth showing.
        if fastest < 0.03 * crate::linalg::largest(scene.velocity.as_flattened()) {
            return 0.0;
        }
        let pitch = frame.size()[0] / raster.size[0] as f64;
        let arrows =
            winds.iter().filter(|wind| wind.1.hypot(wind.2) > 0.01 * fastest).map(|&(index, u, v)| {
                // Lengths grow with the root of the speed, so that slow eddies stay visible.
                let ([x, y], stretch) =
                    (projection.place(raster.size, index), pitch / (u.hypot(v) * fastest).sqrt());
                arrow([frame.x.at(x), frame.y.at(y)], [u * stretch, -v * stretch])
            });
        canvas.lines(arrows, &stroke(GREY, 1.0));
        fastest
    }

    /// Draws candidates, sources and sensors, and returns their keys.
    fn marks<'k>(&self, canvas: &mut Canvas, frame: &Frame<'_>) -> Vec<(&'k str, Key<'k>)> {
        let Atlas { sites, sources, .. } = self.atlas;
        let (mut keys, mut labels) = (Vec::<(&str, Key<'_>)>::new(), Vec::new());
        let mut mark = |point: &Point, draw: fn(&mut Canvas, f64, f64), tip: Option<&str>| {
            let [x, y] = frame.at(point);
            tip.inspect(|tip| canvas.add(format!("<g><title>{}</title>", escape(tip))));
            draw(canvas, x, y);
            tip.inspect(|_| canvas.add("</g>".into()));
            [x, y]
        };
        if self.sensors.is_some() && sites.len() <= SHOWN_CANDIDATES {
            for position in &sites.positions {
                mark(position, candidate_mark, None);
            }
            keys.push(("candidate", Box::new(candidate_mark)));
        }
        if self.field.is_none() && !sources.is_empty() {
            for source in *sources {
                let at = mark(&source.center, source_mark, Some(&source.name));
                labels.extend((sources.len() > 1).then(|| (at, source.name.clone(), VERMILION)));
            }
            keys.push(("source", Box::new(source_mark)));
        }
        if let Some(sensors) = self.sensors {
            for &sensor in sensors {
                let at = mark(&sites.positions[sensor], sensor_mark, Some(&sites.label(sensor)));
                labels.extend(
                    (sensors.len() <= LABELLED)
                        .then(|| (at, sites.name(sensor).map_or(sensor.to_string(), String::from), INK)),
                );
            }
            keys.push(("sensor", Box::new(sensor_mark)));
        }
        place_labels(canvas, &labels);
        keys
    }
}

/// Puts each label above, below or beside its mark, wherever it covers nothing. One that fits nowhere
/// is left to the mark's tooltip.
fn place_labels(canvas: &mut Canvas, labels: &[([f64; 2], String, &str)]) {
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
