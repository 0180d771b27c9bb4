//! The candidate sensors, and what limits the choice among them.

pub(crate) mod geography;

use crate::base::error::{Result, bail, ensure};
use crate::base::fingerprint::Fingerprint;
use crate::linalg::Dense;
use crate::mesh::Point;
use crate::noise::{SensorErrors, Whitening};
use crate::sites::geography::Origin;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sites {
    /// 0 if the candidates have no positions.
    pub dimension: usize,
    pub positions: Vec<Point>,
    /// The far end of each open path, and the position again for a point. Empty if there is no path.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ends: Vec<Point>,
    pub names: Option<Vec<String>>,
    pub cost: Option<Vec<f64>>,
    /// Standard deviations, or zeros for a table of impacts. A saved file keeps them as an array.
    #[serde(skip)]
    pub noise: Vec<f64>,
    /// The standard deviation of each sensor's constant offset. Empty if none has one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub offset: Vec<f64>,
    /// Over which each sensor's noise is correlated, or 0. Empty if none's is.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub noise_length: Vec<f64>,
    /// The rise in each one's readings that raises an alarm. Empty without leaks to detect.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub threshold: Vec<f64>,
    /// Those at which no sensor can stand, whatever the constraints.
    #[serde(skip)]
    pub unavailable: Vec<usize>,
    /// The windows' midpoints, if there is a `noise_length`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reading_times: Vec<f64>,
    /// Where on Earth x and y are 0, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<Origin>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Constraints {
    pub fixed: Vec<usize>,
    pub forbidden: Vec<usize>,
    pub min_distance: Option<f64>,
    pub budget: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<Group>,
}

impl Constraints {
    /// Whether one sensor can keep another out.
    pub fn keep_some_out(&self) -> bool {
        self.min_distance.is_some() || self.groups.iter().any(Group::is_capped)
    }
}

/// Some candidates, of which a design must have so many, or may have only so many. Fixed sensors count.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use]
pub struct Group {
    /// Each once, in ascending order.
    pub(crate) members: Vec<usize>,
    pub(crate) at_least: usize,
    pub(crate) at_most: usize,
}

impl Group {
    /// Of the candidates with these indices, as yet without limits.
    pub fn new(members: impl IntoIterator<Item = usize>) -> Self {
        let mut members = Vec::from_iter(members);
        members.sort_unstable();
        members.dedup();
        Self { members, at_least: 0, at_most: crate::base::limits::CANDIDATES }
    }

    /// The fewest of them in a design.
    pub fn at_least(self, count: usize) -> Self {
        Self { at_least: count, ..self }
    }

    /// The most of them in a design.
    pub fn at_most(self, count: usize) -> Self {
        Self { at_most: count, ..self }
    }

    pub(crate) fn contains(&self, sensor: usize) -> bool {
        self.members.binary_search(&sensor).is_ok()
    }

    pub(crate) fn count_in(&self, design: &[usize]) -> usize {
        design.iter().filter(|&&sensor| self.contains(sensor)).count()
    }

    /// How many more of them a design needs.
    pub(crate) fn lack(&self, design: &[usize]) -> usize {
        self.at_least.saturating_sub(self.count_in(design))
    }

    /// Whether it can keep a candidate out.
    pub(crate) fn is_capped(&self) -> bool {
        self.at_most < self.members.len()
    }
}

/// The places of some sensors' readings among all, which run sensor by sensor.
pub(crate) fn readings_of(sensors: &[usize], per_sensor: usize) -> Vec<usize> {
    sensors.iter().flat_map(|sensor| sensor * per_sensor..(sensor + 1) * per_sensor).collect()
}

fn check_noise(noise: f64) -> Result<f64> {
    ensure!(
        (1e-100..1e100).contains(&noise),
        ("noise is {}", crate::base::words::exact(noise)),
        "give a positive standard deviation, between 1e-100 and 1e100"
    );
    Ok(noise)
}

impl Sites {
    /// Those of a table of impacts, which take no readings.
    pub fn named(names: Vec<String>) -> Self {
        Self { noise: vec![0.0; names.len()], names: Some(names), ..Self::default() }
    }

    pub fn have_noise(&self) -> bool {
        self.noise[0] > 0.0
    }

    /// For the user of a finished problem, who wants another noise.
    pub fn check_noise_matters(&self) -> Result<()> {
        ensure!(
            self.have_noise(),
            "a table of impacts has no readings, and so no noise",
            "leave <noise> out"
        );
        Ok(())
    }

    /// As [`set_noise`](Self::set_noise), for the user of a finished problem.
    pub fn replace_noise(&mut self, noise: &[f64]) -> Result<()> {
        self.check_noise_matters()?;
        self.set_noise(noise)
    }

