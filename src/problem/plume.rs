//! A plume problem from its sections.

use super::rates::{self, Background};
use super::spec::{OneOrMany, ScenarioSpec, Spec, Stabilization, TransportSpec, VelocitySpec};
use super::values::{not_negative, point, positive};
use super::weather::{self, Span, Winds};
use super::{Problem, sensors};
use crate::base::error::{Result, bail, ensure, failure};
use crate::base::fingerprint::Fingerprint;
use crate::base::limits;
use crate::io::table::{LengthUnit, Observation};
use crate::mesh::Point;
use crate::model::dispersion::{Air, Meander, Stability};
use crate::model::plume::{Plume, Site};
use crate::model::{Model, Schedule, windows};
use std::path::Path;
use std::sync::Arc;

pub(super) fn build(
    spec: &Spec,
    section: &TransportSpec,
    span: Span,
    times: Vec<[f64; 2]>,
) -> Result<Problem> {
    refuse_mesh_keys(spec, section)?;
    spec.agree_on(Some(LengthUnit::METRE), Path::new("the plume model"))?;
    let mut notes = Vec::new();
    let sites = sensors::in_the_open(spec, &times, &mut notes).map_err(|error| error.at("[sensors]"))?;
    let mut sources = Vec::new();
    let mut rates = Vec::new();
    for index in 0..spec.source.len() {
        let place = format!("[[source]] number {}", index + 1);
        for (source, rate) in rates::point_sources(spec, span, index, 3).map_err(|error| error.at(&place))? {
            ensure!(
                source.center[2] >= 0.0,
                ("\"{}\" is below the ground", source.name),
                "give z as its height above it"
            );
            sources.push(source);
            rates.push(rate);
        }
    }
    limits::check(sources.len(), limits::PLUME_SOURCES, "sources")?;
    let mut known_background = 0.0;
    match rates::background(spec, span).map_err(|error| error.at("[background]"))? {
        Background::Known(value) => known_background = value,
        Background::Uncertain(rate) => rates.push(rate),
    }
    let site = Site {
        sources: sources.clone(),
        is_constant: rates.iter().map(|rate| rate.is_constant).collect(),
        known_background,
        scale: positive("scale", section.scale.unwrap_or(1.0)).map_err(|error| error.at("[transport]"))?,
        steps: span.steps,
        final_time: span.final_time,
        windows: times.iter().map(|&window| windows::shares(window, span.steps, span.final_time)).collect(),
    };
    let mut common = Fingerprint::default();
    common
        .add(b"each step under its own wind")
        .add(serde_json::json!([section, sources]).to_string().as_bytes())
        .add(&sites.positions)
        .add(&times);
    sites.fingerprint_paths(&mut common);
    let mut air = OpenAir {
        site: Arc::new(site),
        paths: (0..sites.len()).map(|sensor| sites.path(sensor)).collect(),
        stability: section.stability,
        meander: meander(section).map_err(|error| error.at("[transport]"))?,
        common: common.finish(),
    };

    let episodes = weather::episodes(spec, span, &mut air, &mut notes)?;
    let [calm, all] = episodes.count_steps(span.steps, |air| air.is_still());
    ensure!(
        calm < all,
        "there is never any wind, and a plume needs some",
        "give [velocity] a `series` or a `rose`"
    );
    if calm > 0 {
        notes.push(format!("{calm} of {all} steps are calm; without `meander` they give no signal"));
    }
    notes.extend(coarse_rose(&episodes.steady_directions::<OpenAir>(), section.meander));
    let unknowns = rates.into_iter().map(|rate| rate.unknown).collect();
    let problem = Problem::with_weather(spec, episodes.into_weather(&air)?, unknowns, sites)?;
    Ok(Problem { sources, windows: times, ..problem.with_notes(notes) })
}

fn meander(section: &TransportSpec) -> Result<Option<Meander>> {
    /// In m/s: about the turbulence that remains on a calm night.
    const EDDY_SPEED: f64 = 0.4;
    let Some(degrees) = section.meander else {
        ensure!(section.eddy_speed.is_none(), "`eddy_speed` goes with `meander`", "add meander = 15");
        return Ok(None);
    };
    ensure!(degrees <= 180.0, "meander is {degrees}", "give it in degrees, up to 180");
    Ok(Some(Meander {
        angle: not_negative("meander", degrees)?.to_radians(),
        eddy_speed: positive("eddy_speed", section.eddy_speed.unwrap_or(EDDY_SPEED))?,
    }))
}

