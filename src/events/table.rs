//! The harm that each event does before each sensor detects it, held sparse.

use std::sync::Arc;

/// One sensor's detection of one event.
#[derive(Clone, Copy)]
pub(crate) struct Detection {
    pub event: u32,
    pub sensor: u32,
    pub impact: f64,
}

/// Detections in one list for each event, or for each sensor.
struct Lists {
    /// Of each list, and then the number of all entries.
    starts: Vec<usize>,
    entries: Vec<Detection>,
}

impl Lists {
    /// Each list keeps the order of `detections`.
    fn by(count: usize, detections: &[Detection], list_of: impl Fn(&Detection) -> u32) -> Self {
        let mut starts = vec![0; count + 1];
        detections.iter().for_each(|detection| starts[list_of(detection) as usize + 1] += 1);
        (0..count).for_each(|list| starts[list + 1] += starts[list]);
        let mut next = starts.clone();
        let mut entries = detections.to_vec();
        for detection in detections {
            let place = &mut next[list_of(detection) as usize];
            entries[*place] = *detection;
            *place += 1;
        }
        Self { starts, entries }
    }

    fn get(&self, list: usize) -> &[Detection] {
        &self.entries[self.starts[list]..self.starts[list + 1]]
    }
}

/// A clone shares the detections.
#[derive(Clone)]
pub(crate) struct Impacts {
    /// Of each event. They sum to 1.
    pub weights: Vec<f64>,
    /// The impact of each event if no sensor detects it. No detection's is higher, and none is negative.
    pub undetected: Vec<f64>,
    by_event: Arc<Lists>,
    by_sensor: Arc<Lists>,
}

impl Impacts {
    /// No pair of an event and a sensor comes twice.
    pub fn new(weights: Vec<f64>, undetected: Vec<f64>, sensors: usize, detections: Vec<Detection>) -> Self {
        let mut by_event = Lists::by(weights.len(), &detections, |detection| detection.event);
        drop(detections);
        for ends in by_event.starts.windows(2) {
            by_event.entries[ends[0]..ends[1]].sort_by(|a, b| a.impact.total_cmp(&b.impact));
        }
        let by_sensor = Lists::by(sensors, &by_event.entries, |detection| detection.sensor);
        Self { weights, undetected, by_event: Arc::new(by_event), by_sensor: Arc::new(by_sensor) }
    }

    pub fn events(&self) -> usize {
        self.weights.len()
    }

    pub fn sensors(&self) -> usize {
        self.by_sensor.starts.len() - 1
    }

    pub fn detections(&self) -> usize {
        self.by_event.entries.len()
    }

    /// The least impact first.
    pub fn of_event(&self, event: usize) -> &[Detection] {
        self.by_event.get(event)
    }

    pub fn of_sensor(&self, sensor: usize) -> &[Detection] {
        self.by_sensor.get(sensor)
    }

    /// The table of some sensors alone, numbered in their order.
    pub fn among(&self, pool: &[usize]) -> Self {
        let renumbered = |(place, &sensor): (u32, &usize)| {
            self.of_sensor(sensor).iter().map(move |&detection| Detection { sensor: place, ..detection })
        };
        let detections = (0..).zip(pool).flat_map(renumbered).collect();
        Self::new(self.weights.clone(), self.undetected.clone(), pool.len(), detections)
    }

    /// The table in which an event costs 1 if it is missed, and otherwise nothing.
    pub fn misses(&self) -> Self {
        let harmless = self.by_event.entries.iter().map(|&detection| Detection { impact: 0.0, ..detection });
        Self::new(self.weights.clone(), vec![1.0; self.events()], self.sensors(), harmless.collect())
    }

    /// For each event, the least impact among these sensors. `None` if they all miss it.
    pub fn first_alarms(&self, sensors: &[usize]) -> Vec<Option<f64>> {
        let mut impacts = vec![None; self.events()];
        for detection in sensors.iter().flat_map(|&sensor| self.of_sensor(sensor)) {
            let least = &mut impacts[detection.event as usize];
            *least = Some(least.map_or(detection.impact, |least| detection.impact.min(least)));
        }
        impacts
    }

    /// The weighted share of the events that these sensors detect.
    pub fn detected(&self, sensors: &[usize]) -> f64 {
        let alarms = self.first_alarms(sensors);
        let caught = alarms.iter().zip(&self.weights).filter(|(alarm, _)| alarm.is_some());
        // The weights' sum is 1 only up to rounding, and all events are to give exactly that.
        caught.fold(0.0, |sum, (_, weight)| sum + weight) / self.weights.iter().sum::<f64>()
    }
}
