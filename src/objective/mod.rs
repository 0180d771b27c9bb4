//! Ψ as a weighted mean over scenarios, each held in some [`Form`].
//!
//! Everything here is f64 on the host. Both backends are measured against it.

mod batch;
mod channels;
mod conditioned;
pub(crate) mod criterion;
mod data_space;
mod dense;
mod form;
mod information;
mod on_demand;
mod parameter;
mod sensor_blocks;

pub(crate) use batch::{Batch, Values, Weighted, binary, renumbered, sensors_in, support};
pub(crate) use channels::Channels;
pub(crate) use conditioned::Conditioned;
pub(crate) use data_space::{Columns, Factored, chosen_variance};
pub(crate) use dense::DenseForm;
pub(crate) use form::{Form, Updates, densified};
pub(crate) use information::{Ceilings, InformationForm};
pub(crate) use on_demand::{ColumnSource, OnDemandForm};
pub(crate) use parameter::ParameterForm;

use crate::base::error::Result;
use crate::base::stop::Stop;
use crate::linalg::dense::{CANCELLED, too_little_noise};
use batch::add_share;
use rayon::prelude::*;
use std::sync::Arc;

/// One scenario. The weights of an objective's terms sum to 1.
pub(crate) struct Term<'a> {
    pub weight: f64,
    /// Its Φ with no sensors.
    pub prior: f64,
    pub form: Arc<dyn Form + 'a>,
}

pub(crate) struct Objective<'a> {
    pub terms: Vec<Term<'a>>,
    /// Φ with no sensors. Under the information that is 0, and Φ stands for minus the information.
    pub prior_trace: f64,
    pub stop: Stop,
}

/// An objective without the channels that are far below the noise.
pub(crate) struct Coarse {
    pub objective: Objective<'static>,
    /// For each sensor, the share by which that can raise Φ.
    pub errors: Vec<f64>,
}

/// A variance from its prior value and Ψ, unless the two cancel.
fn phi_from(prior: f64, psi: f64) -> Result<f64> {
    let phi = prior + psi;
    if phi >= CANCELLED * prior { Ok(phi) } else { Err(too_little_noise()) }
}

