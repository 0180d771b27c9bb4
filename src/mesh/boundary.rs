//! The outer facets of a mesh, and the names by which users choose among them.

use super::{Mesh, bounds};
use crate::error::{Result, bail, ensure};

impl Mesh {
    /// The facets that belong to one cell only, `dimension` nodes each.
    pub fn outer_facets(&self) -> Vec<u32> {
        let d = self.dimension;
        let mut facets = Vec::with_capacity(self.cells.len());
        for cell in self.cells() {
            for opposite in 0..=d {
                let mut facet = [0; 3];
                (0..d).for_each(|a| facet[a] = cell[(opposite + 1 + a) % (d + 1)]);
                facet[..d].sort_unstable();
                facets.push(facet);
            }
        }
        facets.sort_unstable();
        facets
            .chunk_by(|a, b| a == b)
            .filter(|same| same.len() == 1)
            .flat_map(|same| &same[0][..d])
            .copied()
            .collect()
    }

    /// The length of an edge or the area of a triangle.
    pub fn facet_measure(&self, facet: &[u32]) -> f64 {
        let edge = |a: usize| self.point(facet[a]) - self.point(facet[0]);
        if facet.len() == 2 { edge(1).norm() } else { edge(1).cross(&edge(2)).norm() / 2.0 }
    }

    /// The names of the low and the high side of the bounding box along each axis.
    fn sides(&self) -> &'static [&'static str] {
        if self.dimension == 2 {
            &["left", "right", "bottom", "top"]
        } else {
            &["left", "right", "front", "back", "bottom", "top"]
        }
    }

    /// The mesh's own boundaries by name or tag, then the sides of its box that have facets.
    pub fn boundary_names(&self) -> Vec<String> {
        let own = self.boundaries.iter().map(|b| b.name.clone().unwrap_or_else(|| b.tag.to_string()));
        let mut names: Vec<String> = own.collect();
        let sides: Vec<_> = self
            .sides()
            .iter()
            .map(|s| s.to_string())
            .filter(|s| !names.contains(s) && self.boundary(s).is_ok())
            .collect();
        names.extend(sides);
        names
    }

    /// The facets of a name or tag in the mesh, else of a side of its bounding box.
    pub fn boundary(&self, name: &str) -> Result<Vec<u32>> {
        let named = |same: fn(&str, &str) -> bool| {
            self.boundaries.iter().find(|b| b.name.as_deref().is_some_and(|own| same(own, name)))
        };
        let own = named(|a, b| a == b)
            .or_else(|| named(str::eq_ignore_ascii_case))
            .or_else(|| self.boundaries.iter().find(|b| b.tag.to_string() == name));
        let facets = if let Some(boundary) = own {
            boundary.facets.clone()
        } else if let Some(side) = self.sides().iter().position(|side| side.eq_ignore_ascii_case(name)) {
            let (axis, tolerance) = (side / 2, self.rounding());
            let level = bounds(&self.points)[side % 2][axis];
            let on_side = |&node: &u32| (self.points[node as usize][axis] - level).abs() <= tolerance;
            let outer = self.outer_facets();
            outer.chunks_exact(self.dimension).filter(|f| f.iter().all(on_side)).flatten().copied().collect()
        } else {
            bail!(
                "the mesh has no boundary \"{name}\"",
                ("choose from {}", self.boundary_names().join(", "))
            );
        };
        ensure!(
            !facets.is_empty(),
            "no facet lies on the boundary \"{name}\"",
            "name that part of the boundary in the mesh"
        );
        Ok(facets)
    }
}
