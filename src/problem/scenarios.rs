//! The names and weights of scenarios.

use crate::base::error::{Result, bail, ensure};
use crate::base::limits;
use crate::base::words::{exact, listed};
use crate::model::{Scenario, ScenarioLabel};

/// A scenario as the user lists it.
#[derive(Clone, Default)]
pub(super) struct Listed {
    pub name: Option<String>,
    pub weight: Option<f64>,
}

/// Checks the list, and scales its weights to a sum of 1.
pub(super) fn labels(list: &[Listed]) -> Result<Vec<ScenarioLabel>> {
    limits::check(list.len(), limits::SCENARIOS, "scenarios")?;
    let mut labels: Vec<ScenarioLabel> = Vec::new();
    for (index, scenario) in list.iter().enumerate() {
        let name = scenario.name.clone().unwrap_or_else(|| format!("scenario_{index}"));
        let weight = scenario.weight.unwrap_or(1.0);
        ensure!(!name.trim().is_empty(), "a scenario's name is empty", "give it one");
        ensure!(
            labels.iter().all(|other| other.name != name),
            "two scenarios are named \"{name}\"",
            "rename one"
        );
        ensure!(
            (0.0..1e100).contains(&weight),
            ("the scenario \"{name}\" has the weight {}", exact(weight)),
            "give a finite number, zero or more"
        );
        labels.push(ScenarioLabel { name, weight, start: None });
    }
    let total: f64 = labels.iter().map(|label| label.weight).sum();
    ensure!(total > 0.0, "every scenario has the weight 0", "give one a positive weight");
    labels.iter_mut().for_each(|label| label.weight /= total);
    Ok(labels)
}

/// The scenario with this name, else with this index.
pub(super) fn find(scenarios: &[Scenario], text: &str) -> Result<usize> {
    let names = || scenarios.iter().map(|scenario| scenario.label.name.as_str());
    let by_name = names().position(|name| name == text);
    let by_index =
        text.strip_prefix("index:").unwrap_or(text).parse().ok().filter(|&index| index < scenarios.len());
    let by_prefix = text.strip_prefix("name:").and_then(|rest| names().position(|name| name == rest));
    match (by_name.or(by_prefix), by_index) {
        (Some(named), Some(index)) if named != index => {
            bail!(
                "{text} is both an index and the name of scenario {named}",
                "write index:{text} or name:{text}"
            )
        }
        (Some(index), _) | (None, Some(index)) => Ok(index),
        (None, None) => bail!(
            "there is no scenario \"{text}\"",
            ("choose from {}, or give an index from 0 to {}", listed(names()), scenarios.len() - 1)
        ),
    }
}
