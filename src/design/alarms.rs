//! What a design's sensors warn of.

use super::Design;
use crate::backend::Backend;
use crate::error::Result;
use crate::operators::Operators;
use crate::score::Score;

/// How well some sensors warn of a problem's events, with all of them working.
#[derive(Clone, Debug)]
pub struct Alarms {
    detected: f64,
    impact: f64,
}

impl Alarms {
    /// The weighted share of the events that some sensor detects.
    pub fn detected(&self) -> f64 {
        self.detected
    }

    /// The mean impact.
    pub fn impact(&self) -> f64 {
        self.impact
    }
}

/// What a verdict sets beside a design's alarms.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "report"), expect(dead_code))]
pub(crate) struct AlarmLimits {
    pub events: usize,
    pub undetected_impact: f64,
    /// The share that all candidates together detect.
    pub detectable: f64,
    /// If some sensors are fixed and others are not.
    pub detected_by_fixed: Option<f64>,
}

impl Operators {
    pub(super) fn with_alarms(&self, design: Design, backend: &Backend) -> Result<Design> {
        let Some(events) = self.events(backend)? else { return Ok(design) };
        let table = &events.table;
        let has_both = (1..design.sensors.len()).contains(&design.fixed.len());
        let limits = AlarmLimits {
            events: table.events(),
            undetected_impact: table.scale().unwatched,
            detectable: table.detected(&Vec::from_iter(0..table.sensors())),
            detected_by_fixed: has_both.then(|| table.detected(&design.fixed)),
        };
        let alarms = self.alarms(&[&design.sensors], backend)?.and_then(|mut each| each.pop());
        Ok(Design { alarms, alarm_limits: Some(limits), ..design })
    }

    /// For each of some sets of sensors, or `None` if the problem has no events.
    pub fn alarms(&self, designs: &[impl AsRef<[usize]>], backend: &Backend) -> Result<Option<Vec<Alarms>>> {
        let Some(events) = self.events(backend)? else { return Ok(None) };
        let of_design = |sensors: &[usize]| {
            sensors.iter().try_for_each(|&sensor| self.summary.sites.check_index(sensor).map(drop))?;
            Ok(Alarms { detected: events.table.detected(sensors), impact: events.table.mean(sensors)? })
        };
        designs.iter().map(AsRef::as_ref).map(of_design).collect::<Result<_>>().map(Some)
    }
}
