//! A transport problem from its sections.

use super::flows::{self, MeshWinds};
use super::rates::{self, Background, Rate};
use super::spec::{
    BoundarySpec, FieldPriorSpec, InitialSpec, ModelKind, SourceSpec, Spec, Stabilization, TransportSpec,
};
use super::values::{coefficients, finite, not_negative, positive};
use super::weather::{self, Span};
use super::{Problem, diagnostics, domain, plume, sensors};
use crate::base::error::{Error, Result, bail, ensure, failure};
use crate::base::fingerprint::Fingerprint;
use crate::base::limits;
use crate::fem::Space;
use crate::linalg::sparse;
use crate::mesh::refine::Coarse;
use crate::mesh::{distance, show};
use crate::model::{Axis, Input, Layout, Physics, Role, Source, Term, Unknown, windows};
use crate::prior::{BiLaplacian, FieldPrior};
use std::sync::Arc;

fn missing(section: &str) -> Error {
    failure!(Input, "the section [{section}] is missing", "`moed init` writes a problem to start from")
}

fn in_section(section: &'static str) -> impl Fn(Error) -> Error {
    move |error| error.at(section)
}

pub(super) fn build(spec: &Spec) -> Result<Problem> {
    let section = spec.transport.as_ref().ok_or_else(|| missing("transport"))?;
    let span = check_transport(section).map_err(in_section("[transport]"))?;
    let times = sensors::windows(sensors::section(spec)?, span).map_err(in_section("[sensors]"))?;
    match section.model {
        ModelKind::Mesh => on_a_mesh(spec, section, span, times),
        ModelKind::Plume => plume::build(spec, section, span, times),
    }
}

fn check_transport(section: &TransportSpec) -> Result<Span> {
    section.diffusion.map(|diffusion| not_negative("diffusion", diffusion)).transpose()?;
    not_negative("decay", section.decay)?;
    positive("final_time", section.final_time)?;
    ensure!(
        section.steps >= 1.0 && section.steps.fract() == 0.0,
        ("steps is {}", section.steps),
        "give a whole number from 1"
    );
    limits::check(section.steps as usize, limits::STEPS, "steps")
        .map_err(|error| error.or_else(sensors::BY_PERIODS))?;
    Ok(Span { final_time: section.final_time, steps: section.steps as usize })
}

fn on_a_mesh(spec: &Spec, section: &TransportSpec, span: Span, times: Vec<[f64; 2]>) -> Result<Problem> {
    let has_stability =
        section.stability.is_some() || spec.scenario.iter().any(|scenario| scenario.stability.is_some());
    ensure!(
        !has_stability && section.scale.or(section.meander).or(section.eddy_speed).is_none(),
        "`stability`, `scale`, `meander` and `eddy_speed` are for the plume model",
        "remove them, or set model = \"plume\" under [transport]"
    );
    limits::check(spec.source.len() + spec.boundary.len(), limits::SOURCES, "sources and boundaries")?;
    let mut notes = Vec::new();
    let mesh = domain::mesh(spec, spec.mesh.as_ref().ok_or_else(|| missing("mesh"))?, &mut notes)
        .map_err(in_section("[mesh]"))?;
    let (coarse, mesh) = match &spec.refinement {
        Some(refinement) => {
            limits::check(
                mesh.cells().len() << (mesh.dimension * refinement.of_edges),
                limits::CELLS,
                "cells of the refined mesh",
            )?;
            let (coarse, fine) = Coarse::refine(mesh, refinement.of_edges);
            (Some(coarse), fine)
        }
        None => (None, mesh),
    };
    let (located, space) =
        rayon::join(|| sensors::in_mesh(spec, &mesh, &times), || Arc::new(Space::new(mesh.clone())));
    let sensors::Located { sites, probes, notes: on_sensors } = located.map_err(in_section("[sensors]"))?;
    notes.extend(on_sensors);

    let mut parts = Parts::new(spec, span, space, section);
    parts.fingerprint.add(&mesh.points).add(&mesh.cells).add(&sites.positions).add(&times);
    sites.fingerprint_paths(&mut parts.fingerprint);
    let known_initial = parts.add_all()?;
    let Parts { physics, fingerprint, inputs, terms, unknowns, sources, .. } = parts;
    notes.extend(diagnostics::unresolved_sources(&mesh, &sources));
    notes.extend(diagnostics::unscaled_rates(spec));
    notes.extend(diagnostics::empty_start(spec));
    notes.extend(diagnostics::partial_sides(spec, &mesh));
    let windows = windows::weights(&times, span.steps, span.final_time);
    let mut winds = MeshWinds {
        spec,
        physics,
        diffusion: section.diffusion,
        layout: Arc::new(Layout { inputs, terms, known_initial, windows }),
        probes: probes.into(),
        common: fingerprint.finish(),
        coarse,
        potential: None,
    };
    let weather = weather::episodes(spec, span, &mut winds, &mut notes)?.into_weather(&winds)?;
    notes.extend(winds.note());
    notes.extend(diagnostics::closed_inflow(&weather.scenarios));
    let problem = Problem::with_weather(spec, weather, unknowns, sites)?;
    Ok(Problem { sources, windows: times, ..problem.with_notes(notes) })
}

