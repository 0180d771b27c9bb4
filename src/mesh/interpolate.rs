//! Nodal values from values given at other points.

use super::locate::{Locator, Probe};
use super::{Mesh, Point, bounds, distance, show};
use crate::base::error::{Result, ensure};
use crate::base::words::rounded;
use nalgebra::{Matrix4, Matrix4x3, Vector3, Vector4};
use rayon::prelude::*;
use rstar::RTree;
use rstar::primitives::GeomWithData;
use std::collections::HashSet;

/// Samples that a fit starts with, and whose spread around a sample says how far it reaches.
const NEIGHBOURS: usize = 12;
/// A corner with less weight is there through rounding.
const UNSEEN_WEIGHT: f64 = 1e-9;

/// The values at the mesh's nodes, and whether any had to be interpolated.
///
/// A node takes the sample at its own position if there is one, and otherwise a linear fit to the
/// nearest samples, weighted by inverse distance.
pub(crate) fn to_nodes(mesh: &Mesh, positions: &[Point], values: &[Point]) -> Result<(Vec<Point>, bool)> {
    fill_from_samples(mesh, vec![None; mesh.points.len()], positions, values)
}

/// The same from values at the nodes of other cells, within those. A node outside them gets a fit.
///
/// `source` may be 3D for a 2D mesh, which is then taken to lie at the height `level`. Each value is finite,
/// or NaN where there is none.
pub(crate) fn within_cells(
    mesh: &Mesh,
    source: &Mesh,
    values: &[Point],
    level: f64,
) -> Result<(Vec<Point>, bool)> {
    /// Of the way from a node to the middle of one of its cells.
    const NUDGE: f64 = 0.01;
    let is_valid = |node: usize| !values[node][0].is_nan();
    if source.points == mesh.points && (0..values.len()).all(is_valid) {
        return Ok((values.to_vec(), false));
    }
    let mut sides = mesh.points.clone();
    for cell in mesh.cells() {
        let middle = cell.iter().map(|&node| mesh.point(node)).sum::<Vector3<f64>>() / cell.len() as f64;
        cell.iter().for_each(|&node| sides[node as usize] = mesh.point(node).lerp(&middle, NUDGE).into());
    }
    let locator = Locator::new(source);
    let lifted = |&[x, y, z]: &Point| [x, y, z + level];
    let probe = |(node, side): (&Point, &Point)| {
        let node = lifted(node);
        let probe = nearest_side(&locator, source, &node, &lifted(side))?;
        let probe: Probe = probe.into_iter().filter(|&(_, weight)| weight > UNSEEN_WEIGHT).collect();
        probe
            .iter()
            .all(|&(corner, _)| is_valid(corner))
            .then(|| (value_at_probe(&probe, values), probe.len() > 1))
    };
    let found: Vec<Option<(Point, bool)>> = mesh.points.par_iter().zip(&sides).map(probe).collect();
    let in_plane =
        |node: usize| std::array::from_fn(|k| if k < mesh.dimension { source.points[node][k] } else { 0.0 });
    let (positions, samples): (Vec<Point>, Vec<Point>) =
        (0..values.len()).filter(|&node| is_valid(node)).map(|node| (in_plane(node), values[node])).unzip();
    fill_from_samples(mesh, found, &positions, &samples)
}

fn value_at_probe(probe: &Probe, values: &[Point]) -> Point {
    let total: f64 = probe.iter().map(|&(_, weight)| weight).sum();
    probe
        .iter()
        .map(|&(node, weight)| weight / total * Vector3::from(values[node]))
        .sum::<Vector3<f64>>()
        .into()
}

/// In that cell of those that hold a node which comes nearest to holding `side` too. So a node on a thin wall
/// gets the values of its own side.
fn nearest_side(locator: &Locator<'_>, source: &Mesh, node: &Point, side: &Point) -> Option<Probe> {
    let closeness = |cell: usize| {
        let simplex = source.simplex(source.cell(cell));
        let weights = simplex.barycentric(side);
        (0..simplex.corners).map(|a| weights[a] / simplex.gradients[a].norm()).fold(f64::INFINITY, f64::min)
    };
    let cell = locator
        .holders(node)
        .map(|found| found.cell)
        .max_by(|&a, &b| closeness(a).total_cmp(&closeness(b)).then(b.cmp(&a)))?;
    Some(locator.probe_in(cell, node))
}

