//! f64 answers from f32 sweeps: the GPU screens all candidates, and the host sweeps the few that matter
//! again.

use super::choice::Standing;
use super::rivals::{after_swaps, close_swaps};
use super::{Demand, Design, DesignOptions};
use crate::backend::Backend;
use crate::base::error::{ErrorKind, Result, failure};
use crate::base::words::counted;
use crate::operators::Operators;
use crate::score::gaussian::bound;
use crate::search::{Laps, Method, greedy};

impl Operators {
    pub(super) fn confirmed_design(&self, options: &DesignOptions, backend: &Backend) -> Result<Design> {
        let screened = self.bare_design(options, backend);
        if options.skips_confirmation || !self.has_problem() || !self.has_f32_sweeps() {
            return self.with_findings(screened?, backend);
        }
        let mut laps = Laps::start();
        let mut design = match screened.and_then(|screened| self.confirm(screened, backend)) {
            Ok(design) => design,
            Err(error) if matches!(error.kind(), ErrorKind::Precision | ErrorKind::Numerical) => {
                backend.warn(&format!("{}; the host sweeps all candidates again in f64", error.finding()));
                return self.design_again(options, &backend.host()).unwrap_or(Err(error));
            }
            Err(error) => return Err(error),
        };
        laps.end("confirmation");
        design.seconds.extend(laps.seconds);
        Ok(design)
    }

    /// `None` without the problem.
    fn design_again(&self, options: &DesignOptions, host: &Backend) -> Option<Result<Design>> {
        let with_design = |exact: Self| {
            let design = exact.design_with_findings(options, host)?;
            Ok(Design { confirmed: Some(self.candidates()), exact_operators: Some(exact), ..design })
        };
        Some(Self::compute(&self.current_problem()?, host).and_then(with_design))
    }

    fn confirm(&self, screened: Design, backend: &Backend) -> Result<Design> {
        let options = &screened.options;
        let rules = options.check(&self.summary.sites, &self.summary.constraints)?;
        let rough = self.fine_enough(&Demand::Count(screened.sensors.len()), backend)?;
        // Beside a floor a close swap can be forbidden, and alarms are either raised or not.
        let may_swap = !options.has_floors() && !options.looks_at_events();
        let swaps = match may_swap {
            true => close_swaps(&rough.judge(options, backend)?, &rules, &screened)?,
            false => Vec::new(),
        };
        let mut pool = screened.sensors.clone();
        pool.extend(swaps.iter().map(|swap| swap.rival));
        pool.sort_unstable();
        pool.dedup();
        let host = &backend.host();
        let Some(exact) = self.among(&pool, host)? else { return self.with_findings(screened, backend) };
        backend.note(&format!(
            "the host swept the design's {} again in f64, with {} that f32 could not tell from them",
            counted(screened.sensors.len(), "sensor"),
            counted(pool.len() - screened.sensors.len(), "other")
        ));
        let in_pool = |sensors: &[usize]| {
            Vec::from_iter(sensors.iter().map(|&j| pool.partition_point(|&member| member < j)))
        };
        let judge = exact.judge(options, host)?;
        let sensors = if !may_swap {
            screened.sensors.clone()
        } else if options.method == Method::Greedy {
            let again = greedy(&judge, &rules.restricted_to(&pool, &screened.sensors), host)?.sensors;
            let again = Vec::from_iter(again.iter().map(|&place| pool[place]));
            if let Some(settled) = start_of_another_path(&screened.sensors, &again) {
                return self.greedy_from(settled, screened, backend);
            }
            again
        } else {
            let mut swapped =
                after_swaps(&screened.sensors, &swaps, &rules, |design| judge.rank(&in_pool(design)))?;
            swapped.sort_unstable();
            swapped
        };
        let all_fixed = DesignOptions::new()
            .method(Method::Greedy)
            .objective(options.functional())
            .criterion(options.criterion)
            .sensors(sensors.len())
            .fixed(in_pool(&sensors));
        let all_fixed = DesignOptions { tail: options.tail, spare: options.spare, ..all_fixed };
        let mut values = exact.design_with_findings(&all_fixed, host)?;
        values.standing.lost.iter_mut().for_each(|place| *place = pool[*place]);
        values.alarms = exact.alarms_of(values.sensors(), host)?;
        let has_other_alarms = options.functional().is_of_events() && values.score() != screened.score();
        if has_other_alarms || !exact.meets_floors(options, values.sensors(), host)? {
            return Err(failure!(
                Precision,
                "f32 and f64 disagree on an alarm or on a floor",
                "use <backend cpu>"
            ));
        }
        with_search_record(screened, Design { sensors, confirmed: Some(pool.len()), ..values })
    }

