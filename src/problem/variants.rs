//! The same problem under other scenarios, with fewer candidates, or without its goals.

use super::{Problem, scenarios};
use crate::base::error::Result;
use crate::model::{Scenario, ScenarioLabel};
use crate::sites::Constraints;
use std::sync::Arc;

impl Problem {
    /// The problem in which one scenario is certain. `name` may also be its index from 0.
    pub fn scenario(&self, name: &str) -> Result<Self> {
        let mut scenario = self.scenarios[scenarios::find(&self.scenarios, name)?].clone();
        scenario.label.weight = 1.0;
        Ok(Self { chosen_scenario: Some(scenario.label.name.clone()), ..self.under(vec![scenario]) })
    }

    pub(super) fn under(&self, scenarios: Vec<Scenario>) -> Self {
        Self { scenarios, held_out: Vec::new(), rose: None, prevailing: None, ..self.clone() }
    }

    /// The problem of someone who takes the prevailing wind to blow all the time.
    pub(crate) fn under_prevailing_wind(&self) -> Option<Self> {
        let model = self.prevailing.clone()?;
        Some(self.under(vec![Scenario { label: ScenarioLabel::default(), model, start: None }]))
    }

    /// The held-out episodes with only some candidates, numbered in their order.
    pub(crate) fn held_out_among(&self, sensors: &[usize]) -> Self {
        self.under(self.held_out.clone()).among(sensors)
    }

    /// The scenarios with only some candidates, numbered in their order.
    pub(crate) fn among(&self, sensors: &[usize]) -> Self {
        let restricted = |scenario: &Scenario| Scenario {
            model: Arc::new(scenario.model.with_sensors(sensors)),
            ..scenario.clone()
        };
        let problem = self.under(self.scenarios.iter().map(restricted).collect());
        Self { sites: self.sites.select(sensors), constraints: Constraints::default(), ..problem }
    }

    /// The problem of someone who wants the primary parameters whole.
    #[cfg(feature = "report")]
    pub(crate) fn without_goals(&self) -> Self {
        Self { goals: Arc::new([]), held_out: Vec::new(), ..self.clone() }
    }
}