/// Gives each node that has no value yet one from scattered samples. A value comes with whether it was
/// interpolated.
fn fill_from_samples(
    mesh: &Mesh,
    known: Vec<Option<(Point, bool)>>,
    positions: &[Point],
    values: &[Point],
) -> Result<(Vec<Point>, bool)> {
    let split = |found: Vec<(Point, bool)>| {
        (found.iter().map(|entry| entry.0).collect(), found.iter().any(|entry| entry.1))
    };
    if let Some(found) = known.iter().copied().collect() {
        return Ok(split(found));
    }
    let is_scattered = known.iter().all(Option::is_none);
    let tolerance = mesh.rounding();
    if is_scattered
        && positions.len() == mesh.points.len()
        && positions.iter().zip(&mesh.points).all(|(a, b)| distance(a, b) <= tolerance)
    {
        return Ok((values.to_vec(), false));
    }
    if is_scattered {
        refuse_rounded(positions, mesh.dimension)?;
        refuse_layers(positions, values, mesh.dimension)?;
    }
    let samples = Samples::new(positions, values, mesh.dimension);
    let ([low, high], [mesh_low, mesh_high]) = (bounds(positions), bounds(&mesh.points));
    let at_node = |node: &Point| -> Result<(Point, bool)> {
        let nearest = samples.around(node).next();
        if let Some(nearest) = nearest.filter(|&i| distance(&positions[i], node) <= tolerance) {
            return Ok((values[nearest], false));
        }
        let in_box = (0..mesh.dimension).all(|k| {
            let margin = 0.1 * (mesh_high[k] - mesh_low[k]) + tolerance;
            (low[k] - margin..=high[k] + margin).contains(&node[k])
        });
        ensure!(
            in_box && nearest.is_some_and(|i| samples.reaches(i, node)),
            ("the points do not cover the mesh: none is near its node at {}", show(node, mesh.dimension)),
            "give values over the whole domain, in the mesh's units"
        );
        Ok((samples.fit(node), true))
    };
    let found: Vec<Result<_>> = mesh
        .points
        .par_iter()
        .zip(known)
        .map(|(node, known)| known.map_or_else(|| at_node(node), Ok))
        .collect();
    Ok(split(found.into_iter().collect::<Result<_>>()?))
}

/// Six digits, the default of many programs, are too few for map coordinates.
fn refuse_rounded(positions: &[Point], dimension: usize) -> Result<()> {
    /// An axis that spans less than this share of its values has at most three digits to vary in.
    const NARROW_AXIS_SHARE: f64 = 1e-3;
    let [low, high] = bounds(positions);
    let is_coarse = |k: usize| {
        high[k] > low[k]
            && high[k] - low[k] < NARROW_AXIS_SHARE * high[k].abs()
            && positions.iter().all(|p| rounded(p[k], 7).parse() == Ok(p[k]))
    };
    let distinct = || positions.iter().map(|p| p.map(f64::to_bits)).collect::<HashSet<_>>().len();
    ensure!(
        !(0..dimension).any(is_coarse) || 4 * distinct() > 3 * positions.len(),
        ("the coordinates are rounded, so that {} points fall on {} places", positions.len(), distinct()),
        "export them with more digits, or subtract an origin from them and from the mesh"
    );
    Ok(())
}

/// A few points may have two values, as on both sides of a thin wall. Many mean several fields in one file.
fn refuse_layers(positions: &[Point], values: &[Point], dimension: usize) -> Result<()> {
    let mut order: Vec<usize> = (0..positions.len()).collect();
    order.sort_unstable_by_key(|&i| positions[i].map(f64::to_bits));
    let differs = |same: &&[usize]| same.iter().any(|&i| values[i] != values[same[0]]);
    let clashes: Vec<&[usize]> =
        order.chunk_by(|&a, &b| positions[a] == positions[b]).filter(differs).collect();
    ensure!(
        4 * clashes.iter().map(|same| same.len()).sum::<usize>() <= positions.len(),
        (
            "{} points have several different values, such as {}",
            clashes.len(),
            show(&positions[clashes[0][0]], dimension)
        ),
        "keep the rows of one time and one level"
    );
    Ok(())
}

