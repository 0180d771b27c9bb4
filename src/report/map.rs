//! Maps with true proportions: the domain, a field, the wind, sources and sensors.

use super::marks::{arrow, candidate_mark, dots, fixed_mark, place_labels, sensor_mark, source_mark};
use super::page::Figure;
use super::projection::{Palette, Projection, Raster, image, outline};
use super::svg::{BLUE, Canvas, GREY, INK, Key, Scale, TOP, VERMILION, WIDTH, stroke};
use crate::base::words::{escape, rounded};
use crate::mesh::locate::Locator;
use crate::mesh::{Point, bounds};
use crate::model::Source;
use crate::operators::Scene;
use crate::outcome::MeanPlume;
use crate::sites::Sites;

/// The most that a map may be high.
const TALLEST: f64 = 420.0;
/// Of a map that stands alone. A wider drawing would leave its text unreadable on a phone.
const MAGNIFICATION: f64 = 1.5;
/// The mean plume is shaded from its peak down to this share of it.
const FAINTEST_PLUME: f64 = 0.01;
/// Samples of a plume in the open along the map's longer side.
const PLUME_SAMPLES: usize = 100;
const AXES: [&str; 3] = ["x", "y", "z"];
/// With more sensors than this their labels would hide the map.
const LABELLED: usize = 30;
/// More candidates than this are small dots.
const RINGED_CANDIDATES: usize = 400;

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
                let centers = sources.iter().map(|source| source.center);
                let [low, high] =
                    bounds(&Vec::from_iter(centers.chain(bounds(sites.positions.iter().chain(&sites.ends)))));
                let margin = Some(0.06 * crate::mesh::distance(&low, &high))
                    .filter(|&margin| margin > 0.0)
                    .unwrap_or(1.0);
                [low.map(|x| x - margin), high.map(|x| x + margin)]
            }
        };
        let located = scene.map(|scene| (&scene.mesh, Locator::new(&scene.mesh)));
        let view = |&axes: &[usize; 2]| {
            let (projection, pixels) =
                (Projection::new(axes, corners), if sites.dimension == 3 { 110 } else { 600 });
            let rasters = located
                .as_ref()
                .map(|(mesh, locator)| [pixels, 24].map(|longest| projection.raster(mesh, locator, longest)));
            View { projection, rasters }
        };
        // Sources without a mesh stand on flat ground.
        let has_elevation = sites.dimension == 3 && (scene.is_some() || sources.is_empty());
        let views = [[0, 1], [0, 2]][..1 + usize::from(has_elevation)].iter().map(view).collect();
        Some(Self {
            scene,
            sites,
            sources,
            outline: scene.map_or(Vec::new(), |scene| outline(&scene.mesh)),
            views,
        })
    }

    pub fn map(&'a self, title: impl Into<String>) -> Map<'a> {
        Map {
            atlas: self,
            title: title.into(),
            field: None,
            plume: None,
            magnification: 1.0,
            wind: None,
            sensors: None,
            fixed: &[],
        }
    }
}

pub(crate) struct Map<'a> {
    atlas: &'a Atlas<'a>,
    title: String,
    field: Option<(&'a [f64], [f64; 2], &'a str)>,
    plume: Option<&'a MeanPlume>,
    magnification: f64,
    /// What the legend calls it.
    wind: Option<&'a str>,
    sensors: Option<&'a [usize]>,
    /// Among those.
    fixed: &'a [usize],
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

/// On a logarithmic scale.
fn shaded(size: [usize; 2], values: Vec<Option<f64>>) -> String {
    let mut sorted: Vec<f64> = values.iter().flatten().copied().collect();
    sorted.sort_by(f64::total_cmp);
    // Not the very peak, which in the open depends on how near a sample falls to a source.
    let peak = sorted.get(sorted.len() * 199 / 200).map_or(0.0, |&peak| peak).max(f64::MIN_POSITIVE);
    let scale = Scale::new([FAINTEST_PLUME * peak, peak], [0.0, 1.0], true);
    image(size, values.into_iter().map(|value| Some(scale.share(value?))), Palette::Shades)
}

