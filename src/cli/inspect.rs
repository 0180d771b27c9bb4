//! `moed inspect`

use super::console::{Console, Reply, describe};
use super::source::load_problem;
use crate::base::error::Result;
use crate::base::words::{listed, mebibytes, percent, rounded};
use crate::design::DesignOptions;
use crate::events::Impacts;
use crate::io;
use crate::io::mesh::ReadOptions;
use crate::io::npz::is_npz;
use crate::io::table::WindRecord;
use crate::mesh::survey::Survey;
use crate::mesh::{Mesh, bounds, show};
use crate::model::ScenarioLabel;
use crate::operators::{Operators, Plan};
use crate::problem::{Problem, Resolution, WindFacts, read_mesh};
use crate::rules::DEFAULT_SENSORS;
use crate::score::Score;
use serde_json::{Map, Value, json};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// A mesh, a problem file or an .npz [default: the built-in paper problem]
    file: Option<PathBuf>,
}

#[derive(Default)]
struct Findings {
    fields: Map<String, Value>,
    lines: Vec<String>,
    warnings: Vec<String>,
}

impl Findings {
    /// One line for people, and its fields for programs.
    fn add(&mut self, topic: &str, text: String, fields: Value) {
        self.lines.push(format!("{topic:<12}{text}"));
        self.fields.extend(fields.as_object().cloned().unwrap_or_default());
    }

    fn mesh(&mut self, mesh: &Mesh) {
        let (d, nodes, cells, measure) =
            (mesh.dimension, mesh.points.len(), mesh.cells().len(), mesh.measure());
        let (kind, size) = if d == 2 { ("triangles", "area") } else { ("tetrahedra", "volume") };
        let text = format!("{d}D, {nodes} vertices, {cells} {kind}, {size} {}", rounded(measure, 9));
        self.add(
            "mesh",
            text,
            json!({ "dimension": d, "n_vertices": nodes, "n_cells": cells, "measure": measure }),
        );
        let ([low, high], names) = (bounds(&mesh.points), mesh.boundary_names());
        self.add(
            "extent",
            format!("from {} to {}", show(&low, d), show(&high, d)),
            json!({ "bounds": [&low[..d], &high[..d]] }),
        );
        let survey = Survey::of(mesh);
        let text = format!(
            "{}; facets in slits {}, with hanging nodes {}, overlapping {}",
            crate::base::words::counted(survey.pieces, "piece"),
            survey.slit_facets,
            survey.hanging_facets,
            survey.overlapping_facets
        );
        self.add("whole", text, json!(survey));
        self.add("boundaries", listed(&names), json!({ "boundaries": names }));
    }

    fn sensors(&mut self, candidates: usize, per_sensor: usize) {
        let text =
            format!("{candidates} candidates, {} each", crate::base::words::counted(per_sensor, "reading"));
        self.add("sensors", text, json!({ "n_candidates": candidates, "readings_per_sensor": per_sensor }));
    }

    fn scenarios(&mut self, labels: Vec<&ScenarioLabel>) {
        if labels.len() > 1 {
            let text =
                listed(labels.iter().map(|label| format!("{} ({})", label.name, percent(label.weight))));
            self.add("scenarios", text, json!({ "scenarios": labels }));
        }
    }

    fn records(&mut self, records: &[WindRecord]) {
        let fields = json!({ "record": records.first(), "records": records });
        for sentence in records.iter().flat_map(WindRecord::sentences) {
            self.add("record", sentence.clone(), fields.clone());
        }
    }

