//! The `[model_error]` section, and what it does to made-up readings.

use super::Problem;
use super::values::not_negative;
use crate::backend::Backend;
use crate::base::error::{Result, ensure};
use crate::base::random::{generator, normal};
use crate::linalg::Dense;
use crate::model::{ModelError, Unknown};

/// A share above this was meant in percent.
const LARGEST_SHARE: f64 = 10.0;
/// Far from the streams of the parameters and of the offsets. Each source's follows.
const SHARED_STREAM: u64 = 1 << 33;
/// Of the sources' parts that are predicted together: 128 MiB.
const PART_ENTRIES: usize = 16 << 20;

impl Problem {
    pub(super) fn with_model_error(self, model_error: Option<ModelError>) -> Result<Self> {
        let Some(ModelError { scatter, gain, shared }) = model_error else { return Ok(self) };
        for (key, share) in [("scatter", scatter), ("gain", gain), ("shared", shared)] {
            not_negative(key, share)?;
            ensure!(share <= LARGEST_SHARE, "{key} is {share}", "give a share, such as 0.3 for 30%");
        }
        ensure!(
            self.emitters().next().is_some(),
            "it applies to sources and fluxes, and the problem has none",
            "remove it"
        );
        Ok(Self { model_error, fits_format_1: false, ..self })
    }

    /// The parameters that model error applies to, with their indices.
    pub(crate) fn emitters(&self) -> impl Iterator<Item = (usize, &Unknown)> {
        self.unknowns.iter().enumerate().filter(|(_, unknown)| unknown.is_source)
    }

    /// The whitened parameters of the shared model error: a copy of the sources', and one for their means.
    pub(crate) fn shared_width(&self) -> usize {
        let of_sources = || self.emitters().map(|(_, source)| source.prior.root_width()).sum::<usize>();
        self.model_error.filter(|error| error.shared > 0.0).map_or(0, |_| of_sources() + 1)
    }

    /// Adds a draw of the model's error to all readings of this truth.
    pub(super) fn add_model_error(
        &self,
        readings: &mut [f64],
        truth: &[Vec<f64>],
        seed: u64,
        backend: &Backend,
    ) -> Result<()> {
        let Some(error) = self.model_error else { return Ok(()) };
        let shared = error.shared * normal(&mut generator(seed, SHARED_STREAM), 1, 1)[0];
        let per_sensor = self.readings_per_sensor();
        let sources = Vec::from_iter(self.emitters().map(|(index, _)| index));
        let coefficients: usize = truth.iter().map(Vec::len).sum();
        for group in sources.chunks(PART_ENTRIES.div_ceil(readings.len() + coefficients)) {
            let parts = self.parts(group, truth, backend)?;
            for (case, &source) in group.iter().enumerate() {
                let mut generator = generator(seed, SHARED_STREAM + 1 + source as u64);
                let gains = error.gain * normal(&mut generator, 1, self.candidates());
                let scatters = error.scatter * normal(&mut generator, 1, readings.len());
                for (k, reading) in readings.iter_mut().enumerate() {
                    *reading += parts[(case, k)] * (scatters[k] + gains[k / per_sensor] + shared);
                }
            }
        }
        Ok(())
    }

    /// sources × readings: what each of them adds.
    fn parts(&self, sources: &[usize], truth: &[Vec<f64>], backend: &Backend) -> Result<Dense> {
        // A last case without any source gives what is known.
        let last = sources.len();
        let alone = |(index, values): (usize, &Vec<f64>)| {
            let value =
                |case: usize, j: usize| if sources.get(case) == Some(&index) { values[j] } else { 0.0 };
            Dense::from_fn(last + 1, values.len(), value)
        };
        let cases = Vec::from_iter(truth.iter().enumerate().map(alone));
        let readings = self.only_model()?.predict(&cases, &[], backend)?.readings;
        Ok(Dense::from_fn(last, readings.ncols(), |case, k| readings[(case, k)] - readings[(last, k)]))
    }
}
