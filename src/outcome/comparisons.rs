//! What a report sets beside a design.

use super::{AlarmStudy, Growth, MeanPlume, Outcome, TradeOff};
use crate::backend::Backend;
use crate::base::error::{Result, failure};
use crate::design::{Demand, Design, DesignOptions};
use crate::objective::Objective;
use crate::objective::criterion::Criterion;
use crate::operators::Operators;
use crate::problem::Problem;
use crate::search::Method;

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
    /// These need the problem. The first is for the primary parameters in place of the goals.
    pub for_parameters: Option<Result<Substitute>>,
    pub prevailing: Option<Result<Substitute>>,
    pub mean_plume: Option<MeanPlume>,
    /// These need leaks that some candidate detects.
    pub alarms: Option<AlarmStudy>,
    pub trade_off: Option<Result<TradeOff>>,
}

/// The like design for a simpler problem.
pub(crate) struct Substitute {
    pub design: Design,
    /// Its Φ in the real one.
    pub phi: f64,
}

impl Comparisons {
    pub fn of(outcome: Outcome<'_>, backend: &Backend) -> Result<Self> {
        let design = outcome.design;
        let sensors = design.sensors();
        let stage = backend.stage("report", 2);
        let operators = outcome.operators.fine_enough(&Demand::Count(sensors.len()), backend)?;
        let objective = operators.objective(design.options.criterion, backend);
        let steering =
            operators.objective_for(design.options.functional(), design.options.criterion, backend)?;
        let growth = Growth::of(outcome, steering, backend);
        stage.advance(1);
        let problem = operators.current_problem();
        // The other designs are compared by their mean Φ, which is fair only if nothing else counted.
        let comparable = problem.as_ref().filter(|_| design.options.is_plain());
        let steady = comparable.and_then(Problem::under_prevailing_wind);
        let has_rival =
            design.options.is_plain() && !operators.summary.secondaries.is_empty() && !sensors.is_empty();
        let has_alarms =
            design.alarm_limits.as_ref().is_some_and(|limits| limits.detectable > 0.0) && !sensors.is_empty();
        Ok(Self {
            growth,
            alarms: has_alarms.then(|| AlarmStudy::of(outcome, backend)).transpose()?,
            trade_off: has_alarms.then(|| TradeOff::of(outcome, &operators, backend)),
            rival: has_rival.then(|| rival(&operators, design, backend)),
            posterior_std: posterior_std(&operators, design.options.criterion, sensors, backend),
            for_parameters: comparable
                .filter(|problem| !problem.goals.is_empty())
                .map(|problem| substitute(&problem.without_goals(), &objective, design, backend)),
            losses: objective.losses(sensors)?,
            prevailing: steady.map(|steady| substitute(&steady, &objective, design, backend)),
            mean_plume: problem.and_then(|problem| MeanPlume::of(&problem, backend).ok()?),
        })
    }
}

/// Options for a design to compare with this one.
fn alike(design: &Design) -> DesignOptions {
    let options = &design.options;
    let method = if options.method == Method::Greedy { Method::Greedy } else { Method::Exchange };
    let sensors = if options.gamma.is_some() { Some(design.sensors().len()) } else { options.sensors };
    DesignOptions { method, sensors, gamma: None, bound: false, ..options.clone() }
}

fn rival(operators: &Operators, design: &Design, backend: &Backend) -> Result<Design> {
    operators.bare_design(&alike(design).criterion(design.options.criterion.rival()), backend)
}

fn substitute(
    simpler: &Problem,
    real: &Objective<'_>,
    design: &Design,
    backend: &Backend,
) -> Result<Substitute> {
    let design = Operators::compute(simpler, backend)?.bare_design(&alike(design), backend)?;
    Ok(Substitute { phi: real.phi(design.sensors())?, design })
}

/// Operators that were too large to keep F Σ have it for the design's sensors alone.
fn posterior_std(
    operators: &Operators,
    criterion: Criterion,
    sensors: &[usize],
    backend: &Backend,
) -> Result<Vec<f64>> {
    let mut variances = operators.pointwise_variances(&operators.objective(criterion, backend), sensors)?;
    if variances.is_none()
        && let Some(chosen) = operators.among(sensors, backend)?
    {
        let all = Vec::from_iter(0..sensors.len());
        variances = chosen.pointwise_variances(&chosen.objective(criterion, backend), &all)?;
    }
    let variances = variances.ok_or_else(|| {
        failure!(
            Input,
            "the problem is too large to keep every candidate's effect on every coefficient",
            "“moed infer” maps it for the chosen sensors"
        )
    })?;
    Ok(variances.into_iter().map(f64::sqrt).collect())
}
