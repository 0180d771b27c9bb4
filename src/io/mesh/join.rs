//! Nodes that separate cells or partitions merely repeat.

use crate::base::disjoint_sets::DisjointSets;
use rstar::RTree;
use rstar::primitives::GeomWithData;

/// Of the mesh's diagonal, as when a position is written with seven digits.
const POSITION_ROUNDING: f64 = 5e-7;
/// Nodes are never joined across more than this share of the shortest side of any cell.
const SHARE_OF_A_SIDE: f64 = 0.01;

/// For each node, the first that is at its place in another part of the mesh, or else itself.
///
/// Coincident nodes within one connected part stay apart, since they are the two sides of a thin wall.
pub(super) fn representatives<'a>(points: &[[f64; 3]], cells: impl Iterator<Item = &'a [u32]>) -> Vec<u32> {
    let mut representatives: Vec<u32> = (0..points.len() as u32).collect();
    let mut parts = DisjointSets::new(points.len());
    let mut is_used = vec![false; points.len()];
    let mut shortest = f64::INFINITY;
    for cell in cells {
        let nodes = || cell.iter().map(|&node| node as usize).filter(|&node| node < points.len());
        for (a, b) in nodes().zip(nodes().skip(1)) {
            parts.join(a, b);
            [is_used[a], is_used[b]] = [true; 2];
            shortest = Some(distance(&points[a], &points[b]))
                .filter(|&side| side > 0.0)
                .map_or(shortest, |side| side.min(shortest));
        }
    }
    let used: Vec<usize> = (0..points.len()).filter(|&node| is_used[node]).collect();
    let part: Vec<usize> = (0..points.len()).map(|node| parts.find(node)).collect();
    let reach = used.iter().map(|&node| distance(&points[node], &points[used[0]])).fold(0.0, f64::max);
    // The tree cannot take distances whose squares overflow.
    if used.iter().all(|&node| part[node] == part[used[0]]) || reach > 1e100 {
        return representatives;
    }
    let tolerance = (POSITION_ROUNDING * reach).min(SHARE_OF_A_SIDE * shortest);
    let tree = RTree::bulk_load(used.iter().map(|&node| GeomWithData::new(points[node], node)).collect());
    let mut is_done = vec![false; points.len()];
    for &first in &used {
        if is_done[first] {
            continue;
        }
        for node in tree.locate_within_distance(points[first], tolerance * tolerance).map(|entry| entry.data)
        {
            if !std::mem::replace(&mut is_done[node], true) && part[node] != part[first] {
                representatives[node] = first as u32;
            }
        }
    }
    representatives
}

fn distance(a: &[f64; 3], b: &[f64; 3]) -> f64 {
    (0..3).map(|k| (a[k] - b[k]).powi(2)).sum::<f64>().sqrt()
}
