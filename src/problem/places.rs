//! One frame and one unit for the positions of all tables.

use super::spec::Spec;
use super::values::point;
use crate::base::error::{Result, bail_at, ensure, ensure_at};
use crate::base::sync::locked;
use crate::io::table::{LengthUnit, Placing};
use crate::mesh::Point;
use crate::sites::geography::Origin;
use std::path::Path;
use std::sync::Mutex;

/// Within this many metres of the origin, the plane shortens distances by less than 0.3%.
const FARTHEST_FROM_ORIGIN: f64 = 500e3;

/// What the tables that have been read so far have shown.
#[derive(Default)]
pub(super) struct Findings {
    /// With the file that named it.
    unit: Mutex<Option<(LengthUnit, String)>>,
    origin: Mutex<Option<Origin>>,
    notes: Mutex<Vec<String>>,
}

impl Findings {
    pub fn note(&self, path: &Path, notes: impl IntoIterator<Item = String>) {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        locked(&self.notes).extend(notes.into_iter().map(|note| {
            format!("{name}: {}", crate::base::memory_file::in_callers_terms(&note, &path.to_string_lossy()))
        }));
    }

    pub fn take_notes(&self) -> Vec<String> {
        std::mem::take(&mut locked(&self.notes))
    }
}

impl Spec {
    pub fn agree_on(&self, unit: Option<LengthUnit>, path: &Path) -> Result<()> {
        let Some(unit) = unit else { return Ok(()) };
        let (first, source) =
            locked(&self.findings.unit).get_or_insert((unit, path.display().to_string())).clone();
        ensure_at!(
            first == unit,
            path.display(),
            "has lengths in {unit}, but {source} has them in {first}",
            "convert one to the other's unit"
        );
        Ok(())
    }

    /// The given one, or the one that a table of sites has set.
    pub fn origin(&self) -> Result<Option<Origin>> {
        let Some(given) = &self.origin else { return Ok(*locked(&self.findings.origin)) };
        let [longitude, latitude, _] = point("origin", given, 2)?;
        ensure!(
            longitude.abs() <= 360.0 && latitude.abs() <= 90.0,
            "origin is no place on Earth",
            "give [longitude, latitude] in degrees"
        );
        Ok(Some(Origin([longitude, latitude])))
    }

    /// Whether anything but these tables is placed in metres, whose origin only the user knows.
    fn has_local_frame(&self) -> bool {
        let has_zone = self.sensors.as_ref().is_some_and(|sensors| {
            sensors.file.is_none() || sensors.region.is_some() || !sensors.exclude.is_empty()
        });
        let has_place = self.goal.iter().any(|goal| goal.concentration.is_some() || goal.region.is_some());
        self.mesh.is_some()
            || has_zone
            || has_place
            || self.source.iter().any(|source| source.center.is_some())
    }

    /// Brings a table's positions into the problem's frame. The candidates are read first.
    pub fn place(
        &self,
        placing: Placing,
        positions: &mut [Point],
        path: &Path,
        is_first: bool,
    ) -> Result<()> {
        const GIVE_ORIGIN: &str =
            "put origin = [longitude, latitude] at the top of the problem: the place where x and y are 0";
        if let Placing::Lengths(unit) = placing {
            ensure_at!(
                self.origin.is_some() || self.origin()?.is_none(),
                path.display(),
                "has x and y, but the candidates have degrees",
                "{GIVE_ORIGIN}"
            );
            return self.agree_on(unit, path);
        }
        self.agree_on(Some(LengthUnit::METRE), path)?;
        let places: Vec<[f64; 2]> = positions.iter().map(|p| [p[0], p[1]]).collect();
        let origin = match self.origin()? {
            Some(origin) => origin,
            None if is_first && !self.has_local_frame() => {
                *locked(&self.findings.origin).insert(Origin::amid(&places))
            }
            None => bail_at!(
                path.display(),
                "has longitudes and latitudes, but other places are given by x and y",
                "{GIVE_ORIGIN}"
            ),
        };
        let [longitude, latitude] = origin.0;
        for (position, place) in positions.iter_mut().zip(places) {
            ensure_at!(
                origin.distance(place) <= FARTHEST_FROM_ORIGIN,
                path.display(),
                (
                    "{place:?} is over {} km from the origin [{longitude}, {latitude}]",
                    FARTHEST_FROM_ORIGIN / 1e3
                ),
                "check that longitude comes first, or give projected x and y"
            );
            [position[0], position[1]] = origin.to_metres(place);
        }
        self.findings.note(
            path,
            [format!("longitudes and latitudes became metres east and north of [{longitude}, {latitude}]")],
        );
        Ok(())
    }
}
