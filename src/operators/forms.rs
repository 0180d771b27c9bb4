//! The form in which an optimiser sees one scenario's operators.

use super::Summary;
use super::data_space::DataSpace;
use super::field::Sweeper;
use super::held::{Held, Store};
use super::parameter_space::ParameterSpace;
use crate::backend::{Backend, Precision};
use crate::base::error::Result;
use crate::linalg::dense::view;
use crate::linalg::{Algebra, Dense, product};
use crate::objective::criterion::Criterion;
use crate::objective::{Columns, DenseForm, Form, InformationForm, OnDemandForm, ParameterForm};
use std::borrow::Cow;

pub(crate) struct FormMaker<'a> {
    pub held: &'a Held,
    pub summary: &'a Summary,
    pub criterion: Criterion,
    /// Of each channel.
    pub noise: Vec<f64>,
    /// Sweeps the columns that come on demand.
    pub backend: &'a Backend,
}

impl<'a> FormMaker<'a> {
    pub fn variance(&self) -> Box<dyn Form + 'a> {
        match &self.held.store {
            Store::DataSpace(space) => match self.goal_target() {
                Some(target) => self.dense(space, &view(&space.h).subcols(0, target.nrows()).times(&target)),
                None => self.dense(space, &space.h),
            },
            Store::ParameterSpace(space) | Store::OnDemand(space, _) => self.with_field(self.inputs(space)),
        }
    }

    /// Without a field whose columns come on demand.
    pub fn inputs(&self, space: &'a ParameterSpace) -> ParameterForm<'a> {
        let goals = self.goal_target();
        self.parameter_form(
            Cow::Borrowed(&space.map),
            space.uncertain(self.criterion),
            goals.as_ref().unwrap_or(&space.roots.target),
        )
    }

    /// Wᵀ, if there are goals.
    fn goal_target(&self) -> Option<Dense> {
        Some(self.summary.weighted(self.held.goals.as_ref()?.uncertain(self.criterion)))
    }

    /// `goal_priors` are the goals' variances, as means over all scenarios.
    pub fn information(&self, goal_priors: &[f64]) -> Result<Box<dyn Form + 'a>> {
        let goals = self.held.goals.as_ref();
        let basis = goals.map(|goals| goals.basis(self.criterion, goal_priors)).transpose()?;
        let has_nuisance = self.criterion.counts_secondary() && !self.summary.secondaries.is_empty();
        let has_rest = basis.is_some() || has_nuisance;
        let form = match &self.held.store {
            Store::DataSpace(space) => {
                let no_signal = Dense::zeros(space.h.nrows(), 1);
                let given_target = has_rest.then(|| -> Box<dyn Columns + 'a> {
                    let covariance = basis.map_or(Cow::Borrowed(&space.c_secondary), |basis| {
                        Cow::Owned(self.given_goals(space, &basis))
                    });
                    Box::new(DenseForm::new(
                        self.held.channels.clone(),
                        covariance,
                        None,
                        &no_signal,
                        self.inverse_noise(),
                    ))
                });
                InformationForm::new(self.dense(space, &no_signal), given_target)
            }
            Store::ParameterSpace(space) | Store::OnDemand(space, _) => {
                let uncertain = space.uncertain(self.criterion);
                let without_signal = |map: Cow<'a, Dense>, rows: usize| {
                    self.with_field(self.parameter_form(map, rows, &Dense::zeros(rows, 1)))
                };
                let given_target = has_rest.then(|| {
                    let map = map_given_target(space, uncertain, basis.as_ref());
                    let rows = map.nrows();
                    without_signal(Cow::Owned(map), rows)
                });
                InformationForm::new(without_signal(Cow::Borrowed(&space.map), uncertain), given_target)
            }
        };
        Ok(Box::new(form))
    }

    /// C − Z Vᵀ V Zᵀ
    fn given_goals(&self, space: &DataSpace, basis: &Dense) -> Dense {
        let mut covariance = space.c_primary.clone();
        if self.criterion.counts_secondary() {
            covariance += &space.c_secondary;
        }
        let seen = view(&space.h).subcols(0, basis.nrows()).times(basis);
        covariance -= product(&seen, seen.t());
        covariance
    }

    fn inverse_noise(&self) -> Vec<f64> {
        self.noise.iter().map(|noise| noise.recip()).collect()
    }

    fn dense(&self, space: &'a DataSpace, h: &Dense) -> Box<dyn Columns + 'a> {
        let secondary = self.criterion.counts_secondary().then_some(&space.c_secondary);
        Box::new(DenseForm::new(
            self.held.channels.clone(),
            Cow::Borrowed(&space.c_primary),
            secondary,
            h,
            self.inverse_noise(),
        ))
    }

    fn parameter_form(&self, map: Cow<'a, Dense>, uncertain: usize, target: &Dense) -> ParameterForm<'a> {
        ParameterForm::new(self.held.channels.clone(), map, uncertain, target, self.inverse_noise())
    }

    fn with_field(&self, inputs: ParameterForm<'a>) -> Box<dyn Columns + 'a> {
        let Some(field) = self.held.field().filter(|_| self.criterion.counts_secondary()) else {
            return Box::new(inputs);
        };
        if self.backend.used().precision == Precision::F64 {
            field.forget_f32();
        }
        Box::new(OnDemandForm::new(
            inputs,
            Box::new(Sweeper {
                field,
                sites: &self.summary.sites,
                errors: self.held.errors.as_ref(),
                backend: self.backend,
            }),
        ))
    }
}

/// Zᵀ without its part along the goals' basis, or else without the primary parameters. It has a row at least.
fn map_given_target(space: &ParameterSpace, uncertain: usize, basis: Option<&Dense>) -> Dense {
    let Some(basis) = basis else {
        let primaries = space.roots.primaries();
        return space
            .map
            .rows_range(primaries..)
            .into_owned()
            .resize_vertically((uncertain - primaries).max(1), 0.0);
    };
    let mut map = space.map.rows(0, uncertain).into_owned();
    let along = basis.t().times(&map);
    map -= product(basis, &along);
    map
}
