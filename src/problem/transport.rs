//! A transport problem from its sections.

use super::spec::{BoundarySpec, InitialSpec, MaternSpec, SourceSpec, Spec, Stabilization, TransportSpec};
use super::values::{coefficients, finite, not_negative, point, positive};
use super::{Problem, diagnostics, domain, sensors};
use crate::error::{Error, Result, bail, ensure, failure};
use crate::fem::Space;
use crate::fingerprint::Fingerprint;
use crate::limits;
use crate::linalg::sparse;
use crate::mesh::{distance, show};
use crate::model::{
    Axis, Input, Model, Physics, Role, Scenario, ScenarioLabel, Source, Transport, Unknown, windows,
};
use crate::prior::{BiLaplacian, Matern};
use std::sync::Arc;

pub(super) fn build(spec: &Spec) -> Result<Problem> {
    let missing = |name: &str| {
        failure!(Input, "the section [{name}] is missing", "`moed init` writes a problem to start from")
    };
    let within = |section: &'static str| move |error: Error| error.at(section);
    ensure!(spec.scenario.is_empty(), "[[scenario]] is for matrix problems", "remove it");
    let transport = spec.transport.as_ref().ok_or_else(|| missing("transport"))?;
    let steps = check_transport(transport).map_err(within("[transport]"))?;
    let section = sensors::section(spec)?;
    let times = sensors::windows(section, transport.final_time).map_err(within("[sensors]"))?;
    limits::check(times.len() * steps, limits::WINDOW_STEPS, "windows times steps")?;
    limits::check(spec.source.len() + spec.boundary.len(), limits::SOURCES, "sources and boundaries")?;

    let (mut notes, mut fingerprint) = (Vec::new(), Fingerprint::default());
    let mesh = domain::mesh(spec, spec.mesh.as_ref().ok_or_else(|| missing("mesh"))?, &mut notes)
        .map_err(within("[mesh]"))?;
    let (located, rest) = rayon::join(
        || sensors::in_mesh(spec, section, &mesh, &times),
        || Ok((domain::velocity(spec, &mesh, &mut notes, &mut fingerprint)?, Space::new(mesh.clone()))),
    );
    let sensors::Located { sites, probes, notes: on_sensors } = located.map_err(within("[sensors]"))?;
    let (velocity, space) = rest.map_err(within("[velocity]"))?;
    notes.extend(on_sensors);
    let constraints = sensors::constraints(spec, &sites).map_err(within("[constraints]"))?;
    fingerprint.add(&mesh.points).add(&mesh.cells).add(&sites.positions).add(&times);
    fingerprint.add(serde_json::json!(transport).to_string().as_bytes());

    let physics = Physics {
        held: vec![None; space.size()],
        space: Arc::new(space),
        velocity,
        diffusion: transport.diffusion,
        decay: transport.decay,
        supg: transport.stabilization == Stabilization::Supg,
        final_time: transport.final_time,
        steps,
    };
    let mut parts =
        Parts { spec, physics, fingerprint, inputs: Vec::new(), unknowns: Vec::new(), sources: Vec::new() };
    for (index, source) in spec.source.iter().enumerate() {
        parts
            .add_source(index, source)
            .map_err(|error| error.at(format!("[[source]] number {}", index + 1)))?;
    }
    for boundary in &spec.boundary {
        parts
            .add_boundary(boundary)
            .map_err(|error| error.at(format!("[[boundary]] \"{}\"", boundary.name.text())))?;
    }
    let known_initial = parts.add_initial_state().map_err(within("[initial_state]"))?;

    let Parts { physics, fingerprint, inputs, unknowns, sources, .. } = parts;
    notes.extend(diagnostics::unresolved_sources(&mesh, &sources));
    notes.extend(diagnostics::open_inflow(&physics));
    let mut model = Transport::new(
        physics,
        &inputs,
        known_initial,
        windows::weights(&times, steps, transport.final_time),
        probes,
    );
    model.sources = sources;
    model.fingerprint = fingerprint.finish();
    let scenario =
        Scenario { label: ScenarioLabel::default(), model: Arc::new(Model::Transport(Box::new(model))) };
    Ok(Problem { constraints, notes, ..Problem::new(vec![scenario], unknowns, sites)? })
}

/// Returns the number of steps.
fn check_transport(section: &TransportSpec) -> Result<usize> {
    not_negative("diffusion", section.diffusion)?;
    not_negative("decay", section.decay)?;
    positive("final_time", section.final_time)?;
    ensure!(
        section.steps >= 1.0 && section.steps.fract() == 0.0,
        ("steps is {}", section.steps),
        "give a whole number from 1"
    );
    limits::check(section.steps as usize, limits::STEPS, "steps")?;
    Ok(section.steps as usize)
}

