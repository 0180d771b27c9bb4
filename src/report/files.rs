//! An outcome as the public API presents it: in words, as a brief page, and as files.

use super::verdict::{sensor_table, verdict};
use crate::backend::Backend;
use crate::base::error::Result;
use crate::base::words::exact;
use crate::io::{atomic, csv_writer, staging};
use crate::outcome::Outcome;
use crate::sites::Sites;
use serde_json::json;
use std::path::{Path, PathBuf};

impl Outcome<'_> {
    /// The sentences that the command prints.
    pub fn verdict(self) -> Vec<String> {
        verdict(self)
    }

    /// A page of HTML with those, the map and the sensors. Unlike the [whole report](Self::save), it is ready at once.
    pub fn brief(self) -> String {
        super::brief(self)
    }

    /// Writes `design.json`, `sensors.csv`, any `sensors.geojson`, and `report.html` with its figures.
    /// Returns the path of the report, which can take longer than the design did. If writing fails, the
    /// folder keeps its old files.
    pub fn save(self, folder: impl AsRef<Path>, backend: &Backend) -> Result<PathBuf> {
        let folder = folder.as_ref();
        let sites = &self.operators.summary.sites;
        let sensors = self.design.sensors();
        let page = super::full(self, backend)?;
        staging::write_together(folder, |folder| {
            atomic::write_text(&folder.join("design.json"), &self.json())?;
            let (header, rows) = sensor_table(sites, self.design, exact, csv_writer::text);
            csv_writer::write(&folder.join("sensors.csv"), &header, rows)?;
            if let Some(collection) = geojson(sites, sensors) {
                atomic::write_text(&folder.join("sensors.geojson"), &format!("{collection:#}\n"))?;
            }
            page.save(folder, "report")
        })?;
        Ok(folder.join("report.html"))
    }
}

/// `None` unless the sites are tied to the Earth.
fn geojson(sites: &Sites, sensors: &[usize]) -> Option<serde_json::Value> {
    let origin = sites.origin.filter(|_| sites.dimension >= 2)?;
    let feature = |&sensor: &usize| {
        let [x, y, z] = sites.positions[sensor];
        // Nine decimals are a tenth of a millimetre.
        let place = |x: f64, y: f64| origin.to_degrees([x, y]).map(|angle| (angle * 1e9).round() / 1e9);
        let geometry = match sites.end(sensor) {
            Some(end) => json!({ "type": "LineString", "coordinates": [place(x, y), place(end[0], end[1])] }),
            None => json!({ "type": "Point", "coordinates": place(x, y) }),
        };
        json!({
            "type": "Feature",
            "geometry": geometry,
            "properties": { "index": sensor, "name": sites.name(sensor), "x": x, "y": y, "z": z },
        })
    };
    Some(json!({ "type": "FeatureCollection", "features": Vec::from_iter(sensors.iter().map(feature)) }))
}
