//! Adjoint sweeps of far fewer steps, for many sensors that read late under a steady wind.
//!
//! A forward sweep for each load gives all responses. That leaves the map from the initial state, which is
//! one function of the step operator for all sensors. A short polynomial in the Cayley transform of a longer
//! step stands in for it. Its coefficients are fitted to what the sensors read of some random initial states,
//! and tested on others. `docs/method.md` has the formulas.

use super::{Term, Transport};
use crate::backend::{Backend, Stage};
use crate::base::error::Result;
use crate::base::random;
use crate::linalg::dense::{self, view};
use crate::linalg::{Algebra, Dense, largest, panel, sparse};
use crate::model::windows;
use crate::sweep::{Stepper, Sweep, Swept};
use nalgebra::DVector;

/// Random initial states. With a source and a known load they fill one SIMD register.
const TRIALS: usize = 6;
/// The others only test the fit.
const FITTED_TRIALS: usize = 4;
/// No reading of any trial is off by more than this share of the largest.
const FIT_TOLERANCE: f64 = 1e-12;
/// The longer step has this many times √lags ordinary ones, which needs the fewest terms.
const STEP_FACTOR: f64 = 0.27;
/// About 5 √lags terms are usual. More than these would save too little.
const MOST_TERMS_A_ROOT: f64 = 8.0;
const MOST_TERMS_A_LAG: f64 = 0.7;
/// With fewer candidates for each forward vector, or fewer lags, the forward sweeps cost what the rest saves.
const CANDIDATES_A_VECTOR: usize = 12;
const FEWEST_LAGS: usize = 48;
/// Each window adds a pass over the nodes to every step.
const MOST_WINDOWS: usize = 4;
/// The most candidates in the fit. All are tested.
const FITTED_CANDIDATES: usize = 256;
/// Of all forward vectors' readings: 256 MiB.
const MOST_READING_ENTRIES: usize = 32 << 20;

pub(crate) struct Shortcut {
    /// For each load: candidates × lags.
    responses: Vec<Dense>,
    /// The adjoint recurrence, and its weights: windows × terms. `None` without an initial state.
    polynomial: Option<(Stepper, Dense)>,
}

impl Transport {
    /// `None` if it would not pay, or is not exact enough. That depends on the model alone.
    pub fn shortcut(&self, backend: &Backend) -> Result<Option<Shortcut>> {
        let is_possible = self.physics.wind.is_steady() && !self.has(Term::SourceField);
        if !is_possible || backend.active_gpu().is_some() || !self.would_gain_by_shortcut() {
            return Ok(None);
        }
        let steady = self.steady();
        let lags = self.lags();
        let loads = steady.loads.nrows();
        let stage = backend.stage("forward sweeps", (loads + self.trials()) * lags);
        let states = random::normal(&mut random::generator(0, 0), self.trials(), self.nodes());
        let trials = panel::multiply(&steady.forward.carry, &states);
        let exact = || {
            let first = dense::stack(vec![steady.loads.clone(), trials.clone()], self.nodes());
            self.probe_series(&steady.forward, first, lags, backend, &stage)
        };
        if !self.has_initial_state() {
            return Ok(Some(Shortcut { responses: exact()?.0, polynomial: None }));
        }
        let (exact, terms) = rayon::join(exact, || self.terms(&steady.forward, trials.clone(), backend));
        let mut responses = exact?.0;
        let of_steps = self.windows().columns(1, lags).transpose();
        let readings = responses.drain(loads..).map(|series| series.times(&of_steps));
        let readings = Vec::from_iter(readings);
        let polynomial = terms.and_then(|(adjoint, terms)| Some((adjoint, fit(&terms, &readings)?)));
        Ok(polynomial.is_some().then_some(Shortcut { responses, polynomial }))
    }

    fn trials(&self) -> usize {
        if self.has_initial_state() { TRIALS } else { 0 }
    }

    fn would_gain_by_shortcut(&self) -> bool {
        let lags = self.lags();
        let steady = self.steady();
        let vectors = (steady.loads.nrows() + self.trials()).max(TRIALS);
        let reads_late = || windows::spans(self.windows()).iter().all(|span| 2 * span.start >= lags);
        let has_polynomial = || lags >= FEWEST_LAGS && self.windows().nrows() <= MOST_WINDOWS && reads_late();
        self.probes.len() >= CANDIDATES_A_VECTOR * vectors
            && self.probes.len() * vectors * lags <= MOST_READING_ENTRIES
            && (!self.has_initial_state() || has_polynomial())
            // The terms oscillate, so an iteration would have no guess.
            && !steady.forward.prefers_iteration()
    }

