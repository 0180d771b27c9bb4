//! Read-only views of a problem's candidates, mesh and coefficients.

use crate::base::error::Result;
use crate::field::Field;
use crate::mesh::Mesh;
use crate::model::{Axis, Unknown};
use crate::operators::Operators;
use crate::problem::Problem;
use crate::sites::Sites;
use nalgebra::DMatrix;

/// The candidate sensors, in the order of their indices.
#[derive(Clone, Copy, Debug)]
pub struct SiteList<'a>(&'a Sites);

impl<'a> SiteList<'a> {
    /// If a table gave any.
    pub fn names(self) -> Option<&'a [String]> {
        self.0.names.as_deref()
    }

    /// How many coordinates of a position count: 0 if there are no positions.
    pub fn dimension(self) -> usize {
        self.0.dimension
    }

    /// Empty if there are none.
    pub fn positions(self) -> &'a [[f64; 3]] {
        &self.0.positions
    }

    /// The far end of each open path, and the position again for a point. Empty if there is no path.
    pub fn ends(self) -> &'a [[f64; 3]] {
        &self.0.ends
    }

    /// The standard deviation of each one's readings.
    pub fn noise(self) -> &'a [f64] {
        &self.0.noise
    }

    /// If any were given.
    pub fn costs(self) -> Option<&'a [f64]> {
        self.0.cost.as_deref()
    }

    /// The indices of those in a polygon, as for a [`Group`](crate::Group). It fails if there are none.
    pub fn within(self, corners: &[[f64; 2]]) -> Result<Vec<usize>> {
        crate::problem::constraints::within(self.0, &Vec::from_iter(corners.iter().map(Vec::from)))
    }
}

/// Triangles or tetrahedra.
#[derive(Clone, Copy)]
pub struct MeshView<'a>(&'a Mesh);

impl std::fmt::Debug for MeshView<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("MeshView").field("nodes", &self.0.points.len()).finish_non_exhaustive()
    }
}

impl<'a> MeshView<'a> {
    /// 2 or 3.
    pub fn dimension(self) -> usize {
        self.0.dimension
    }

    /// In the order of a field's coefficients.
    pub fn points(self) -> &'a [[f64; 3]] {
        &self.0.points
    }

    /// The nodes of each cell in turn: one more than the dimension.
    pub fn cells(self) -> &'a [u32] {
        &self.0.cells
    }
}

/// What one parameter's coefficients stand for.
#[derive(Clone, Copy)]
pub struct Coefficients<'a>(&'a Unknown);

impl std::fmt::Debug for Coefficients<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Coefficients").field("parameter", &self.0.name).finish_non_exhaustive()
    }
}

impl<'a> Coefficients<'a> {
    /// How many there are.
    pub fn count(self) -> usize {
        self.0.mean.len()
    }

    /// If the map or the prior named them.
    pub fn names(self) -> Option<&'a [String]> {
        self.0.names.as_deref()
    }

    /// If the parameter is a curve over time.
    pub fn times(self) -> Option<Vec<f64>> {
        matches!(self.0.axis, Axis::Time { .. }).then(|| self.0.axis.abscissae(self.count()))
    }
}

/// The prior of a problem from samples or from a kernel. Its places are the candidates, and then any targets.
#[derive(Clone, Copy)]
pub struct FieldView<'a>(&'a Problem, &'a Field);

impl std::fmt::Debug for FieldView<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FieldView").field("places", &self.mean().len()).finish_non_exhaustive()
    }
}

impl<'a> FieldView<'a> {
    /// Of each place. It is 0 at those that are [`missing`](Self::missing).
    pub fn mean(self) -> &'a [f64] {
        &self.0.unknowns[0].mean
    }

    /// Of each place.
    pub fn variance(self) -> Vec<f64> {
        self.0.unknowns[0].prior.variance()
    }

    /// Every place's covariance with some candidates, a column for each of those. No low-rank factor enters.
    pub fn covariance_with(self, sensors: &[usize]) -> Result<DMatrix<f64>> {
        sensors.iter().try_for_each(|&sensor| self.0.sites.check_index(sensor).map(drop))?;
        Ok(match self.1 {
            Field::Kernel(field) => field.covariance_with(sensors),
            Field::Sampled(field) => field.covariance_with(sensors),
        })
    }

    /// The places that have no value in any sample.
    pub fn missing(self) -> &'a [usize] {
        self.1.sampled().map_or(&[], |field| &field.samples.missing)
    }

    /// The samples' modes, each a row that is scaled by its standard deviation. `None` for a kernel.
    pub fn modes(self) -> Option<&'a DMatrix<f64>> {
        self.1.sampled().map(|field| &field.moments.modes)
    }
}

impl Problem {
    /// If it comes from samples or from a kernel.
    pub fn field(&self) -> Option<FieldView<'_>> {
        self.field.as_deref().map(|field| FieldView(self, field))
    }

    /// The candidates.
    pub fn sites(&self) -> SiteList<'_> {
        SiteList(&self.sites)
    }

    /// That of a transport problem.
    pub fn mesh(&self) -> Option<MeshView<'_>> {
        self.model().mesh().map(MeshView)
    }

    /// Those of the parameter with this name.
    pub fn coefficients(&self, name: &str) -> Result<Coefficients<'_>> {
        Ok(Coefficients(&self.unknowns[self.index_of(name)?]))
    }
}

impl Operators {
    /// The candidates.
    pub fn sites(&self) -> SiteList<'_> {
        SiteList(&self.summary.sites)
    }

    /// That of a transport problem.
    pub fn mesh(&self) -> Option<MeshView<'_>> {
        self.summary.scene.as_ref().map(|scene| MeshView(&scene.mesh))
    }
}
