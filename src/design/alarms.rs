//! What a design's sensors warn of.

use super::Design;
use crate::backend::Backend;
use crate::base::error::{Result, bail};
use crate::base::words::{counted, rounded};
use crate::events::Events;
use crate::operators::Operators;
use crate::score::Score;

/// The share of the leaks that a reliable rate is detected in, less what a sum of weights can lose.
const RELIABLE: f64 = 0.9 - 1e-9;

/// How well some sensors warn of a problem's events, with all of them working.
#[derive(Clone, Debug)]
pub struct Alarms {
    detected: f64,
    detected_held_out: Option<f64>,
    impact: f64,
    reliable_rate: Option<f64>,
}

impl Alarms {
    /// The weighted share of the events that some sensor detects.
    pub fn detected(&self) -> f64 {
        self.detected
    }

    /// The same on other episodes of the wind record, if the problem has episodes. It is the better forecast.
    pub fn detected_held_out(&self) -> Option<f64> {
        self.detected_held_out
    }

    /// The mean impact, or for leaks the mean time to detection, in which a miss counts as the final time.
    pub fn impact(&self) -> f64 {
        self.impact
    }

    /// The least rate at which nine leaks in ten are detected. `None` for a table, and if it is over a hundred
    /// times the problem's largest.
    pub fn reliable_rate(&self) -> Option<f64> {
        self.reliable_rate
    }
}

/// What a verdict sets beside a design's alarms.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "report"), expect(dead_code))]
pub(crate) struct AlarmLimits {
    pub events: usize,
    pub has_equal_weights: bool,
    pub undetected_impact: f64,
    /// The share that all candidates together detect.
    pub detectable: f64,
    /// If some sensors are fixed and others are not.
    pub detected_by_fixed: Option<f64>,
}

impl Operators {
    /// For each of some sets of sensors, or `None` if the problem has no events.
    pub fn alarms(&self, designs: &[impl AsRef<[usize]>], backend: &Backend) -> Result<Option<Vec<Alarms>>> {
        let designs = Vec::from_iter(designs.iter().map(AsRef::as_ref));
        designs.concat().iter().try_for_each(|&sensor| self.summary.sites.check_index(sensor).map(drop))?;
        let each = designs.iter().map(|sensors| self.alarms_of(sensors, backend));
        let Some(mut each) = each.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
        self.add_held_out(&designs, &mut each, backend)?;
        Ok(Some(each))
    }

    /// Without the held-out episodes.
    pub(super) fn alarms_of(&self, sensors: &[usize], backend: &Backend) -> Result<Option<Alarms>> {
        let Some(events) = self.events(backend)? else { return Ok(None) };
        Ok(Some(Alarms {
            detected: events.table.detected(sensors),
            detected_held_out: None,
            impact: events.table.mean(sensors)?,
            reliable_rate: self.reliable_rate(&events, sensors),
        }))
    }

    fn reliable_rate(&self, events: &Events, sensors: &[usize]) -> Option<f64> {
        let summary = &self.summary;
        let leaks = summary.leaks.as_ref()?;
        let mut caught = 0.0;
        let is_reliable = |&(_, weight): &(f64, f64)| {
            caught += weight;
            caught >= RELIABLE
        };
        let least_rates =
            leaks.least_rates(&events.sightings, &summary.scenarios, &summary.sites.threshold, sensors);
        let (rate, _) = least_rates.into_iter().find(is_reliable)?;
        (rate <= leaks.largest_credible_rate()).then_some(rate)
    }

    fn add_held_out(&self, designs: &[&[usize]], each: &mut [Alarms], backend: &Backend) -> Result<()> {
        let mut pool = designs.concat();
        // A problem needs a candidate.
        pool.extend(pool.is_empty().then_some(0));
        pool.sort_unstable();
        pool.dedup();
        let Some(table) = self.held_out_leaks(&pool, backend)? else { return Ok(()) };
        for (sensors, alarms) in designs.iter().zip(each) {
            let places = sensors.iter().map(|sensor| pool.partition_point(|other| other < sensor));
            alarms.detected_held_out = Some(table.detected(&Vec::from_iter(places)));
        }
        Ok(())
    }

    /// Completes a design's alarms. Those that it has already are from f64, and stay.
    pub(super) fn with_alarms(&self, mut design: Design, backend: &Backend) -> Result<Design> {
        let Some(events) = self.events(backend)? else { return Ok(design) };
        if let Err(error) = self.check_detectable(&events) {
            backend.warn(&error.to_string());
        }
        let table = &events.table;
        let has_both = (1..design.sensors.len()).contains(&design.fixed.len());
        design.alarm_limits = Some(AlarmLimits {
            events: table.events(),
            has_equal_weights: table.weights.iter().all(|&weight| weight == table.weights[0]),
            undetected_impact: table.scale().unwatched,
            detectable: table.detected(&Vec::from_iter(0..table.sensors())),
            detected_by_fixed: has_both.then(|| table.detected(&design.fixed)),
        });
        if design.alarms.is_none() {
            design.alarms = self.alarms_of(&design.sensors, backend)?;
        }
        self.add_held_out(&[&design.sensors], design.alarms.as_mut_slice(), backend)?;
        Ok(design)
    }

    /// Fails if no candidate detects any leak, and says how near the nearest comes.
    pub(super) fn check_detectable(&self, events: &Events) -> Result<()> {
        let Some(leaks) = self.summary.leaks.as_ref().filter(|_| events.table.detections() == 0) else {
            return Ok(());
        };
        let sites = &self.summary.sites;
        let rate = crate::linalg::largest(&leaks.rates);
        let peaks = || events.sightings.iter().take(self.summary.scenarios.len()).map(|seen| &seen.peaks);
        let rise = |sensor: usize| rate * peaks().map(|peaks| peaks.column(sensor).max()).fold(0.0, f64::max);
        let nearest = crate::score::highest((0..sites.len()).collect(), 1, |sensor| {
            rise(sensor) / sites.threshold[sensor]
        })[0];
        bail!(
            (
                "no leak reaches the threshold at any candidate: the nearest is {}, where a rate of {rate} lifts {} by {} \
                 against a threshold of {}",
                sites.label(nearest),
                counted(leaks.readings, "reading"),
                rounded(rise(nearest), 3),
                sites.threshold[nearest]
            ),
            "check the units of `rate` and `threshold` under [detection], and lower `threshold` or `readings`"
        )
    }
}
