//! An impact table as what each sensor saves of each event's weighted impact. A design saves the most that
//! any of its sensors does.

use crate::events::Impacts;

/// A unit is looked for among so many whole fractions of the least saving. That finds it for shares and for
/// times of detection, with weights that are small whole numbers.
const FRACTIONS: usize = 12;
/// How near to a whole multiple of the unit each saving must be, and then their sum over all events.
const WHOLE: f64 = 1e-10;
const WHOLE_SUM: f64 = 1e-3;
/// No saving may be more units than this, or f64 could not tell whether it is whole.
const MOST_UNITS: f64 = 1e5;

pub(super) struct Savings {
    /// For each sensor: the events, and what it saves of them.
    pub of_sensor: Vec<Vec<(u32, f64)>>,
    /// For each event, the most that any sensor saves.
    pub largest: Vec<f64>,
    /// Of which all savings are whole multiples.
    unit: Option<f64>,
}

impl Savings {
    pub fn of(table: &Impacts) -> Self {
        let of_sensor = |sensor: usize| {
            let all = table.of_sensor(sensor).iter().map(|detection| {
                let event = detection.event as usize;
                (detection.event, table.weights[event] * (table.undetected[event] - detection.impact))
            });
            all.filter(|&(_, saving)| saving > 0.0).collect()
        };
        let of_sensor: Vec<Vec<_>> = (0..table.sensors()).map(of_sensor).collect();
        let unit = common_unit(of_sensor.iter().flatten().map(|&(_, saving)| saving));
        let mut savings = Self { of_sensor, largest: vec![0.0; table.events()], unit };
        savings.largest = savings.by_event(&Vec::from_iter(0..table.sensors()));
        savings
    }

    /// What a design saves of each event.
    pub fn by_event(&self, sensors: &[usize]) -> Vec<f64> {
        let mut saved = vec![0.0f64; self.largest.len()];
        for &(event, saving) in sensors.iter().flat_map(|&sensor| &self.of_sensor[sensor]) {
            saved[event as usize] = saved[event as usize].max(saving);
        }
        saved
    }

    pub fn total(&self, sensors: &[usize]) -> f64 {
        self.by_event(sensors).iter().sum()
    }

    /// The most that a design can save if it saves no more than this.
    pub fn at_most(&self, ceiling: f64) -> f64 {
        self.unit.map_or(ceiling, |unit| (ceiling / unit + WHOLE_SUM).floor() * unit)
    }

    /// The least that a design must save if it saves at least this, less a margin for rounding.
    pub fn at_least(&self, floor: f64) -> f64 {
        self.unit.map_or(floor, |unit| floor.max(((floor / unit).ceil() - WHOLE_SUM) * unit))
    }
}

fn common_unit(savings: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let least = savings.clone().reduce(f64::min)?;
    let divides_all = |unit: &f64| {
        let mut multiples = savings.clone().map(|saving| saving / unit);
        multiples.all(|multiple| multiple <= MOST_UNITS && (multiple - multiple.round()).abs() <= WHOLE)
    };
    (1..=FRACTIONS).map(|parts| least / parts as f64).find(divides_all)
}
