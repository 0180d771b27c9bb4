//! What a design's Φ would be if one nuisance were known.

use super::errors::ErrorChannels;
use super::forms::FormMaker;
use super::held::{Held, Store};
use super::{Operators, Summary};
use crate::backend::Backend;
use crate::base::error::Result;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Cholesky, Dense, add_scaled, product};
use crate::objective::criterion::Criterion;
use crate::objective::{Factored, Form, binary};
use crate::problem::Problem;
use nalgebra::DVector;
use rayon::prelude::*;

impl Operators {
    /// For each secondary parameter. `None` if neither these operators nor their problem can tell them apart.
    pub(crate) fn phi_if_known(&self, sensors: &[usize], backend: &Backend) -> Result<Option<Vec<f64>>> {
        match self.summary.secondaries.len() {
            0 => return Ok(Some(Vec::new())),
            1 => return Ok(Some(vec![self.objective(Criterion::Classical, backend).phi(sensors)?])),
            _ => {}
        }
        if self.held.iter().all(Held::keeps_secondaries_apart) {
            return self.phi_from_maps(sensors, backend).map(Some);
        }
        let Some(restricted) = self
            .among(sensors, backend)?
            .filter(|operators| operators.held.iter().all(Held::keeps_secondaries_apart))
        else {
            return Ok(None);
        };
        restricted.phi_from_maps(&Vec::from_iter(0..sensors.len()), backend).map(Some)
    }

    /// `None` if neither these operators nor their problem can tell, here and below.
    pub(crate) fn phi_if_offsets_known(&self, sensors: &[usize], backend: &Backend) -> Result<Option<f64>> {
        let psi = self.mean_psi(backend, |maker| match &maker.held.errors {
            None => {
                let noise = self.summary.plain_noise(&maker.held.channels);
                FormMaker { noise, ..maker }.variance().psi(&binary(sensors)).map(Some)
            }
            Some(ErrorChannels::Rotated { offsets, .. }) => {
                let mut errors =
                    Dense::from_diagonal(&squares(&maker.noise, &maker.held.channels.of_all(sensors)));
                errors -= offset_covariance(maker.held, sensors, offsets);
                psi_with_errors(&maker, sensors, errors).map(Some)
            }
            Some(ErrorChannels::Folded { .. }) => Ok(None),
        })?;
        self.phi_or_sweep_again(psi, sensors, backend, |problem| problem.sites.offset.clear())
    }

    pub(crate) fn phi_if_model_exact(&self, sensors: &[usize], backend: &Backend) -> Result<Option<f64>> {
        let psi = self.mean_psi(backend, |maker| {
            let held = maker.held;
            let Some(ErrorChannels::Rotated { offsets, .. }) = &held.errors else { return Ok(None) };
            let channels = held.channels.of_all(sensors);
            let mut errors =
                Dense::from_diagonal(&squares(&self.summary.plain_noise(&held.channels), &channels));
            errors += offset_covariance(held, sensors, offsets);
            if self.summary.has_shared_error() {
                if !held.keeps_secondaries_apart() {
                    return Ok(None);
                }
                let (map, _) = held.secondary_rows(&self.summary, &channels, 0);
                let shared = view(&map).subcols(0, held.secondary_widths[0]);
                errors -= product(shared, shared.t());
            }
            psi_with_errors(&maker, sensors, errors).map(Some)
        })?;
        self.phi_or_sweep_again(psi, sensors, backend, |problem| problem.model_error = None)
    }