    pub fn len(&self) -> usize {
        self.noise.len()
    }

    /// Some candidates alone, numbered in their order.
    pub fn select(&self, sensors: &[usize]) -> Self {
        fn pick<T: Clone>(values: &[T], sensors: &[usize]) -> Vec<T> {
            sensors.iter().filter_map(|&sensor| values.get(sensor).cloned()).collect()
        }
        Self {
            dimension: self.dimension,
            positions: pick(&self.positions, sensors),
            ends: pick(&self.ends, sensors),
            names: self.names.as_ref().map(|names| pick(names, sensors)),
            cost: self.cost.as_ref().map(|cost| pick(cost, sensors)),
            noise: pick(&self.noise, sensors),
            offset: pick(&self.offset, sensors),
            noise_length: pick(&self.noise_length, sensors),
            threshold: pick(&self.threshold, sensors),
            unavailable: Vec::new(),
            reading_times: self.reading_times.clone(),
            origin: self.origin,
        }
    }

    pub fn name(&self, sensor: usize) -> Option<&str> {
        self.names.as_ref().map(|names| names[sensor].as_str()).filter(|name| !name.is_empty())
    }

    /// The index, with the name if there is one.
    pub fn label(&self, sensor: usize) -> String {
        self.name(sensor).map_or(sensor.to_string(), |name| format!("{sensor} ({name})"))
    }

    /// As many as the candidates have.
    #[cfg(feature = "report")]
    pub fn coordinates(&self, sensor: usize) -> Vec<f64> {
        self.positions.get(sensor).map_or(Vec::new(), |position| position[..self.dimension].to_vec())
    }

    /// The ends of what a sensor reads, which are the same for a point.
    pub fn path(&self, sensor: usize) -> [Point; 2] {
        [self.positions[sensor], *self.ends.get(sensor).unwrap_or(&self.positions[sensor])]
    }

    /// The far end, if the sensor is an open path.
    #[cfg(feature = "report")]
    pub fn end(&self, sensor: usize) -> Option<&Point> {
        self.ends.get(sensor).filter(|&end| *end != self.positions[sensor])
    }

    /// Leaves the fingerprint of points alone as it is.
    pub fn fingerprint_paths(&self, hasher: &mut Fingerprint) {
        if !self.ends.is_empty() {
            hasher.add(&self.ends);
        }
    }

    /// 1 unless costs are given.
    pub fn cost(&self, sensor: usize) -> f64 {
        self.cost.as_ref().map_or(1.0, |cost| cost[sensor])
    }

    pub fn offset(&self, sensor: usize) -> f64 {
        self.offset.get(sensor).copied().unwrap_or(0.0)
    }

    /// Whether all readings' errors are independent.
    pub fn has_white_noise(&self) -> bool {
        self.offset.is_empty() && self.noise_length.is_empty()
    }

    /// For a sensor's readings in these windows.
    pub fn whitening(&self, sensor: usize, windows: impl Iterator<Item = usize>) -> Whitening {
        Whitening::new(&self.times_of(windows), self.noise_length(sensor), self.offset(sensor))
    }

    pub fn errors(&self, sensor: usize, windows: &[usize]) -> SensorErrors {
        SensorErrors {
            times: self.times_of(windows.iter().copied()),
            noise: self.noise[sensor],
            noise_length: self.noise_length(sensor),
            offset: self.offset(sensor),
            independent: vec![0.0; windows.len()],
        }
    }

    /// Zeros unless they matter to the noise.
    fn times_of(&self, windows: impl Iterator<Item = usize>) -> Vec<f64> {
        windows.map(|window| self.reading_times.get(window).copied().unwrap_or(0.0)).collect()
    }

    fn noise_length(&self, sensor: usize) -> f64 {
        self.noise_length.get(sensor).copied().unwrap_or(0.0)
    }

    /// Turns the readings of these sensors, which are a matrix's rows, into channels.
    pub fn whiten(&self, sensors: impl Iterator<Item = usize>, per_sensor: usize, matrix: &mut Dense) {
        if self.has_white_noise() {
            return;
        }
        for (slot, sensor) in sensors.enumerate() {
            self.whitening(sensor, 0..per_sensor)
                .apply_to_rows(matrix, slot * per_sensor..(slot + 1) * per_sensor);
        }
    }

