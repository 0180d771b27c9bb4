//! Where the sources' gas goes, as a mean over time and over the weather.

use crate::backend::Backend;
use crate::base::error::Result;
use crate::linalg::{Dense, add_scaled};
use crate::model::dispersion::Air;
use crate::model::{Input, Model, Plume, Role, Scenario, Source, Term, Transport, Unknown};
use crate::problem::Problem;
use rayon::prelude::*;

/// Scenarios that are swept for it. Each changing wind takes many factorisations.
const STEADY_WINDS: usize = 48;
const CHANGING_WINDS: usize = 8;
/// Plumes that are summed at each point in the open, with at least so many winds for each source.
const PLUMES: usize = 600;
const FEWEST_WINDS: usize = 30;

pub(crate) enum MeanPlume {
    Nodal(Vec<f64>),
    /// At the candidates' median height.
    InTheOpen {
        winds: Vec<Air>,
        sources: Vec<(Source, f64)>,
        height: f64,
    },
}

/// The root mean square of each coefficient under its prior, or zeros for a secondary parameter.
fn usual_size(unknown: &Unknown) -> Vec<f64> {
    let counts = f64::from(unknown.role == Role::Primary);
    unknown
        .prior
        .variance()
        .iter()
        .zip(&unknown.mean)
        .map(|(variance, mean)| counts * (variance + mean * mean).sqrt())
        .collect()
}

/// So many items at even steps of the weight.
fn evenly<T: Copy>(weighted: &[(T, f64)], count: usize) -> Vec<T> {
    let mut total = 0.0;
    let mut ends = Vec::new();
    for (_, weight) in weighted {
        total += weight;
        ends.push(total);
    }
    let pick =
        |k: usize| weighted[ends.partition_point(|&end| end < total * (k as f64 + 0.5) / count as f64)].0;
    (0..count).map(pick).collect()
}

impl MeanPlume {
    /// `None` if no primary source releases anything.
    pub(super) fn of(problem: &Problem, backend: &Backend) -> Result<Option<Self>> {
        match problem.model() {
            Model::Transport(transport) => Self::on_a_mesh(problem, transport, backend),
            Model::Plume(plume) => Ok(Self::in_the_open(problem, plume)),
            Model::Linear(_) => Ok(None),
        }
    }

    fn on_a_mesh(problem: &Problem, first: &Transport, backend: &Backend) -> Result<Option<Self>> {
        let released = |(term, unknown): (&Term, &Unknown)| {
            let is_source = match term {
                Term::Amplitude { input, .. } => !matches!(first.layout.inputs[*input], Input::Background),
                Term::SourceField | Term::InitialState => false,
            };
            let rates = if is_source { usual_size(unknown) } else { vec![0.0; unknown.mean.len()] };
            Dense::from_vec(1, rates.len(), rates)
        };
        let values: Vec<Dense> =
            first.layout.terms.iter().zip(problem.unknowns.iter()).map(released).collect();
        if values.iter().all(|rates| rates.amax() == 0.0) {
            return Ok(None);
        }
        let most = if first.physics.wind.is_steady() { STEADY_WINDS } else { CHANGING_WINDS };
        let mut sample: Vec<(&Scenario, f64)> =
            problem.scenarios.iter().map(|scenario| (scenario, scenario.label.weight)).collect();
        if sample.len() > most {
            sample =
                evenly(&sample, most).into_iter().map(|scenario| (scenario, 1.0 / most as f64)).collect();
        }
        let states = backend
            .portions(1)
            .run(sample.iter().filter_map(|(scenario, _)| scenario.model.transport()), |transport| {
                transport.mean_state(&values, backend).inspect(|_| transport.release())
            })?;
        let mut mean = vec![0.0; first.nodes()];
        sample
            .iter()
            .zip(states)
            .for_each(|((_, weight), state)| add_scaled(&mut mean, *weight, state.as_slice()));
        Ok(Some(Self::Nodal(mean)))
    }

    fn in_the_open(problem: &Problem, first: &Plume) -> Option<Self> {
        let with_rate = |(source, unknown): (&Source, &Unknown)| (source.clone(), usual_size(unknown)[0]);
        let mut sources: Vec<_> =
            first.site.sources.iter().zip(problem.unknowns.iter()).map(with_rate).collect();
        sources.retain(|(_, rate)| *rate > 0.0);
        sources.sort_by(|a, b| b.1.total_cmp(&a.1));
        sources.truncate(PLUMES / FEWEST_WINDS);
        let mut winds: Vec<(Air, f64)> = Vec::new();
        for scenario in &problem.scenarios {
            let Model::Plume(plume) = scenario.model.as_ref() else { continue };
            winds.extend(
                plume.air.shares().into_iter().map(|(&air, share)| (air, share * scenario.label.weight)),
            );
        }
        winds.sort_by(|a, b| {
            crate::base::compass::direction(a.0.velocity)
                .total_cmp(&crate::base::compass::direction(b.0.velocity))
        });
        let mut heights: Vec<f64> = first.paths.iter().map(|[start, _]| start[2]).collect();
        heights.sort_by(f64::total_cmp);
        let winds = evenly(&winds, PLUMES.checked_div(sources.len())?);
        Some(Self::InTheOpen { winds, sources, height: heights[heights.len() / 2] })
    }

    /// At some places on the ground plan, in proportion to the concentration. `None` for nodal values.
    pub fn at(&self, places: &[[f64; 2]]) -> Option<Vec<f64>> {
        let Self::InTheOpen { winds, sources, height } = self else { return None };
        let at = |&[x, y]: &[f64; 2]| {
            let of_source = |(source, rate): &(Source, f64)| {
                rate * winds.iter().map(|air| air.concentration(source, &[x, y, *height])).sum::<f64>()
            };
            sources.iter().map(of_source).sum()
        };
        Some(places.par_iter().map(at).collect())
    }
}
