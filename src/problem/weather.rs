//! From `[velocity]` and `[[scenario]]` to the wind of every step in every scenario.

use super::episodes::{Starts, Timeline};
use super::scenarios::{self, Listed};
use super::spec::{OneOrMany, ScenarioSpec, Spec, VelocitySpec};
use crate::base::error::{Result, ensure};
use crate::base::limits;
use crate::base::words::rounded;
use crate::io::table::{Months, Table, WindRecord};
use crate::io::{self, table};
use crate::model::dispersion::Stability;
use crate::model::rose::Rose;
use crate::model::{Model, Scenario, ScenarioLabel, Schedule, Time};
use itertools::Itertools;
use std::path::Path;
use std::sync::Arc;

/// What a kind of model makes of each form of wind.
pub(super) trait Winds {
    type State: Clone;

    /// From `constant`, `file` or `reynolds`, or still air.
    fn steady(
        &mut self,
        section: Option<&VelocitySpec>,
        scenario: &ScenarioSpec,
        notes: &mut Vec<String>,
    ) -> Result<Self::State>;

    /// From what a met station records.
    fn observed(&mut self, observation: table::Observation, scenario: &ScenarioSpec) -> Result<Self::State>;

    /// From one file of a `.pvd`.
    fn field(&mut self, path: &Path, field: Option<&OneOrMany>, count: usize) -> Result<Self::State>;

    /// Towards the east and the north.
    fn heading(state: &Self::State) -> [f64; 2];

    fn model(&self, wind: Schedule<Self::State>, scenario: &ScenarioSpec) -> Result<Model>;
}

pub(super) fn stability_of(observation: table::Observation) -> Option<Stability> {
    observation.stability.map(|index| Stability::ALL[index])
}

/// One scenario before it has a model.
struct Episode<'a, State> {
    name: String,
    weight: f64,
    start: Option<table::Moment>,
    /// The same as it is shown, if the episode is one of several.
    shown_start: Option<Time>,
    wind: Schedule<State>,
    section: &'a ScenarioSpec,
}

pub(super) struct Episodes<'a, State> {
    for_design: Vec<Episode<'a, State>>,
    /// A scenario without episodes stands here too, as it is.
    held_out: Vec<Episode<'a, State>>,
    has_episodes: bool,
    records: Vec<WindRecord>,
}

/// All of a problem that follows from its winds.
pub(super) struct Weather {
    pub scenarios: Vec<Scenario>,
    pub held_out: Vec<Scenario>,
    /// Unless there is one steady wind.
    pub rose: Option<Rose>,
    pub records: Vec<WindRecord>,
    pub prevailing: Option<Arc<Model>>,
}

static NO_SECTION: ScenarioSpec =
    ScenarioSpec { name: None, weight: None, velocity: None, diffusion: None, stability: None };

/// The time steps.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub final_time: f64,
    pub steps: usize,
}

pub(super) fn episodes<'a, W: Winds>(
    spec: &'a Spec,
    span: Span,
    winds: &mut W,
    notes: &mut Vec<String>,
) -> Result<Episodes<'a, W::State>> {
    if spec.scenario.is_empty() {
        let mut reader = Reader { spec, span, section: &NO_SECTION, winds, notes };
        let mut all = reader.read(spec.velocity.as_ref()).map_err(|error| error.at("[velocity]"))?;
        all.rename(
            |episode| if episode.is_empty() { ScenarioLabel::default().name } else { episode.into() },
            1.0,
        );
        return Ok(all);
    }
    let listed: Vec<_> = spec
        .scenario
        .iter()
        .map(|scenario| Listed { name: scenario.name.clone(), weight: scenario.weight })
        .collect();
    let mut all =
        Episodes { for_design: Vec::new(), held_out: Vec::new(), has_episodes: false, records: Vec::new() };
    for (section, ScenarioLabel { name, weight, .. }) in spec.scenario.iter().zip(scenarios::labels(&listed)?)
    {
        let mut reader = Reader { spec, span, section, winds: &mut *winds, notes: &mut *notes };
        let velocity = section.velocity.as_ref().or(spec.velocity.as_ref());
        let mut episodes =
            reader.read(velocity).map_err(|error| error.at(format!("[[scenario]] \"{name}\"")))?;
        episodes.rename(
            |episode| if episode.is_empty() { name.clone() } else { format!("{name}/{episode}") },
            weight,
        );
        all.for_design.extend(episodes.for_design);
        all.held_out.extend(episodes.held_out);
        all.has_episodes |= episodes.has_episodes;
        all.records.extend(episodes.records);
        limits::check(all.for_design.len(), limits::SCENARIOS, "scenarios")?;
    }
    Ok(all)
}

