//! The experiments of Alexanderian, Petra, Stadler and Sunseri, on any problem.

mod estimates;
pub(crate) mod figures;

use crate::backend::Backend;
use crate::base::error::Result;
use crate::base::random;
use crate::design::{Design, DesignOptions};
use crate::linalg::{Dense, dense};
use crate::model::Role;
use crate::objective::criterion::Criterion;
use crate::operators::Operators;
use crate::outcome::percentiles;
use crate::problem::Problem;
use crate::search::Method;
use estimates::Estimates;
use serde::Serialize;

const PRIOR_SAMPLES: usize = 5;
/// As shares of the final time.
const SNAPSHOT_TIMES: [f64; 4] = [0.0, 0.4, 0.6, 1.0];
/// The sizes of design that the penalties aim at, as shares of the size asked for.
const PENALTY_SIZES: [f64; 8] = [0.2, 0.35, 0.5, 0.7, 0.9, 1.15, 1.4, 1.75];

/// The numbers behind the figures. Curves and errors are those of the first primary parameter.
#[derive(Serialize)]
pub(crate) struct Study {
    pub parameter: String,
    pub seed: u64,
    /// Its times, or the numbers of its coefficients.
    abscissae: Vec<f64>,
    truth: Vec<f64>,
    prior_samples: Vec<Vec<f64>>,
    snapshot_times: Vec<f64>,
    /// The 5th, 50th and 95th percentile of all readings for the truth, without noise.
    readings: [f64; 3],
    greedy: Vec<Run>,
    l0: Vec<Run>,
    marginal: Chosen,
    classical: Chosen,
    #[serde(flatten)]
    estimates: Estimates,
    #[serde(skip)]
    index: usize,
    /// For each time: the state for the truth, and for other secondary parameters.
    #[serde(skip)]
    snapshots: Vec<Dense>,
}

#[derive(Serialize)]
struct Run {
    #[serde(skip_serializing_if = "Option::is_none")]
    gamma: Option<f64>,
    n_sensors: usize,
    psi: f64,
    evaluations: usize,
}

impl Run {
    fn of(design: &Design) -> Self {
        Self {
            gamma: design.gamma(),
            n_sensors: design.sensors().len(),
            psi: design.psi(),
            evaluations: design.evaluations(),
        }
    }
}

#[derive(Serialize)]
struct Chosen {
    sensors: Vec<usize>,
    /// Under its own criterion.
    phi: f64,
    phi_marginal: f64,
}

pub(crate) fn run(problem: &Problem, sensors: Option<usize>, seed: u64, backend: &Backend) -> Result<Study> {
    let greedy = DesignOptions { sensors, ..DesignOptions::new().method(Method::Greedy) };
    greedy.check(&problem.sites, &problem.constraints)?;
    let operators = Operators::compute(problem, backend)?;
    let choose = |criterion| -> Result<Chosen> {
        let design = operators.design(&greedy.clone().criterion(criterion), backend)?;
        Ok(Chosen {
            sensors: design.sensors().to_vec(),
            phi: design.phi(),
            phi_marginal: design.phi_marginal(),
        })
    };
    let (marginal, classical) = (choose(Criterion::Marginal)?, choose(Criterion::Classical)?);
    let (greedy, l0) = sparsify(&operators, marginal.sensors.len(), backend)?;

    let index = problem.unknowns.iter().position(|unknown| unknown.role == Role::Primary).unwrap_or(0);
    let (unknown, truth, other) =
        (&problem.unknowns[index], problem.draw(seed), problem.draw(seed.wrapping_add(1)));
    let two_cases = |k: usize| {
        let second = if problem.unknowns[k].role == Role::Primary { &truth[k] } else { &other[k] };
        Dense::from_fn(2, second.len(), |case, j| if case == 0 { truth[k][j] } else { second[j] })
    };
    let physics = problem.model().physics();
    let steps: Vec<usize> = physics
        .iter()
        .flat_map(|p| SNAPSHOT_TIMES.map(|share| (share * p.steps as f64).round() as usize))
        .collect();
    let prediction =
        problem.model().predict(&(0..truth.len()).map(two_cases).collect::<Vec<_>>(), &steps, backend)?;
    let samples = unknown.draw(&mut random::generator(seed, u64::MAX), PRIOR_SAMPLES);
    Ok(Study {
        parameter: unknown.name.clone(),
        seed,
        abscissae: unknown.axis.abscissae(unknown.mean.len()),
        truth: truth[index].clone(),
        prior_samples: (0..PRIOR_SAMPLES).map(|k| dense::row(&samples, k)).collect(),
        snapshot_times: physics
            .iter()
            .flat_map(|p| steps.iter().map(|&step| step as f64 * p.time_step()))
            .collect(),
        readings: percentiles(dense::row(&prediction.readings, 0)),
        estimates: Estimates::compare(
            problem,
            index,
            &truth,
            [&marginal.sensors, &classical.sensors],
            seed,
            backend,
        )?,
        greedy,
        l0,
        marginal,
        classical,
        index,
        snapshots: prediction.snapshots,
    })
}

/// Greedy designs of every size, and ℓ0 designs for penalties that give sizes in the same range.
///
/// ℓ0 honours no budget and no minimum distance, so this comparison leaves out both.
fn sparsify(operators: &Operators, count: usize, backend: &Backend) -> Result<(Vec<Run>, Vec<Run>)> {
    let options = DesignOptions::new().budget(f64::INFINITY).min_distance(0.0);
    let rules = options.check(&operators.summary.sites, &operators.summary.constraints)?;
    let sizes = rules.fixed.len().max(1)..=(2 * count).min(rules.fixed.len() + rules.free.len());
    let greedy = sizes.map(|size| {
        Ok(Run::of(&operators.design(&options.clone().method(Method::Greedy).sensors(size), backend)?))
    });
    let greedy: Vec<Run> = greedy.collect::<Result<_>>()?;
    let gain_near = |share: f64| {
        let after = greedy
            .iter()
            .position(|run| run.n_sensors as f64 >= share * count as f64)
            .unwrap_or(greedy.len() - 1);
        after.checked_sub(1).map_or(0.0, |before| greedy[before].psi) - greedy[after].psi
    };
    let mut gammas: Vec<f64> = PENALTY_SIZES.map(gain_near).into_iter().filter(|&gain| gain > 0.0).collect();
    gammas.dedup();
    let l0 = gammas.into_iter().map(|gamma| {
        Ok(Run::of(&operators.design(&options.clone().method(Method::L0).gamma(gamma), backend)?))
    });
    Ok((greedy, l0.collect::<Result<_>>()?))
}
