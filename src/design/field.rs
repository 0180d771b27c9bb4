//! What a design from samples or from a kernel is checked against.

use super::Design;
use crate::backend::Backend;
use crate::base::error::Result;
use crate::field::{Field, Search};
use crate::operators::Operators;
use crate::rules::{Count, Rules};
use crate::search::Laps;

impl Operators {
    pub(super) fn with_field_checks(&self, mut design: Design, backend: &Backend) -> Result<Design> {
        let sites = &self.summary.sites;
        let mut laps = Laps::start();
        match self.field().filter(|_| !design.sensors.is_empty()) {
            Some(Field::Sampled(field)) => {
                let constraints = design.options.constraints(&self.summary.constraints);
                let count = design.sensors.len();
                let mut rules = Rules::new(sites, &constraints, Count::Any)?;
                rules = rules.with_exactly(count).unwrap_or_else(|| rules.with_at_most(count));
                let search = if design.options.method == crate::Method::Greedy {
                    Search::Greedy
                } else {
                    Search::Exchange
                };
                design.validation = field.validate(&rules, &sites.noise, search, backend.stop())?;
                design.phi_held_out = design.validation.as_ref().map(|validation| validation.phi);
            }
            Some(Field::Kernel(field)) if field.is_factored() => {
                let exact = field.exact_phi(&design.sensors, &sites.noise)?;
                let error = (design.phi - exact).abs() / exact.max(f64::MIN_POSITIVE);
                // Other designs are taken to be off by no more.
                design.lower_bound = design.lower_bound.map(|bound| bound / (1.0 + error));
                design.kernel_error = Some(error);
            }
            _ => return Ok(design),
        }
        laps.end("validation");
        design.seconds.extend(laps.seconds);
        Ok(design)
    }
}
