//! The verdict on a design from samples or from a kernel.

use super::{standing, verdict};
use crate::base::words::{amount, counted, percent, rounded};
use crate::field::{Field, KernelField, SampledField};
use crate::outcome::{Outcome, share};

pub(super) fn sentences(outcome: Outcome<'_>, field: &Field) -> Vec<String> {
    let design = outcome.design;
    let gain = design
        .information()
        .map(|gain| format!("The expected gain in information is {} nats.", rounded(gain, 5)));
    let proven = Vec::from_iter(
        gain.into_iter().chain(verdict::beside_the_fixed(design)).chain(standing::sentences(outcome)),
    );
    match field {
        Field::Kernel(field) => of_kernel(outcome, field, proven),
        Field::Sampled(field) => of_samples(outcome, field, proven),
    }
}

fn chosen(Outcome { operators, design, .. }: Outcome<'_>) -> String {
    let available = operators.candidates() - operators.summary.sites.unavailable.len();
    format!("{} of {}", design.sensors().len(), counted(available, "candidate"))
}

/// The root of a variance that is summed over so many targets, as that of one.
fn typical(variance: f64, targets: usize) -> String {
    amount((variance / targets as f64).sqrt(), None)
}

fn of_kernel(outcome: Outcome<'_>, field: &KernelField, proven: Vec<String>) -> Vec<String> {
    let design = outcome.design;
    let targets = Some(field.points.len() - field.candidates)
        .filter(|&targets| targets > 0)
        .unwrap_or(field.candidates);
    let mut sentences = vec![
        format!(
            "field: ± {} before, ± {} after, at a typical target.",
            amount(field.sigma, None),
            typical(design.phi(), targets)
        ),
        format!(
            "With {}, the variance at {} falls by {}, from {} to Φ = {}.",
            chosen(outcome),
            counted(targets, "target"),
            percent(outcome.reduction()),
            rounded(design.prior_trace, 3),
            rounded(design.phi(), 3)
        ),
    ];
    sentences.extend(proven);
    let factored = |error: f64| {
        format!("The search took a low-rank factor for the kernel, which moves this Φ by {}.", percent(error))
    };
    sentences.extend(design.kernel_error().map(factored));
    sentences.push("This takes the kernel as exact.".into());
    sentences
}

fn of_samples(outcome: Outcome<'_>, field: &SampledField, proven: Vec<String>) -> Vec<String> {
    let design = outcome.design;
    let targets = field.samples.targets().len();
    let samples = counted(field.samples.count(), "sample");
    let error = match (field.samples.has_forecasts(), targets) {
        (true, 1) => "the forecast's error",
        (true, _) => "a typical forecast's error",
        (false, _) => "a typical place's error",
    };
    let mut sentences = vec![match design.validation().zip(design.phi_held_out()) {
        Some((validation, phi)) if validation.shows_gain() => format!(
            "On held-out samples, {} take {error} from ± {} to ± {}. That lowers the variance by {}, to Φ = {}.",
            chosen(outcome),
            typical(validation.phi_without_sensors(), targets),
            typical(phi, targets),
            percent(share(validation.phi_without_sensors() - phi, validation.phi_without_sensors())),
            rounded(phi, 3)
        ),
        Some((validation, _)) => format!(
            "The {samples} are too few to show any gain: on held-out ones, {} leave {error} no clearly lower than \
             the ± {} that it is without sensors. Do not rely on this choice.",
            chosen(outcome),
            typical(validation.phi_without_sensors(), targets)
        ),
        None => format!(
            "These {} have not been tried on held-out samples, so their real error is not known.",
            chosen(outcome)
        ),
    }];
    let flatters = design.phi_held_out().is_none_or(|held_out| design.phi() < held_out);
    sentences.push(format!(
        "Fitted to the same {samples}, Φ is {}{}.",
        rounded(design.phi(), 3),
        if flatters { ", which flatters the design" } else { "" }
    ));
    sentences.extend(proven.into_iter().map(|sentence| format!("By that fit: {sentence}")));
    sentences.push(trust(field));
    sentences
}

fn trust(field: &SampledField) -> String {
    let rest = match field.trust.kernel() {
        _ if field.trust.shrinkage == 0.0 => {
            return "This takes the samples' covariance as it is, and the future to be like them.".into();
        }
        Some(kernel) => format!("a correlation that fades over a distance of {}", rounded(kernel.length, 2)),
        None => "independent places".into(),
    };
    format!(
        "This takes the future to be like the samples. Their covariance counts for {}, and {rest} for the rest.",
        percent(1.0 - field.trust.shrinkage)
    )
}
