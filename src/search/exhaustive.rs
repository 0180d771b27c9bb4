//! Every allowed subset, in batches.

use super::{Judge, Selection};
use crate::backend::{Backend, Stage};
use crate::base::error::{Result, ensure};
use crate::base::limits;
use crate::base::words::rounded;
use crate::rules::Rules;
use crate::score::{Batch, Evaluator, Load, Until, binary};
use rayon::prelude::*;

/// A batch is full at this many designs, or at this many sensors in all of them: about 16 MiB.
const BATCH_DESIGNS: usize = 1 << 17;
const BATCH_SENSORS: usize = 1 << 20;
/// Where the clock is read between batches, they are this small.
const TIMED_BATCH: usize = 1 << 12;
/// Only a sample of the evaluator's values is checked against its tolerance. A design within this many
/// tolerances of the lead is kept in view.
const CONTENDERS: f64 = 20.0;
/// Those are confirmed while they are within this share of a tolerance, which is above the usual error,
/// or within this many times the largest error that confirming has shown.
const CONFIRMED_SHARE: f64 = 0.1;
const ERROR_MARGIN: f64 = 4.0;
/// Counts with more digits are not exact in f64.
const EXACT_DIGITS: f64 = 13.0;

/// log₁₀ of the binomial coefficient, which itself can be far beyond f64.
fn digits_of_binomial(n: usize, k: usize) -> f64 {
    (0..k.min(n - k)).map(|i| ((n - i) as f64 / (i + 1) as f64).log10()).sum()
}

/// An upper limit on the subsets to try. It is an error if that is too many.
pub(crate) fn count(rules: &Rules) -> Result<usize> {
    let free = rules.free.len();
    let most = rules.most_additions(&rules.fixed, &rules.free);
    let peak = digits_of_binomial(free, if rules.exact { most } else { most.min(free / 2) });
    let sizes = if rules.exact { most..=most } else { 0..=most };
    let subsets = |size: usize| 10f64.powf(digits_of_binomial(free, size)).round();
    let total = (peak < EXACT_DIGITS).then(|| sizes.map(subsets).sum::<f64>());
    let shown = match total {
        Some(total) => total.to_string(),
        None => format!("about {}e{}", rounded(10f64.powf(peak.fract()), 3), peak.floor()),
    };
    let total = total.unwrap_or(f64::INFINITY);
    ensure!(
        total <= limits::SUBSETS as f64,
        ("exhaustive would try {shown} designs, more than the limit of {}", limits::SUBSETS),
        "use <method exchange>, or ask for fewer sensors"
    );
    Ok(total as usize)
}

/// `None` if the time runs out.
pub(super) fn select(
    judge: &Judge<'_>,
    rules: &Rules,
    until: Until<'_>,
    backend: &Backend,
) -> Result<Option<Selection>> {
    let subsets = count(rules)?;
    let batch_designs = if until.deadline.is_some() { TIMED_BATCH } else { BATCH_DESIGNS };
    let load = Load {
        batches: subsets.div_ceil(batch_designs),
        designs_a_batch: subsets.min(batch_designs),
        typical: &binary(&rules.witness),
        gradients: false,
    };
    let mut search = Search {
        judge,
        until,
        batch_designs,
        is_late: false,
        rules,
        evaluator: judge.is_plain().then(|| judge.score.evaluator(load)).flatten(),
        stage: backend.stage("subsets", subsets),
        pending: Batch::default(),
        best: rules.witness.clone(),
        best_rank: f64::INFINITY,
        error: 0.0,
        evaluations: 0,
    };
    search.visit(&mut rules.fixed.clone(), &rules.free)?;
    search.flush()?;
    Ok((!search.is_late).then(|| Selection::new(search.best, search.evaluations)))
}

struct Search<'a> {
    judge: &'a Judge<'a>,
    until: Until<'a>,
    is_late: bool,
    batch_designs: usize,
    rules: &'a Rules,
    /// Without one, the judge takes one design at a time.
    evaluator: Option<Box<dyn Evaluator + 'a>>,
    stage: Stage<'a>,
    pending: Batch,
    best: Vec<usize>,
    /// The rank in f64, or for a plain mean its change from no sensors.
    best_rank: f64,
    /// The largest error of the evaluator among the leaders so far.
    error: f64,
    evaluations: usize,
}

impl Search<'_> {
    /// Queues `design` and all that extend it by some of `options`, which are cheapest first.
    fn visit(&mut self, design: &mut Vec<usize>, options: &[usize]) -> Result<()> {
        let rules = self.rules;
        if rules.is_complete(design) {
            self.queue(design)?;
        }
        if design.len() == rules.count {
            return Ok(());
        }
        let needed = if rules.exact { rules.count - design.len() } else { 1 };
        let money = rules.budget - rules.spent(design);
        for (index, cheapest) in options.windows(needed).enumerate() {
            if rules.spent(cheapest) > money || self.is_late {
                break;
            }
            design.push(cheapest[0]);
            let later = if design.len() < rules.count { &options[index + 1..] } else { &[] };
            self.visit(design, &rules.still_open(design, later))?;
            design.pop();
        }
        Ok(())
    }

    fn queue(&mut self, design: &[usize]) -> Result<()> {
        self.pending.push(design.iter().map(|&sensor| (sensor, 1.0)));
        let queued = self.pending.len();
        if queued >= self.batch_designs || queued * design.len() >= BATCH_SENSORS {
            self.is_late = self.until.is_over()?;
            self.flush()?;
        }
        Ok(())
    }

    /// Confirms in f64 every design that could be the best, given the evaluator's error.
    fn flush(&mut self) -> Result<()> {
        self.until.stop.check()?;
        let batch = std::mem::take(&mut self.pending);
        let judge = self.judge;
        let sensors_of = |index: usize| Vec::from_iter(batch.get(index).iter().map(|&(sensor, _)| sensor));
        let exact_rank = |index: usize| match judge.is_plain() {
            true => Ok(-judge.score.fall(&sensors_of(index))?),
            false => judge.rank(&sensors_of(index)),
        };
        let (ranks, accuracy) = match &mut self.evaluator {
            Some(evaluator) => (evaluator.evaluate(&batch, false)?.psi, evaluator.tolerance()),
            None => ((0..batch.len()).into_par_iter().map(exact_rank).collect::<Result<_>>()?, 0.0),
        };
        let lead = ranks.iter().copied().fold(self.best_rank, f64::min);
        let tolerance = accuracy * lead.abs().max(judge.score.scale().least_size);
        let mut contenders: Vec<usize> =
            (0..ranks.len()).filter(|&index| ranks[index] <= lead + CONTENDERS * tolerance).collect();
        contenders.sort_by(|&a, &b| ranks[a].total_cmp(&ranks[b]));
        for index in contenders {
            let margin = (CONFIRMED_SHARE * tolerance).max(ERROR_MARGIN * self.error);
            if ranks[index] >= self.best_rank + margin {
                break;
            }
            let exact = exact_rank(index)?;
            self.error = self.error.max((exact - ranks[index]).abs());
            if exact < self.best_rank {
                self.best_rank = exact;
                self.best = sensors_of(index);
            }
        }
        self.evaluations += batch.len();
        self.stage.advance(batch.len());
        Ok(())
    }
}
