//! Designs of one size between the one that measures best and the one that detects most.

use super::Outcome;
use crate::backend::Backend;
use crate::base::error::Result;
use crate::design::DesignOptions;
use crate::objective::criterion::Functional;
use crate::operators::Operators;
use crate::rules::{Count, Rules};
use crate::search::{Floor, Judge, Search, greedy, polished};

/// The floors on detection between the two ends. Each takes one descent of exchange.
const FLOORS: usize = 6;

pub(crate) struct TradeOff {
    /// By rising detection, and so by rising Φ: none is worse than another in both.
    pub designs: Vec<Compromise>,
}

pub(crate) struct Compromise {
    pub sensors: Vec<usize>,
    pub detected: f64,
    pub phi: f64,
}

impl TradeOff {
    pub(super) fn of(outcome: Outcome<'_>, operators: &Operators, backend: &Backend) -> Result<Self> {
        let design = outcome.design;
        let mut constraints = outcome.constraints();
        constraints.budget = constraints.budget.or(design.standing.is_cheapest.map(|_| outcome.cost()));
        let rules =
            Rules::new(&operators.summary.sites, &constraints, Count::Exactly(design.sensors().len()))?;
        let options = DesignOptions::new().criterion(design.options.criterion).time_limit(0.0);
        let measuring = operators.judge(&options, backend)?;
        let misses = operators.score_of_events(Functional::Detection, backend)?;
        let judged = |mut sensors: Vec<usize>| -> Result<Compromise> {
            sensors.sort_unstable();
            Ok(Compromise {
                detected: 1.0 - misses.mean(&sensors)?,
                phi: measuring.score.mean(&sensors)?,
                sensors,
            })
        };
        let mut designs = vec![judged(design.sensors().into())?];
        if !design.options.is_plain() || design.information().is_some() {
            designs.push(judged(polished(
                &measuring,
                &rules,
                &greedy(&measuring, &rules, backend)?.sensors,
            )?)?);
        }
        let mut search = Search::new(options.request(&constraints), backend);
        let mut sensors = search.run(&Judge::by_mean(misses.clone()), &rules)?.selection.sensors;
        let least = designs[designs.len() - 1].detected;
        let most = 1.0 - misses.mean(&sensors)?;
        // From the highest floor down, so that each design meets the next floor.
        for step in (0..FLOORS).filter(|_| most > least) {
            let floor = Floor::new(misses.clone(), most - (most - least) * step as f64 / FLOORS as f64);
            sensors = polished(&Judge { floors: vec![floor], ..measuring.clone() }, &rules, &sensors)?;
            designs.push(judged(sensors.clone())?);
        }
        Ok(Self { designs: unbeaten(designs) })
    }
}

fn unbeaten(mut designs: Vec<Compromise>) -> Vec<Compromise> {
    /// Equal shares differ by less in the sums of their weights.
    const SAME_SHARE: f64 = 1e-12;
    designs.sort_by(|a, b| a.phi.total_cmp(&b.phi));
    designs.dedup_by(|later, kept| later.detected <= kept.detected + SAME_SHARE);
    designs
}
