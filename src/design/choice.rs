//! From the user's options to a judge, and from the search's result to a design.

use super::{Design, DesignOptions};
use crate::backend::Backend;
use crate::base::error::{Error, Result, failure};
use crate::base::words::{counted, rounded};
use crate::objective::criterion::Functional;
use crate::operators::Operators;
use crate::rules::Rules;
use crate::score::Score;
use crate::score::gaussian::{Gaussian, bound};
use crate::search::{Floor, Found, Judge, Method, Search, polished};
use std::sync::Arc;

/// Multiply-adds that it may take to learn how far all candidates together get: some seconds.
const WORK_FOR_SCORE_OF_ALL: f64 = 2e10;

/// How a design stands by what was minimised.
#[derive(Clone, Debug, Default)]
pub(crate) struct Standing {
    pub score: f64,
    pub bound: Option<f64>,
    /// That no allowed design has a lower score.
    pub is_proven: bool,
    /// If the cheapest design was asked for: whether it is proven that no cheaper one meets the floors.
    pub is_cheapest: Option<bool>,
    /// So many fewer sensors reach the same score.
    pub idle: usize,
    /// The sensors whose loss gives the score.
    pub lost: Vec<usize>,
}

/// A floor as the user asked for it.
struct Demand<'a> {
    setting: &'static str,
    share: f64,
    floor: Floor<'a>,
    /// What sensors do, as in "detect 90% of the events".
    achieve: fn(&str) -> String,
}

impl Demand<'_> {
    /// What the sensors achieve and what was asked for, unless they meet it.
    fn missed_by(&self, sensors: &[usize]) -> Result<Option<String>> {
        let mean = self.floor.score.mean(sensors)?;
        let achieved = (1.0 - mean / self.floor.score.scale().unwatched).max(0.0);
        // With as many digits as tell the two apart.
        let shown = |digits: usize| {
            [achieved, self.share].map(|share| format!("{}%", rounded(100.0 * share, digits)))
        };
        let [achieved, asked] = (3..12).map(shown).find(|[a, b]| a != b).unwrap_or_else(|| shown(12));
        Ok((mean > self.floor.most).then(|| format!("{}, short of {asked}", (self.achieve)(&achieved))))
    }

    /// Refuses a floor that no design can meet because all candidates together do not.
    fn check_reach(&self, rules: &Rules) -> Result<()> {
        let all = [&rules.fixed[..], &rules.free].concat();
        let score = &self.floor.score;
        if score.settled().is_some() || score.work(&all).mean > WORK_FOR_SCORE_OF_ALL {
            return Ok(());
        }
        // All candidates can be more than f64 resolves, and then they are enough.
        let Ok(Some(missed)) = self.missed_by(&all) else { return Ok(()) };
        Err(failure!(
            Input,
            ("even all {} together only {missed}", counted(all.len(), "allowed candidate")),
            ("lower <{}>, or add candidates", self.setting)
        ))
    }
}

impl Operators {
    fn variance<'a>(&'a self, options: &DesignOptions, backend: &'a Backend) -> Arc<dyn Score + 'a> {
        Arc::new(Gaussian::new(self.objective(options.criterion, backend), backend))
    }

    pub(crate) fn score_of_events(
        &self,
        functional: Functional,
        backend: &Backend,
    ) -> Result<Arc<dyn Score>> {
        let events = self.events(backend)?.ok_or_else(|| failure!(Input, "the problem has no events"))?;
        Ok(Arc::new(if functional == Functional::Detection {
            events.table.misses()
        } else {
            events.table.clone()
        }))
    }

    fn demands<'a>(&'a self, options: &DesignOptions, backend: &'a Backend) -> Result<Vec<Demand<'a>>> {
        let mut demands = Vec::new();
        if let Some(share) = options.detect {
            let floor = Floor::new(self.score_of_events(Functional::Detection, backend)?, share);
            let achieve = |share: &str| format!("detect {share} of the events");
            demands.push(Demand { setting: "detect", share, floor, achieve });
        }
        if let Some(share) = options.reduce {
            let floor = Floor::new(self.variance(options, backend), share);
            let achieve = |share: &str| format!("lower the variance by {share}");
            demands.push(Demand { setting: "reduce", share, floor, achieve });
        }
        Ok(demands)
    }

    pub(super) fn meets_floors(
        &self,
        options: &DesignOptions,
        sensors: &[usize],
        backend: &Backend,
    ) -> Result<bool> {
        let missed = self.demands(options, backend)?.into_iter().map(|demand| demand.missed_by(sensors));
        Ok(missed.collect::<Result<Vec<_>>>()?.iter().all(Option::is_none))
    }

