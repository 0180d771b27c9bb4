//! Cells of any shape as simplices that meet face to face.

use super::shape::{END_OF_FACE, Shape};
use nalgebra::Vector3;

/// Ears are clipped in cubic time.
const MOST_CORNERS: usize = 200;

pub(super) struct Splitter<'a> {
    pub points: &'a [[f64; 3]],
    /// Of the mesh.
    pub dimension: usize,
}

/// Strips turn, and larger cells stand in for smaller ones, by repeating a node.
pub(super) fn are_distinct(nodes: &[u32]) -> bool {
    nodes.iter().enumerate().all(|(k, node)| !nodes[..k].contains(node))
}

/// A face's triangles, from its lowest node. Both cells that have the face then cut it alike.
fn fan(face: &[u32]) -> impl Iterator<Item = [u32; 3]> {
    let first = (0..face.len()).min_by_key(|&k| face[k]).unwrap_or(0);
    let at = move |k: usize| face[(first + k) % face.len()];
    (2..face.len()).map(move |k| [at(0), at(k - 1), at(k)]).filter(|triangle| are_distinct(triangle))
}

/// The cone from a solid's lowest node to the faces that lack it. It cuts the others as `fan` does.
fn cone(faces: &[Vec<u32>], simplices: &mut Vec<u32>) {
    let Some(&apex) = faces.iter().flatten().min() else { return };
    for [a, b, c] in faces.iter().filter(|face| !face.contains(&apex)).flat_map(|face| fan(face)) {
        simplices.extend([apex, a, b, c]);
    }
}

impl Splitter<'_> {
    fn point(&self, node: u32) -> Vector3<f64> {
        self.points[node as usize].into()
    }

    /// `None` if the sides of a polygon cross.
    pub fn split(&self, shape: Shape, corners: &[u32], simplices: &mut Vec<u32>) -> Option<()> {
        let triangles: Vec<[u32; 3]> = match (shape, corners) {
            (Shape::TriangleStrip, _) => {
                corners.windows(3).map(|nodes| [nodes[0], nodes[1], nodes[2]]).collect()
            }
            (Shape::Quadrilateral, &[a, b, c, d]) | (Shape::Pixel, &[a, b, d, c]) => match self.dimension {
                2 => self.halves([a, b, c, d])?.into(),
                _ => fan(&[a, b, c, d]).collect(),
            },
            (Shape::Polygon, _) if self.dimension == 2 => self.ears(corners.to_vec())?,
            (Shape::Polygon, _) => fan(corners).collect(),
            _ => {
                self.split_other(shape, corners, simplices);
                return Some(());
            }
        };
        simplices.extend(triangles.iter().filter(|triangle| are_distinct(*triangle)).flatten());
        Some(())
    }

    fn split_other(&self, shape: Shape, corners: &[u32], simplices: &mut Vec<u32>) {
        let face = |places: &&[usize]| places.iter().map(|&place| corners[place]).collect();
        match shape {
            Shape::Line | Shape::Triangle | Shape::Tetrahedron => simplices.extend(corners),
            Shape::Polyline => simplices.extend(corners.windows(2).flatten()),
            Shape::Polyhedron => cone(
                &Vec::from_iter(corners.split(|&node| node == END_OF_FACE).map(<[u32]>::to_vec)),
                simplices,
            ),
            _ => cone(&Vec::from_iter(shape.faces().iter().map(face)), simplices),
        }
    }

    /// Cuts a quadrilateral along the diagonal that lies inside it and gives the better triangles.
    fn halves(&self, [a, b, c, d]: [u32; 4]) -> Option<[[u32; 3]; 2]> {
        // Negative if the halves face opposite ways; large for even halves and a short diagonal.
        let merit = |nodes: [u32; 4]| {
            let [from, left, to, right] = nodes.map(|node| self.point(node));
            let diagonal = to - from;
            (left - from).cross(&diagonal).dot(&diagonal.cross(&(right - from))) / diagonal.norm_squared()
        };
        let (first, second) = (merit([a, b, c, d]), merit([b, c, d, a]));
        if first < 0.0 && second < 0.0 {
            return None;
        }
        // The margin keeps rounding from choosing the diagonal of a rectangle.
        Some(if second > first + 1e-6 * first.abs() {
            [[b, c, d], [b, d, a]]
        } else {
            [[a, b, c], [a, c, d]]
        })
    }

    /// Cuts off one corner after another, the roundest first.
    fn ears(&self, mut ring: Vec<u32>) -> Option<Vec<[u32; 3]>> {
        let area =
            |[a, b, c]: [u32; 3]| (self.point(b) - self.point(a)).cross(&(self.point(c) - self.point(a)));
        let normal = ring[1..]
            .windows(2)
            .map(|side| area([ring[0], side[0], side[1]]))
            .sum::<Vector3<f64>>()
            .normalize();
        let mut triangles = Vec::new();
        while (4..=MOST_CORNERS).contains(&ring.len()) {
            let ear = |k: usize| [ring.len() - 1, 0, 1].map(|step| ring[(k + step) % ring.len()]);
            let roundness = |k: usize| {
                let [a, b, c] = ear(k);
                let size: f64 = [(a, b), (b, c), (c, a)]
                    .map(|(p, q)| (self.point(p) - self.point(q)).norm_squared())
                    .iter()
                    .sum();
                // A node on the cut would be left hanging.
                let covers = |&p: &u32| {
                    [[a, b, p], [b, c, p], [c, a, p]]
                        .iter()
                        .all(|&part| area(part).dot(&normal) >= -1e-9 * size)
                };
                if ring.iter().filter(|p| ![a, b, c].contains(p)).any(covers) {
                    0.0
                } else {
                    area([a, b, c]).dot(&normal) / size
                }
            };
            let (best, _) = (0..ring.len())
                .map(|k| (k, roundness(k)))
                .filter(|ear| ear.1 > 0.0)
                .max_by(|a, b| a.1.total_cmp(&b.1))?;
            triangles.push(ear(best));
            ring.remove(best);
        }
        triangles.push(ring.try_into().ok()?);
        Some(triangles)
    }
}
