//! A mesh seen along one axis: its outline, and nodal fields as pixels.

use crate::mesh::locate::{Locator, Probe};
use crate::mesh::{Mesh, Point, bounds};
use base64::Engine;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Stops of the viridis colour map, which reads the same to colour-blind eyes and in grey.
const VIRIDIS: [[f64; 3]; 9] = [
    [68.0, 1.0, 84.0],
    [71.0, 44.0, 122.0],
    [59.0, 81.0, 139.0],
    [44.0, 113.0, 142.0],
    [33.0, 144.0, 141.0],
    [39.0, 173.0, 129.0],
    [92.0, 200.0, 99.0],
    [170.0, 220.0, 50.0],
    [253.0, 231.0, 37.0],
];
/// From the land's own grey to an orange that marks stay visible on.
const SHADES: [[f64; 3]; 3] = [[238.0, 242.0, 246.0], [252.0, 224.0, 170.0], [240.0, 150.0, 60.0]];
const COLOUR_LEVELS: usize = 128;

#[derive(Clone, Copy)]
pub(super) enum Palette {
    Viridis,
    Shades,
}

impl Palette {
    fn colour(self, level: usize) -> [u8; 3] {
        let stops: &[[f64; 3]] = match self {
            Self::Viridis => &VIRIDIS,
            Self::Shades => &SHADES,
        };
        let position = level as f64 / (COLOUR_LEVELS - 1) as f64 * (stops.len() - 1) as f64;
        let stop = (position as usize).min(stops.len() - 2);
        [0, 1, 2].map(|k| {
            (stops[stop][k] + (position - stop as f64) * (stops[stop + 1][k] - stops[stop][k])) as u8
        })
    }
}

pub(super) struct Projection {
    /// The axes that run across and up.
    pub axes: [usize; 2],
    pub low: [f64; 2],
    pub high: [f64; 2],
}

/// Samples in rows from the top.
pub(super) struct Raster {
    pub size: [usize; 2],
    /// Empty outside the mesh.
    samples: Vec<Probe>,
}

impl Projection {
    pub fn new(axes: [usize; 2], [low, high]: [Point; 2]) -> Self {
        Self { axes, low: axes.map(|k| low[k]), high: axes.map(|k| high[k]) }
    }

    pub fn span(&self) -> [f64; 2] {
        [0, 1].map(|k| self.high[k] - self.low[k])
    }

    /// The middle of a raster's sample.
    pub fn place(&self, size: [usize; 2], index: usize) -> [f64; 2] {
        let share = [(index % size[0]) as f64 + 0.5, (size[1] - index / size[0]) as f64 - 0.5];
        [0, 1].map(|k| self.low[k] + share[k] / size[k] as f64 * self.span()[k])
    }

    /// Of a raster with so many samples along the longer side.
    pub fn size(&self, longest: usize) -> [usize; 2] {
        let span = self.span();
        span.map(|side| (longest as f64 * side / span[0].max(span[1])).round().max(1.0) as usize)
    }

    /// `longest` samples along the longer side. In 3D each is the mean along the line of sight.
    pub fn raster(&self, mesh: &Mesh, locator: &Locator<'_>, longest: usize) -> Raster {
        let [low, high] = bounds(&mesh.points);
        let depth = 3 - self.axes[0] - self.axes[1];
        let size = self.size(longest);
        let layers = if mesh.dimension == 3 { 12 } else { 1 };
        let sample = |index: usize| {
            let mut point = [0.0; 3];
            self.axes.into_iter().zip(self.place(size, index)).for_each(|(axis, x)| point[axis] = x);
            let at_layer = |layer: usize| {
                point[depth] = low[depth] + (layer as f64 + 0.5) / layers as f64 * (high[depth] - low[depth]);
                locator.probe(&point)
            };
            let probes: Vec<_> = (0..layers).filter_map(at_layer).collect();
            probes.iter().flatten().map(|&(node, weight)| (node, weight / probes.len() as f64)).collect()
        };
        Raster { size, samples: (0..size[0] * size[1]).into_par_iter().map(sample).collect() }
    }
}

impl Raster {
    pub fn values(&self, at_node: impl Fn(usize) -> f64) -> impl Iterator<Item = Option<f64>> {
        self.samples.iter().map(move |sample| {
            (!sample.is_empty()).then(|| sample.iter().map(|&(node, weight)| weight * at_node(node)).sum())
        })
    }
}

/// A PNG of values from 0 to 1 as a data address, transparent where there is no value. Unlike one
/// polygon a cell, it stays small for any mesh.
pub(super) fn image(size: [usize; 2], values: impl Iterator<Item = Option<f64>>, palette: Palette) -> String {
    let pixels: Vec<u8> = values
        .map(|value| value.map_or(0, |value| 1 + (value * (COLOUR_LEVELS - 1) as f64).round() as u8))
        .collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, size[0] as u32, size[1] as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(
        [255; 3]
            .into_iter()
            .chain((0..COLOUR_LEVELS).flat_map(|level| palette.colour(level)))
            .collect::<Vec<u8>>(),
    );
    encoder.set_trns(vec![0]);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(&pixels))
        .expect("the pixels fill the image");
    format!("data:image/png;base64,{}", base64::engine::general_purpose::STANDARD.encode(bytes))
}

/// The boundary's edges in 2D. In 3D, those at which the boundary folds.
pub(super) fn outline(mesh: &Mesh) -> Vec<[Point; 2]> {
    let (facets, ends) =
        (mesh.outer_facets(), |a: u32, b: u32| [a, b].map(|node| mesh.points[node as usize]));
    if mesh.dimension == 2 {
        return facets.chunks_exact(2).map(|edge| ends(edge[0], edge[1])).collect();
    }
    let mut normals = BTreeMap::<_, Vec<_>>::new();
    for &[a, b, c] in facets.as_chunks().0 {
        let normal = (mesh.point(b) - mesh.point(a)).cross(&(mesh.point(c) - mesh.point(a))).normalize();
        [(a, b), (a, c), (b, c)].into_iter().for_each(|edge| normals.entry(edge).or_default().push(normal));
    }
    let folds = normals
        .into_iter()
        .filter(|(_, normals)| normals.iter().any(|normal| normal.dot(&normals[0]).abs() < 0.9));
    folds.map(|((a, b), _)| ends(a, b)).collect()
}
