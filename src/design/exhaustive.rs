//! Every allowed subset, through the backend's batched evaluator.

use super::{Rules, Selection};
use crate::backend::{Backend, Evaluator, Purpose, Stage};
use crate::error::{Result, ensure};
use crate::limits;
use crate::objective::{Batch, Objective, binary};
use crate::words::rounded;

const BATCH: usize = 1 << 17;

/// An upper limit on the subsets to try. It is an error if that is too many.
pub(super) fn count(rules: &Rules) -> Result<usize> {
    let (n, room) = (rules.free.len(), rules.budget - rules.spent(&rules.fixed));
    let mut spent = 0.0;
    let still_fits = |&&j: &&usize| {
        spent += rules.cost[j];
        spent <= room
    };
    let affordable = rules.free.iter().take_while(still_fits).count();
    let most = affordable.min(rules.count - rules.fixed.len());
    // Logarithms, since the count can be far beyond f64.
    let digits = |k: usize| (0..k.min(n - k)).map(|i| ((n - i) as f64 / (i + 1) as f64).log10()).sum::<f64>();
    let peak = digits(if rules.exact { most } else { most.min(n / 2) });
    let sizes = if rules.exact { most..=most } else { 0..=most };
    let total = if peak < 15.0 { sizes.map(|k| 10f64.powf(digits(k)).round()).sum() } else { f64::INFINITY };
    let shown = if total < 1e13 {
        total.to_string()
    } else {
        format!("about {}e{}", rounded(10f64.powf(peak.fract()), 3), peak.floor())
    };
    ensure!(
        total <= limits::SUBSETS as f64,
        ("exhaustive would try {shown} designs, more than the limit of {}", limits::SUBSETS),
        "use fewer sensors or <method exchange>"
    );
    Ok(total as usize)
}

pub(super) fn select(objective: &Objective<'_>, rules: &Rules, backend: &Backend) -> Result<Selection> {
    let mut search = Search {
        objective,
        rules,
        evaluator: backend.evaluator(objective, Purpose::Search),
        stage: backend.stage("subsets", count(rules)?),
        pending: Batch::default(),
        best: (f64::INFINITY, rules.witness.clone()),
        error: 0.0,
        evaluations: 0,
    };
    search.visit(&mut rules.fixed.clone(), &rules.free)?;
    search.flush()?;
    Ok(Selection::new(search.best.1, search.evaluations))
}

struct Search<'a> {
    objective: &'a Objective<'a>,
    rules: &'a Rules,
    evaluator: Box<dyn Evaluator + 'a>,
    stage: Stage<'a>,
    pending: Batch,
    /// Ψ in f64, and the sensors.
    best: (f64, Vec<usize>),
    /// The largest error of the evaluator among the leaders so far.
    error: f64,
    evaluations: usize,
}

impl Search<'_> {
    /// Queues `design` and all that extend it by some of `options`, which are cheapest first.
    fn visit(&mut self, design: &mut Vec<usize>, options: &[usize]) -> Result<()> {
        let rules = self.rules;
        if rules.is_complete(design) {
            self.pending.push(design.iter().map(|&sensor| (sensor, 1.0)));
            if self.pending.len() * design.len().max(8) >= 8 * BATCH {
                self.flush()?;
            }
        }
        if design.len() == rules.count {
            return Ok(());
        }
        let (needed, room) =
            (if rules.exact { rules.count - design.len() } else { 1 }, rules.budget - rules.spent(design));
        for (index, cheapest) in options.windows(needed).enumerate() {
            if rules.spent(cheapest) > room {
                break;
            }
            design.push(cheapest[0]);
            let rest = if design.len() < rules.count {
                rules.apart_from(cheapest[0], &options[index + 1..])
            } else {
                Vec::new()
            };
            self.visit(design, &rest)?;
            design.pop();
        }
        Ok(())
    }

    /// Confirms in f64 every design that could be the best, given the evaluator's error.
    fn flush(&mut self) -> Result<()> {
        let batch = std::mem::take(&mut self.pending);
        let psi = self.evaluator.evaluate(&batch, false)?.psi;
        let mut order: Vec<usize> = (0..psi.len()).collect();
        let least = psi.iter().copied().fold(self.best.0, f64::min);
        order.retain(|&index| psi[index] <= least + 20.0 * self.evaluator.tolerance() * least.abs());
        order.sort_by(|&a, &b| psi[a].total_cmp(&psi[b]));
        for index in order {
            let margin = (0.1 * self.evaluator.tolerance() * least.abs()).max(4.0 * self.error);
            if psi[index] >= self.best.0 + margin {
                break;
            }
            let sensors: Vec<usize> = batch.get(index).iter().map(|entry| entry.0).collect();
            let exact = self.objective.psi(&binary(&sensors))?;
            self.error = self.error.max((exact - psi[index]).abs());
            if exact < self.best.0 {
                self.best = (exact, sensors);
            }
        }
        self.evaluations += batch.len();
        self.stage.advance(batch.len());
        Ok(())
    }
}