    fn mean_psi(
        &self,
        backend: &Backend,
        psi: impl Fn(FormMaker<'_>) -> Result<Option<f64>> + Sync,
    ) -> Result<Option<f64>> {
        let of_scenario = |held: &Held| psi(self.form_maker(held, Criterion::Marginal, backend));
        let each: Vec<Option<f64>> = self.held.par_iter().map(of_scenario).collect::<Result<_>>()?;
        Ok(each.iter().zip(&self.summary.scenarios).map(|(psi, label)| Some(label.weight * (*psi)?)).sum())
    }

    /// Without Ψ, the design's sensors are swept for the problem with this change.
    fn phi_or_sweep_again(
        &self,
        psi: Option<f64>,
        sensors: &[usize],
        backend: &Backend,
        change: impl FnOnce(&mut Problem),
    ) -> Result<Option<f64>> {
        if let Some(psi) = psi {
            return Ok(Some((self.prior_trace() + psi).max(0.0)));
        }
        let Some(problem) = self.current_problem().filter(|_| !sensors.is_empty()) else { return Ok(None) };
        let mut problem = problem.among(sensors);
        change(&mut problem);
        let operators = Self::compute(&problem, backend)?;
        operators.objective(Criterion::Marginal, backend).phi(&Vec::from_iter(0..sensors.len())).map(Some)
    }

    fn phi_from_maps(&self, sensors: &[usize], backend: &Backend) -> Result<Vec<f64>> {
        let of_scenario = |held: &Held| {
            let maker = self.form_maker(held, Criterion::Marginal, backend);
            let design = Factored::new(maker.variance().as_ref(), &binary(sensors))?;
            let (map, target) =
                held.secondary_rows(&self.summary, &design.channels, design.explained.ncols());
            let inverse_noise: Vec<f64> =
                design.channels.iter().map(|&channel| maker.noise[channel].recip()).collect();
            let seen = design.factor.forward(dense::scale_rows(map, &inverse_noise));
            let mut psi = Vec::new();
            let mut first = 0;
            for &width in &held.secondary_widths {
                let stacked = dense::stack(
                    vec![seen.columns(first, width).into_owned(), target.rows(first, width).transpose()],
                    width,
                );
                psi.push(design.psi() - gain_if_known(stacked, &design.explained)?);
                first += width;
            }
            if let (Store::OnDemand(space, _), Some(field)) = (&held.store, psi.last_mut()) {
                *field = maker.inputs(space).psi(&binary(sensors))?;
            }
            Ok(psi)
        };
        let each: Vec<Vec<f64>> = self.held.par_iter().map(of_scenario).collect::<Result<_>>()?;
        let mut phi = vec![self.prior_trace(); self.summary.secondaries.len()];
        self.summary
            .scenarios
            .iter()
            .zip(each)
            .for_each(|(label, psi)| add_scaled(&mut phi, label.weight, &psi));
        Ok(phi.iter().map(|phi| phi.max(0.0)).collect())
    }
}

impl Held {
    fn keeps_secondaries_apart(&self) -> bool {
        !self.secondary_widths.is_empty()
            && !matches!(&self.store, Store::DataSpace(space) if space.secondary.is_none())
    }

    /// Some channels' map from the secondary parameters, and their rows of Wᵀ.
    fn secondary_rows(&self, summary: &Summary, channels: &[usize], rank: usize) -> (Dense, Dense) {
        let (map, goals) = match &self.store {
            Store::DataSpace(space) => (
                space.secondary.as_ref().map(|map| map.select_rows(channels)).unwrap_or_default(),
                space.secondary_goals.clone(),
            ),
            Store::ParameterSpace(space) | Store::OnDemand(space, _) => {
                let first = space.roots.primaries();
                let goals = self.goals.as_ref().map(|goals| goals.roots.rows_range(first..).into_owned());
                (space.map.select_columns(channels).rows_range(first..).transpose(), goals)
            }
        };
        let target = goals.map_or(Dense::zeros(map.ncols(), rank), |roots| summary.weighted(roots));
        (map, target)
    }
}

fn squares(values: &[f64], channels: &[usize]) -> DVector<f64> {
    DVector::from_iterator(channels.len(), channels.iter().map(|&channel| values[channel].powi(2)))
}

/// Among the channels of these sensors.
fn offset_covariance(held: &Held, sensors: &[usize], offsets: &[f64]) -> Dense {
    let of_sensor = |&sensor: &usize| {
        let loadings = DVector::from_column_slice(&offsets[held.channels.of(sensor)]);
        &loadings * loadings.transpose()
    };
    dense::block_diagonal(&Vec::from_iter(sensors.iter().map(of_sensor)))
}

/// With this covariance, in the readings' units, in place of the channels' independent errors.
fn psi_with_errors(maker: &FormMaker<'_>, sensors: &[usize], errors: Dense) -> Result<f64> {
    let channels = maker.held.channels.of_all(sensors);
    let inverse_noise = Vec::from_iter(channels.iter().map(|&channel| maker.noise[channel].recip()));
    let errors = dense::scale_rows(dense::scale_columns(errors, &inverse_noise), &inverse_noise);
    let form = maker.variance();
    let factor = Cholesky::of_readings(form.covariance(&channels, &channels)? + errors)?;
    Ok(-factor.forward(form.signal(&channels).transpose()).norm_squared())
}

/// `stacked` stacks A = L⁻¹ Z and W for one parameter, and `explained` is E = L⁻¹ H. The parameter keeps the
/// covariance P = I − Aᵀ A, and knowing it takes ‖P^-½ (Wᵀ − Aᵀ E)‖² from Φ.
fn gain_if_known(stacked: Dense, explained: &Dense) -> Result<f64> {
    if stacked.is_empty() {
        return Ok(0.0);
    }
    // A field has far more coefficients than a design sees combinations of.
    let stacked = dense::narrow(stacked);
    let (seen, target) = view(&stacked).split_at_row(explained.nrows());
    let mut covariance = Dense::identity(stacked.ncols(), stacked.ncols());
    covariance -= product(seen.t(), seen);
    let mut cross = dense::owned(target.transpose());
    cross -= product(seen.t(), explained);
    Ok(Cholesky::new(covariance).ok_or_else(dense::too_little_noise)?.forward(cross).norm_squared())
}