    /// Without the floors.
    pub(crate) fn judge<'a>(&'a self, options: &DesignOptions, backend: &'a Backend) -> Result<Judge<'a>> {
        let score = match options.functional() {
            functional if functional.is_of_events() => self.score_of_events(functional, backend)?,
            functional => {
                Arc::new(Gaussian::new(self.objective_for(functional, options.criterion, backend)?, backend))
            }
        };
        Ok(Judge { risk: options.risk(), ..Judge::by_mean(score) })
    }

    /// Many designs detect as much as the rules' witness. Swaps among those lower the time or the impact.
    fn earliest_of_equals(
        &self,
        detection: &Judge<'_>,
        rules: &Rules,
        backend: &Backend,
    ) -> Result<Vec<usize>> {
        let sensors = &rules.witness;
        let as_much = Floor::new(detection.score.clone(), 1.0 - detection.score.mean(sensors)?);
        let floors = [&detection.floors[..], &[as_much]].concat();
        let judge = Judge { floors, ..Judge::by_mean(self.score_of_events(Functional::Impact, backend)?) };
        let mut as_many = rules.clone();
        as_many.count = sensors.len();
        as_many.exact = true;
        polished(&judge, &as_many, sensors)
    }

    /// A design with its standing and the account of its search, and the bound on its mean score.
    pub(super) fn choose(
        &self,
        options: &DesignOptions,
        rules: &Rules,
        backend: &Backend,
    ) -> Result<(Design, Option<f64>)> {
        if options.looks_at_events()
            && let Some(events) = self.events(backend)?
        {
            self.check_detectable(&events)?;
        }
        let demands = self.demands(options, backend)?;
        demands.iter().try_for_each(|demand| demand.check_reach(rules))?;
        let floors = demands.iter().map(|demand| demand.floor.clone()).collect();
        let judge = Judge { floors, ..self.judge(options, backend)? };
        let mut search = Search::new(options.request(&self.summary.constraints), backend);
        let found = search.run(&judge, rules)?;
        if let Some(error) = shortfall(&demands, &found)? {
            return Err(error);
        }
        let Found { mut selection, mean_bound, bound, is_proven, is_cheapest, idle } = found;
        if options.functional() == Functional::Detection
            && options.risk().is_mean()
            && options.method == Method::Exchange
        {
            let budget = is_cheapest.map_or(rules.budget, |_| rules.spent(&selection.sensors));
            selection.sensors =
                self.earliest_of_equals(&judge, &rules.with_budget(budget, &selection.sensors), backend)?;
        }
        // In the order in which the bound took them, so that both round alike.
        let mut ascending = selection.sensors.clone();
        ascending.sort_unstable();
        let worst = judge.risk.worst_failure(judge.score.as_ref(), &ascending)?;
        let verified = |bound: Option<f64>, value: f64| {
            bound.map(|bound| bound::verified(bound, value, judge.score.scale().magnitude)).transpose()
        };
        let mean = if judge.risk.is_mean() { worst.value } else { judge.score.mean(&ascending)? };
        let bound = if is_proven { Some(worst.value) } else { verified(bound, worst.value)? };
        if options.method != Method::Greedy {
            selection.sensors = ascending;
        }
        let standing = Standing { score: worst.value, bound, is_proven, is_cheapest, idle, lost: worst.lost };
        let mut fixed = rules.fixed.clone();
        fixed.sort_unstable();
        let design = Design { fixed, ..Design::new(selection, standing, options, search.laps, backend) };
        Ok((design, verified(mean_bound, mean)?))
    }
}

/// The error for a design that misses a floor.
fn shortfall(demands: &[Demand<'_>], found: &Found) -> Result<Option<Error>> {
    let sensors = &found.selection.sensors;
    let finding =
        if found.is_proven { "no allowed design meets" } else { "no allowed design was found to meet" };
    let floors = if demands.len() > 1 { "both floors" } else { "the floor" };
    for demand in demands {
        if let Some(missed) = demand.missed_by(sensors)? {
            return Ok(Some(failure!(
                Input,
                (
                    "{finding} {floors}: the nearest found, with {}, would {missed}",
                    counted(sensors.len(), "sensor")
                ),
                (
                    "lower <{}> or loosen the constraints; without a count or a budget, moed finds how many it takes",
                    demand.setting
                )
            )));
        }
    }
    Ok(None)
}
