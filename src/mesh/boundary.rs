//! The outer facets of a mesh, and the names by which users choose among them.

use super::{Mesh, bounds};
use crate::base::error::{Result, bail, ensure};
use crate::base::words::rounded;
use nalgebra::Vector3;

/// A side takes the wall that faces its way within this share of the box's length, as a survey's error
/// leaves it.
const ALONG: f64 = 2e-3;
/// A wall within this share may have been meant too.
const NEARLY_ALONG: f64 = 0.05;
/// The cosine of 10°, the most that such a wall is turned.
const FACING: f64 = 0.985;
const LOST_GROUPS: &str =
    "Gmsh drops the groups when it saves format 2.2 with Mesh.SaveAll; save without that, or as 4.1";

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
        facets.sort_unstable_by_key(super::facet_key);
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
        let in_mesh = self
            .boundaries
            .iter()
            .filter(|b| !b.facets.is_empty())
            .map(|b| b.name.clone().unwrap_or_else(|| b.tag.to_string()));
        let mut names: Vec<String> = in_mesh.collect();
        let sides: Vec<_> = self
            .sides()
            .iter()
            .map(|s| s.to_string())
            .filter(|s| !names.contains(s) && self.boundary(s).is_ok())
            .collect();
        names.extend(sides);
        names
    }

    /// The facets on the side of the box with this name, in the order of `outer_facets`.
    pub(super) fn side(&self, name: &str) -> Option<Vec<u32>> {
        let side = self.sides().iter().position(|side| side.eq_ignore_ascii_case(name))?;
        Some(self.along_side(side, ALONG))
    }

    /// `reach` is a share of the box's length.
    fn along_side(&self, side: usize, reach: f64) -> Vec<u32> {
        let axis = side / 2;
        let corners = bounds(&self.points);
        let rounding = self.rounding();
        let reach = reach * (corners[1][axis] - corners[0][axis]);
        let is_along = |facet: &&[u32]| {
            let gap = facet
                .iter()
                .map(|&node| (self.points[node as usize][axis] - corners[side % 2][axis]).abs())
                .fold(0.0, f64::max);
            let edge = |a: usize| self.point(facet[a]) - self.point(facet[0]);
            let normal = || edge(1).cross(&if facet.len() == 2 { Vector3::z() } else { edge(2) }).normalize();
            gap <= rounding || gap <= reach && normal()[axis].abs() >= FACING
        };
        self.outer_facets().chunks_exact(self.dimension).filter(is_along).flatten().copied().collect()
    }

    /// What to tell a user whose boundary is a side of the box, and leaves out wall that nearly lies along
    /// it.
    pub fn side_note(&self, name: &str) -> Option<String> {
        let side = self.sides().iter().position(|side| side.eq_ignore_ascii_case(name))?;
        let [taken, near] = [ALONG, NEARLY_ALONG].map(|reach| self.along_side(side, reach));
        let measure = |facets: &[u32]| {
            rounded(facets.chunks_exact(self.dimension).map(|facet| self.facet_measure(facet)).sum(), 3)
        };
        (near.len() > taken.len() && self.boundary(name).is_ok_and(|facets| facets == taken)).then(|| {
            format!(
                "the boundary \"{name}\" takes {} of the {} of wall near that side; if all is \
 meant, straighten it or name it in the mesh",
                measure(&taken),
                measure(&near)
            )
        })
    }

    /// The facets of a name or tag in the mesh, else of a side of its bounding box.
    pub fn boundary(&self, name: &str) -> Result<Vec<u32>> {
        let named = |same: fn(&str, &str) -> bool| {
            self.boundaries
                .iter()
                .find(|b| b.name.as_deref().is_some_and(|boundary_name| same(boundary_name, name)))
        };
        let in_mesh = named(|a, b| a == b)
            .or_else(|| named(str::eq_ignore_ascii_case))
            .or_else(|| self.boundaries.iter().find(|b| b.tag.to_string() == name));
        let facets = if let Some(boundary) = in_mesh {
            boundary.facets.clone()
        } else if let Some(facets) = self.side(name) {
            facets
        } else {
            bail!(
                "the mesh has no boundary \"{name}\"",
                ("choose from {}", self.boundary_names().join(", "))
            );
        };
        ensure!(
            !facets.is_empty(),
            "no facet lies on the boundary \"{name}\"",
            (
                "{}",
                if in_mesh.is_some() { LOST_GROUPS } else { "name that part of the boundary in the mesh" }
            )
        );
        Ok(facets)
    }
}
