//! What a report says of a design's alarms.

use super::{Growth, Outcome};
use crate::backend::Backend;
use crate::base::error::{Result, failure};
use crate::events::Events;
use crate::objective::criterion::Functional;
use crate::rules::{Count, Rules};
use crate::score::Score;
use crate::search::{Judge, greedy, without};
use crate::sites::Constraints;
use std::sync::Arc;

pub(crate) struct AlarmStudy {
    pub events: Arc<Events>,
    /// Of each event: its impact if the design detects it.
    pub first_alarms: Vec<Option<f64>>,
    /// For ever more sensors, chosen one at a time for that figure: their number and the share detected.
    pub detected_by_count: Vec<(f64, f64)>,
    /// Likewise for the mean impact.
    pub impact_by_count: Vec<(f64, f64)>,
    /// For each of the design's sensors: the share detected without it, and the mean impact.
    pub without_each: Vec<[f64; 2]>,
}

impl AlarmStudy {
    pub fn of(outcome: Outcome<'_>, backend: &Backend) -> Result<Self> {
        let Outcome { operators, design, .. } = outcome;
        let events =
            operators.events(backend)?.ok_or_else(|| failure!(Input, "the problem has no events"))?;
        let table = &events.table;
        // The curves show what more or fewer sensors would do, whatever the budget and the groups.
        let constraints = Constraints { groups: Vec::new(), budget: None, ..outcome.constraints() };
        let rules = Rules::new(&operators.summary.sites, &constraints, Count::Any)?;
        let rules = rules.with_at_most(Growth::longest(design.sensors().len()));
        let by_count = |functional: Functional| -> Result<Vec<(f64, f64)>> {
            let score = operators.score_of_events(functional, backend)?;
            let order = greedy(&Judge::by_mean(score.clone()), &rules, backend)?.sensors;
            (rules.fixed.len()..=order.len())
                .map(|count| Ok((count as f64, score.mean(&order[..count])?)))
                .collect()
        };
        let lacking = |&sensor: &usize| {
            let rest = without(design.sensors(), &[sensor]);
            Ok([table.detected(&rest), table.mean(&rest)?])
        };
        Ok(Self {
            first_alarms: table.first_alarms(design.sensors()),
            detected_by_count: by_count(Functional::Detection)?
                .iter()
                .map(|&(count, missed)| (count, 1.0 - missed))
                .collect(),
            impact_by_count: by_count(Functional::Impact)?,
            without_each: design.sensors().iter().map(lacking).collect::<Result<_>>()?,
            events,
        })
    }
}