struct Samples<'a> {
    positions: &'a [Point],
    values: &'a [Point],
    dimension: usize,
    /// The unit of distance along each axis.
    spacing: Point,
    tree: RTree<GeomWithData<Point, usize>>,
}

impl<'a> Samples<'a> {
    fn new(positions: &'a [Point], values: &'a [Point], dimension: usize) -> Self {
        // Weather grids are much finer in height than across; their own spacing makes neighbours surround a
        // node.
        let levels: [usize; 3] = std::array::from_fn(|k| {
            let mut levels: Vec<f64> = positions.iter().map(|p| p[k]).collect();
            levels.sort_unstable_by(f64::total_cmp);
            levels.dedup();
            levels.len()
        });
        let is_grid =
            levels.iter().map(|&count| count as f64).product::<f64>() <= 2.0 * positions.len() as f64;
        let [low, high] = bounds(positions);
        let spacing: Point = std::array::from_fn(|k| {
            if is_grid && levels[k] > 1 { (high[k] - low[k]) / (levels[k] - 1) as f64 } else { 1.0 }
        });
        let scaled =
            |(i, p): (usize, &Point)| GeomWithData::new(std::array::from_fn(|k| p[k] / spacing[k]), i);
        let tree = RTree::bulk_load(positions.iter().enumerate().map(scaled).collect());
        Self { positions, values, dimension, spacing, tree }
    }

    fn offset(&self, sample: usize, from: &Point) -> Vector3<f64> {
        Vector3::from_fn(|k, _| (self.positions[sample][k] - from[k]) / self.spacing[k])
    }

    fn around(&self, point: &Point) -> impl Iterator<Item = usize> {
        self.tree
            .nearest_neighbor_iter(std::array::from_fn(|k| point[k] / self.spacing[k]))
            .map(|entry| entry.data)
    }

    fn reaches(&self, sample: usize, node: &Point) -> bool {
        let position = &self.positions[sample];
        let farthest = self.around(position).take(NEIGHBOURS + 1).last().unwrap_or(sample);
        self.offset(sample, node).norm() <= self.offset(farthest, position).norm()
    }

    fn fit(&self, node: &Point) -> Point {
        let mut count = NEIGHBOURS;
        loop {
            let near: Vec<usize> = self.around(node).take(count).collect();
            let radius = self.offset(near[near.len() - 1], node).norm();
            let (mut spread, mut normal, mut right) =
                (Matrix4::zeros(), Matrix4::zeros(), Matrix4x3::zeros());
            for &i in &near {
                let offset = self.offset(i, node) / radius;
                let basis = Vector4::new(1.0, offset.x, offset.y, offset.z);
                let weight = (offset.norm_squared() + 1e-4).powi(-2);
                spread += basis * basis.transpose() / near.len() as f64;
                normal += weight * basis * basis.transpose();
                right += weight * basis * Vector3::from(self.values[i]).transpose();
            }
            if self.dimension == 2 {
                (spread[(3, 3)], normal[(3, 3)]) = (1.0, 1.0);
            }
            let spans_space = spread.symmetric_eigenvalues().min() > 1e-4;
            match normal.cholesky() {
                Some(factor) if spans_space => return factor.solve(&right).row(0).transpose().into(),
                _ if count >= 64 * NEIGHBOURS => return (right.row(0) / normal[(0, 0)]).transpose().into(),
                _ => count *= 4,
            }
        }
    }
}

/// The mean, by measure, of the cells' values around each node. NaN where there is none.
pub(crate) fn from_cells(mesh: &Mesh, values: &[Point]) -> Vec<Point> {
    let mut sums = vec![(Vector3::zeros(), 0.0); mesh.points.len()];
    for (cell, value) in mesh.cells().zip(values).filter(|(_, value)| !value[0].is_nan()) {
        let measure = mesh.simplex(cell).measure;
        for &node in cell {
            sums[node as usize].0 += measure * Vector3::from(*value);
            sums[node as usize].1 += measure;
        }
    }
    sums.into_iter().map(|(sum, measure)| (sum / measure).into()).collect()
}
