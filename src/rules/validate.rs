//! From the user's constraints to rules, or to an error that names their conflict.

use super::complete::{Completion, SEARCH_WORK};
use super::{COMPARISON_ROUNDING, Count, DEFAULT_SENSORS, Rules};
use crate::base::error::{Result, bail, ensure};
use crate::base::words::{counted, listed, rounded};
use crate::mesh::distance;
use crate::sites::{Constraints, Group, Sites};

impl Rules {
    /// Fails, naming the conflict, if no design is allowed.
    pub fn new(sites: &Sites, constraints: &Constraints, count: Count) -> Result<Self> {
        check_numbers(sites, constraints)?;
        let Constraints { min_distance, budget, .. } = *constraints;
        let mut rules = Self {
            fixed: Vec::new(),
            free: Vec::new(),
            count: 0,
            exact: match count {
                Count::Exactly(_) => true,
                Count::Usual => budget.is_none() && !constraints.keep_some_out(),
                Count::Any => false,
            },
            budget: budget.map_or(f64::INFINITY, |budget| budget * (1.0 + COMPARISON_ROUNDING)),
            cost: (0..sites.len()).map(|sensor| sites.cost(sensor)).collect(),
            positions: min_distance.map_or(Vec::new(), |_| sites.positions.clone()),
            min_distance: min_distance.unwrap_or(0.0) * (1.0 - COMPARISON_ROUNDING),
            groups: constraints.groups.clone(),
            witness: Vec::new(),
        };
        let is_forbidden = forbidden_mask(sites, &constraints.forbidden)?;
        rules.fix(sites, &constraints.fixed, &is_forbidden)?;
        rules.check_groups(sites, &is_forbidden)?;
        rules.free =
            (0..sites.len()).filter(|&j| !is_forbidden[j] && rules.can_join(&rules.fixed, j)).collect();
        rules.sort_free();

        let available = rules.fixed.len() + rules.free.len();
        rules.count = match (count, budget) {
            (Count::Exactly(count), _) => count,
            (_, Some(_)) => available,
            (Count::Any, None) => available.min(rules.fixed.len() + crate::base::limits::NEEDED_SENSORS),
            (Count::Usual, None) => DEFAULT_SENSORS.clamp(rules.fixed.len(), available),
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

    /// Each on its own.
    fn check_groups(&self, sites: &Sites, is_forbidden: &[bool]) -> Result<()> {
        crate::base::limits::check(self.groups.len(), crate::base::limits::GROUPS, "groups")?;
        let check = |group: &Group| {
            let Group { members, at_least, at_most } = group;
            members.iter().try_for_each(|&member| sites.check_index(member).map(drop))?;
            ensure!(
                at_least <= at_most,
                "at_least = {at_least} is more than at_most = {at_most}",
                "swap them"
            );
            let allowed = members.iter().filter(|&&member| !is_forbidden[member]).count();
            ensure!(
                allowed >= *at_least,
                ("it asks for at least {at_least} of only {}", counted(allowed, "allowed candidate")),
                "lower at_least, or add members"
            );
            let fixed = group.count_in(&self.fixed);
            ensure!(
                fixed <= *at_most,
                "it has {fixed} fixed, more than at_most = {at_most}",
                "raise that, or fix fewer"
            );
            Ok(())
        };
        let numbered =
            |(number, group)| check(group).map_err(|error| error.at(format!("group number {number}")));
        (1..).zip(&self.groups).try_for_each(numbered)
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
        let near_fixed = match (constraints.min_distance.is_some() && fixed > 0, self.groups.is_empty()) {
            (true, true) => " or within min_distance of a fixed sensor",
            (true, false) => ", within min_distance of a fixed sensor or in a full group",
            (false, false) => " or in a full group",
            (false, true) => "",
        };
        ensure!(available > 0, "every candidate is forbidden{near_fixed}", "allow some");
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

    /// Names the conflict, where counting shows it.
    fn check_groups_together(&self) -> Result<()> {
        let fixed = self.fixed.len();
        let fewest = fixed + self.needs(&self.fixed, &self.free).map_or(0, |needs| needs.sensors);
        let most = fixed + self.capacity(&self.fixed, &self.free);
        let count = self.count;
        ensure!(
            fewest <= count,
            "the groups need at least {fewest} sensors, more than the {count} of the design",
            "raise <sensors> or lower at_least"
        );
        ensure!(
            !self.exact || count <= most,
            "the groups allow at most {most} sensors, fewer than the {count} asked for",
            "lower <sensors> or raise at_most"
        );
        Ok(())
    }

    fn find_witness(&self, constraints: &Constraints) -> Result<Vec<usize>> {
        let verdict = match self.complete(&self.fixed, self.free.clone(), SEARCH_WORK) {
            Completion::Found(design) => return Ok(design),
            Completion::Impossible => "there are no",
            Completion::GaveUp => "a long search found no",
        };
        let apart = constraints.min_distance.unwrap_or_default();
        let within =
            constraints.budget.map_or(String::new(), |budget| format!(" and within the budget of {budget}"));
        if !self.groups.is_empty() {
            self.check_groups_together()?;
            let size =
                if self.exact { format!(" of {}", counted(self.count, "sensor")) } else { String::new() };
            let spaced = constraints.min_distance.map(|apart| format!(", min_distance = {apart} apart"));
            bail!(
                (
                    "{verdict} designs{size} that are within the limits of all groups{}{within}",
                    spaced.unwrap_or_default()
                ),
                "loosen the groups or the other constraints, or change <sensors>"
            );
        }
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
    for &sensor in forbidden.iter().chain(&sites.unavailable) {
        mask[sites.check_index(sensor).map_err(|error| error.at("forbidden"))?] = true;
    }
    Ok(mask)
}
