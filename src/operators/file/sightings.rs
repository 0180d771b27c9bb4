//! The arrays of one scenario's leaks.

use crate::base::error::Result;
use crate::events::Sightings;
use crate::io::npz::{Reader, Writer};
use crate::operators::Summary;
use std::io;

pub(in crate::operators) fn write(
    file: &mut Writer<'_>,
    sightings: &Sightings,
    scenario: usize,
) -> io::Result<()> {
    file.matrix(&format!("alarm_times_{scenario}"), &sightings.times)?;
    file.matrix(&format!("alarm_peaks_{scenario}"), &sightings.peaks)?;
    file.json(&format!("alarm_facts_{scenario}"), &(sightings.wind, sightings.error))
}

/// Those that the file has, each with its scenario.
pub(in crate::operators) fn read(file: &mut Reader, summary: &Summary) -> Result<Vec<(usize, Sightings)>> {
    let Some(leaks) = &summary.leaks else { return Ok(Vec::new()) };
    let candidates = summary.sites.len();
    let mut all = Vec::new();
    for scenario in 0..summary.all_scenarios() {
        let name = format!("alarm_times_{scenario}");
        if !file.has(&name) {
            continue;
        }
        let times = file.matrix(&name)?;
        let peaks = file.matrix(&format!("alarm_peaks_{scenario}"))?;
        let (wind, error) = file.json(&format!("alarm_facts_{scenario}"))?;
        if times.shape() != (leaks.count(), candidates) || peaks.shape() != (leaks.sources.len(), candidates)
        {
            return Err(file.damaged("its leaks do not fit its description"));
        }
        all.push((scenario, Sightings { times, peaks, wind, error }));
    }
    Ok(all)
}
