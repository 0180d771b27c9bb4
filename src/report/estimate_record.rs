//! Estimates as the JSON has them. `docs/commands.md` describes the keys.

use crate::posterior::{GoalEstimate, ParameterEstimate};
use serde_json::{Value, json};

pub(crate) fn parameters(estimates: &[ParameterEstimate]) -> Value {
    let record = |estimate: &ParameterEstimate| {
        json!({
            "name": estimate.name(),
            "role": estimate.role(),
            "unit": estimate.unit(),
            "mean": estimate.mean(),
            "std": estimate.std(),
            "interval": estimate.interval(),
        })
    };
    estimates.iter().map(record).collect()
}

pub(crate) fn goals(estimates: &[GoalEstimate]) -> Value {
    let record = |estimate: &GoalEstimate| {
        json!({
            "name": estimate.name(),
            "unit": estimate.unit(),
            "prior_mean": estimate.prior_mean(),
            "prior_std": estimate.prior_std(),
            "mean": estimate.mean(),
            "std": estimate.std(),
            "interval": estimate.interval(),
        })
    };
    estimates.iter().map(record).collect()
}
