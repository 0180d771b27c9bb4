//! Which sets of sensors are allowed.

use crate::error::{Result, bail, ensure};
use crate::mesh::{Point, distance};
use crate::sites::{Constraints, Sites};
use crate::words::{counted, listed, rounded};

pub(crate) const DEFAULT_SENSORS: usize = 20;
/// Sums of costs and distances are compared with this much room for rounding.
const ROUNDING: f64 = 1e-12;
/// Distances that the search for one feasible design may compute.
const SEARCH_WORK: usize = 50_000_000;
/// Candidates that are tried before settling for one that is known to leave room for the rest.
const LOOKAHEAD: usize = 32;

#[derive(Clone)]
pub(crate) struct Rules {
    pub fixed: Vec<usize>,
    /// The candidates that may join the fixed ones, cheapest first.
    pub free: Vec<usize>,
    /// The most sensors, or if `exact` the only number.
    pub count: usize,
    pub exact: bool,
    /// Infinite if there is none.
    pub budget: f64,
    pub cost: Vec<f64>,
    /// Empty if there is no minimum distance.
    positions: Vec<Point>,
    min_distance: f64,
    /// One design that is allowed.
    pub witness: Vec<usize>,
}

impl Rules {
    /// Fails, naming the conflict, if no design is allowed.
    pub fn new(sites: &Sites, constraints: &Constraints, sensors: Option<usize>) -> Result<Self> {
        let Constraints { fixed, forbidden, min_distance, budget } = constraints;
        for (key, value) in [("budget", budget), ("min_distance", min_distance)] {
            ensure!(
                value.is_none_or(|v| v >= 0.0 && v.is_finite()),
                "{key} must be a finite number, zero or more"
            );
        }
        ensure!(
            min_distance.is_none() || sites.dimension > 0,
            "min_distance needs positions",
            "give [sensors] a file with columns x, y"
        );
        let mut is_free = vec![true; sites.len()];
        for &sensor in forbidden {
            is_free[sites.check_index(sensor).map_err(|error| error.at("forbidden"))?] = false;
        }
        let mut rules = Self {
            fixed: Vec::new(),
            free: Vec::new(),
            count: 0,
            exact: sensors.is_some() || budget.is_none() && min_distance.is_none(),
            budget: budget.map_or(f64::INFINITY, |budget| budget * (1.0 + ROUNDING)),
            cost: (0..sites.len()).map(|sensor| sites.cost(sensor)).collect(),
            positions: min_distance.map_or(Vec::new(), |_| sites.positions.clone()),
            min_distance: min_distance.unwrap_or(0.0) * (1.0 - ROUNDING),
            witness: Vec::new(),
        };
        for &sensor in fixed {
            let label = sites.label(sites.check_index(sensor).map_err(|error| error.at("fixed"))?);
            ensure!(
                !forbidden.contains(&sensor),
                "candidate {label} is both fixed and forbidden",
                "remove it from one list"
            );
            if std::mem::take(&mut is_free[sensor]) {
                if let Some(&other) = rules.fixed.iter().find(|&&other| !rules.apart(sensor, other)) {
                    let gap = rounded(distance(&sites.positions[sensor], &sites.positions[other]), 4);
                    bail!(
                        (
                            "the fixed sensors {} and {label} are {gap} apart, less than min_distance",
                            sites.label(other)
                        ),
                        "lower it or free one"
                    );
                }
                rules.fixed.push(sensor);
            }
        }
        let spent = rules.spent(&rules.fixed);
        ensure!(
            spent <= rules.budget,
            ("the fixed sensors cost {}, more than the budget", rounded(spent, 9)),
            "raise it or fix fewer"
        );
        rules.free = (0..sites.len())
            .filter(|&j| is_free[j] && rules.fixed.iter().all(|&own| rules.apart(own, j)))
            .collect();
        rules.sort_free();
        let available = rules.fixed.len() + rules.free.len();
        rules.count = sensors.unwrap_or(if budget.is_some() {
            available
        } else {
            DEFAULT_SENSORS.clamp(rules.fixed.len(), available)
        });
        rules.check_count(sites, constraints)?;
        rules.free.retain(|&j| spent + rules.cost[j] <= rules.budget);
        rules.witness = rules.find_witness(constraints)?;
        Ok(rules)
    }

