//! What the sweeps leave for a range of sensors in one scenario.

use super::errors::{Erring, ErrorChannels};
use super::plan::Plan;
use super::stored::{Scaled, Stored};
use super::truncation;
use crate::backend::Provenance;
use crate::base::error::Result;
use crate::linalg::{Dense, dense};
use crate::model::{Role, Rows};
use crate::noise::compression::{self, Allowance, Compression};
use crate::problem::Problem;
use std::ops::Range;
use std::sync::Arc;

/// The maps times the priors' roots, Σ = S Sᵀ and M = E Eᵀ. Each has a row for every channel.
#[derive(Clone, Copy)]
pub(super) enum Product {
    /// F S, for the parameters of one role side by side. Its Gram matrix is that role's part of C.
    Primary,
    Secondary,
    /// F Σ E, whose Gram matrix is H Hᵀ. Only data space needs it.
    Weighted,
    /// F Σ, for pointwise variances in data space.
    Cross,
}

pub(super) struct Block {
    /// Sensor j of scenario s has the place s · candidates + j.
    pub places: Range<usize>,
    pub provenance: Provenance,
    pub step_error: f64,
    /// `None` if nothing was left out.
    pub compressed: Option<Compressed>,
    /// If the problem has model error.
    pub errors: Option<ErrorChannels>,
    /// In the order of [`Product`].
    pub products: Vec<Stored>,
    /// Wᵀ of the scenario's goals, with the rows of the primary parameters first.
    pub goals: Option<Arc<Dense>>,
}

/// For each sensor.
pub(super) struct Compressed {
    pub channels: Vec<usize>,
    /// See [`Compression::dropped`].
    pub dropped: Vec<f64>,
}

impl Block {
    /// Only the first `raw_maps` have yet to be multiplied by their priors' roots.
    pub fn new(
        problem: &Problem,
        plan: Plan,
        places: Range<usize>,
        rows: Rows,
        raw_maps: usize,
        provenance: Provenance,
    ) -> Result<Self> {
        let first = places.start % problem.candidates();
        let sensors = first..first + places.len();
        let Rows { mut maps, error: step_error, .. } = rows;
        let erring = problem.model_error.map(|error| Erring {
            problem,
            error,
            sensors: sensors.clone(),
            means: mean_parts(problem, &maps),
        });
        for (map, unknown) in maps.iter_mut().zip(problem.unknowns.iter()).take(raw_maps) {
            *map = unknown.prior.times_root(map);
        }
        maps.extend(erring.as_ref().and_then(Erring::shared_mean));
        let errors = match erring {
            Some(erring) if plan.compresses() => Some(erring.fold(&mut maps)),
            Some(erring) => Some(erring.rotate(&mut maps, plan == Plan::OnDemand)?),
            None => {
                let per_sensor = problem.readings_per_sensor();
                maps.iter_mut().for_each(|map| problem.sites.whiten(sensors.clone(), per_sensor, map));
                None
            }
        };
        let compressed = plan
            .compresses()
            .then(|| compress_sensors(problem, sensors, &mut maps, step_error))
            .transpose()?;
        let products = products(problem, plan, maps).into();
        Ok(Self { places, provenance, step_error, compressed, errors, products, goals: None })
    }

    pub fn product(&self, product: Product) -> &Stored {
        &self.products[product as usize]
    }

    pub fn width(&self, product: Product) -> usize {
        self.product(product).shape().1
    }
}

/// F μ of each source, as columns.
fn mean_parts(problem: &Problem, maps: &[Dense]) -> Dense {
    let mut parts = Dense::zeros(maps[0].nrows(), problem.emitters().count());
    for (slot, (index, source)) in problem.emitters().enumerate() {
        dense::add_applied(dense::column_mut(&mut parts, slot), &maps[index], &source.mean);
    }
    parts
}

fn compress_sensors(
    problem: &Problem,
    sensors: Range<usize>,
    whitened: &mut [Dense],
    error: f64,
) -> Result<Compressed> {
    let sites = &problem.sites;
    let per_sensor = problem.readings_per_sensor();
    // The shared model error repeats each source's map, which counts as making that so much larger.
    let with_copy = problem.model_error.map_or(1.0, |error| error.shared.hypot(1.0));
    let mut factors = vec![1.0; whitened.len()];
    problem.emitters().for_each(|(index, _)| factors[index] = with_copy);
    let of_sensor = |(slot, sensor): (usize, usize)| {
        let variance = truncation::allowance(problem, sensor);
        let keeps_first = sites.offset(sensor) > 0.0 && problem.model_error.is_none();
        let allowance = Allowance { variance, error, keeps_first };
        Compression::new(whitened, &factors, slot * per_sensor..(slot + 1) * per_sensor, allowance)
    };
    let compressions = sensors.enumerate().map(of_sensor).collect::<Result<Vec<_>>>()?;
    whitened.iter_mut().for_each(|map| *map = compression::apply(&compressions, map));
    Ok(Compressed {
        channels: compressions.iter().map(Compression::channels).collect(),
        dropped: compressions.iter().map(|compression| compression.dropped).collect(),
    })
}

/// Wᵀ from each parameter's part of W. `None` without goals.
pub(super) fn goal_roots(problem: &Problem, whitened: Vec<Dense>) -> Option<Arc<Dense>> {
    if whitened.is_empty() {
        return None;
    }
    let mut parts: Vec<_> = problem.unknowns.iter().map(|unknown| unknown.role).zip(whitened).collect();
    // No goal depends on the shared model error.
    parts.insert(0, (Role::Secondary, Dense::zeros(problem.goals.len(), problem.shared_width())));
    parts.sort_by_key(|(role, _)| *role == Role::Secondary);
    let columns: Vec<Dense> = parts.into_iter().map(|(_, part)| part).collect();
    Some(Arc::new(dense::join(columns, problem.goals.len()).transpose()))
}

/// `whitened` holds F S of each parameter, and then any shared error's map from the sources' means. What the plan
/// does not need has no columns.
fn products(problem: &Problem, plan: Plan, whitened: Vec<Dense>) -> [Stored; 4] {
    let channels = whitened[0].nrows();
    let whole = |map: Dense| Scaled(Arc::new(map), 1.0);
    let mut whitened = Vec::from_iter(whitened.into_iter().map(whole));
    let mut primary = Vec::new();
    let mut secondary = Vec::new();
    let mut weighted = Vec::new();
    let mut cross = Vec::new();
    if let Some(error) = problem.model_error.filter(|error| error.shared > 0.0) {
        secondary
            .extend(problem.emitters().map(|(index, _)| Scaled(whitened[index].0.clone(), error.shared)));
        secondary.extend(whitened.pop());
    }
    for (unknown, map) in problem.unknowns.iter().zip(whitened) {
        if unknown.role == Role::Secondary {
            secondary.push(map);
            continue;
        }
        let is_target = problem.goals.is_empty();
        if plan.may_be_dense() && (is_target || plan.keeps_cross(problem)) {
            let cross_rows = unknown.prior.times_root_transposed(&map.0);
            weighted.extend(is_target.then(|| whole(unknown.prior.times_inner_root(&cross_rows))));
            cross.extend(plan.keeps_cross(problem).then(|| whole(cross_rows)));
        }
        primary.push(map);
    }
    [primary, secondary, weighted, cross].map(|parts| Stored::side_by_side(parts, channels))
}
