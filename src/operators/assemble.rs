//! Operators from blocks.

use super::block::{Block, Product};
use super::data_space::{DataSpace, HUGE};
use super::field::Field;
use super::held::{Held, Store};
use super::parameter_space::{ParameterSpace, Roots};
use super::plan::{Holding, Plan, Route, Sizes};
use super::{Operators, Summary, memory};
use crate::backend::{Backend, Precision};
use crate::error::{Result, ensure};
use crate::model::{FieldModel, Model};
use crate::objective::Channels;
use crate::problem::Problem;
use rayon::prelude::*;
use std::sync::Arc;

/// All but the blocks that it takes to assemble operators. A shard's part carries it to `merge`.
pub(super) struct Blueprint {
    pub summary: Summary,
    pub plan: Plan,
    /// If the plan needs them.
    pub roots: Option<Arc<Roots>>,
    /// One for each scenario, if columns come on demand.
    pub fields: Vec<FieldModel>,
}

impl Blueprint {
    pub fn new(problem: &Problem, plan: Plan) -> Self {
        let on_demand = problem.scenarios.iter().filter(|_| plan.holding == Holding::OnDemand);
        Self {
            summary: Summary::of(problem),
            plan,
            roots: plan.needs_roots().then(|| Arc::new(Roots::of(problem))),
            fields: on_demand.filter_map(|scenario| field_model(problem, &scenario.model)).collect(),
        }
    }

    /// The blocks cover every place once, in order.
    pub fn assemble(mut self, blocks: Vec<Block>, backend: &Backend) -> Result<Operators> {
        ensure!(self.summary.prior_trace < HUGE, "the prior variance overflows", "rescale the priors");
        let step_error = blocks.iter().map(|block| block.step_error).fold(0.0, f64::max);
        let roughest = blocks.iter().find(|block| block.provenance.precision == Precision::F32);
        let provenance = roughest.unwrap_or(&blocks[0]).provenance.clone();

        let mut fields = std::mem::take(&mut self.fields).into_iter();
        let mut scenarios: Vec<_> =
            self.summary.scenarios.iter().map(|_| (Vec::new(), fields.next())).collect();
        for block in blocks {
            scenarios[block.places.start / self.summary.sites.len()].0.push(block);
        }
        let stage = backend.stage("operators", scenarios.len());
        let held = scenarios.into_par_iter().with_max_len(1).map(|(blocks, field)| {
            self.scenario(blocks, field, step_error, backend).inspect(|_| stage.advance(1))
        });
        let held = held.collect::<Result<Vec<_>>>()?.into();
        Ok(Operators {
            held,
            summary: self.summary,
            provenance,
            step_error,
            problem: None,
            finer: Default::default(),
        })
    }

    fn scenario(
        &self,
        blocks: Vec<Block>,
        field: Option<FieldModel>,
        step_error: f64,
        backend: &Backend,
    ) -> Result<Held> {
        let compressed = || blocks.iter().flat_map(|block| &block.compressed);
        let channels = match self.plan.compression {
            Some(_) => Channels::with_counts(compressed().flat_map(|own| own.channels.iter().copied())),
            None => Channels::uniform(self.summary.sites.len(), self.summary.per_sensor),
        };
        let dropped =
            self.plan.compression.map(|_| compressed().flat_map(|own| own.dropped.iter().copied()).collect());
        let sizes = Sizes {
            scenarios: self.summary.scenarios.len(),
            channels: channels.len(),
            parameters: blocks[0].width(Product::Primary) + blocks[0].width(Product::Secondary),
        };
        let roots =
            self.roots.clone().filter(|_| !self.plan.may_be_dense() || sizes.favour_parameter_space());
        let Some(roots) = roots else {
            memory::check_dense(channels.len())?;
            crate::limits::check_memory(16 * sizes.dense_entries())?;
            let noise = self.summary.channel_noise(&channels);
            let store = Store::DataSpace(DataSpace::assemble(&blocks, &noise, step_error, backend)?);
            return Ok(Held { channels, dropped, store });
        };
        let mut space = ParameterSpace::assemble(blocks, channels.len(), roots)?;
        if self.plan.route == Route::ByInput {
            space = space.without_unseen(step_error)?;
        }
        let store = match field {
            Some(model) => Store::OnDemand(space, Box::new(Field::new(model))),
            None => Store::ParameterSpace(space),
        };
        Ok(Held { channels, dropped, store })
    }
}

fn field_model(problem: &Problem, model: &Model) -> Option<FieldModel> {
    let transport = model.transport()?;
    let prior = problem.unknowns.get(transport.inputs)?.prior.as_field()?;
    Some(FieldModel::new(
        transport.physics.clone(),
        transport.windows.clone(),
        transport.probes.clone(),
        prior,
    ))
}
