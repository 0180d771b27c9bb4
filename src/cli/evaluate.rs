//! `moed evaluate`

use super::console::{Console, Reply, columns, describe};
use super::flags::{CriterionFlag, Hardware, ObjectiveFlag};
use super::source::ProblemOrOperators;
use super::stored_design::{StoredDesign, is_design_file};
use crate::backend::Backend;
use crate::base::error::Result;
use crate::base::words::rounded;
use crate::design::{Alarms, DesignOptions, Evaluation};
use crate::events::Kind;
use crate::io::table;
use crate::objective::criterion::{Criterion, Functional};
use crate::operators::Operators;
use crate::sites::Sites;
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    source: ProblemOrOperators,
    /// A table with a design in each row and a weight for each candidate, or a design.json
    #[arg(long, value_name = "FILE")]
    weights: PathBuf,
    #[command(flatten)]
    criterion: CriterionFlag,
    #[command(flatten)]
    objective: ObjectiveFlag,
    #[command(flatten)]
    hardware: Hardware,
}

pub(super) fn run(arguments: &Arguments, console: &Console) -> Result<Reply> {
    let (source, backend) = arguments.hardware.start(console, || arguments.source.load(console))?;
    let (sites, criterion) = (source.sites().0, arguments.criterion.criterion);
    let designs = if is_design_file(&arguments.weights) {
        let design = StoredDesign::read(&arguments.weights, sites)?;
        if design.criterion() != criterion || design.other_noise(sites).is_some() {
            console.note("the design was made for another criterion or other noise, so its Φ differs here");
        }
        vec![(0..sites.len()).map(|sensor| f64::from(design.sensors.contains(&sensor))).collect()]
    } else {
        table::read_weights(&arguments.weights, sites.len(), sites.names.as_deref().unwrap_or_default())?
    };
    let asked = DesignOptions { objective: arguments.objective.objective, ..DesignOptions::new() };
    let functional = asked.suited_to(source.kind())?.functional();
    let values = backend.attempt(|| {
        evaluate_designs(&*source.operators(&backend)?, &designs, functional, criterion, &backend)
    })?;
    let provenance = if source.kind() == Kind::Table { backend.host().used() } else { backend.used() };
    let cells = |(index, values): (usize, &Values)| values.cells(index, sites);
    let rows = Vec::from_iter(values.iter().enumerate().map(cells));
    let header = Vec::from_iter(rows[0].iter().map(|(title, _)| *title));
    let rows = Vec::from_iter(rows.into_iter().map(|row| row.into_iter().map(|(_, cell)| cell).collect()));
    let mut lines = columns(&header, &rows);
    if source.kind() != Kind::Table {
        let place = describe(&provenance);
        lines.push(String::new());
        lines.push(format!(
            "The {} criterion, on {place}. --json gives the whole gradients.",
            criterion.name()
        ));
    }
    let designs = Vec::from_iter(values.iter().map(Values::json));
    Ok(Reply::new(Some(&provenance), json!({ "criterion": criterion.name(), "designs": designs }), lines))
}

/// All that is said of one design.
struct Values {
    sensors: usize,
    evaluation: Option<Evaluation>,
    phi_held_out: Option<f64>,
    alarms: Option<Alarms>,
}

/// For alarms, any positive weight is a sensor.
fn evaluate_designs(
    operators: &Operators,
    designs: &[Vec<f64>],
    functional: Functional,
    criterion: Criterion,
    backend: &Backend,
) -> Result<Vec<Values>> {
    let chosen =
        |weights: &Vec<f64>| Vec::from_iter((0..weights.len()).filter(|&sensor| weights[sensor] > 0.0));
    let sets = Vec::from_iter(designs.iter().map(chosen));
    let evaluations = match (operators.kind(), functional) {
        (Kind::Table, _) => Vec::new(),
        (_, Functional::Information) => operators.evaluate_information(designs, criterion, backend)?,
        _ => operators.evaluate(designs, criterion, backend)?,
    };
    let mut evaluations = evaluations.into_iter();
    let mut held_out = operators.phi_held_out(designs, criterion, backend)?.into_iter().flatten();
    let mut alarms = operators.alarms(&sets, backend)?.into_iter().flatten();
    let of_set = |set: &Vec<usize>| Values {
        sensors: set.len(),
        evaluation: evaluations.next(),
        phi_held_out: held_out.next(),
        alarms: alarms.next(),
    };
    Ok(sets.iter().map(of_set).collect())
}

impl Values {
    /// Each with its column's title.
    fn cells(&self, index: usize, sites: &Sites) -> Vec<(&'static str, String)> {
        let mut cells = vec![("design", index.to_string()), ("sensors", self.sensors.to_string())];
        let information = self.evaluation.as_ref().and_then(Evaluation::information);
        if let Some(evaluation) = &self.evaluation {
            let gradient = evaluation.gradient();
            let steepest =
                (0..gradient.len()).min_by(|&a, &b| gradient[a].total_cmp(&gradient[b])).unwrap_or(0);
            let slope = format!("{} at {}", rounded(gradient[steepest], 4), sites.label(steepest));
            cells.push(("Ψ", rounded(evaluation.psi(), 8)));
            cells.push(("Φ", rounded(evaluation.phi(), 8)));
            cells.push((if information.is_some() { "steepest slope" } else { "steepest ∂Ψ/∂w" }, slope));
        }
        let alarms = self.alarms.as_ref();
        let more = [
            ("information", information),
            ("held-out Φ", self.phi_held_out),
            ("detected", alarms.map(Alarms::detected)),
            ("held-out detected", alarms.and_then(Alarms::detected_held_out)),
            ("impact", alarms.map(Alarms::impact)),
        ];
        cells.extend(more.into_iter().filter_map(|(title, value)| Some((title, rounded(value?, 8)))));
        cells
    }

    fn json(&self) -> serde_json::Value {
        let evaluation = self.evaluation.as_ref();
        let alarms = self.alarms.as_ref();
        json!({
            "psi": evaluation.map(Evaluation::psi),
            "phi": evaluation.map(Evaluation::phi),
            "phi_held_out": self.phi_held_out,
            "information": evaluation.and_then(Evaluation::information),
            "detected": alarms.map(Alarms::detected),
            "detected_held_out": alarms.and_then(Alarms::detected_held_out),
            "impact": alarms.map(Alarms::impact),
            "reliable_rate": alarms.and_then(Alarms::reliable_rate),
            "gradient": evaluation.map(Evaluation::gradient),
        })
    }
}