fn place_image(canvas: &mut Canvas, [x, y]: [f64; 2], [width, height]: [f64; 2], address: &str) {
    canvas.add(format!(r#"<image x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" preserveAspectRatio="none" href="{address}"/>"#));
}

impl<'a> Map<'a> {
    /// Nodal values, the range of the colour scale, and its label.
    pub fn field(self, values: &'a [f64], range: [f64; 2], label: &'a str) -> Self {
        Self { field: Some((values, range, label)), ..self }
    }

    pub fn plume(self, plume: Option<&'a MeanPlume>) -> Self {
        Self { plume, ..self }
    }

    pub fn large(self) -> Self {
        Self { magnification: MAGNIFICATION, ..self }
    }

    pub fn wind(self, label: &'a str) -> Self {
        Self { wind: Some(label), ..self }
    }

    pub fn sensors(self, sensors: &'a [usize]) -> Self {
        Self { sensors: Some(sensors), ..self }
    }

    pub fn fixed(self, fixed: &'a [usize]) -> Self {
        Self { fixed, ..self }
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
        // A map that its height limits stands in the middle.
        let left = left + (WIDTH - left - right - zoom * span[0]) / 2.0;
        let x = Scale::new([low[0], high[0]], [left, left + zoom * span[0]], false);
        let frame = Frame { view, x, y: Scale::new([low[1], high[1]], [TOP + zoom * span[1], TOP], false) };

        let mut canvas = Canvas::new(title).magnified(self.magnification);
        canvas.y_axis(&frame.y, [left - 6.0; 2], AXES[axes[1]]);
        let mut bottom = canvas.x_axis(&frame.x, frame.y.pixels[0] + 6.0, AXES[axes[0]]);
        if let Some(address) = self.ground(view, colours) {
            place_image(&mut canvas, [left, TOP], frame.size(), &address);
        }
        canvas.lines(
            self.atlas.outline.iter().map(|edge| edge.map(|end| frame.at(&end))),
            &(stroke(INK, 1.3) + r#" stroke-linecap="round""#),
        );
        if let Some((_, range, label)) = self.field {
            bottom = bottom.max(self.colour_bar(&mut canvas, &frame, range, label));
        }
        let speed = if self.wind.is_some() { self.arrows(&mut canvas, &frame) } else { 0.0 };
        let paths = self.paths(&mut canvas, &frame);
        let mut keys = self.marks(&mut canvas, &frame);
        keys.extend(paths);
        let kind = if self.atlas.views.len() > 1 { "mean " } else { "" };
        let wind_label = format!("{kind}{}, up to {}", self.wind.unwrap_or_default(), rounded(speed, 2));
        if self.plume.is_some() {
            let ramp = image([16, 1], (0..16).map(|k| Some(f64::from(k) / 15.0)), Palette::Shades);
            keys.push((
                "mean plume, over two decades",
                Box::new(move |canvas, x, y| place_image(canvas, [x - 11.0, y - 6.0], [22.0, 12.0], &ramp)),
            ));
        }
        if speed > 0.0 {
            keys.push((
                &wind_label,
                Box::new(|canvas, x, y| canvas.lines([arrow([x, y], [20.0, 0.0])], &stroke(GREY, 1.1))),
            ));
        }
        let height = canvas.legend(keys, bottom);
        canvas.finish(name, height)
    }

    /// The image under the marks: the field, else the plume, else the bare domain.
    fn ground(&self, view: &View, colours: Option<Scale>) -> Option<String> {
        let Some([raster, _]) = &view.rasters else {
            let size = view.projection.size(PLUME_SAMPLES);
            let places =
                Vec::from_iter((0..size[0] * size[1]).map(|index| view.projection.place(size, index)));
            return Some(shaded(size, self.plume?.at(&places)?.into_iter().map(Some).collect()));
        };
        Some(match (self.field.zip(colours), self.plume) {
            (Some(((values, ..), scale)), _) => {
                let shares = raster.values(|node| values[node]).map(|value| Some(scale.share(value?)));
                image(raster.size, shares, Palette::Viridis)
            }
            (None, Some(MeanPlume::Nodal(values))) => {
                shaded(raster.size, raster.values(|node| values[node]).collect())
            }
            (None, _) => image(raster.size, raster.values(|_| 0.0), Palette::Shades),
        })
    }

    /// Returns the first free height below it.
    fn colour_bar(&self, canvas: &mut Canvas, frame: &Frame<'_>, range: [f64; 2], label: &str) -> f64 {
        let (left, height) = (frame.x.pixels[1] + 16.0, frame.size()[1].max(170.0));
        let scale = Scale::new(range, [TOP + height, TOP], false);
        place_image(
            canvas,
            [left, TOP],
            [12.0, height],
            &image([1, 128], (0..128).rev().map(|k| Some(f64::from(k) / 127.0)), Palette::Viridis),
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

    /// Draws the open paths, the chosen ones bold, and returns their key.
    fn paths<'k>(&self, canvas: &mut Canvas, frame: &Frame<'_>) -> Option<(&'k str, Key<'k>)> {
        let sites = self.atlas.sites;
        let sensors = self.sensors.filter(|_| !sites.ends.is_empty())?;
        let line = |sensor: usize| sites.end(sensor).map(|_| sites.path(sensor).map(|end| frame.at(&end)));
        if sites.len() <= RINGED_CANDIDATES {
            canvas.lines((0..sites.len()).filter_map(line), &(stroke(GREY, 0.6) + r#" opacity="0.6""#));
        }
        canvas.lines(sensors.iter().copied().filter_map(line), &stroke(BLUE, 2.2));
        let key =
            |canvas: &mut Canvas, x, y| canvas.lines([[[x - 11.0, y], [x + 11.0, y]]], &stroke(BLUE, 2.2));
        Some(("open path", Box::new(key)))
    }

    /// Draws candidates, sources and sensors, and returns their keys.
    fn marks<'k>(&self, canvas: &mut Canvas, frame: &Frame<'_>) -> Vec<(&'k str, Key<'k>)> {
        let Atlas { sites, sources, .. } = self.atlas;
        let (mut keys, mut labels) = (Vec::<(&str, Key<'_>)>::new(), Vec::new());
        if self.sensors.is_some() && sites.len() > RINGED_CANDIDATES {
            dots(canvas, sites.positions.iter().map(|position| frame.at(position)));
            keys.push((
                "candidates",
                Box::new(|canvas, x, y| dots(canvas, [-8.0, 0.0, 8.0].into_iter().map(|dx| [x + dx, y]))),
            ));
        }
        let mut mark = |point: &Point, draw: fn(&mut Canvas, f64, f64), tip: Option<&str>| {
            let [x, y] = frame.at(point);
            tip.inspect(|tip| canvas.add(format!("<g><title>{}</title>", escape(tip))));
            draw(canvas, x, y);
            tip.inspect(|_| canvas.add("</g>".into()));
            [x, y]
        };
        if self.sensors.is_some() && sites.len() <= RINGED_CANDIDATES {
            for position in &sites.positions {
                mark(position, candidate_mark, None);
            }
            keys.push(("candidate", Box::new(candidate_mark)));
        }
        if self.field.is_none() && !sources.is_empty() {
            for source in *sources {
                let at = mark(&source.center, source_mark, Some(&source.name));
                labels.extend(
                    (2..=LABELLED).contains(&sources.len()).then(|| (at, source.name.clone(), VERMILION)),
                );
            }
            keys.push(("source", Box::new(source_mark)));
        }
        if let Some(sensors) = self.sensors {
            for &sensor in sensors {
                let symbol = if self.fixed.contains(&sensor) { fixed_mark } else { sensor_mark };
                let at = mark(&sites.positions[sensor], symbol, Some(&sites.label(sensor)));
                labels.extend(
                    (sensors.len() <= LABELLED)
                        .then(|| (at, sites.name(sensor).map_or(sensor.to_string(), String::from), INK)),
                );
            }
            keys.push((if self.fixed.is_empty() { "sensor" } else { "new sensor" }, Box::new(sensor_mark)));
            if !self.fixed.is_empty() {
                keys.push(("fixed sensor", Box::new(fixed_mark)));
            }
        }
        place_labels(canvas, &labels);
        keys
    }
}
