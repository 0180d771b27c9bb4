//! MAP estimates from the marginal design, against those from the classical one.

use crate::backend::Backend;
use crate::base::error::Result;
use crate::base::random;
use crate::linalg::dense;
use crate::linalg::{Algebra, Dense};
use crate::model::Role;
use crate::objective::criterion::Criterion;
use crate::outcome::percentiles;
use crate::posterior::{Observed, Update};
use crate::problem::Problem;
use crate::sites::readings_of;
use serde::Serialize;

pub(super) const SECONDARY_DRAWS: usize = 200;
pub(super) const NOISE_DRAWS: usize = 500;
const SHOWN_DRAWS: usize = 5;
const BINS: usize = 60;

/// One thing for each way of estimating.
#[derive(Serialize)]
pub(super) struct Ways<T, R = T> {
    pub marginal: T,
    pub classical_true_b: T,
    pub classical_random_b: R,
}

#[derive(Serialize)]
pub(super) struct Estimates {
    /// With the secondary parameters uncertain, for both designs.
    pub std_marginal_design: Vec<f64>,
    pub std_classical_design: Vec<f64>,
    /// For one draw of the noise, as `error` is.
    pub map: Ways<Vec<f64>, Vec<Vec<f64>>>,
    /// Relative, in the parameter's inner product.
    pub error: Ways<f64, Vec<f64>>,
    /// Over all draws: the 5th, 50th and 95th.
    pub error_percentiles: Ways<[f64; 3]>,
    /// Of log₁₀ of the error: the middle of each bin, and the density there.
    pub error_density: Ways<Vec<[f64; 2]>>,
}

/// Each sample gets bins of its own, since one can be a hundred times wider than another.
fn density(errors: &Dense) -> Vec<[f64; 2]> {
    let logs: Vec<f64> = errors.iter().map(|error| error.max(1e-16).log10()).collect();
    let [low, high] = crate::report::svg::extent(logs.iter().copied());
    let bins = BINS.min(logs.len() / 25);
    let (width, mut counts) = (((high - low) / bins as f64).max(1e-6), vec![0.0; bins + 2]);
    logs.iter().for_each(|log| counts[1 + (((log - low) / width) as usize).min(bins - 1)] += 1.0);
    counts
        .iter()
        .enumerate()
        .map(|(bin, count)| [low + (bin as f64 - 0.5) * width, count / (logs.len() as f64 * width)])
        .collect()
}

/// An estimate is linear in the readings, so each draw's effect on it is computed once and added up.
struct Estimator<'a> {
    problem: &'a Problem,
    index: usize,
    truth: &'a [f64],
    /// For each draw of the noise, if the secondary parameters are guessed right.
    estimates: Dense,
}

impl Estimator<'_> {
    /// For each draw of the noise (rows) and each further shift (columns).
    fn errors(&self, shifts: &Dense) -> Dense {
        let (prior, truth) = (
            &self.problem.unknowns[self.index].prior,
            Dense::from_row_slice(1, self.truth.len(), self.truth),
        );
        let misses = Dense::from_fn(NOISE_DRAWS, self.truth.len(), |draw, j| {
            self.estimates[(draw, j)] - self.truth[j]
        });
        let [misses, shifts, truth] = [&misses, shifts, &truth].map(|block| prior.times_inner_root(block));
        let products = misses.times(shifts.t());
        let [miss, shift] = [misses, shifts].map(|block| block.component_mul(&block).column_sum());
        let size = truth.norm().max(f64::MIN_POSITIVE);
        products
            .map_with_location(|a, b, product| (miss[a] + 2.0 * product + shift[b]).max(0.0).sqrt() / size)
    }
}

impl Estimates {
    pub fn compare(
        problem: &Problem,
        index: usize,
        truth: &[Vec<f64>],
        designs: [&[usize]; 2],
        seed: u64,
        backend: &Backend,
    ) -> Result<Self> {
        let (windows, unknowns, mut generator) =
            (problem.readings_per_sensor(), &problem.unknowns, random::generator(seed, u64::MAX - 1));
        let observe =
            |sensors: &[usize]| Observed::without_values(problem, &readings_of(sensors, windows), backend);
        let (by_marginal, by_classical) = (observe(designs[0])?, observe(designs[1])?);
        let marginal = Update::new(problem, &by_marginal, Criterion::Marginal)?;
        let classical = Update::new(problem, &by_classical, Criterion::Classical)?;

        let mut estimator = |observed: &Observed, update: &Update, knows_secondary: bool| {
            let guess = |k: usize| {
                if knows_secondary && unknowns[k].role == Role::Secondary {
                    &truth[k]
                } else {
                    &unknowns[k].mean
                }
            };
            let (read, expected) =
                (observed.predict(truth), observed.predict(&(0..truth.len()).map(guess).collect::<Vec<_>>()));
            let noise = dense::scale_columns(
                random::normal(&mut generator, NOISE_DRAWS, read.len()),
                &observed.noise,
            );
            let shifts =
                update.shifts(index, &noise.map_with_location(|_, k, noise| read[k] + noise - expected[k]));
            Estimator {
                problem,
                index,
                truth: &truth[index],
                estimates: shifts.map_with_location(|_, j, shift| unknowns[index].mean[j] + shift),
            }
        };
        let (allowing, knowing) =
            (estimator(&by_marginal, &marginal, false), estimator(&by_classical, &classical, true));
        let mut misread = Dense::zeros(SECONDARY_DRAWS, by_classical.noise.len());
        for (k, unknown) in unknowns.iter().enumerate().filter(|entry| entry.1.role == Role::Secondary) {
            let wrong_by = unknown
                .draw(&mut generator, SECONDARY_DRAWS)
                .map_with_location(|_, j, drawn| truth[k][j] - drawn);
            misread += wrong_by.times(by_classical.rows.maps[k].t());
        }
        let (guessing, none) = (classical.shifts(index, &misread), Dense::zeros(1, truth[index].len()));
        let errors = [allowing.errors(&none), knowing.errors(&none), knowing.errors(&guessing)];

        let shown = |draw: usize| (knowing.estimates.row(0) + guessing.row(draw)).iter().copied().collect();
        let all = |errors: &Dense| percentiles(errors.as_slice().to_vec());
        Ok(Self {
            std_marginal_design: marginal.std(problem, index)?,
            std_classical_design: Update::new(problem, &by_classical, Criterion::Marginal)?
                .std(problem, index)?,
            map: Ways {
                marginal: dense::row(&allowing.estimates, 0),
                classical_true_b: dense::row(&knowing.estimates, 0),
                classical_random_b: (0..SHOWN_DRAWS).map(shown).collect(),
            },
            error: Ways {
                marginal: errors[0][0],
                classical_true_b: errors[1][0],
                classical_random_b: dense::row(&errors[2], 0),
            },
            error_percentiles: Ways {
                marginal: all(&errors[0]),
                classical_true_b: all(&errors[1]),
                classical_random_b: all(&errors[2]),
            },
            error_density: Ways {
                marginal: density(&errors[0]),
                classical_true_b: density(&errors[1]),
                classical_random_b: density(&errors[2]),
            },
        })
    }
}
