//! A plan as the header of a part spells it, which is fixed by the parts that users keep.

use crate::operators::plan::{Plan, Readings};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPlan {
    route: String,
    holding: String,
    /// 1 if sensors are compressed.
    compression: Option<f64>,
    #[serde(default)]
    narrows: bool,
}

impl StoredPlan {
    pub fn of(plan: Plan) -> Self {
        let (route, holding) = match plan {
            Plan::DataSpace(_) => ("by_sensor", "data_space"),
            Plan::ParameterSpace(_) | Plan::Narrowed(_) => ("by_sensor", "parameter_space"),
            Plan::Cheaper => ("by_sensor", "cheaper"),
            Plan::ByInput(_) => ("by_input", "parameter_space"),
            Plan::OnDemand => ("by_input", "on_demand"),
            Plan::ByScenario => ("by_scenario", "parameter_space"),
        };
        let compression = plan.compresses().then_some(1.0);
        Self { route: route.into(), holding: holding.into(), compression, narrows: plan.narrows() }
    }

    /// `None` if there is no such plan.
    pub fn plan(&self) -> Option<Plan> {
        let readings = self.compression.map_or(Readings::All, |_| Readings::Compressed);
        Some(match (self.route.as_str(), self.holding.as_str()) {
            ("by_sensor", "data_space") => Plan::DataSpace(readings),
            ("by_sensor", "parameter_space") if self.narrows => Plan::Narrowed(readings),
            ("by_sensor", "parameter_space") => Plan::ParameterSpace(readings),
            ("by_sensor", "cheaper") => Plan::Cheaper,
            ("by_input", "parameter_space") => Plan::ByInput(readings),
            ("by_input", "on_demand") => Plan::OnDemand,
            ("by_scenario", "parameter_space") => Plan::ByScenario,
            _ => return None,
        })
    }
}
