//! The variances that a calibration iterates, and the rules for each.

/// A reading so many standard deviations too low, or too high, is a fault. A plume that the model misplaces
/// can only add, and in the field it has added up to 24.
const FAULT_BELOW: f64 = 6.0;
const FAULT_ABOVE: f64 = 30.0;
/// A prior gives way until its variance is this many times what would just reach the estimate. Then it
/// hardly pulls.
const PRIOR_SLACK: f64 = 40.0;
/// The mean of min(z², 1) for a standard normal z.
const CLIPPED_MEAN: f64 = 0.516_058_55;

#[derive(Clone)]
pub(super) struct Scales {
    /// For each source and reading: the second moment of its part.
    pub moments: Vec<Vec<f64>>,
    /// Likewise: the estimate over the root of that.
    pub estimated: Vec<Vec<f64>>,
    /// On each parameter's prior variance.
    pub priors: Vec<f64>,
    /// On the variance of all sensors' plain noise.
    pub noise: f64,
    /// On the variance of each reading's error.
    pub strays: Vec<f64>,
}

/// Of a standardised residual, as a share of the size of a fault.
fn straying(residual: f64) -> f64 {
    f64::max(residual / FAULT_ABOVE, -residual / FAULT_BELOW)
}

pub(super) fn is_fault(residual: f64) -> bool {
    straying(residual) > 1.0
}

/// Keeps a fault at the edge of what is credible, so that it can still turn out to be none.
pub(super) fn stray_factor(residual: f64) -> f64 {
    straying(residual).max(1.0).powi(2)
}

/// For an estimate with this squared length under the stated prior, of which so many directions are resolved.
pub(super) fn prior_factor(squares: f64, resolved: f64) -> f64 {
    let excess = squares / (resolved.sqrt() + 1.0).powi(2);
    (excess * excess.min(PRIOR_SLACK)).max(1.0)
}

/// By how much the noise's variance falls short, judged by the readings that are mostly noise. Clipping
/// keeps a few large residuals, which are the model's or faults, out of it.
pub(super) fn noise_shortfall(residuals: &[f64], noise_shares: &[f64]) -> f64 {
    let weights = || noise_shares.iter().map(|share| share * share);
    let clipped: f64 =
        residuals.iter().zip(weights()).map(|(residual, weight)| weight * residual.powi(2).min(1.0)).sum();
    clipped / (CLIPPED_MEAN * weights().sum::<f64>()).max(f64::MIN_POSITIVE)
}

/// How one variance moves. Whole steps would swing between too much error and too little.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// The share of the way, in logarithms.
    step: f64,
    was_rising: Option<bool>,
}

impl Pace {
    const FIRST: Self = Self { step: 0.5, was_rising: None };

    /// The step halves when the way turns, and otherwise grows a little.
    fn advance(&mut self, variance: &mut f64, wanted: f64) {
        let is_rising = wanted > *variance;
        let has_turned = self.was_rising.replace(is_rising) == Some(!is_rising);
        self.step = if has_turned { self.step / 2.0 } else { f64::min(1.2 * self.step, 0.75) };
        // From nothing there is no way in logarithms.
        *variance = if *variance < f64::MIN_POSITIVE {
            wanted
        } else {
            *variance * (wanted / *variance).powf(self.step)
        };
    }
}

impl Scales {
    /// The moments come first.
    fn variances(&mut self) -> impl Iterator<Item = &mut f64> {
        self.moments
            .iter_mut()
            .flatten()
            .chain(&mut self.priors)
            .chain([&mut self.noise])
            .chain(&mut self.strays)
    }

    pub fn first_paces(&mut self) -> Vec<Pace> {
        self.variances().map(|_| Pace::FIRST).collect()
    }

    pub fn approach(&mut self, mut wanted: Self, paces: &mut [Pace]) {
        for ((variance, target), pace) in self.variances().zip(wanted.variances()).zip(paces.iter_mut()) {
            pace.advance(variance, *target);
        }
        let shares = self.estimated.iter_mut().flatten().zip(wanted.estimated.iter().flatten());
        shares.zip(paces).for_each(|((share, target), pace)| *share += pace.step * (target - *share));
    }

    /// Gives each fault an error of its own size, so that it neither pulls nor counts as misfit.
    pub fn discount_faults(&mut self, residuals: &[f64]) {
        self.strays = residuals
            .iter()
            .map(|&residual| if is_fault(residual) { residual * residual } else { 1.0 })
            .collect();
    }
}