    /// The adjoint recurrence, and for each trial what the candidates read of each term. `None` if that
    /// blows up.
    fn terms(&self, forward: &Stepper, trials: Dense, backend: &Backend) -> Option<(Stepper, Vec<Dense>)> {
        let lags = self.lags() as f64;
        let length = STEP_FACTOR * lags.sqrt();
        let step = sparse::combine(&[(length, &forward.step), (1.0 - length, &forward.carry)]);
        let carry = sparse::combine(&[(2.0, &forward.carry), (-1.0, &step)]);
        let cayley = Stepper::new(forward.space.clone(), step, carry, forward.diagonal.clone(), false);
        let equations = FITTED_TRIALS * self.probes.len().min(FITTED_CANDIDATES);
        let count = (MOST_TERMS_A_ROOT * lags.sqrt()).min(MOST_TERMS_A_LAG * lags) as usize;
        let (terms, _) = self
            .probe_series(&cayley, trials, count.min(equations / 2), backend, &Stage::unwatched())
            .ok()?;
        let adjoint = cayley.transposed();
        adjoint.factors()?;
        Some((adjoint, terms))
    }

    /// What [`sweep_by_lags`](Self::sweep_by_lags) would give.
    pub(super) fn sweep_by_shortcut(
        &self,
        shortcut: &Shortcut,
        sensors: &[usize],
        backend: &Backend,
        stage: &Stage<'_>,
    ) -> Result<Swept> {
        let swept = match &shortcut.polynomial {
            Some((stepper, weights)) => backend
                .sweep(&Sweep::new(&[stepper], &self.probe_rows(sensors), weights), &Stage::unwatched())?,
            None => Swept::default(),
        };
        stage.advance(sensors.len() * self.lags());
        Ok(Swept {
            responses: shortcut.responses.iter().map(|all| all.select_rows(sensors)).collect(),
            ..swept
        })
    }
}

/// The fewest weights, windows × terms, that give each trial's readings from its terms.
fn fit(terms: &[Dense], readings: &[Dense]) -> Option<Dense> {
    let (candidates, count) = terms[0].shape();
    let windows = readings[0].ncols();
    let sample = Vec::from_iter(
        (0..FITTED_CANDIDATES.min(candidates)).map(|k| k * candidates / FITTED_CANDIDATES.min(candidates)),
    );
    let equations = |trial: usize| {
        dense::join(
            vec![terms[trial].select_rows(&sample), readings[trial].select_rows(&sample)],
            sample.len(),
        )
    };
    let system = dense::stack((0..FITTED_TRIALS).map(equations).collect(), count + windows);
    // One factorisation holds the least-squares fits of every length.
    let r = dense::owned(view(&system).qr().thin_R());
    let allowed = DVector::from_fn(windows, |window, _| {
        FIT_TOLERANCE * readings.iter().map(|trial| largest(dense::column(trial, window))).fold(0.0, f64::max)
    });
    let may_pass = |length: &usize| {
        let misfit = |window: usize| r.view_range(*length.., count + window).norm();
        (0..windows).all(|window| misfit(window) <= allowed[window] * (system.nrows() as f64).sqrt())
    };
    let weights_of = |length: usize| {
        r.view_range(..length, ..length).solve_upper_triangular(&r.view_range(..length, count..))
    };
    let passes = |weights: &Dense| {
        terms.iter().zip(readings).all(|(terms, readings)| {
            let errors = view(terms).subcols(0, weights.nrows()).times(weights) - readings;
            (0..windows).all(|window| largest(dense::column(&errors, window)) <= allowed[window])
        })
    };
    (1..=count).filter(may_pass).filter_map(weights_of).find(passes).map(|weights| weights.transpose())
}

#[cfg(test)]
mod tests {
    use crate::backend::Stage;
    use crate::testing::{CPU, assert_close, assert_same, edited};

    #[test]
    fn the_shortcut_gives_the_rows_of_the_exact_sweeps_in_under_half_the_steps() {
        let held = "[[boundary]]\nname = 'left'\nconcentration = 3\n[sensors]";
        for edits in [
            &[][..],
            &[("[sensors]", held), ("[[0.95, 0.99]]", "[[0.8, 0.8], [0.9, 1]]")],
            &[("diffusion = 0.001", "diffusion = 0.02\ndecay = 2\nstabilization = 'supg'")],
        ] {
            let problem = edited("paper", edits).unwrap();
            let transport = problem.model().transport().unwrap();
            let shortcut = transport.shortcut(&CPU).unwrap().unwrap();
            assert!(2 * shortcut.polynomial.as_ref().unwrap().1.ncols() < transport.lags());
            let sensors = Vec::from_iter(0..problem.candidates());
            let [short, exact] = [Some(&shortcut), None].map(|way| {
                transport
                    .rows(&sensors, way, &CPU, &Stage::unwatched(), |_, rows| Ok(rows))
                    .unwrap()
                    .remove(0)
            });
            short.maps.iter().zip(&exact.maps).for_each(|(short, exact)| assert_same(short, exact, 1e-10));
            assert_close(&short.known, &exact.known, 1e-10);
        }
    }

    #[test]
    fn readings_that_no_polynomial_gives_are_not_fitted() {
        let mut generator = crate::base::random::generator(0, 0);
        let terms = [(); super::TRIALS].map(|()| crate::base::random::normal(&mut generator, 100, 20));
        let mut readings = terms.each_ref().map(|trial| trial.columns(3, 1) * 2.0);
        assert_eq!(super::fit(&terms, &readings).unwrap().ncols(), 4);
        readings[super::TRIALS - 1][(57, 0)] += 1e-9;
        assert!(super::fit(&terms, &readings).is_none());
    }
}
