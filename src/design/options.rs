//! What the user asks of a design.

use crate::base::error::{Result, ensure};
use crate::base::words::counted;
use crate::events::Kind;
use crate::objective::criterion::{Criterion, Functional};
use crate::rules::{Count, Rules};
use crate::search::{Method, Request, Risk, exhaustive};
use crate::sites::{Constraints, Group, Sites};

/// The seconds that a proof gets unless the user sets a limit.
const USUAL_TIME_LIMIT: f64 = 5.0;

/// Settings for [`Operators::design`](crate::Operators::design). A constraint given here replaces the
/// problem's constraint of that kind.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct DesignOptions {
    pub(crate) sensors: Option<usize>,
    pub(crate) method: Method,
    pub(crate) criterion: Criterion,
    pub(crate) objective: Option<Functional>,
    pub(crate) gamma: Option<f64>,
    pub(crate) bound: bool,
    pub(crate) seed: u64,
    pub(crate) skips_confirmation: bool,
    pub(crate) tail: Option<f64>,
    pub(crate) spare: usize,
    pub(crate) detect: Option<f64>,
    pub(crate) reduce: Option<f64>,
    pub(crate) time_limit: Option<f64>,
    pub(crate) budget: Option<f64>,
    pub(crate) min_distance: Option<f64>,
    pub(crate) fixed: Option<Vec<usize>>,
    pub(crate) forbidden: Option<Vec<usize>>,
    pub(crate) groups: Option<Vec<Group>>,
}

impl DesignOptions {
    /// Exchange on the marginal criterion, for 20 sensors or as many as fit. With a budget, as many as it
    /// buys.
    pub fn new() -> Self {
        Self::default()
    }

    /// Exactly this many sensors, fixed ones included.
    pub fn sensors(self, count: usize) -> Self {
        Self { sensors: Some(count), ..self }
    }

    /// How to choose them.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// What a design is judged by. The default is the variance, or for a table its impact.
    pub fn objective(self, functional: Functional) -> Self {
        Self { objective: Some(functional), ..self }
    }

    /// Whether the secondary parameters count as uncertain.
    pub fn criterion(self, criterion: Criterion) -> Self {
        Self { criterion, ..self }
    }

    /// For a relaxed method, instead of a count: the fall in Φ that a sensor must be worth.
    pub fn gamma(self, gamma: f64) -> Self {
        Self { gamma: Some(gamma), ..self }
    }

    /// Whether greedy computes a lower bound too. The other methods always do.
    pub fn bound(self, bound: bool) -> Self {
        Self { bound, ..self }
    }

    /// For exchange's restarts.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Whether, after sweeps in f32, the host sweeps the chosen sensors and their close rivals again in f64.
    /// It does by default, unless the operators come from a file.
    pub fn confirm(self, confirm: bool) -> Self {
        Self { skips_confirmation: !confirm, ..self }
    }

    /// Judges a design by the mean of this worst share of the scenarios or events, by weight. At 0 that is the
    /// worst one.
    pub fn tail(self, share: f64) -> Self {
        Self { tail: Some(share), ..self }
    }

    /// Judges a design by the worst case of losing so many of its sensors.
    pub fn spare(self, sensors: usize) -> Self {
        Self { spare: sensors, ..self }
    }

    /// Allows only designs that detect this share of the events, with all sensors working. Without a count or a
    /// budget, the design is the cheapest such.
    pub fn detect(self, share: f64) -> Self {
        Self { detect: Some(share), ..self }
    }

    /// Allows only designs under which Φ falls by this share, with all sensors working. Without a count or a
    /// budget, the design is the cheapest such.
    pub fn reduce(self, share: f64) -> Self {
        Self { reduce: Some(share), ..self }
    }

    /// The seconds that exchange may spend on proving its design the best. The default is 5, but 0 for the
    /// mean variance or information without floors or groups.
    pub fn time_limit(self, seconds: f64) -> Self {
        Self { time_limit: Some(seconds), ..self }
    }

    /// The most that the sensors may cost together, fixed ones included.
    pub fn budget(self, budget: f64) -> Self {
        Self { budget: Some(budget), ..self }
    }

    /// How far apart any two sensors must be.
    pub fn min_distance(self, distance: f64) -> Self {
        Self { min_distance: Some(distance), ..self }
    }

    /// Candidates that every design includes.
    pub fn fixed(self, sensors: impl IntoIterator<Item = usize>) -> Self {
        Self { fixed: Some(sensors.into_iter().collect()), ..self }
    }

    /// Candidates that no design includes.
    pub fn forbidden(self, sensors: impl IntoIterator<Item = usize>) -> Self {
        Self { forbidden: Some(sensors.into_iter().collect()), ..self }
    }

    /// How many sensors a design must or may have among some candidates. Groups may overlap.
    pub fn groups(self, groups: impl IntoIterator<Item = Group>) -> Self {
        Self { groups: Some(groups.into_iter().collect()), ..self }
    }

    pub(crate) fn functional(&self) -> Functional {
        self.objective.unwrap_or_default()
    }

    /// With the objective that this kind of problem has by default. Refuses what it cannot answer.
    pub(crate) fn suited_to(&self, kind: Kind) -> Result<Self> {
        let usual = if kind == Kind::Table { Functional::Impact } else { Functional::Variance };
        let objective = self.objective.unwrap_or(usual);
        let name = objective.name();
        match kind {
            Kind::Table => {
                ensure!(
                    matches!(objective, Functional::Impact | Functional::Detection),
                    "a table of impacts has no {name}",
                    "use <objective impact> or detection"
                );
                ensure!(
                    self.reduce.is_none(),
                    "a table of impacts has no variance to reduce",
                    "use <detect>"
                );
            }
            Kind::Detection => ensure!(
                objective != Functional::Impact,
                "leaks have no impact but their time to detection",
                "use <objective time>"
            ),
            Kind::Model => ensure!(
                !objective.is_of_events() && self.detect.is_none(),
                "the problem has no events to detect",
                "add [detection] to a plume or a mesh, or give a table with [impacts]"
            ),
        }
        Ok(self.clone().objective(objective))
    }

