//! The `[detection]` section.

use super::Problem;
use super::spec::{DetectionSpec, Numbers, Spec};
use super::values::positive;
use crate::base::error::{Result, ensure, failure};
use crate::base::limits;
use crate::base::words::counted;
use crate::events::Leaks;
use crate::model::{Model, Role};
use crate::sites::Sites;
use itertools::Itertools;

pub(super) fn read(spec: &Spec, section: &DetectionSpec, problem: &Problem) -> Result<Leaks> {
    let rates = match &section.rate {
        Numbers::One(rate) => vec![*rate],
        Numbers::Many(rates) => rates.clone(),
    };
    ensure!(!rates.is_empty(), "rate is an empty list", "give the size of a leak that you want to detect");
    rates.iter().try_for_each(|&rate| positive("rate", rate).map(drop))?;
    let readings = section.readings.unwrap_or(1);
    let windows = problem.windows.len();
    ensure!(
        (1..=windows).contains(&readings),
        ("readings is {readings}, but each sensor takes {}", counted(windows, "reading")),
        "give a number from 1 to that, or a shorter `every` under [sensors]"
    );
    let mut sources = Vec::new();
    for source in &problem.sources {
        let parameter = problem.index_of(&source.name)?;
        sources.extend(
            (problem.unknowns[parameter].role == Role::Primary).then(|| (source.name.clone(), parameter)),
        );
    }
    ensure!(
        !sources.is_empty(),
        "no primary source is a point that could leak",
        "add a [[source]] with a `center`"
    );
    let units = sources.iter().map(|&(_, parameter)| &problem.unknowns[parameter].unit);
    let leaks = Leaks {
        unit: units.clone().all_equal_value().ok().cloned().flatten(),
        sources,
        rates,
        readings,
        window_ends: problem.windows.iter().map(|&[_, end]| end).collect(),
        final_time: spec.transport.as_ref().map_or(0.0, |transport| transport.final_time),
        has_seconds: matches!(problem.model(), Model::Plume(_)),
    };
    // A log's periods are only estimated.
    if spec.period_starts.is_none() {
        let events = leaks.count().saturating_mul(problem.scenarios.len());
        limits::check(events, limits::EVENTS, "events")?;
        limits::check(events * problem.candidates(), limits::DETECTIONS, "events times candidates")?;
    }
    Ok(leaks)
}

/// One for each candidate, or none without the section. A table's own values count before the section's.
pub(super) fn thresholds(spec: &Spec, listed: Option<Vec<Option<f64>>>, sites: &Sites) -> Result<Vec<f64>> {
    let Some(section) = &spec.detection else { return Ok(Vec::new()) };
    let threshold = |sensor: usize| {
        let given = listed.as_ref().and_then(|listed| listed[sensor]).or(section.threshold);
        let candidate = || format!("candidate {}", sites.label(sensor));
        let given = given.ok_or_else(|| {
            failure!(
                Input,
                ("{} has no threshold", candidate()),
                "set `threshold` under [detection] to the rise that raises an alarm"
            )
        })?;
        positive("the threshold", given).map_err(|error| error.at(candidate()))
    };
    (0..sites.len()).map(threshold).collect()
}
