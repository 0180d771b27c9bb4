//! A `design.json`, matched to the candidates of a problem.

use crate::base::error::{Result, ensure, failure};
use crate::io;
use crate::mesh::{bounds, distance};
use crate::objective::criterion::Criterion;
use crate::sites::Sites;
use serde::Deserialize;
use std::path::Path;

/// Of the candidates' extent. It allows for positions that were rounded in a file.
const SAME_PLACE: f64 = 1e-4;

/// Earlier releases wrote no positions and no noise.
#[derive(Deserialize)]
pub(super) struct StoredDesign {
    format: u32,
    n_candidates: usize,
    pub sensors: Vec<usize>,
    names: Option<Vec<String>>,
    positions: Option<Vec<Vec<f64>>>,
    ends: Option<Vec<Vec<f64>>>,
    noise: Option<Vec<f64>>,
    criterion: Option<String>,
}

pub(super) fn is_design_file(path: &Path) -> bool {
    io::has_ending(path, &["json"])
}

impl StoredDesign {
    /// Its sensors become indices among these sites.
    pub fn read(path: &Path, sites: &Sites) -> Result<Self> {
        let text = io::text::read_text(path)?;
        Self::parse(&text, sites).map_err(|error| error.in_file(path))
    }

    fn parse(text: &str, sites: &Sites) -> Result<Self> {
        let mut design: Self = serde_json::from_str(text).map_err(|error| {
            failure!(Input, "is not a design ({error})", "give the design.json from `moed design --out`")
        })?;
        design.check_indices(sites)?;
        design.follow_names(sites)?;
        design.check_positions(sites)?;
        Ok(design)
    }

    fn check_indices(&self, sites: &Sites) -> Result<()> {
        let Self { format, n_candidates, sensors, .. } = self;
        ensure!(*format >= 1, "has format {format}, which no release has written", "set it to 1");
        ensure!(*format == 1, "has format {format}, and this release reads format 1", "use a later moed");
        ensure!(
            *n_candidates == sites.len(),
            ("is for {n_candidates} candidates, but this problem has {}", sites.len()),
            "give the problem that it was made for"
        );
        for (k, &sensor) in sensors.iter().enumerate() {
            sites.check_index(sensor)?;
            ensure!(!sensors[..k].contains(&sensor), "lists sensor {sensor} twice", "remove one");
        }
        Ok(())
    }

    /// The candidates may have been sorted since.
    fn follow_names(&mut self, sites: &Sites) -> Result<()> {
        let stored = self.names.as_ref().filter(|names| names.len() == self.sensors.len());
        let (Some(stored), Some(current)) = (stored, &sites.names) else { return Ok(()) };
        let directory = sites.directory();
        for (sensor, name) in self.sensors.iter_mut().zip(stored) {
            if current[*sensor] != *name {
                *sensor = directory.find(name)?;
            }
        }
        Ok(())
    }

    fn check_positions(&self, sites: &Sites) -> Result<()> {
        let stored = self.positions.as_ref().filter(|positions| positions.len() == self.sensors.len());
        let Some(stored) = stored.filter(|_| sites.dimension > 0) else { return Ok(()) };
        let [low, high] = bounds(&sites.positions);
        let tolerance = SAME_PLACE * distance(&low, &high);
        let ends = self.ends.as_ref().filter(|ends| ends.len() == stored.len()).unwrap_or(stored);
        let of_side = |side: usize, places| self.sensors.iter().zip(places).map(move |place| (side, place));
        for (side, (&sensor, then)) in of_side(0, stored).chain(of_side(1, ends)) {
            let now = &sites.path(sensor)[side][..sites.dimension];
            let is_near = |(then, now): (&f64, &f64)| (then - now).abs() <= tolerance;
            ensure!(
                then.len() == now.len() && then.iter().zip(now).all(is_near),
                ("has sensor {} at {then:?}, but this problem has it at {now:?}", sites.label(sensor)),
                "give the problem that it was made for, or remove \"positions\" to go by the indices"
            );
        }
        Ok(())
    }

    /// The one that it was chosen by.
    pub fn criterion(&self) -> Criterion {
        let is_classical = self.criterion.as_deref() == Some(Criterion::Classical.name());
        if is_classical { Criterion::Classical } else { Criterion::Marginal }
    }

    /// All candidates' noise with that of the design's sensors put in, unless it is the same.
    pub fn other_noise(&self, sites: &Sites) -> Option<Vec<f64>> {
        let stored = self.noise.as_ref().filter(|noise| noise.len() == self.sensors.len())?;
        let mut noise = sites.noise.clone();
        self.sensors.iter().zip(stored).for_each(|(&sensor, &value)| noise[sensor] = value);
        (noise != sites.noise).then_some(noise)
    }
}