    /// Equal costs go by position, an order in which first-fit packs sensors closely.
    fn sort_free(&mut self) {
        let place = |j: usize| self.positions.get(j).copied().unwrap_or_default();
        let by_place =
            |a: usize, b: usize| place(a).partial_cmp(&place(b)).unwrap_or(std::cmp::Ordering::Equal);
        self.free.sort_by(|&a, &b| self.cost[a].total_cmp(&self.cost[b]).then(by_place(a, b)));
    }

    fn check_count(&self, sites: &Sites, constraints: &Constraints) -> Result<()> {
        let (count, fixed, available) = (self.count, self.fixed.len(), self.fixed.len() + self.free.len());
        let asked = counted(count, "sensor");
        ensure!(available > 0, "every candidate is forbidden", "allow some");
        ensure!(count > 0, "a design needs at least one sensor", "raise <sensors>");
        ensure!(
            count <= sites.len(),
            ("{asked} are more than the {} candidates", sites.len()),
            "lower <sensors> or add candidates"
        );
        ensure!(
            count >= fixed,
            ("{fixed} sensors are fixed ({}), more than the {asked} asked for", listed(&self.fixed)),
            "raise <sensors> or fix fewer"
        );
        let near_fixed = if constraints.min_distance.is_some() && fixed > 0 {
            " or within min_distance of a fixed sensor"
        } else {
            ""
        };
        ensure!(
            count <= available,
            "{asked} are asked for, but all candidates except {available} are forbidden{near_fixed}",
            "lower <sensors> or allow more"
        );
        let needed = if self.exact { count - fixed } else { usize::from(fixed == 0) };
        let least = self.spent(&self.fixed) + self.spent(&self.free[..needed]);
        ensure!(
            least <= self.budget,
            (
                "the budget of {} does not buy {}: that takes at least {}",
                constraints.budget.unwrap_or_default(),
                counted(fixed + needed, "sensor"),
                rounded(least, 9)
            ),
            ("raise the budget{}", if count > 1 && self.exact { " or lower <sensors>" } else { "" })
        );
        Ok(())
    }

    fn find_witness(&self, constraints: &Constraints) -> Result<Vec<usize>> {
        let (mut design, mut work) = (self.fixed.clone(), SEARCH_WORK);
        if !self.exact || self.complete(&mut design, self.free.clone(), &mut work) {
            return Ok(design);
        }
        let (count, apart) = (self.count, constraints.min_distance.unwrap_or_default());
        let within =
            constraints.budget.map_or(String::new(), |budget| format!(" and within the budget of {budget}"));
        let verdict = if work > 0 { "there are no" } else { "a long search found no" };
        bail!(
            "{verdict} {count} allowed candidates that are all min_distance = {apart} apart{within}",
            "lower <sensors> or min_distance"
        )
    }

    /// Fills `design` up to the count from `options`, cheapest first, and backtracks while `work` lasts.
    fn complete(&self, design: &mut Vec<usize>, options: Vec<usize>, work: &mut usize) -> bool {
        if self.positions.is_empty() {
            design.extend(options.iter().take(self.count - design.len()));
            return design.len() == self.count && self.spent(design) <= self.budget;
        }
        // Each level's options, and how many of them have been tried.
        let (base, mut levels) = (design.len(), vec![(options, 0)]);
        while let Some((options, tried)) = levels.last_mut() {
            let (needed, rest) = (self.count - design.len(), &options[*tried..]);
            if needed == 0 {
                return true;
            }
            if rest.len() >= needed && self.spent(design) + self.spent(&rest[..needed]) <= self.budget {
                let (sensor, next) = (rest[0], self.apart_from(rest[0], &rest[1..]));
                *work = work.saturating_sub(rest.len() + self.count);
                *tried += 1;
                design.push(sensor);
                levels.push((next, 0));
            } else if *work == 0 || design.len() == base {
                break;
            } else {
                design.pop();
                levels.pop();
            }
        }
        false
    }

