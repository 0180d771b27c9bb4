//! `moed evaluate`

use super::console::{Console, Reply, columns, describe};
use super::flags::{CriterionFlag, Hardware, ObjectiveFlag};
use super::source::ProblemOrOperators;
use super::stored_design::{StoredDesign, is_design_file};
use crate::criterion::Functional;
use crate::design::Evaluation;
use crate::error::Result;
use crate::io::table;
use crate::words::rounded;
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
    let (results, held_out) = backend.attempt(|| {
        let operators = source.operators(&backend)?;
        let results = match arguments.objective.objective {
            Functional::Variance => operators.evaluate(&designs, criterion, &backend)?,
            Functional::Information => operators.evaluate_information(&designs, criterion, &backend)?,
        };
        Ok((results, operators.phi_held_out(&designs, criterion, &backend)?))
    })?;
    let held_out = |index: usize| held_out.as_ref().map(|each| each[index]);

    let row = |(index, result): (usize, &Evaluation)| {
        let gradient = result.gradient();
        let steepest = (0..gradient.len()).min_by(|&a, &b| gradient[a].total_cmp(&gradient[b])).unwrap_or(0);
        let sensors = designs[index].iter().filter(|&&weight| weight > 0.0).count();
        let slope = format!("{} at {}", rounded(gradient[steepest], 4), sites.label(steepest));
        let row = [
            index.to_string(),
            sensors.to_string(),
            rounded(result.psi(), 8),
            rounded(result.phi(), 8),
            slope,
        ];
        let more = [result.information(), held_out(index)];
        row.into_iter().chain(more.into_iter().flatten().map(|value| rounded(value, 8))).collect()
    };
    let mut header = vec!["design", "sensors", "Ψ", "Φ"];
    header.extend(match arguments.objective.objective {
        Functional::Variance => &["steepest ∂Ψ/∂w"][..],
        Functional::Information => &["steepest slope", "information"],
    });
    header.extend(held_out(0).map(|_| "held-out Φ"));
    let mut lines = columns(&header, &results.iter().enumerate().map(row).collect::<Vec<_>>());
    lines.extend([
        String::new(),
        format!(
            "The {} criterion, on {}. --json gives the whole gradients.",
            criterion.name(),
            describe(&backend.used())
        ),
    ]);
    let fields = |(index, result): (usize, &Evaluation)| {
        json!({
            "psi": result.psi(),
            "phi": result.phi(),
            "phi_held_out": held_out(index),
            "information": result.information(),
            "gradient": result.gradient(),
        })
    };
    let designs: Vec<_> = results.iter().enumerate().map(fields).collect();
    Ok(Reply::new(Some(&backend.used()), json!({ "criterion": criterion.name(), "designs": designs }), lines))
}