/// A transport problem while its parameters are gathered.
struct Parts<'a> {
    spec: &'a Spec,
    span: Span,
    physics: Physics,
    fingerprint: Fingerprint,
    inputs: Vec<Input>,
    terms: Vec<Term>,
    unknowns: Vec<Unknown>,
    sources: Vec<Source>,
}

impl<'a> Parts<'a> {
    fn new(spec: &'a Spec, span: Span, space: Arc<Space>, section: &TransportSpec) -> Self {
        let mut fingerprint = Fingerprint::default();
        fingerprint.add(serde_json::json!(section).to_string().as_bytes());
        let supg = section.stabilization == Stabilization::Supg;
        let physics =
            Physics { decay: section.decay, supg, ..Physics::plain(space, 0.0, span.final_time, span.steps) };
        Self {
            spec,
            span,
            physics,
            fingerprint,
            inputs: Vec::new(),
            terms: Vec::new(),
            unknowns: Vec::new(),
            sources: Vec::new(),
        }
    }

    /// Returns the initial state if it is known, and not zero.
    fn add_all(&mut self) -> Result<Option<Vec<f64>>> {
        for index in 0..self.spec.source.len() {
            self.add_sources(index).map_err(|error| error.at(format!("[[source]] number {}", index + 1)))?;
        }
        for boundary in &self.spec.boundary {
            self.add_boundary(boundary)
                .map_err(|error| error.at(format!("[[boundary]] \"{}\"", boundary.name.text())))?;
        }
        self.add_background().map_err(in_section("[background]"))?;
        let known = self.add_initial_state().map_err(in_section("[initial_state]"))?;
        Ok(known.filter(|state| state.iter().any(|&value| value != 0.0)))
    }

    fn add_amplitude(&mut self, Rate { unknown, is_constant }: Rate, input: Input) {
        self.terms.push(Term::Amplitude { input: self.inputs.len(), is_constant });
        self.unknowns.push(unknown);
        self.inputs.push(input);
    }

    fn add_sources(&mut self, index: usize) -> Result<()> {
        let SourceSpec { name, unit, role, center, file, width, unit_mass, field, prior } =
            &self.spec.source[index];
        let unit_mass = unit_mass.unwrap_or(false);
        if let Some(field) = field {
            ensure!(
                center.is_none() && file.is_none() && width.is_none() && prior.is_none() && !unit_mass,
                "a `field` covers the mesh, and is its own prior",
                "remove `center`, `file`, `width`, `unit_mass` and `prior`"
            );
            let name = name.clone().unwrap_or_else(|| rates::default_name(self.spec, index));
            return self.add_field(
                Term::SourceField,
                name,
                unit.clone(),
                role.unwrap_or(Role::Primary),
                field,
            );
        }
        let sources = rates::point_sources(self.spec, self.span, index, self.physics.space.mesh.dimension)?;
        limits::check(self.inputs.len() + sources.len(), limits::SOURCES, "sources")?;
        for (source, rate) in sources {
            self.fingerprint.add(&source.center).add(&[source.width, unit_mass.into()]);
            self.add_amplitude(rate, Input::Volume(bell_at_nodes(&self.physics.space, &source, unit_mass)?));
            self.sources.push(source);
        }
        Ok(())
    }