impl Objective<'_> {
    pub fn sensors(&self) -> usize {
        self.terms[0].form.channels().sensors()
    }

    pub fn is_information(&self) -> bool {
        self.terms[0].form.as_information().is_some()
    }

    /// The size beside which a small change of Ψ is rounding: the prior trace, or one nat.
    pub fn magnitude(&self) -> f64 {
        if self.is_information() { 1.0 } else { self.prior_trace }
    }

    /// What no Φ is below.
    pub fn floor(&self) -> f64 {
        if self.is_information() { f64::NEG_INFINITY } else { 0.0 }
    }

    /// The objective of some sensors alone, numbered in their order.
    pub fn restricted_to(&self, sensors: &[usize]) -> Result<Objective<'static>> {
        let forms = self.in_each_scenario(|form| form.restricted_to(sensors))?;
        let terms = self.terms.iter().zip(forms).map(|(term, form)| Term {
            weight: term.weight,
            prior: term.prior,
            form: form.into(),
        });
        Ok(Objective { terms: terms.collect(), prior_trace: self.prior_trace, stop: self.stop.clone() })
    }

    /// The same forms with other weights, which sum to 1.
    pub fn reweighted(&self, weights: &[f64]) -> Objective<'_> {
        let terms = self.terms.iter().zip(weights);
        let terms = Vec::from_iter(terms.map(|(term, &weight)| Term {
            weight,
            prior: term.prior,
            form: term.form.clone(),
        }));
        let prior_trace = terms.iter().map(|term| term.weight * term.prior).sum();
        Objective { terms, prior_trace, stop: self.stop.clone() }
    }

    /// `None` unless every scenario is in data space, with sensors of several channels.
    pub fn coarsened(&self) -> Option<Coarse> {
        /// On the paper's problem with a reading every step, this leaves half of the channels.
        const FAINT_CHANNEL_SHARE: f64 = 1e-5;
        let mut terms = Vec::new();
        let mut errors = vec![0.0; self.sensors()];
        for term in &self.terms {
            let dense = term.form.as_dense().filter(|form| form.channels().widest() > 1)?;
            let (form, dropped) = dense.without_faint_channels(FAINT_CHANNEL_SHARE);
            errors.iter_mut().zip(dropped).for_each(|(error, dropped)| *error = dropped.max(*error));
            terms.push(Term { weight: term.weight, prior: term.prior, form: Arc::new(form) });
        }
        Some(Coarse {
            objective: Objective { terms, prior_trace: self.prior_trace, stop: self.stop.clone() },
            errors,
        })
    }

    pub fn phi_by_scenario(&self, design: &[Weighted]) -> Result<Vec<f64>> {
        let phi = |(term, psi): (&Term<'_>, f64)| {
            if self.is_information() { Ok(psi) } else { phi_from(term.prior, psi) }
        };
        self.terms.iter().zip(self.psi_by_scenario(design)?).map(phi).collect()
    }

    fn psi_by_scenario(&self, design: &[Weighted]) -> Result<Vec<f64>> {
        self.in_each_scenario(|form| form.psi(design))
    }

    pub fn psi(&self, design: &[Weighted]) -> Result<f64> {
        let each = self.psi_by_scenario(design)?;
        Ok(self.terms.iter().zip(each).fold(0.0, |mean, (term, psi)| mean + term.weight * psi))
    }

    /// Φ from Ψ, unless the two cancel.
    pub fn phi_of(&self, psi: f64) -> Result<f64> {
        if self.is_information() { Ok(psi) } else { phi_from(self.prior_trace, psi) }
    }

    /// Φ of a set of sensors.
    pub fn phi(&self, sensors: &[usize]) -> Result<f64> {
        self.phi_of(self.psi(&binary(sensors))?)
    }

    pub fn psi_and_gradient(&self, design: &[Weighted]) -> Result<(f64, Vec<f64>)> {
        let each = self.in_each_scenario(|form| form.psi_and_gradient(design))?;
        let mut mean_psi = 0.0;
        let mut mean_gradient = Vec::new();
        for (term, (psi, gradient)) in self.terms.iter().zip(each) {
            mean_psi += term.weight * psi;
            add_share(&mut mean_gradient, term.weight, &gradient);
        }
        Ok((mean_psi, mean_gradient))
    }

    /// By how much Φ would rise without each of a design's sensors.
    pub fn losses(&self, sensors: &[usize]) -> Result<Vec<f64>> {
        let mut mean = Vec::new();
        for (term, losses) in self.terms.iter().zip(self.in_each_scenario(|form| form.losses(sensors))?) {
            add_share(&mut mean, term.weight, &losses);
        }
        Ok(mean)
    }

    /// Multiply-adds for Ψ and the gradient of a design.
    pub fn evaluation_work(&self, design: &[Weighted]) -> f64 {
        self.forms().map(|form| form.evaluation_work(form.channels().count_in(design) as f64)).sum()
    }

    /// Multiply-adds for Ψ alone.
    pub fn psi_work(&self, design: &[Weighted]) -> f64 {
        let form = &self.terms[0].form;
        let size = form.channels().count_in(design) as f64;
        self.terms.len() as f64 * size * size * (size / 6.0 + form.rank() as f64 / 2.0)
    }

    /// Multiply-adds for replacing one sensor of a design.
    pub fn swap_work(&self, design: &[Weighted]) -> f64 {
        self.forms().map(|form| form.swap_work(form.channels().count_in(design) as f64)).sum()
    }

    /// Whether looking closely at a candidate takes sweeps.
    pub fn is_on_demand(&self) -> bool {
        self.known().is_some()
    }

    /// For each candidate, whether its gain is exact. `None` if all are.
    pub fn known(&self) -> Option<Vec<bool>> {
        // All scenarios learn together.
        self.terms[0].form.known()
    }

    /// Makes these candidates' gains exact. Results depend on the order of the calls, so only one thread
    /// may make them.
    pub fn learn(&self, sensors: &[usize]) -> Result<()> {
        self.forms().try_for_each(|form| form.learn(sensors))
    }

    /// Runs all sweeps that a batch needs at once.
    pub fn prefetch(&self, designs: &Batch) -> Result<()> {
        if !self.is_on_demand() {
            return Ok(());
        }
        let sensors = designs.sensors();
        self.forms().try_for_each(|form| form.prefetch(&sensors))
    }

    fn forms(&self) -> impl Iterator<Item = &dyn Form> {
        self.terms.iter().map(|term| term.form.as_ref())
    }

    fn in_each_scenario<T: Send>(&self, work: impl Fn(&dyn Form) -> Result<T> + Sync) -> Result<Vec<T>> {
        self.stop.check()?;
        match &self.terms[..] {
            [only] => Ok(vec![work(only.form.as_ref())?]),
            terms => terms.par_iter().map(|term| work(term.form.as_ref())).collect(),
        }
    }
}