impl<'a, State: Clone> Episodes<'a, State> {
    fn rename(&mut self, name: impl Fn(&str) -> String, weight: f64) {
        for episode in self.for_design.iter_mut().chain(&mut self.held_out) {
            episode.name = name(&episode.name);
            episode.weight *= weight;
        }
    }

    pub fn into_weather<W: Winds<State = State>>(self, winds: &W) -> Result<Weather> {
        let states = || {
            self.for_design.iter().flat_map(|episode| {
                episode
                    .wind
                    .shares()
                    .into_iter()
                    .map(move |(state, share)| (episode, state, episode.weight * share))
            })
        };
        let is_varied = states().count() > 1;
        let rose = is_varied
            .then(|| Rose::new(&Vec::from_iter(states().map(|(_, state, share)| (W::heading(state), share)))))
            .flatten();
        let prevailing = rose.as_ref().and_then(|rose| {
            let gap = |state: &State| {
                (0..2).map(|k| (W::heading(state)[k] - rose.prevailing[k]).powi(2)).sum::<f64>()
            };
            states().min_by(|a, b| gap(a.1).total_cmp(&gap(b.1)))
        });
        let prevailing = prevailing
            .map(|(episode, state, _)| winds.model(Schedule::steady(state.clone()), episode.section));
        let scenario = |episode: &Episode<'_, State>| {
            let model = Arc::new(winds.model(episode.wind.clone(), episode.section)?);
            Ok(Scenario {
                label: ScenarioLabel {
                    name: episode.name.clone(),
                    weight: episode.weight,
                    start: episode.shown_start.clone(),
                },
                model,
                start: episode.start.clone(),
            })
        };

        Ok(Weather {
            scenarios: self.for_design.iter().map(scenario).collect::<Result<_>>()?,
            held_out: self
                .held_out
                .iter()
                .filter(|_| self.has_episodes)
                .map(scenario)
                .collect::<Result<_>>()?,
            rose,
            records: self.records.iter().dedup().cloned().collect(),
            prevailing: prevailing.transpose()?.map(Arc::new),
        })
    }

    /// The different directions of the winds, if all are steady.
    pub fn steady_directions<W: Winds<State = State>>(&self) -> Vec<f64> {
        if !self.for_design.iter().all(|episode| episode.wind.is_steady()) {
            return Vec::new();
        }
        let mut directions: Vec<f64> = self
            .for_design
            .iter()
            .map(|episode| crate::base::compass::direction(W::heading(&episode.wind.states[0])))
            .collect();
        directions.sort_by(f64::total_cmp);
        directions.dedup();
        directions
    }

    /// How many steps of the design's scenarios have a state that passes a test, and how many there are.
    pub fn count_steps(&self, steps: usize, test: impl Fn(&State) -> bool) -> [usize; 2] {
        let shares = self.for_design.iter().flat_map(|episode| episode.wind.shares());
        let passing: f64 =
            shares.filter(|(state, _)| test(state)).map(|(_, share)| share * steps as f64).sum();
        [passing.round() as usize, self.for_design.len() * steps]
    }
}

