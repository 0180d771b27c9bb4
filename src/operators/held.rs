//! One scenario's operators, in whichever form they take.

use super::data_space::DataSpace;
use super::field::{Field, Sweeper};
use super::parameter_space::ParameterSpace;
use crate::backend::{Backend, Precision};
use crate::criterion::Criterion;
use crate::linalg::{dense, dot};
use crate::objective::{Channels, DenseForm, Form, OnDemandForm, ParameterForm};
use crate::sites::Sites;
use crate::sync::locked;

pub(crate) struct Held {
    pub channels: Channels,
    /// For each sensor, the variance that compression left out. `None` if every reading is a channel.
    pub dropped: Option<Vec<f64>>,
    pub store: Store,
}

pub(crate) enum Store {
    DataSpace(DataSpace),
    ParameterSpace(ParameterSpace),
    /// The inputs, and the initial state.
    OnDemand(ParameterSpace, Box<Field>),
}

impl Held {
    /// `noise` is that of each channel.
    pub(super) fn form<'a>(
        &'a self,
        criterion: Criterion,
        noise: &[f64],
        sites: &'a Sites,
        backend: &'a Backend,
    ) -> Box<dyn Form + 'a> {
        let channels = self.channels.clone();
        let inverse_noise = noise.iter().map(|noise| noise.recip()).collect();
        let space = match &self.store {
            Store::DataSpace(DataSpace { c_primary, c_secondary, h, .. }) => {
                let secondary = criterion.counts_secondary().then_some(c_secondary);
                return Box::new(DenseForm::new(channels, c_primary, secondary, h, inverse_noise));
            }
            Store::ParameterSpace(space) | Store::OnDemand(space, _) => space,
        };
        let form = ParameterForm::new(
            channels,
            &space.map,
            uncertain(space, criterion),
            &space.roots.target,
            inverse_noise,
        );
        match self.field().filter(|_| criterion.counts_secondary()) {
            Some(field) => {
                if backend.provenance().precision == Precision::F64 {
                    field.forget_f32();
                }
                Box::new(OnDemandForm::new(form, Box::new(Sweeper { field, sites, backend })))
            }
            None => Box::new(form),
        }
    }

    pub fn field(&self) -> Option<&Field> {
        match &self.store {
            Store::OnDemand(_, field) => Some(field),
            Store::DataSpace(_) | Store::ParameterSpace(_) => None,
        }
    }

    /// As the JSON and `inspect` name it.
    pub fn form_name(&self) -> &'static str {
        match self.store {
            Store::DataSpace(_) => "data space",
            Store::ParameterSpace(_) => "parameter space",
            Store::OnDemand(..) => "columns on demand",
        }
    }

    /// The columns of H.
    pub fn rank(&self) -> usize {
        match &self.store {
            Store::DataSpace(space) => space.h.ncols(),
            Store::ParameterSpace(space) | Store::OnDemand(space, _) => space.roots.target.ncols(),
        }
    }

    /// The largest prior variance of a channel, as far as it is known.
    pub fn strongest_variance(&self, criterion: Criterion) -> f64 {
        let share = f64::from(criterion.counts_secondary());
        let in_parameter_space = |space: &ParameterSpace| {
            let seen =
                (0..space.map.ncols()).map(|i| &dense::column(&space.map, i)[..uncertain(space, criterion)]);
            seen.map(|z| dot(z, z)).fold(0.0, f64::max)
        };
        match &self.store {
            Store::DataSpace(space) => {
                (space.c_primary.diagonal() + share * space.c_secondary.diagonal()).max()
            }
            Store::ParameterSpace(space) => in_parameter_space(space),
            Store::OnDemand(space, field) => in_parameter_space(space) + share * strongest_in(field),
        }
    }

    /// Rows of F Σ, unless that was too large to keep.
    #[cfg(feature = "report")]
    pub fn cross_rows(&self, channels: &[usize]) -> Option<crate::linalg::Dense> {
        match &self.store {
            Store::DataSpace(space) => space.cross.as_ref().map(|cross| cross.select_rows(channels)),
            Store::ParameterSpace(space) | Store::OnDemand(space, _) => Some(space.cross_rows(channels)),
        }
    }
}

/// The whitened parameters that a criterion does not take as known.
fn uncertain(space: &ParameterSpace, criterion: Criterion) -> usize {
    if criterion.counts_secondary() { space.map.nrows() } else { space.roots.primaries() }
}

fn strongest_in(field: &Field) -> f64 {
    locked(&field.swept).columns.values().map(|columns| columns.amax()).fold(0.0, f64::max)
}