    /// The error of every reading, so that a sensor reads the same in any design.
    pub fn draw_errors(&self, per_sensor: usize, seed: u64) -> Vec<f64> {
        use crate::base::random::{generator, normal};
        /// Far from the streams of the parameters, which count up from 1.
        const OFFSET_STREAM: u64 = 1 << 32;
        let mut errors: Vec<f64> = normal(&mut generator(seed, 0), 1, self.len() * per_sensor).data.into();
        let offsets = normal(&mut generator(seed, OFFSET_STREAM), 1, self.len());
        for (sensor, sensor_errors) in errors.chunks_exact_mut(per_sensor).enumerate() {
            self.whitening(sensor, 0..per_sensor).correlate(sensor_errors);
            let offset = self.offset(sensor) * offsets[sensor];
            sensor_errors.iter_mut().for_each(|error| *error = self.noise[sensor] * *error + offset);
        }
        errors
    }

    /// Takes one standard deviation for each candidate.
    pub fn set_offset(&mut self, offset: Vec<f64>) -> Result<()> {
        for &value in &offset {
            ensure!(
                (0.0..1e100).contains(&value),
                ("offset is {}", crate::base::words::exact(value)),
                "give a standard deviation, zero or more and below 1e100"
            );
        }
        self.offset = if offset.iter().any(|&value| value > 0.0) { offset } else { Vec::new() };
        Ok(())
    }

    /// Takes one length for each candidate, and the time of each reading.
    pub fn set_noise_length(&mut self, lengths: Vec<f64>, times: Vec<f64>) -> Result<()> {
        for &value in &lengths {
            ensure!(
                (0.0..f64::INFINITY).contains(&value),
                ("noise_length is {}", crate::base::words::exact(value)),
                "give a finite time, zero or more; `offset` is for an error that stays constant"
            );
        }
        let longest = crate::linalg::largest(&lengths);
        if longest > 0.0 {
            crate::noise::check_length(&times, longest)?;
            self.noise_length = lengths;
            self.reading_times = times;
        }
        Ok(())
    }

    /// Takes one value for all candidates, or one for each.
    pub fn set_noise(&mut self, noise: &[f64]) -> Result<()> {
        let count = self.len();
        ensure!(
            [1, count].contains(&noise.len()),
            ("there are {} noise values for {count} candidates", noise.len()),
            "give one, or one for each"
        );
        self.noise =
            noise.iter().cycle().take(count).map(|&value| check_noise(value)).collect::<Result<_>>()?;
        Ok(())
    }

    pub fn check_index(&self, index: usize) -> Result<usize> {
        ensure!(
            index < self.len(),
            "there is no candidate {index}",
            ("indices run from 0 to {}", self.len() - 1)
        );
        Ok(index)
    }

    /// For looking up any number of candidates.
    pub fn directory(&self) -> Directory<'_> {
        let mut by_lower_case = HashMap::<String, Vec<usize>>::new();
        for (index, name) in self.names.iter().flatten().enumerate() {
            by_lower_case.entry(name.to_lowercase()).or_default().push(index);
        }
        Directory { sites: self, by_lower_case }
    }
}

pub(crate) struct Directory<'a> {
    sites: &'a Sites,
    by_lower_case: HashMap<String, Vec<usize>>,
}

impl Directory<'_> {
    /// As [`Self::find`] for a flag, where quotes cannot tell a name from an index.
    #[cfg(feature = "cli")]
    pub fn find_typed(&self, text: &str) -> Result<usize> {
        if let Some(Ok(index)) = text.strip_prefix("index:").map(str::parse) {
            return self.sites.check_index(index);
        }
        let found = self.find(text.strip_prefix("name:").unwrap_or(text))?;
        ensure!(
            text.parse().ok().is_none_or(|index: usize| index == found || index >= self.sites.len()),
            "{text} is both an index and the name of candidate {found}",
            "write index:{text} or name:{text}"
        );
        Ok(found)
    }

    /// The candidate with this name, in any letter case if need be, else with this index.
    pub fn find(&self, text: &str) -> Result<usize> {
        let names = self.sites.names.as_deref().unwrap_or_default();
        let alike = self.by_lower_case.get(&text.to_lowercase()).cloned().unwrap_or_default();
        let exact: Vec<usize> = alike.iter().copied().filter(|&index| names[index] == text).collect();
        let found = if exact.is_empty() { alike } else { exact };
        match (&found[..], text.parse()) {
            (&[only], _) => Ok(only),
            ([], Ok(index)) => self.sites.check_index(index),
            ([], _) => match crate::base::words::nearest(text, names.iter().map(String::as_str)) {
                Some(near) => bail!("no candidate is named \"{text}\"", "did you mean \"{near}\"?"),
                None => {
                    bail!("\"{text}\" is no index, and the candidates have no names", "use an index from 0")
                }
            },
            _ => {
                bail!(
                    ("candidates {} are all named \"{text}\"", crate::base::words::listed(found)),
                    "use an index"
                )
            }
        }
    }
}