/// A warning if plumes would pass between the winds' directions.
fn coarse_rose(directions: &[f64], meander: Option<f64>) -> Option<String> {
    /// In degrees, as is the meander, which adds to it on either side.
    const STRAIGHT_WIDTH: f64 = 10.0;
    let width = STRAIGHT_WIDTH.hypot(2.0 * meander.unwrap_or(0.0));
    (directions.len() > 1 && directions.len() as f64 * width < 360.0).then(|| {
        format!(
            "the steady winds have only {} directions, and the design will count on exactly those; give a \
         `series`, or a rose in steps of 10° or less",
            directions.len()
        )
    })
}

fn refuse_mesh_keys(spec: &Spec, section: &TransportSpec) -> Result<()> {
    let parts = [
        ("[mesh]", spec.mesh.is_some()),
        ("[[boundary]]", !spec.boundary.is_empty()),
        ("[initial_state]", spec.initial_state.is_some()),
        (
            "`diffusion`",
            section.diffusion.is_some() || spec.scenario.iter().any(|scenario| scenario.diffusion.is_some()),
        ),
        ("source `field`", spec.source.iter().any(|source| source.field.is_some())),
        ("`decay`", section.decay != 0.0),
        ("`stabilization`", section.stabilization != Stabilization::None),
        ("`boundaries`", spec.background.as_ref().is_some_and(|background| background.boundaries.is_some())),
    ];
    match parts.iter().find(|(_, is_given)| *is_given) {
        Some((part, _)) => bail!("the plume model has no {part}", "remove it, or remove model = \"plume\""),
        None => Ok(()),
    }
}

struct OpenAir {
    site: Arc<Site>,
    paths: Arc<[[Point; 2]]>,
    stability: Option<Stability>,
    meander: Option<Meander>,
    /// The fingerprint of all but the wind.
    common: String,
}

const ONE_VECTOR: &str = "give `constant`, a met station's `series`, or a `rose`";

impl Winds for OpenAir {
    type State = Air;

    fn steady(
        &mut self,
        section: Option<&VelocitySpec>,
        scenario: &ScenarioSpec,
        _: &mut Vec<String>,
    ) -> Result<Air> {
        let Some(VelocitySpec { constant: Some(vector), file: None, field: None, reynolds: None, .. }) =
            section
        else {
            bail!("the plume model needs one wind for the whole site", "{ONE_VECTOR}");
        };
        let [east, north, up] = point("constant", vector, vector.len().clamp(2, 3))?;
        ensure!(up == 0.0, "a plume's wind is horizontal", "leave out the third component");
        self.observed(Observation { velocity: [east, north], stability: None }, scenario)
    }

    fn observed(&mut self, observation: Observation, scenario: &ScenarioSpec) -> Result<Air> {
        let stability = weather::stability_of(observation)
            .or(scenario.stability)
            .or(self.stability)
            .ok_or_else(|| {
                failure!(
                    Input,
                    "the stability class is missing",
                    "set `stability` under [transport]: \"D\" is neutral, as in overcast or windy weather"
                )
            })?;
        Ok(Air { velocity: observation.velocity, stability, meander: self.meander })
    }

    fn field(&mut self, _: &Path, _: Option<&OneOrMany>, _: usize) -> Result<Air> {
        bail!("the plume model takes no fields of wind", "{ONE_VECTOR}")
    }

    fn heading(air: &Air) -> [f64; 2] {
        air.velocity
    }

    fn model(&self, air: Schedule<Air>, _: &ScenarioSpec) -> Result<Model> {
        let mut hasher = Fingerprint::default();
        air.fingerprint(hasher.add(self.common.as_bytes()));
        for state in &air.states {
            hasher.add(&state.velocity).add(&[state.stability as u8]);
        }
        Ok(Model::Plume(Plume {
            site: self.site.clone(),
            paths: self.paths.clone(),
            air,
            fingerprint: hasher.finish(),
        }))
    }
}