/// A transport problem while its parameters are gathered.
struct Parts<'a> {
    spec: &'a Spec,
    physics: Physics,
    fingerprint: Fingerprint,
    inputs: Vec<Input>,
    unknowns: Vec<Unknown>,
    sources: Vec<Source>,
}

impl Parts<'_> {
    fn add_amplitude(&mut self, name: String, role: Role, prior: &MaternSpec, input: Input) -> Result<()> {
        let smoothness = prior.smoothness.unwrap_or(1.5);
        ensure!(
            [0.5, 1.5, 2.5].contains(&smoothness),
            "smoothness is {smoothness}",
            "choose 0.5, 1.5 or 2.5"
        );
        let (steps, axis) = (self.physics.steps, Axis::Time { final_time: self.physics.final_time });
        let mean = coefficients(self.spec, prior.mean.as_ref(), axis, steps + 1, None)
            .map_err(|error| error.at("mean"))?;
        let (sigma, length) = (positive("sigma", prior.sigma)?, positive("length", prior.length)?);
        let prior = Box::new(Matern::new(
            sigma,
            length,
            (smoothness + 0.5) as usize,
            steps,
            self.physics.time_step(),
        ));
        self.unknowns.push(Unknown { name, role, axis, mean, prior });
        self.inputs.push(input);
        Ok(())
    }

    fn add_source(&mut self, index: usize, source: &SourceSpec) -> Result<()> {
        let space = &self.physics.space;
        let (center, width) =
            (point("center", &source.center, space.mesh.dimension)?, positive("width", source.width)?);
        let bell: Vec<f64> =
            space.mesh.points.iter().map(|p| (-0.5 * (distance(p, &center) / width).powi(2)).exp()).collect();
        ensure!(
            bell.iter().any(|&value| value > 1e-12),
            ("no node is near the source at {}", show(&center, space.mesh.dimension)),
            "move it into the mesh, widen it, or refine the mesh there"
        );
        let divisor = if source.unit_mass {
            sparse::multiply(&space.mass, &bell).iter().sum()
        } else {
            std::f64::consts::TAU * width
        };
        let by_position =
            || if self.spec.source.len() == 1 { "source".into() } else { format!("source_{}", index + 1) };
        let name = source.name.clone().unwrap_or_else(by_position);
        self.fingerprint.add(&center).add(&[width, source.unit_mass.into()]);
        self.sources.push(Source { name: name.clone(), center, width });
        let shape = Input::Volume(bell.iter().map(|value| value / divisor).collect());
        self.add_amplitude(name, source.role.unwrap_or(Role::Primary), &source.prior, shape)
    }

    fn add_boundary(&mut self, boundary: &BoundarySpec) -> Result<()> {
        let name = boundary.name.text();
        let facets = self.physics.space.mesh.boundary(&name)?;
        self.fingerprint.add(&facets).add(boundary.concentration.as_slice());
        match (boundary.concentration, &boundary.flux, boundary.role) {
            (Some(value), None, None) => {
                let value = finite("concentration", value)?;
                facets.iter().for_each(|&node| self.physics.held[node as usize] = Some(value));
                Ok(())
            }
            (None, Some(prior), role) => self.add_amplitude(
                format!("flux_{name}"),
                role.unwrap_or(Role::Secondary),
                prior,
                Input::Flux(facets),
            ),
            _ => bail!("give either a known `concentration`, or the prior of a `flux` with its `role`"),
        }
    }

    /// Returns the initial state if it is known.
    fn add_initial_state(&mut self) -> Result<Option<Vec<f64>>> {
        let space = self.physics.space.clone();
        let nodal = |value| coefficients(self.spec, value, Axis::Nodes, space.size(), Some(&space.mesh));
        match &self.spec.initial_state {
            None => nodal(None).map(Some),
            Some(InitialSpec { value: Some(value), prior: None, role: None }) => nodal(Some(value)).map(Some),
            Some(InitialSpec { value: None, prior: Some(prior), role }) => {
                let (epsilon, alpha) =
                    (not_negative("epsilon", prior.epsilon)?, positive("alpha", prior.alpha)?);
                self.unknowns.push(Unknown {
                    name: "initial_state".into(),
                    role: role.unwrap_or(Role::Secondary),
                    axis: Axis::Nodes,
                    mean: nodal(prior.mean.as_ref()).map_err(|error| error.at("mean"))?,
                    prior: Box::new(BiLaplacian::new(space.clone(), epsilon, alpha)),
                });
                Ok(None)
            }
            Some(_) => bail!("give either a known `value`, or a `prior` with its `role`"),
        }
    }
}