/// Reads one `velocity`. Its episodes' weights sum to 1.
struct Reader<'a, 'b, W> {
    spec: &'a Spec,
    span: Span,
    section: &'a ScenarioSpec,
    winds: &'b mut W,
    notes: &'b mut Vec<String>,
}

impl<'a, W: Winds> Reader<'a, '_, W> {
    fn read(&mut self, velocity: Option<&VelocitySpec>) -> Result<Episodes<'a, W::State>> {
        let Some((velocity, (named, key))) = velocity.and_then(|section| Some((section, section.weather()?)))
        else {
            ensure!(
                velocity.is_none_or(|velocity| velocity.episodes.is_none()),
                "`episodes` goes with `series`"
            );
            let state = self.winds.steady(velocity, self.section, self.notes)?;
            return Ok(self.steady_ones(vec![(String::new(), 1.0, state)]));
        };
        let forms = [
            velocity.file.is_some(),
            velocity.constant.is_some(),
            velocity.reynolds.is_some(),
            velocity.series.is_some(),
            velocity.rose.is_some(),
        ];
        ensure!(forms.iter().filter(|&&is_given| is_given).count() == 1, "{ONE_FORM}");
        ensure!(
            velocity.walls.is_empty() && velocity.outlets.is_empty(),
            "`walls` and `outlets` go with `reynolds`"
        );
        let table = self.spec.table(named, key);
        let is_collection = velocity.series.is_some() && io::mesh::is_collection(&table.path);
        ensure!(
            velocity.field.is_none() || is_collection,
            "`field` names an array of a VTU file",
            "a table needs none"
        );
        let mut notes = Vec::new();
        let episodes = if velocity.rose.is_some() {
            ensure!(velocity.episodes.is_none(), "`episodes` goes with `series`");
            self.rose(&table, &mut notes)?
        } else if is_collection {
            table.refuse_description().map_err(|error| error.in_file(&table.path))?;
            self.collection(&table.path, velocity, &mut notes)?
        } else {
            self.record(&table, velocity, &mut notes)?
        };
        self.notes.extend(notes.iter().map(|note| format!("{}: {note}", named.name())));
        Ok(episodes)
    }

    fn steady_ones(&self, states: Vec<(String, f64, W::State)>) -> Episodes<'a, W::State> {
        let episode = |(name, weight, state): &(String, f64, W::State)| Episode {
            name: name.clone(),
            weight: *weight,
            start: None,
            shown_start: None,
            wind: Schedule::steady(state.clone()),
            section: self.section,
        };
        Episodes {
            for_design: states.iter().map(episode).collect(),
            held_out: states.iter().map(episode).collect(),
            has_episodes: false,
            records: Vec::new(),
        }
    }

    fn rose(&mut self, file: &Table, notes: &mut Vec<String>) -> Result<Episodes<'a, W::State>> {
        let table = table::read_rose(file)?;
        limits::check(table.rows.len(), limits::SCENARIOS, "rows of a rose")
            .map_err(|error| error.in_file(&file.path))?;
        notes.extend(table.notes);
        let total: f64 = table.rows.iter().map(|(_, frequency)| frequency).sum();
        let mut states: Vec<(String, f64, W::State)> = Vec::new();
        for (row, &(observation, frequency)) in table.rows.iter().enumerate() {
            let [east, north] = observation.velocity;
            let mut name = match east.hypot(north) {
                0.0 => "calm".into(),
                speed => {
                    format!(
                        "{:.0}° at {}",
                        crate::base::compass::direction(observation.velocity),
                        rounded(speed, 3)
                    )
                }
            };
            if states.iter().any(|(other, ..)| *other == name) {
                name += &format!(" (row {row})");
            }
            states.push((name, frequency / total, self.winds.observed(observation, self.section)?));
        }
        Ok(self.steady_ones(states))
    }

    fn record(
        &mut self,
        file: &Table,
        velocity: &VelocitySpec,
        notes: &mut Vec<String>,
    ) -> Result<Episodes<'a, W::State>> {
        let months = if self.spec.period_starts.is_some() { Months::ByDate } else { Months::Joined };
        let mut record = table::read_met(file, months)?;
        notes.append(&mut record.notes);
        let timeline = Timeline::new(&record.times, |row| record.observations[row].is_some());
        let section = self.section;
        let date_at = |start: f64| record.date_after(start);
        let episodes =
            self.sample(&file.path, &timeline, velocity.episodes, date_at, notes, |winds, rows| {
                let observations: Vec<table::Observation> =
                    rows.iter().filter_map(|&row| record.observations[row]).collect();
                Schedule::from_steps(&observations, |&observation| winds.observed(observation, section))
            })?;
        Ok(Episodes { records: vec![record.understood], ..episodes })
    }

    fn collection(
        &mut self,
        path: &Path,
        velocity: &VelocitySpec,
        notes: &mut Vec<String>,
    ) -> Result<Episodes<'a, W::State>> {
        let (times, files): (Vec<f64>, Vec<_>) = io::mesh::read_collection(path)?.into_iter().unzip();
        let mut read = std::collections::BTreeMap::<usize, W::State>::new();
        self.sample(
            path,
            &Timeline::new(&times, |_| true),
            velocity.episodes,
            |_| None,
            notes,
            |winds, rows| {
                Schedule::from_steps(rows, |&row| match read.get(&row) {
                    Some(state) => Ok(state.clone()),
                    None => winds
                        .field(&files[row], velocity.field.as_ref(), read.len() + 1)
                        .inspect(|state| drop(read.insert(row, state.clone()))),
                })
            },
        )
    }

    /// `wind` is given the record's row for each step.
    fn sample(
        &mut self,
        path: &Path,
        timeline: &Timeline,
        count: Option<usize>,
        date_at: impl Fn(f64) -> Option<table::Moment>,
        notes: &mut Vec<String>,
        mut wind: impl FnMut(&mut W, &[usize]) -> Result<Schedule<W::State>>,
    ) -> Result<Episodes<'a, W::State>> {
        let Span { final_time, steps } = self.span;
        let starts = match &self.spec.period_starts {
            Some(starts) => Starts { for_design: starts.clone(), held_out: Vec::new() },
            None => timeline.starts(count, final_time, notes).map_err(|error| error.in_file(path))?,
        };
        let all = starts.for_design.len() + starts.held_out.len().max(starts.for_design.len());
        limits::check_room(
            all as f64 * timeline.bytes_of_a_schedule(final_time, steps),
            "the episodes' winds take",
            |share| {
                let fewer = |count: usize| (share * count as f64).floor().max(1.0);
                format!("set episodes = {}, or steps = {}", fewer(starts.for_design.len()), fewer(steps))
            },
        )?;
        let mut episodes = |starts: &[f64], prefix: &str| {
            let episode = |(number, &start): (usize, &f64)| {
                let date = date_at(start);
                let shown = date.as_ref().map_or(Time::Number(start), |date| Time::Date(date.to_string()));
                Ok(Episode {
                    name: count.map_or(String::new(), |_| format!("{prefix}{number}")),
                    weight: 1.0 / starts.len() as f64,
                    start: date,
                    shown_start: count.map(|_| shown),
                    wind: wind(self.winds, &timeline.rows_from(start, final_time, steps))?,
                    section: self.section,
                })
            };
            starts.iter().enumerate().map(episode).collect::<Result<Vec<_>>>()
        };
        let for_design = episodes(&starts.for_design, "episode_")?;
        let held_out = match &starts.held_out[..] {
            [] => episodes(&starts.for_design, "episode_")?,
            held_out_starts => episodes(held_out_starts, "held_out_")?,
        };
        Ok(Episodes { for_design, held_out, has_episodes: !starts.held_out.is_empty(), records: Vec::new() })
    }
}

pub(super) const ONE_FORM: &str =
    "give one of `file`, `constant`, `reynolds`, `series` and `rose`, or leave the section out for still air";
