//! The wind over a mesh, and the boundaries that it passes through.

use super::spec::{OneOrMany, ScenarioSpec, Spec, VelocitySpec};
use super::values::{not_negative, required};
use super::weather::Winds;
use super::{domain, wind_file};
use crate::base::error::{Result, ensure};
use crate::base::fingerprint::Fingerprint;
use crate::base::limits;
use crate::base::words::percent;
use crate::fem::opening::{Opening, PotentialFlow};
use crate::io::table::Observation;
use crate::mesh::locate::Probe;
use crate::mesh::refine::Coarse;
use crate::mesh::{Mesh, Point};
use crate::model::{Flow, Layout, Model, Physics, Schedule, Transport};
use std::path::Path;
use std::sync::Arc;

/// A station's wind is taken to fit the open boundaries if less than this share of it has no way out.
const TOLERATED_IMBALANCE: f64 = 0.01;

/// Those of `[background]`, else the outline of a meshed polygon, else the upright sides of the mesh's box.
pub(super) fn opening(spec: &Spec, mesh: &Mesh) -> Result<Opening> {
    let listed = spec.background.as_ref().and_then(|section| section.boundaries.as_ref());
    let upright: &[&str] = if mesh.dimension == 2 {
        &["left", "right", "bottom", "top"]
    } else {
        &["left", "right", "front", "back"]
    };
    let facets: Vec<Vec<u32>> = match listed {
        Some(labels) => labels.iter().map(|label| mesh.boundary(&label.text())).collect::<Result<_>>()?,
        None if spec.mesh.as_ref().is_some_and(|section| section.outline.is_some()) => {
            vec![mesh.boundary("outline")?]
        }
        None => upright.iter().filter_map(|side| mesh.boundary(side).ok()).collect(),
    };
    ensure!(
        !facets.is_empty(),
        "no boundary is open to the wind",
        ("list some as `boundaries` under [background], from {}", mesh.boundary_names().join(", "))
    );
    Opening::new(mesh, &facets.concat())
}

/// A state of the wind, with the fingerprint of what determines it.
#[derive(Clone)]
pub(super) struct State {
    flow: Flow,
    fingerprint: String,
}

pub(super) struct MeshWinds<'a> {
    pub spec: &'a Spec,
    /// Without its wind and its diffusion.
    pub physics: Physics,
    pub diffusion: Option<f64>,
    pub layout: Arc<Layout>,
    pub probes: Arc<[Probe]>,
    /// The fingerprint of all but the wind and the diffusion.
    pub common: String,
    /// The mesh on which the winds are given, if this one is finer.
    pub coarse: Option<Coarse>,
    /// Solved on first use.
    pub potential: Option<Arc<PotentialFlow>>,
}

impl MeshWinds<'_> {
    /// What the user should know of the flow around the buildings.
    pub fn note(&self) -> Option<String> {
        let imbalance = self.potential.as_ref()?.imbalance;
        (imbalance > TOLERATED_IMBALANCE).then(|| {
            format!(
                "up to {} of a station's wind finds no way out through the open boundaries, \
                 and is spread over them; open the opposite sides too",
                percent(imbalance)
            )
        })
    }

    fn given_mesh(&self) -> &Mesh {
        self.coarse.as_ref().map_or(&self.physics.space.mesh, |coarse| &coarse.mesh)
    }

    fn nodal(&self, velocity: Vec<Point>) -> Flow {
        Flow::Nodal(match &self.coarse {
            Some(coarse) => coarse.prolong(velocity).into(),
            None => velocity.into(),
        })
    }

    fn potential(&mut self) -> Result<Arc<PotentialFlow>> {
        if let Some(solved) = &self.potential {
            return Ok(solved.clone());
        }
        let space = &self.physics.space;
        let solved = opening(self.spec, &space.mesh)?.potential_flow(space)?;
        Ok(self.potential.insert(Arc::new(solved)).clone())
    }
}

impl Winds for MeshWinds<'_> {
    type State = State;

    fn steady(
        &mut self,
        section: Option<&VelocitySpec>,
        _: &ScenarioSpec,
        notes: &mut Vec<String>,
    ) -> Result<State> {
        let mut hasher = Fingerprint::default();
        let velocity = domain::velocity(self.spec, section, self.given_mesh(), notes, &mut hasher)?;
        Ok(State { flow: self.nodal(velocity), fingerprint: hasher.finish() })
    }

    fn observed(&mut self, Observation { velocity, .. }: Observation, _: &ScenarioSpec) -> Result<State> {
        Ok(State { flow: Flow::Station(velocity, self.potential()?), fingerprint: format!("{velocity:?}") })
    }

    fn field(&mut self, path: &Path, field: Option<&OneOrMany>, count: usize) -> Result<State> {
        limits::check(
            count * self.physics.space.size(),
            limits::WIND_VALUES,
            "nodal winds in the fields that are used",
        )?;
        let velocity = wind_file::read(self.spec, &path.into(), field, self.given_mesh())?.0;
        let fingerprint = Fingerprint::default().add(&velocity).finish();
        Ok(State { flow: self.nodal(velocity), fingerprint })
    }

    fn heading(state: &State) -> [f64; 2] {
        state.flow.heading()
    }

    fn model(&self, wind: Schedule<State>, scenario: &ScenarioSpec) -> Result<Model> {
        let diffusion = required("diffusion", scenario.diffusion.or(self.diffusion))
            .and_then(|diffusion| not_negative("diffusion", diffusion));
        let diffusion = diffusion.map_err(|error| {
            error.at(if scenario.diffusion.is_some() { "[[scenario]]" } else { "[transport]" })
        })?;
        let mut hasher = Fingerprint::default();
        wind.fingerprint(hasher.add(self.common.as_bytes()).add(&[diffusion]));
        for state in &wind.states {
            hasher.add(state.fingerprint.as_bytes());
        }
        let physics = Physics { wind: wind.map(|state| state.flow), diffusion, ..self.physics.clone() };
        let mut transport = Transport::new(physics, self.layout.clone(), self.probes.clone());
        transport.fingerprint = hasher.finish();
        Ok(Model::Transport(Box::new(transport)))
    }
}
