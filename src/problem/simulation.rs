//! Made-up readings of a drawn or given truth.

use super::{Problem, as_row};
use crate::backend::Backend;
use crate::base::error::Result;
use crate::base::limits;
use crate::linalg::{add_scaled, dense};

/// A truth, and what every candidate reads of it.
#[derive(Clone, Debug)]
pub struct Simulation {
    truth: Vec<Vec<f64>>,
    readings: Vec<f64>,
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub(crate) steps: Vec<usize>,
    times: Vec<f64>,
    snapshots: Vec<Vec<f64>>,
}

impl Simulation {
    /// Each parameter's coefficients, in the problem's order.
    pub fn truth(&self) -> &[Vec<f64>] {
        &self.truth
    }

    /// With their noise, sensor by sensor.
    pub fn readings(&self) -> &[f64] {
        &self.readings
    }

    /// Of the snapshots.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The concentration at the mesh's nodes, at each of those.
    pub fn snapshots(&self) -> &[Vec<f64>] {
        &self.snapshots
    }
}

impl Problem {
    /// Draws the parameters that `truth` does not give, the noise and any model error. A problem on a mesh also gives up to
    /// `snapshots` states, evenly spaced up to the final time.
    pub fn simulate(
        &self,
        truth: &[(&str, &[f64])],
        snapshots: usize,
        seed: u64,
        backend: &Backend,
    ) -> Result<Simulation> {
        limits::check(snapshots, limits::SNAPSHOTS, "snapshots")?;
        let model = self.only_model()?;
        let mut values = self.draw(seed);
        for &(name, given) in truth {
            values[self.index_of(name)?] = given.to_vec();
        }
        let rows =
            self.unknowns.iter().zip(&values).map(|(unknown, coefficients)| as_row(unknown, coefficients));
        let (last, final_time) =
            model.physics().map_or((0, 0.0), |physics| (physics.steps, physics.final_time));
        let count = if last == 0 { 0 } else { snapshots };
        let mut steps = Vec::from_iter((0..count).rev().map(|back| last - back * last / (count - 1).max(1)));
        steps.dedup();
        let prediction = model.predict(&rows.collect::<Result<Vec<_>>>()?, &steps, backend)?;
        let mut readings = dense::row(&prediction.readings, 0);
        self.add_model_error(&mut readings, &values, seed, backend)?;
        add_scaled(&mut readings, 1.0, &self.sites.draw_errors(self.readings_per_sensor(), seed));
        Ok(Simulation {
            truth: values,
            readings,
            times: steps.iter().map(|&step| final_time * step as f64 / last as f64).collect(),
            steps,
            snapshots: prediction.snapshots.into_iter().map(|state| state.data.into()).collect(),
        })
    }
}