    fn problem(&mut self, problem: &Problem) -> Result<()> {
        // Groups can ask for more sensors than a design has by default.
        let asked: usize = problem.constraints.groups.iter().map(|group| group.at_least).sum();
        let options = DesignOptions::new();
        let may_be_many = asked + problem.constraints.fixed.len() > DEFAULT_SENSORS && asked > 0;
        let options = if may_be_many && problem.constraints.budget.is_none() {
            options.budget(f64::MAX / 2.0)
        } else {
            options
        };
        options
            .check(&problem.sites, &problem.constraints)
            .map(drop)
            .map_err(|error| error.at("[constraints]"))?;
        self.warnings.extend_from_slice(problem.notes());
        if let Some(events) = &problem.impacts {
            return self.impacts(&events.table);
        }
        if let Some(physics) = problem.model().physics() {
            let Resolution { peclet, courant, advice } = Resolution::of(physics);
            self.mesh(&physics.space.mesh);
            let text = format!("{} steps of {}", physics.steps, rounded(physics.time_step(), 4));
            self.add("time", text, json!({ "steps": physics.steps, "final_time": physics.final_time }));
            for (topic, key, spread) in [("Péclet", "peclet", peclet), ("Courant", "courant", courant)] {
                self.add(
                    topic,
                    format!("median {}, max {}", rounded(spread.median, 3), rounded(spread.max, 3)),
                    json!({ key: spread }),
                );
            }
            let wind = WindFacts::of(physics)?;
            let [slowest, fastest, divergence, inflow, outflow] =
                [wind.speed[0], wind.speed[1], wind.divergence, wind.wall_inflow, wind.wall_outflow]
                    .map(|value| rounded(value, 3));
            let text = format!(
                "speed {slowest} to {fastest}, mean divergence {divergence}; through closed \
                 walls {inflow} in and {outflow} out"
            );
            self.add("wind", text, json!({ "wind": wind }));
            self.warnings.extend(advice);
        }
        let text = listed(
            problem
                .unknowns
                .iter()
                .map(|u| format!("{} ({}, {} coefficients)", u.name, u.role, u.mean.len())),
        );
        let each: Vec<_> = problem
            .unknowns
            .iter()
            .map(|u| json!({ "name": u.name, "role": u.role, "size": u.mean.len() }))
            .collect();
        self.add("parameters", text, json!({ "parameters": each }));
        if !problem.goals.is_empty() {
            self.add("goals", listed(problem.goals()), json!({ "goals": problem.goals() }));
        }
        self.sensors(problem.candidates(), problem.readings_per_sensor());
        self.records(problem.records());
        self.scenarios(problem.scenarios.iter().map(|scenario| &scenario.label).collect());
        if let Some(leaks) = &problem.leaks {
            let events = leaks.count() * problem.scenarios.len();
            let text = format!(
                "{events} events: {} at the rates {}",
                crate::base::words::counted(leaks.sources.len(), "source"),
                listed(&leaks.rates)
            );
            self.add("leaks", text, json!({ "n_events": events }));
        }
        let plan = Plan::cheapest(problem);
        let bytes = plan.peak_bytes(problem);
        self.add(
            "memory",
            format!("about {} for a design", mebibytes(bytes as u64)),
            json!({ "memory_bytes": bytes }),
        );
        self.warnings.extend(plan.check(problem).err().map(|error| error.to_string()));
        Ok(())
    }

    fn impacts(&mut self, table: &Impacts) -> Result<()> {
        let text = format!(
            "{} events, {} candidates, {} detections",
            table.events(),
            table.sensors(),
            table.detections()
        );
        let sizes = json!({ "n_events": table.events(), "n_candidates": table.sensors(), "n_detections": table.detections() });
        self.add("table", text, sizes);
        let all = Vec::from_iter(0..table.sensors());
        let [undetected, least] = [table.mean(&[])?, table.mean(&all)?];
        let detectable = table.detected(&all);
        let text = format!(
            "mean {} with no sensor, {} with all, which detect {} of the events",
            rounded(undetected, 6),
            rounded(least, 6),
            percent(detectable)
        );
        self.add(
            "impact",
            text,
            json!({ "undetected_impact": undetected, "least_impact": least, "detectable": detectable }),
        );
        Ok(())
    }

    fn operators(&mut self, operators: &Operators) {
        let summary = &operators.summary;
        let rank = operators.held[0].rank();
        let form = operators.held[0].form_name();
        summary.scene.iter().for_each(|scene| self.mesh(&scene.mesh));
        self.sensors(operators.candidates(), summary.per_sensor);
        self.records(&summary.records);
        self.scenarios(summary.scenarios.iter().collect());
        let text = format!(
            "{form}, prior trace {}, rank {rank}, from {}",
            rounded(summary.prior_trace, 6),
            describe(&operators.provenance)
        );
        self.add(
            "operators",
            text,
            json!({ "prior_trace": summary.prior_trace, "form": form, "rank": rank, "computed_on": operators.provenance }),
        );
    }
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Reply> {
    let mut findings = Findings::default();
    match arguments.file.as_deref() {
        Some(path) if io::mesh::is_mesh_path(path) && !path.is_dir() => {
            let (mesh, file) = read_mesh(path, ReadOptions::DOMAIN)?;
            findings.mesh(&mesh);
            let text = listed(file.fields.iter().map(|f| {
                format!("{} ({} on each {})", f.name, f.components, if f.on_cells { "cell" } else { "node" })
            }));
            let names: Vec<_> = file.fields.iter().map(|field| &field.name).collect();
            findings.add(
                "fields",
                if names.is_empty() { "none".into() } else { text },
                json!({ "fields": names }),
            );
            findings.warnings = [file.notes, Survey::of(&mesh).notes(mesh.dimension)].concat();
        }
        Some(path) if is_npz(path) => findings.operators(&Operators::load(path)?),
        path => findings.problem(&load_problem(path)?)?,
    }
    let Findings { mut fields, lines, warnings } = findings;
    warnings.iter().for_each(|warning| console.warn(warning));
    fields.insert("warnings".into(), json!(warnings));
    Ok(Reply::new(None, Value::Object(fields), lines))
}
