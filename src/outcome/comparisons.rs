//! What a report sets beside a design.

use super::{Growth, Outcome};
use crate::backend::Backend;
use crate::design::{Demand, Design, DesignOptions, Method};
use crate::error::{Result, failure};
use crate::linalg::{add_scaled, dense};
use crate::objective::{Factored, Objective, binary};
use crate::operators::Operators;
use crate::posterior::remaining_std;

/// Other designs can ask more of the arithmetic than the one in hand, and must not cost it its report.
/// So each comparison fails alone.
pub(crate) struct Comparisons {
    pub growth: Result<Growth>,
    /// The like design under the other criterion, if the two differ.
    pub rival: Option<Result<Design>>,
    /// The standard deviation that every primary coefficient keeps, as a root mean square over scenarios.
    pub posterior_std: Result<Vec<f64>>,
    /// By how much Φ would rise without each sensor.
    pub losses: Vec<f64>,
}

impl Comparisons {
    pub fn of(outcome: Outcome<'_>, backend: &Backend) -> Result<Self> {
        let design = outcome.design;
        let sensors = design.sensors();
        let stage = backend.stage("report", 2);
        let operators = outcome.operators.fine_enough(&Demand::Count(sensors.len()), backend)?;
        let objective = operators.objective(design.options.criterion, backend);
        let growth = Growth::of(outcome, &objective, backend);
        stage.advance(1);
        let has_rival = !operators.summary.secondaries.is_empty() && !sensors.is_empty();
        Ok(Self {
            growth,
            rival: has_rival.then(|| rival(&operators, design, backend)),
            posterior_std: posterior_std(&operators, &objective, sensors),
            losses: objective.losses(sensors)?,
        })
    }
}

fn rival(operators: &Operators, design: &Design, backend: &Backend) -> Result<Design> {
    let options = &design.options;
    let criterion = options.criterion.rival();
    let method = if options.method == Method::Greedy { Method::Greedy } else { Method::Exchange };
    let sensors = if options.gamma.is_some() { Some(design.sensors().len()) } else { options.sensors };
    let alike = DesignOptions { criterion, method, sensors, gamma: None, bound: false, ..options.clone() };
    operators.design_untested(&alike, backend)
}

fn posterior_std(operators: &Operators, objective: &Objective<'_>, sensors: &[usize]) -> Result<Vec<f64>> {
    let summary = &operators.summary;
    let mut variances = vec![0.0; summary.prior_variance.len()];
    for (held, term) in operators.held.iter().zip(&objective.terms) {
        let cross = held.cross_rows(&held.channels.of_all(sensors)).ok_or_else(|| {
            failure!(
                Input,
                "the problem is too large to keep every candidate's effect on every coefficient",
                "“moed infer” maps it for the chosen sensors"
            )
        })?;
        let Factored { channels, factor, .. } = Factored::new(term.form.as_ref(), &binary(sensors))?;
        let noise = summary.channel_noise(&held.channels);
        let inverse_noise: Vec<f64> = channels.iter().map(|&channel| noise[channel].recip()).collect();
        let std = remaining_std(
            &summary.prior_variance,
            &factor.forward(dense::scale_rows(cross, &inverse_noise)),
        )?;
        add_scaled(&mut variances, term.weight, &Vec::from_iter(std.iter().map(|std| std * std)));
    }
    Ok(variances.iter().map(|variance| variance.sqrt()).collect())
}
