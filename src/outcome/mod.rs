//! All that is said of a design, computed once. The terminal, the JSON and the report only present it.

mod alarms;
mod comparisons;
mod growth;
mod mean_plume;
mod record;
mod trade_off;

pub(crate) use alarms::AlarmStudy;
pub(crate) use comparisons::{Comparisons, Substitute};
pub(crate) use growth::Growth;
pub(crate) use mean_plume::MeanPlume;
pub(crate) use trade_off::TradeOff;

use crate::base::error::Result;
use crate::design::{Check, Design};
use crate::operators::Operators;
use crate::rules::DEFAULT_SENSORS;
use crate::sites::Constraints;

/// A bound that leaves more than this share of Φ open tells a user nothing.
const USELESS_GAP: f64 = 0.9;

/// A design beside the operators that gave it: its verdict, its JSON and its files. It needs the feature
/// `report`.
#[derive(Clone, Copy, Debug)]
pub struct Outcome<'a> {
    pub(crate) operators: &'a Operators,
    pub(crate) design: &'a Design,
    pub(crate) check: Option<&'a Check>,
    /// The seconds of the stages before the design's own.
    pub(crate) earlier: &'a [(&'static str, f64)],
}

/// What is known of how good a design is.
pub(crate) enum Optimality {
    Proven,
    /// No rival is better by more than this share of the score.
    Within {
        gap: f64,
        bound: f64,
    },
    /// No rival gains more nats.
    InformationAtMost(f64),
    NoUsefulBound,
    NotAsked,
}

/// A part's share of a whole that may be zero.
pub(crate) fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

/// Nats are logarithms, so several times as many leave nearly everything open.
pub(crate) fn is_useful_ceiling(most: f64, gain: f64) -> bool {
    const USELESS_FACTOR: f64 = 3.0;
    most <= USELESS_FACTOR * gain
}

/// The 5th, 50th and 95th.
pub(crate) fn percentiles(mut values: Vec<f64>) -> [f64; 3] {
    values.sort_by(f64::total_cmp);
    [5, 50, 95].map(|percent| values[values.len() * percent / 100])
}

impl<'a> Outcome<'a> {
    /// `operators` must be those that gave the design. It fails if they lack one of its sensors.
    pub fn new(operators: &'a Operators, design: &'a Design) -> Result<Self> {
        design
            .sensors()
            .iter()
            .try_for_each(|&sensor| operators.summary.sites.check_index(sensor).map(drop))?;
        Ok(Self { operators, design, check: None, earlier: &[] })
    }

    /// With what [`Problem::check`](crate::Problem::check) found for the design.
    #[must_use]
    pub fn with_check(self, check: &'a Check) -> Self {
        Self { check: Some(check), ..self }
    }

    /// The share of the prior variance that the design removes.
    pub(crate) fn reduction(self) -> f64 {
        let prior = self.design.prior_trace;
        share(prior - self.design.phi(), prior)
    }

    /// Those that the design kept: the problem's, or what replaced them.
    pub(crate) fn constraints(self) -> Constraints {
        self.design.options.constraints(&self.operators.summary.constraints)
    }

    /// The size of the designs that a claim of optimality speaks of, unless the constraints left that open.
    pub(crate) fn size_of_rivals(self) -> Option<usize> {
        let count = self.design.sensors().len();
        let constraints = self.constraints();
        let is_open = constraints.budget.is_some() || constraints.keep_some_out() && count < DEFAULT_SENSORS;
        (self.design.options.sensors.is_some() || !is_open).then_some(count)
    }

    pub(crate) fn optimality(self) -> Optimality {
        if self.design.standing.is_proven {
            return Optimality::Proven;
        }
        let Some(bound) = self.design.score_bound() else { return Optimality::NotAsked };
        if self.design.information().is_some() {
            let is_useful = is_useful_ceiling(-bound, -self.design.score());
            return if is_useful { Optimality::InformationAtMost(-bound) } else { Optimality::NoUsefulBound };
        }
        match share(self.design.score() - bound, self.design.score()) {
            gap if gap > USELESS_GAP => Optimality::NoUsefulBound,
            gap => Optimality::Within { gap, bound },
        }
    }
}