    fn add_field(
        &mut self,
        term: Term,
        name: String,
        unit: Option<String>,
        role: Role,
        prior: &FieldPriorSpec,
    ) -> Result<()> {
        let space = self.physics.space.clone();
        let FieldPrior { epsilon, alpha } = field_prior(prior, space.mesh.dimension)?;
        let mean = coefficients(
            self.spec,
            ("mean", prior.mean.as_ref()),
            Axis::Nodes,
            space.size(),
            Some(&space.mesh),
        )
        .map_err(|error| error.at("mean"))?;
        self.fingerprint.add(&[u8::from(term == Term::SourceField)]);
        self.terms.push(term);
        self.unknowns.push(Unknown {
            name,
            role,
            is_source: term == Term::SourceField,
            unit,
            axis: Axis::Nodes,
            mean,
            names: None,
            prior: Arc::new(BiLaplacian::new(space, epsilon, alpha)),
        });
        Ok(())
    }

    fn add_boundary(&mut self, boundary: &BoundarySpec) -> Result<()> {
        let name = boundary.name.text();
        let facets = self.physics.space.mesh.boundary(&name)?;
        self.fingerprint.add(&facets).add(boundary.concentration.as_slice());
        match (boundary.concentration, &boundary.flux, boundary.role) {
            (Some(value), None, None) => {
                let value = finite("concentration", value)?;
                let held = Arc::make_mut(&mut self.physics.held);
                facets.iter().for_each(|&node| held[node as usize] = Some(value));
            }
            (None, Some(prior), role) => {
                let rate = rates::rate(
                    self.spec,
                    self.span,
                    format!("flux_{name}"),
                    role.unwrap_or(Role::Secondary),
                    prior,
                )?;
                self.add_amplitude(rate, Input::Flux(facets));
            }
            _ => bail!("give either a known `concentration`, or the prior of a `flux` with its `role`"),
        }
        Ok(())
    }

    fn add_background(&mut self) -> Result<()> {
        if self.spec.background.is_none() {
            return Ok(());
        }
        let opening = flows::opening(self.spec, &self.physics.space.mesh)?;
        self.fingerprint.add(&Vec::from_iter(opening.nodes()));
        self.physics.opening = Some(Arc::new(opening));
        match rates::background(self.spec, self.span)? {
            Background::Known(value) => self.physics.known_background = value,
            Background::Uncertain(rate) => self.add_amplitude(rate, Input::Background),
        }
        Ok(())
    }

    /// Returns the initial state if it is known.
    fn add_initial_state(&mut self) -> Result<Option<Vec<f64>>> {
        let space = self.physics.space.clone();
        let nodal =
            |value| coefficients(self.spec, ("value", value), Axis::Nodes, space.size(), Some(&space.mesh));
        match &self.spec.initial_state {
            None => Ok(None),
            Some(InitialSpec { value: Some(value), prior: None, role: None }) => nodal(Some(value)).map(Some),
            Some(InitialSpec { value: None, prior: Some(prior), role }) => {
                self.add_field(
                    Term::InitialState,
                    "initial_state".into(),
                    None,
                    role.unwrap_or(Role::Secondary),
                    prior,
                )?;
                Ok(None)
            }
            Some(_) => bail!("give either a known `value`, or a `prior` with its `role`"),
        }
    }
}

fn field_prior(prior: &FieldPriorSpec, dimension: usize) -> Result<FieldPrior> {
    let FieldPrior { epsilon, alpha } = match (prior.epsilon, prior.alpha, prior.sigma, prior.length) {
        (Some(epsilon), Some(alpha), None, None) => FieldPrior { epsilon, alpha },
        (None, None, Some(sigma), Some(length)) => {
            FieldPrior::with_spread(positive("sigma", sigma)?, positive("length", length)?, dimension)
        }
        _ => bail!("give either `sigma` and `length`, or `epsilon` and `alpha`"),
    };
    Ok(FieldPrior { epsilon: not_negative("epsilon", epsilon)?, alpha: positive("alpha", alpha)? })
}

/// A bell at the nodes.
fn bell_at_nodes(space: &Space, Source { center, width, .. }: &Source, unit_mass: bool) -> Result<Vec<f64>> {
    /// A bell that is lower at every node, over seven widths away, is not on the mesh.
    const FAINTEST_BELL: f64 = 1e-12;
    let bell: Vec<f64> =
        space.mesh.points.iter().map(|p| (-0.5 * (distance(p, center) / width).powi(2)).exp()).collect();
    ensure!(
        bell.iter().any(|&value| value > FAINTEST_BELL),
        ("no node is near the source at {}", show(center, space.mesh.dimension)),
        "move it into the mesh, widen it, or refine the mesh there"
    );
    let divisor = if unit_mass {
        sparse::multiply(&space.mass, &bell).iter().sum()
    } else {
        std::f64::consts::TAU * width
    };
    Ok(bell.iter().map(|value| value / divisor).collect())
}
