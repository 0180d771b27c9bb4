//! From the user's constraints to rules, or to an error that names their conflict.

use super::complete::{Completion, SEARCH_WORK};
use super::{DEFAULT_SENSORS, ROUNDING, Rules};
use crate::error::{Result, bail, ensure};
use crate::mesh::distance;
use crate::sites::{Constraints, Sites};
use crate::words::{counted, listed, rounded};

impl Rules {
    /// Fails, naming the conflict, if no design is allowed.
    pub fn new(sites: &Sites, constraints: &Constraints, sensors: Option<usize>) -> Result<Self> {
        check_numbers(sites, constraints)?;
        let Constraints { min_distance, budget, .. } = *constraints;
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
        let is_forbidden = forbidden_mask(sites, &constraints.forbidden)?;
        rules.fix(sites, &constraints.fixed, &is_forbidden)?;
        rules.free =
            (0..sites.len()).filter(|&j| !is_forbidden[j] && rules.can_join(&rules.fixed, j)).collect();
        rules.sort_free();

        let available = rules.fixed.len() + rules.free.len();
        rules.count = match (sensors, budget) {
            (Some(count), _) => count,
            (None, Some(_)) => available,
            (None, None) => DEFAULT_SENSORS.clamp(rules.fixed.len(), available),
        };
        rules.check_count(sites, constraints)?;
        rules.check_budget(constraints)?;
        let spent = rules.spent(&rules.fixed);
        rules.free.retain(|&j| spent + rules.cost[j] <= rules.budget);
        rules.witness = rules.find_witness(constraints)?;
        Ok(rules)
    }

    fn fix(&mut self, sites: &Sites, fixed: &[usize], is_forbidden: &[bool]) -> Result<()> {
        for &sensor in fixed {
            let label = sites.label(sites.check_index(sensor).map_err(|error| error.at("fixed"))?);
            ensure!(
                !is_forbidden[sensor],
                "candidate {label} is both fixed and forbidden",
                "remove it from one list"
            );
            if self.fixed.contains(&sensor) {
                continue;
            }
            if let Some(&other) = self.fixed.iter().find(|&&other| !self.apart(sensor, other)) {
                let gap = rounded(distance(&sites.positions[sensor], &sites.positions[other]), 4);
                let other = sites.label(other);
                bail!(
                    "the fixed sensors {other} and {label} are {gap} apart, less than min_distance",
                    "lower it or free one"
                );
            }
            self.fixed.push(sensor);
        }
        let spent = self.spent(&self.fixed);
        ensure!(
            spent <= self.budget,
            ("the fixed sensors cost {}, more than the budget", rounded(spent, 9)),
            "raise it or fix fewer"
        );
        Ok(())
    }

    /// Equal costs go by position, an order in which first-fit packs sensors closely.
    fn sort_free(&mut self) {
        let place = |j: usize| self.positions.get(j).copied().unwrap_or_default();
        let by_place =
            |a: usize, b: usize| place(a).partial_cmp(&place(b)).unwrap_or(std::cmp::Ordering::Equal);
        self.free.sort_by(|&a, &b| self.cost[a].total_cmp(&self.cost[b]).then(by_place(a, b)));
    }

    fn check_count(&self, sites: &Sites, constraints: &Constraints) -> Result<()> {
        let fixed = self.fixed.len();
        let available = fixed + self.free.len();
        let asked = counted(self.count, "sensor");
        ensure!(available > 0, "every candidate is forbidden", "allow some");
        ensure!(self.count > 0, "a design needs at least one sensor", "raise <sensors>");
        ensure!(
            self.count <= sites.len(),
            ("{asked} are more than the {} candidates", sites.len()),
            "lower <sensors> or add candidates"
        );
        ensure!(
            self.count >= fixed,
            ("{fixed} sensors are fixed ({}), more than the {asked} asked for", listed(&self.fixed)),
            "raise <sensors> or fix fewer"
        );
        let near_fixed = if constraints.min_distance.is_some() && fixed > 0 {
            " or within min_distance of a fixed sensor"
        } else {
            ""
        };
        ensure!(
            self.count <= available,
            "{asked} are asked for, but all candidates except {available} are forbidden{near_fixed}",
            "lower <sensors> or allow more"
        );
        Ok(())
    }

    fn check_budget(&self, constraints: &Constraints) -> Result<()> {
        let fixed = self.fixed.len();
        let needed = if self.exact { self.count - fixed } else { usize::from(fixed == 0) };
        let least = self.spent(&self.fixed) + self.spent(&self.free[..needed]);
        ensure!(
            least <= self.budget,
            (
                "the budget of {} does not buy {}: that takes at least {}",
                constraints.budget.unwrap_or_default(),
                counted(fixed + needed, "sensor"),
                rounded(least, 9)
            ),
            ("raise the budget{}", if self.count > 1 && self.exact { " or lower <sensors>" } else { "" })
        );
        Ok(())
    }

    fn find_witness(&self, constraints: &Constraints) -> Result<Vec<usize>> {
        if !self.exact {
            return Ok(self.fixed.clone());
        }
        let verdict = match self.complete(&self.fixed, self.free.clone(), SEARCH_WORK) {
            Completion::Found(design) => return Ok(design),
            Completion::Impossible => "there are no",
            Completion::GaveUp => "a long search found no",
        };
        let apart = constraints.min_distance.unwrap_or_default();
        let within =
            constraints.budget.map_or(String::new(), |budget| format!(" and within the budget of {budget}"));
        bail!(
            ("{verdict} {} allowed candidates that are all min_distance = {apart} apart{within}", self.count),
            "lower <sensors> or min_distance"
        )
    }
}

fn check_numbers(sites: &Sites, constraints: &Constraints) -> Result<()> {
    for (key, value) in [("budget", constraints.budget), ("min_distance", constraints.min_distance)] {
        ensure!(
            value.is_none_or(|value| value >= 0.0 && value.is_finite()),
            "{key} must be a finite number, zero or more"
        );
    }
    ensure!(
        constraints.min_distance.is_none() || sites.dimension > 0,
        "min_distance needs positions",
        "give [sensors] a file with columns x, y"
    );
    Ok(())
}

fn forbidden_mask(sites: &Sites, forbidden: &[usize]) -> Result<Vec<bool>> {
    let mut mask = vec![false; sites.len()];
    for &sensor in forbidden {
        mask[sites.check_index(sensor).map_err(|error| error.at("forbidden"))?] = true;
    }
    Ok(mask)
}
