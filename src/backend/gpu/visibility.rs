//! Schedulers give a job its cards by a variable that only CUDA reads.

use super::Device;

const VARIABLE: &str = "CUDA_VISIBLE_DEVICES";

/// For an adapter that was not asked for by name.
pub(super) fn warning(chosen: &Device, devices: &[Device]) -> Option<String> {
    warning_for(&std::env::var(VARIABLE).ok()?, chosen, devices)
}

fn warning_for(allotted: &str, chosen: &Device, devices: &[Device]) -> Option<String> {
    // Where a scheduler hides the other cards, it numbers the job's from 0.
    let cards = devices.iter().filter(|device| device.kind == "discrete" && device.api == chosen.api).count();
    let has_all = cards > 0 && allotted.split(',').map(|index| index.trim().parse()).eq((0..cards).map(Ok));
    (!has_all).then(|| {
        format!(
            "{VARIABLE} is \"{allotted}\", which only CUDA heeds, so {} may be another job's; name the adapter \
             that is yours, from `moed devices`, or use the CPU",
            chosen.name
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_job_that_has_every_card_gets_no_warning() {
        let card = Device { name: "card".into(), api: "vulkan".into(), kind: "discrete", f64: true };
        let warns =
            |allotted: &str, cards: usize| warning_for(allotted, &card, &vec![card.clone(); cards]).is_some();
        assert!(!warns("0", 1) && !warns("0,1", 2));
        assert!(warns("0", 2) && warns("1", 2) && warns("", 1) && warns("GPU-8f6c", 1));
    }
}
