//! One scenario's operators, in whichever form they take.

use super::Summary;
use super::data_space::DataSpace;
use super::errors::ErrorChannels;
use super::field::Field;
use super::goals::Goals;
use super::parameter_space::ParameterSpace;

use crate::base::sync::locked;
use crate::linalg::{dense, dot};
use crate::objective::Channels;
use crate::objective::criterion::Criterion;

pub(crate) struct Held {
    pub channels: Channels,
    /// For each sensor, the variance that was left out, if any could be.
    pub dropped: Option<Vec<f64>>,
    /// If the problem has model error.
    pub errors: Option<ErrorChannels>,
    pub store: Store,
    pub goals: Option<Goals>,
    /// The whitened parameters of each secondary one, as they are held. Empty if they are mixed.
    pub secondary_widths: Vec<usize>,
}

pub(crate) enum Store {
    DataSpace(DataSpace),
    ParameterSpace(ParameterSpace),
    /// The inputs, and the initial state.
    OnDemand(ParameterSpace, Box<Field>),
}

impl Held {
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

    /// The standard deviation of each channel's error.
    pub fn noise(&self, summary: &Summary) -> Vec<f64> {
        summary.channel_noise(&self.channels, self.errors.as_ref())
    }

    /// Whether model error was folded in with other noise than this.
    pub fn is_for_other_noise(&self, now: &[f64]) -> bool {
        matches!(&self.errors, Some(ErrorChannels::Folded { noise, .. }) if noise != now)
    }

    /// Whether a channel's variance is lost in the rounding of its sensor's largest.
    pub fn has_cancelled_noise(&self, noise: &[f64]) -> bool {
        let Some(ErrorChannels::Rotated { excess, .. }) = &self.errors else { return false };
        self.channels.each().zip(noise).any(|(ascending, noise)| {
            noise * noise + excess[ascending.start] < dense::CANCELLED * excess[ascending.end - 1]
        })
    }

    /// The columns of H.
    pub fn rank(&self) -> usize {
        if let Some(goals) = &self.goals {
            return goals.roots.ncols();
        }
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
                (0..space.map.ncols()).map(|i| &dense::column(&space.map, i)[..space.uncertain(criterion)]);
            seen.map(|z| dot(z, z)).fold(0.0, f64::max)
        };
        let before_folding = match &self.errors {
            Some(ErrorChannels::Folded { strongest, .. }) => crate::linalg::largest(strongest),
            _ => 0.0,
        };
        before_folding
            + match &self.store {
                Store::DataSpace(space) => {
                    (space.c_primary.diagonal() + share * space.c_secondary.diagonal()).max()
                }
                Store::ParameterSpace(space) => in_parameter_space(space),
                Store::OnDemand(space, field) => in_parameter_space(space) + share * strongest_in(field),
            }
    }

    /// Rows of F Σ, unless that was too large to keep.
    pub fn cross_rows(&self, channels: &[usize]) -> Option<crate::linalg::Dense> {
        match &self.store {
            Store::DataSpace(space) => space.cross.as_ref().map(|cross| cross.select_rows(channels)),
            Store::ParameterSpace(space) | Store::OnDemand(space, _) => Some(space.cross_rows(channels)),
        }
    }
}

fn strongest_in(field: &Field) -> f64 {
    locked(&field.swept).columns.values().map(|columns| columns.amax()).fold(0.0, f64::max)
}
