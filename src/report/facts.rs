//! The comparisons that a design's report makes.

use super::percentiles;
use crate::criterion::Criterion;
use crate::design::{self, Design, DesignOptions, Rules};
use crate::error::{Result, bail};
use crate::linalg::Dense;
use crate::objective::{Batch, Factored, Objective, binary};
use crate::operators::Operators;
use crate::posterior::remaining_std;
use crate::{Backend, Method, random};
use rayon::prelude::*;

const RANDOM_DESIGNS: usize = 200;
/// Design sizes at which the bound and the random designs are computed.
const SIZES: usize = 12;

/// How Φ falls with the number of sensors.
pub(super) struct Growth {
    /// Φ of the first so many greedy sensors.
    pub greedy: Vec<(f64, f64)>,
    pub bounds: Vec<(f64, f64)>,
    /// A size, then the 5th, 50th and 95th percentile of Φ.
    pub random: Vec<[f64; 4]>,
}

impl Growth {
    pub fn of(operators: &Operators, design: &Design, options: &DesignOptions) -> Result<Self> {
        let cpu = Backend::cpu();
        let (summary, objective, count) =
            (&operators.summary, operators.objective(options.criterion, &cpu), design.sensors().len());
        let rules = Rules::new(&summary.sites, &options.constraints(&summary.constraints), None)?;
        let order = design::greedy(&objective, &rules.with_at_most(count + (count / 2).max(3)))?.sensors;
        let whitened = Factored::new(objective.terms[0].form.as_ref(), &binary(&order))?.explained;
        let explained = |size: usize| whitened.rows(0, size * summary.per_sensor).norm_squared();
        let greedy = (rules.fixed.len()..=order.len())
            .map(|size| (size as f64, operators.prior_trace() - explained(size)))
            .collect();

        let first = rules.fixed.len().max(1);
        let mut sizes: Vec<usize> = (0..SIZES)
            .map(|k| first + order.len().saturating_sub(first) * k * k / (SIZES - 1).pow(2))
            .collect();
        sizes.push(count.max(first));
        sizes.sort_unstable();
        sizes.dedup();
        let at_size = |&size: &usize| {
            let rules = rules.with_at_most(size);
            let bound = design::relax(
                &objective,
                &rules,
                &order[..size.min(order.len())],
                design::Effort::FOR_A_CHART,
            )?
            .lower_bound;
            Ok(((size as f64, bound), random_spread(&objective, &rules, options.seed)?))
        };
        let (mut bounds, random): (Vec<(f64, f64)>, _) =
            sizes.par_iter().map(at_size).collect::<Result<Vec<_>>>()?.into_iter().unzip();
        // A bound for more sensors holds for fewer too.
        (1..bounds.len()).rev().for_each(|k| bounds[k - 1].1 = bounds[k - 1].1.max(bounds[k].1));
        Ok(Self { greedy, bounds, random })
    }
}

/// The like design under the other criterion.
pub(super) fn rival(operators: &Operators, design: &Design, options: &DesignOptions) -> Result<Design> {
    let criterion = options.criterion.rival();
    let method = if options.method == Method::Greedy { Method::Greedy } else { Method::Exchange };
    let sensors = if options.gamma.is_some() { Some(design.sensors().len()) } else { options.sensors };
    let alike = DesignOptions { criterion, method, sensors, gamma: None, bound: false, ..options.clone() };
    operators.design(&alike, &Backend::cpu())
}

fn random_spread(objective: &Objective<'_>, rules: &Rules, seed: u64) -> Result<[f64; 4]> {
    let mut generator = random::generator(seed, rules.count as u64);
    let designs =
        (0..RANDOM_DESIGNS).filter_map(|_| rules.fill_at_random(rules.fixed.clone(), &mut generator));
    let designs: Batch = designs.map(|sensors| binary(&sensors)).collect();
    let psi =
        Backend::cpu().evaluator(objective, crate::backend::Purpose::Report).evaluate(&designs, false)?.psi;
    let [low, median, high] = percentiles(psi).map(|psi| objective.prior_trace + psi);
    Ok([rules.count as f64, low, median, high])
}

/// The standard deviation of every primary coefficient that these sensors would leave.
pub(super) fn posterior_std(
    operators: &Operators,
    sensors: &[usize],
    criterion: Criterion,
) -> Result<Vec<f64>> {
    let (Some(cross), summary) =
        (operators.held[0].cross_rows(&operators.held[0].channels.of_all(sensors)), &operators.summary)
    else {
        bail!(
            "the problem is too large to keep every candidate's effect on every coefficient",
            "“moed infer” maps it for the chosen sensors"
        )
    };
    let factored = Factored::new(
        operators.objective(criterion, &Backend::cpu()).terms[0].form.as_ref(),
        &binary(sensors),
    )?;
    let noise = |reading: usize| summary.sites.noise[reading / summary.per_sensor];
    let rows = Dense::from_fn(factored.channels.len(), cross.ncols(), |a, j| {
        cross[(a, j)] / noise(factored.channels[a])
    });
    remaining_std(&summary.prior_variance, &factored.factor.forward(rows))
}
