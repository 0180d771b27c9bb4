//! Halving every edge of a mesh.

use super::{Mesh, Point, distance};
use crate::io::mesh_file::Boundary;
use std::collections::HashMap;

/// A coarse mesh, whose nodes come first in a finer one.
pub(crate) struct Coarse {
    pub mesh: Mesh,
    /// For each later node, the two earlier ones that it lies between.
    parents: Vec<[u32; 2]>,
}

impl Coarse {
    /// Also returns the mesh with its edges halved so many times.
    pub fn refine(mesh: Mesh, times: usize) -> (Self, Mesh) {
        let mut parents = Vec::new();
        let fine = (0..times).fold(mesh.clone(), |fine, _| halved(fine, &mut parents));
        (Self { mesh, parents }, fine)
    }

    /// The same piecewise linear field on the fine mesh.
    pub fn prolong(&self, mut values: Vec<Point>) -> Vec<Point> {
        for &[a, b] in &self.parents {
            values.push(middle(values[a as usize], values[b as usize]));
        }
        values
    }
}

fn middle(a: Point, b: Point) -> Point {
    std::array::from_fn(|k| (a[k] + b[k]) / 2.0)
}

struct Splitter<'a> {
    points: Vec<Point>,
    parents: &'a mut Vec<[u32; 2]>,
    midpoints: HashMap<[u32; 2], u32>,
}

impl Splitter<'_> {
    fn midpoint(&mut self, a: u32, b: u32) -> u32 {
        *self.midpoints.entry([a.min(b), a.max(b)]).or_insert_with(|| {
            self.points.push(middle(self.points[a as usize], self.points[b as usize]));
            self.parents.push([a, b]);
            self.points.len() as u32 - 1
        })
    }

    /// The children of an edge, a triangle or a tetrahedron.
    fn split(&mut self, simplex: &[u32]) -> Vec<u32> {
        let mut children = Vec::new();
        for &corner in simplex {
            children.extend(
                simplex
                    .iter()
                    .map(|&other| if other == corner { corner } else { self.midpoint(corner, other) }),
            );
        }
        match *simplex {
            [a, b, c] => children.extend([self.midpoint(a, b), self.midpoint(b, c), self.midpoint(c, a)]),
            [a, b, c, d] => {
                // The octahedron in the middle is cut along its shortest diagonal.
                let mut diagonals = [[a, b, c, d], [a, c, b, d], [a, d, b, c]]
                    .map(|[p, q, r, s]| [self.midpoint(p, q), self.midpoint(r, s)]);
                let length =
                    |&[p, q]: &[u32; 2]| distance(&self.points[p as usize], &self.points[q as usize]);
                diagonals.sort_by(|first, second| length(first).total_cmp(&length(second)));
                let [[top, bottom], across, along] = diagonals;
                children.extend(across.iter().flat_map(|&p| along.map(|q| [top, bottom, p, q])).flatten());
            }
            _ => {}
        }
        children
    }
}

fn halved(mesh: Mesh, parents: &mut Vec<[u32; 2]>) -> Mesh {
    let Mesh { dimension, points, cells, boundaries, .. } = mesh;
    let mut splitter = Splitter { points, parents, midpoints: HashMap::new() };
    let mut split_all = |nodes: &[u32], corners: usize| {
        nodes.chunks_exact(corners).flat_map(|simplex| splitter.split(simplex)).collect()
    };
    let cells = split_all(&cells, dimension + 1);
    let boundaries = boundaries
        .into_iter()
        .map(|boundary| Boundary { facets: split_all(&boundary.facets, dimension), ..boundary })
        .collect();
    Mesh {
        dimension,
        node_labels: (0..splitter.points.len() as u64).collect(),
        points: splitter.points,
        cells,
        boundaries,
    }
}
