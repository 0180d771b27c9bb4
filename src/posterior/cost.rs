//! What an estimate will take, before any sweep.

use super::taken::BySensor;
use crate::backend::Backend;
use crate::base::error::Result;
use crate::base::limits;
use crate::base::words::counted;
use crate::problem::Problem;

/// About what compression leaves of a sensor under a steady wind.
const USUAL_CHANNELS: usize = 32;
/// The rows, the same times the priors' roots, and what that says of each coefficient.
const COPIES_OF_THE_CHANNELS: f64 = 3.0;
/// Multiply-adds that take one core some ten seconds.
const LONG_WORK: f64 = 2e11;

/// Refuses what does not fit in memory, and warns of what would be far quicker in periods.
pub(super) fn check(problem: &Problem, read: &BySensor, backend: &Backend) -> Result<()> {
    let sensors = read.sensors.len();
    let coefficients: usize = problem.unknowns.iter().map(|unknown| unknown.mean.len()).sum();
    let keeps_all = problem.model_error.is_some() || problem.has_changing_wind();
    let most_a_sensor = if keeps_all { usize::MAX } else { USUAL_CHANNELS };
    let channels = read.count().min(sensors.saturating_mul(most_a_sensor)) as f64;
    // A QR factorisation reduces more than twice as many channels as coefficients.
    let independent = channels.min(2.0 * coefficients as f64);
    let numbers = COPIES_OF_THE_CHANNELS * channels * coefficients as f64 + independent * independent;
    let bytes = size_of::<f64>() as f64 * numbers + problem.only_model()?.bytes_of_rows_in_work(sensors);
    limits::check_room(bytes, "this estimate takes", |share| match problem.shortened(share) {
        Some(keys) => format!("set {keys} or less, and infer with <periods>"),
        None => format!("use at most {}", counted((share * read.count() as f64) as usize, "reading")),
    })?;

    let work = independent * channels * coefficients as f64;
    // It grows with the cube of the duration.
    if let Some(keys) = problem.shortened((LONG_WORK / work).cbrt() / 2.0).filter(|_| work > LONG_WORK) {
        backend.warn(&format!(
            "with rates that vary, twice the duration takes eight times as long, and this one will take a while; \
             to be quick, set {keys} and infer by periods, with --periods"
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::edited;

    fn warnings_for(steps: usize) -> Vec<String> {
        let time = format!("steps = {steps}");
        let every = format!("every = {}\n[model_error]\nscatter = 0.3", 1.0 / steps as f64);
        let problem =
            edited("paper", &[("steps = 256", &time), ("windows = [[0.95, 0.99]]", &every)]).unwrap();
        let readings = Vec::from_iter(0..4 * steps);
        let read = BySensor::new(&readings, &vec![0.0; readings.len()], steps);
        let (sender, warnings) = std::sync::mpsc::channel();
        let backend = Backend::cpu().observed(move |event| {
            if let crate::Event::Warning(message) = event {
                sender.send(message.to_string()).unwrap();
            }
        });
        check(&problem, &read, &backend).unwrap();
        warnings.try_iter().collect()
    }

    #[test]
    fn a_long_estimate_of_a_varying_rate_is_sent_to_periods_before_it_starts() {
        assert!(warnings_for(256).is_empty());
        assert!(warnings_for(2048)[0].contains("--periods"));
    }
}