    /// The same constraints for any number of sensors up to `count`, or up to the fixed ones.
    pub fn with_at_most(&self, count: usize) -> Self {
        Self { count: count.max(self.fixed.len()), exact: false, witness: self.fixed.clone(), ..self.clone() }
    }

    /// The rules among some candidates, which are in ascending order and include the fixed ones and `witness`.
    pub fn restricted_to(&self, pool: &[usize], witness: &[usize]) -> Self {
        let renumber =
            |sensors: &[usize]| sensors.iter().filter_map(|sensor| pool.binary_search(sensor).ok()).collect();
        Self {
            fixed: renumber(&self.fixed),
            free: renumber(&self.free),
            witness: renumber(witness),
            cost: pool.iter().map(|&j| self.cost[j]).collect(),
            positions: pool.iter().filter_map(|&j| self.positions.get(j).copied()).collect(),
            ..*self
        }
    }

    pub fn spent(&self, sensors: &[usize]) -> f64 {
        sensors.iter().fold(0.0, |sum, &sensor| sum + self.cost[sensor])
    }

    fn apart(&self, a: usize, b: usize) -> bool {
        self.positions.is_empty() || distance(&self.positions[a], &self.positions[b]) >= self.min_distance
    }

    pub fn apart_from(&self, sensor: usize, options: &[usize]) -> Vec<usize> {
        options.iter().copied().filter(|&other| self.apart(sensor, other)).collect()
    }

    fn can_join(&self, design: &[usize], sensor: usize) -> bool {
        design.iter().all(|&own| own != sensor && self.apart(own, sensor))
    }

    pub fn is_complete(&self, design: &[usize]) -> bool {
        !self.exact || design.len() == self.count
    }

    /// The candidate with the highest score that may join `design` and leaves room for the rest. Ties go
    /// to the lower index.
    pub fn best_addition(&self, design: &[usize], scores: &[f64]) -> Option<usize> {
        let later =
            self.count.checked_sub(design.len() + 1).map(|later| if self.exact { later } else { 0 })?;
        let open = || self.free.iter().copied().filter(|&j| self.can_join(design, j));
        let mut room = self.budget - self.spent(design);
        if room.is_finite() && later > 0 {
            let cheapest: Vec<usize> = open().take(later).collect();
            room -= self.spent(&cheapest);
        }
        let best = |rejected: &[usize]| {
            self.free.iter().copied().fold(None, |best: Option<usize>, j| {
                let leads = best.is_none_or(|best| {
                    let margin = ROUNDING * scores[best].abs();
                    scores[j] > scores[best] + margin || j < best && scores[j] >= scores[best] - margin
                });
                if leads && self.cost[j] <= room && !rejected.contains(&j) && self.can_join(design, j) {
                    Some(j)
                } else {
                    best
                }
            })
        };
        if later == 0 || self.positions.is_empty() {
            return best(&[]);
        }
        let (open, mut rejected): (Vec<usize>, _) = (open().collect(), Vec::new());
        let leaves_room = |&j: &usize| {
            let others: Vec<usize> =
                open.iter().copied().filter(|&other| other != j && self.apart(j, other)).collect();
            self.complete(&mut [design, &[j]].concat(), others, &mut 0)
        };
        while let Some(j) = best(&rejected).filter(|_| rejected.len() < LOOKAHEAD) {
            if leaves_room(&j) {
                return Some(j);
            }
            rejected.push(j);
        }
        open.first().copied().filter(leaves_room)
    }

    /// Adds to `design` by fixed scores until nothing more fits. `None` at a dead end.
    pub fn fill(&self, mut design: Vec<usize>, scores: &[f64]) -> Option<Vec<usize>> {
        while let Some(sensor) = self.best_addition(&design, scores) {
            design.push(sensor);
        }
        self.is_complete(&design).then_some(design)
    }

    pub fn fill_at_random(
        &self,
        design: Vec<usize>,
        generator: &mut crate::random::Generator,
    ) -> Option<Vec<usize>> {
        self.fill(design, &self.cost.iter().map(|_| rand::RngExt::random(generator)).collect::<Vec<f64>>())
    }
}
