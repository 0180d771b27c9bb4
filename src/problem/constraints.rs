//! The `[constraints]` section.

use super::spec::{GroupSpec, Label, Spec};
use super::values::not_negative;
use super::zone;
use crate::base::error::{Result, bail, ensure};
use crate::mesh::polygon::{self, Corner};
use crate::mesh::{Point, bounds, distance};
use crate::sites::{Constraints, Group, Sites};

pub(super) fn read(spec: &Spec, sites: &Sites) -> Result<Constraints> {
    let directory = std::cell::LazyCell::new(|| sites.directory());
    let resolve = |key: &str, labels: &[Label]| {
        let index = |label: &Label| match label {
            // Such tables often number their sensors, and from 1.
            Label::Number(index) if spec.impacts.is_some() => {
                let found = directory.find(&index.to_string())?;
                ensure!(
                    found == *index || *index >= sites.len(),
                    "{index} is both an index and the name of candidate {found}",
                    "give the name in quotes"
                );
                Ok(found)
            }
            Label::Number(index) => sites.check_index(*index),
            Label::Name(name) => directory.find(name),
        };
        labels.iter().map(index).collect::<Result<Vec<_>>>().map_err(|error| error.at(key))
    };
    let group = |GroupSpec { members, region, at_least, at_most }: &GroupSpec| {
        ensure!(at_least.or(*at_most).is_some(), "it has no limit", "give `at_least`, `at_most` or both");
        let group = Group::new(match (members, region) {
            (Some(members), None) => resolve("members", members)?,
            (None, Some(corners)) => within(sites, corners)?,
            _ => bail!("give either `members` or `region`"),
        });
        let at_most = at_most.unwrap_or(group.at_most);
        Ok(group.at_least(at_least.unwrap_or(0)).at_most(at_most))
    };
    let numbered =
        |(number, section)| group(section).map_err(|error| error.at(format!("group number {number}")));
    let section = &spec.constraints;
    Ok(Constraints {
        fixed: resolve("fixed", &section.fixed)?,
        forbidden: resolve("forbidden", &section.forbidden)?,
        min_distance: section.min_distance.map(|value| not_negative("min_distance", value)).transpose()?,
        budget: section.budget.map(|value| not_negative("budget", value)).transpose()?,
        groups: (1..).zip(&section.groups).map(numbered).collect::<Result<_>>()?,
    })
}

/// The candidates in a polygon or on its sides, at any height. An open path needs both ends there.
pub(crate) fn within(sites: &Sites, corners: &[Vec<f64>]) -> Result<Vec<usize>> {
    /// Of the candidates' extent: enough for a position that was computed to lie on a side.
    const ON_A_SIDE: f64 = 1e-9;
    ensure!(sites.dimension >= 2, "a region needs positions", "give [sensors] a file with columns x, y");
    let ring = zone::ring("region", corners)?;
    let [low, high] = bounds(&sites.positions);
    let rounding = ON_A_SIDE * distance(&low, &high);
    let covers = |&[x, y, _]: &Point| polygon::covers(&ring, &Corner::new(x, y), rounding);
    let members = Vec::from_iter((0..sites.len()).filter(|&sensor| sites.path(sensor).iter().all(covers)));
    let [low, high] = [low, high].map(|corner| crate::mesh::show(&corner, 2));
    ensure!(!members.is_empty(), "the region has no candidate", "move it. They reach from {low} to {high}");
    Ok(members)
}