    pub(crate) fn risk(&self) -> Risk {
        Risk { tail: self.tail.filter(|&share| share < 1.0), spare: self.spare }
    }

    pub(crate) fn has_floors(&self) -> bool {
        self.detect.or(self.reduce).is_some()
    }

    /// Whether the choice of sensors depends on them.
    pub(crate) fn looks_at_events(&self) -> bool {
        self.functional().is_of_events() || self.detect.is_some()
    }

    /// Whether all that counts is the mean of the variance, or of the information.
    pub(crate) fn is_plain(&self) -> bool {
        !self.functional().is_of_events() && self.risk().is_mean() && !self.has_floors()
    }

    /// Whether the floors decide the number of sensors.
    fn wants_cheapest(&self, constraints: &Constraints) -> bool {
        self.has_floors() && self.sensors.is_none() && constraints.budget.is_none()
    }

    /// For a problem with these constraints.
    pub(crate) fn request(&self, of_problem: &Constraints) -> Request {
        let constraints = self.constraints(of_problem);
        let is_plain = self.is_plain() && constraints.groups.is_empty();
        Request {
            method: self.method,
            gamma: self.gamma,
            bound: self.bound,
            seed: self.seed,
            time_limit: self.time_limit.unwrap_or(if is_plain { 0.0 } else { USUAL_TIME_LIMIT }),
            wants_cheapest: self.wants_cheapest(&constraints),
            trims: !is_plain,
        }
    }

    pub(crate) fn constraints(&self, of_problem: &Constraints) -> Constraints {
        Constraints {
            fixed: self.fixed.as_ref().unwrap_or(&of_problem.fixed).clone(),
            forbidden: self.forbidden.as_ref().unwrap_or(&of_problem.forbidden).clone(),
            min_distance: self.min_distance.or(of_problem.min_distance).filter(|&distance| distance != 0.0),
            budget: self.budget.or(of_problem.budget).filter(|&budget| budget != f64::INFINITY),
            groups: self.groups.as_ref().unwrap_or(&of_problem.groups).clone(),
        }
    }

    /// Refuses what cannot be done. It needs no operators, so it can run before the sweeps.
    pub(crate) fn check(&self, sites: &Sites, of_problem: &Constraints) -> Result<Rules> {
        let constraints = self.constraints(of_problem);
        let name = self.method.name();
        if let Some(gamma) = self.gamma {
            ensure!(
                self.method.is_relaxed(),
                "{name} takes no gamma",
                "choose <method l0>, l1 or reweighted-l1"
            );
            ensure!(
                self.sensors.is_none(),
                "gamma decides the number of sensors",
                "give <gamma> or <sensors>, not both"
            );
            ensure!(gamma > 0.0 && gamma.is_finite(), "gamma is {gamma}", "it must be positive and finite");
        }
        let beyond_weights = [
            ("a budget", constraints.budget.is_some()),
            ("min_distance", constraints.min_distance.is_some()),
            ("groups", !constraints.groups.is_empty()),
            ("a tail or spares", !self.risk().is_mean()),
            ("an objective of alarms", self.functional().is_of_events()),
            ("a floor", self.has_floors()),
        ];
        for (what, is_asked) in beyond_weights {
            ensure!(
                !is_asked || !self.method.is_relaxed(),
                "{name} cannot honour {what}",
                "use <method exchange>, greedy or exhaustive"
            );
        }
        self.check_numbers()?;
        let wants_cheapest = self.wants_cheapest(&constraints);
        let open_count = if wants_cheapest { Count::Any } else { Count::Usual };
        let mut rules = Rules::new(sites, &constraints, self.sensors.map_or(open_count, Count::Exactly))?;
        // Events can run out, so the usual count is only the most.
        rules.exact &= self.sensors.is_some() || !self.functional().is_of_events();
        let most = rules.fixed.len() + rules.most_additions(&rules.fixed, &rules.free);
        ensure!(
            self.spare < most,
            ("losing {} of {} leaves none", self.spare, counted(most, "sensor")),
            "lower <spare>, or allow more sensors"
        );
        if wants_cheapest && self.spare > 0 {
            let mut outlasting = constraints;
            outlasting.groups.push(Group::new(0..sites.len()).at_least(self.spare + 1));
            rules = Rules::new(sites, &outlasting, Count::Any)?;
        }
        if rules.exact {
            self.risk().check_size(rules.count)?;
        }
        if self.method == Method::Exhaustive && !wants_cheapest {
            exhaustive::count(&rules)?;
        }
        Ok(rules)
    }

    fn check_numbers(&self) -> Result<()> {
        if let Some(tail) = self.tail {
            ensure!(
                (0.0..=1.0).contains(&tail),
                "tail is {tail}",
                "give a share from 0 to 1, as in <tail 0.1>"
            );
        }
        for (name, share) in [("detect", self.detect), ("reduce", self.reduce)] {
            let Some(share) = share else { continue };
            ensure!(
                share > 0.0 && share <= 1.0,
                "{name} is {share}",
                "give a share above 0 and up to 1, as in <{name} 0.9>"
            );
        }
        if let Some(seconds) = self.time_limit {
            ensure!(seconds >= 0.0, "the time limit is {seconds}", "give seconds, zero or more");
        }
        Ok(())
    }
}