    /// The pool holds no rivals for the steps of a path that f32 did not take, so that is screened anew.
    /// The fixed start grows each time, which ends the recursion.
    fn greedy_from(&self, settled: &[usize], screened: Design, backend: &Backend) -> Result<Design> {
        let options = screened.options.clone().fixed(settled.iter().copied()).bound(false);
        with_search_record(screened, self.confirmed_design(&options, backend)?)
    }
}

/// The sensors of f64 up to its first other choice, unless it ends with the same set.
fn start_of_another_path<'a>(screened: &[usize], exact: &'a [usize]) -> Option<&'a [usize]> {
    let shared = screened.iter().zip(exact).take_while(|(a, b)| a == b).count();
    let is_same_set = exact.iter().all(|sensor| screened.contains(sensor));
    (!is_same_set && shared + 1 < exact.len()).then(|| &exact[..=shared])
}

/// The exact sensors and values, with the account of the search. The bounds rest on all candidates, and so
/// on f32. It is an error if the exact values disprove one.
fn with_search_record(screened: Design, exact: Design) -> Result<Design> {
    let below = |bound: Option<f64>, value: f64| {
        bound.map(|bound| bound::verified(bound, value, exact.prior_trace)).transpose()
    };
    let Standing { bound, is_proven, is_cheapest, idle, .. } = screened.standing;
    let bound = if is_proven { Some(exact.score()) } else { below(bound, exact.score())? };
    let minus_information = exact.information.map_or(0.0, |information| -information);
    let minus_ceiling = below(screened.information_bound.map(|ceiling| -ceiling), minus_information)?;
    Ok(Design {
        lower_bound: below(screened.lower_bound, exact.phi)?,
        information_bound: minus_ceiling.map(|bound| 0.0 - bound),
        standing: Standing { bound, is_proven, is_cheapest, idle, ..exact.standing },
        fixed: screened.fixed,
        evaluations: screened.evaluations,
        relaxed: screened.relaxed,
        options: screened.options,
        seconds: screened.seconds,
        ..exact
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::objective::criterion::Functional;
    use crate::testing::{CPU, reference};

    fn both_objectives() -> [DesignOptions; 2] {
        [Functional::Variance, Functional::Information]
            .map(|objective| DesignOptions::new().sensors(3).objective(objective))
    }

    #[test]
    fn a_bound_that_the_confirmation_disproves_is_an_error() {
        for options in both_objectives() {
            let exact = reference("small").design(&options, &CPU).unwrap();
            let confirmed = with_search_record(exact.clone(), exact.clone()).unwrap();
            assert_eq!(confirmed.score_bound(), exact.score_bound());
            assert_eq!(confirmed.information_bound, exact.information_bound);
            let too_bold = Design {
                lower_bound: exact.lower_bound.map(|_| 1.001 * exact.phi),
                information_bound: exact.information.map(|information| 0.999 * information),
                ..exact.clone()
            };
            let error = with_search_record(too_bold, exact).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Numerical);
        }
    }

    #[test]
    fn a_bound_from_saved_f32_sweeps_allows_for_their_error() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("rough.npz");
        let exact = Operators::compute(&reference("small"), &CPU).unwrap();
        let mut rough = exact.clone();
        rough.step_error = 1e-6;
        rough.provenance.precision = crate::Precision::F32;
        rough.save_compact(&path).unwrap();
        let saved = Operators::load(&path).unwrap();
        for options in both_objectives() {
            let [exact, saved] = [&exact, &saved].map(|operators| operators.design(&options, &CPU).unwrap());
            let bound = exact.score_bound().unwrap();
            let widening = (bound - saved.score_bound().unwrap()) / bound.abs();
            assert!(saved.confirmed.is_none() && (1e-6..1e-3).contains(&widening), "{widening}");
        }
    }
}
