//! The estimates of a long log's periods: in words, as JSON, as a table and as charts.

use super::chart::{Chart, Style};
use super::page::{Figure, Page};
use super::svg::BLUE;
use super::verdict::assumption;
use super::{estimate_record, file_stem};
use crate::base::error::Result;
use crate::base::words::{amount, counted, estimated, exact, listed};
use crate::io::{atomic, csv_writer, staging};
use crate::model::{Axis, Role, Time};
use crate::posterior::{Period, Periods};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

/// Quantities beyond these are in the table and the JSON alone.
const SPOKEN_QUANTITIES: usize = 12;
const CHARTED: usize = 40;

/// A goal, or a parameter's mean over each period.
struct Quantity<'a> {
    name: &'a str,
    unit: Option<&'a str>,
    is_wanted: bool,
    /// For each period: the estimate and its interval.
    values: Vec<Option<(f64, [f64; 2])>>,
}

impl Periods {
    /// The sentences that the command prints. This and the next two need the feature `report`.
    pub fn verdict(&self) -> Vec<String> {
        let periods = self.list();
        let highest = |quantity: &Quantity<'_>| {
            let each =
                periods.iter().zip(&quantity.values).filter_map(|(period, value)| Some((period, (*value)?)));
            let (period, (value, interval)) = each.max_by(|a, b| a.1.0.total_cmp(&b.1.0))?;
            let estimates = Vec::from_iter(quantity.values.iter().flatten().map(|(value, _)| value));
            Some(format!(
                "{}: {} on average. The highest is {}, in the period from {}.",
                quantity.name,
                amount(estimates.iter().copied().sum::<f64>() / estimates.len() as f64, quantity.unit),
                estimated(value, interval, None),
                period.times[0]
            ))
        };
        let quantities = self.quantities();
        let mut sentences = Vec::from_iter(
            quantities
                .iter()
                .filter(|quantity| quantity.is_wanted)
                .take(SPOKEN_QUANTITIES)
                .filter_map(highest),
        );
        sentences.push(format!(
            "There {} from {} to {}. Intervals are at 95%.",
            if periods.len() == 1 { "is 1 period".into() } else { format!("are {} periods", periods.len()) },
            periods[0].times[0],
            periods[periods.len() - 1].times[1]
        ));
        sentences.extend(self.those("no wind", |period| period.status() == "no wind"));
        sentences.extend(self.those("no readings", |period| period.status() == "no readings"));
        sentences.extend(self.those("a poor fit or other warnings", |period| !period.warnings().is_empty()));
        sentences.push(assumption(self.problem.model_error));
        sentences
    }

    /// A sentence that lists the periods with something, if there are any.
    fn those(&self, what: &str, has_it: impl Fn(&Period) -> bool) -> Option<String> {
        let starts =
            Vec::from_iter(self.list().iter().filter(|period| has_it(period)).map(|period| &period.times[0]));
        (!starts.is_empty())
            .then(|| format!("{} with {what}: from {}.", counted(starts.len(), "period"), listed(&starts)))
    }

    /// The text of `posterior.json`.
    pub fn json(&self) -> String {
        format!("{:#}\n", self.record())
    }

    /// Writes `posterior.json`, `periods.csv`, and `posterior.html` with its figures. Returns the page's path.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<PathBuf> {
        let folder = folder.as_ref();
        let quantities = self.quantities();
        staging::write_together(folder, |folder| {
            atomic::write_text(&folder.join("posterior.json"), &self.json())?;
            self.write_table(&folder.join("periods.csv"), &quantities)?;
            self.page(&quantities).save(folder, "posterior")
        })?;
        Ok(folder.join("posterior.html"))
    }

    pub(crate) fn record(&self) -> Value {
        let period = |period: &Period| {
            json!({
                "start": period.times[0],
                "end": period.times[1],
                "status": period.status(),
                "n_readings": period.readings(),
                "parameters": estimate_record::parameters(period.parameters()),
                "goals": estimate_record::goals(period.goals()),
                "misfit": period.misfit(),
                "warnings": period.warnings(),
            })
        };
        json!({
            "format": 1,
            "backend": self.provenance.backend,
            "device": self.provenance.device,
            "precision": self.provenance.precision,
            "criterion": self.criterion.name(),
            "n_readings": self.list().iter().map(Period::readings).sum::<usize>(),
            "model_error": self.problem.model_error,
            "periods": Vec::from_iter(self.list().iter().map(period)),
        })
    }

    /// The goals, and then the parameters that are no fields.
    fn quantities(&self) -> Vec<Quantity<'_>> {
        let goals = self.problem.goals.iter().enumerate().map(|(index, goal)| {
            let value =
                |period: &Period| period.goals().get(index).map(|goal| (goal.mean(), goal.interval()));
            let values = self.list().iter().map(value).collect();
            Quantity { name: &goal.label.name, unit: goal.label.unit.as_deref(), is_wanted: true, values }
        });
        let rates =
            self.problem.unknowns.iter().enumerate().filter(|(_, unknown)| unknown.axis != Axis::Nodes);
        let rates = rates.map(|(index, unknown)| {
            let value = |period: &Period| {
                period.parameters().get(index).map(|rate| (rate.average.mean, rate.average.interval))
            };
            let values = self.list().iter().map(value).collect();
            Quantity {
                name: &unknown.name,
                unit: unknown.unit.as_deref(),
                is_wanted: unknown.role == Role::Primary,
                values,
            }
        });
        goals.chain(rates).collect()
    }

    fn write_table(&self, path: &Path, quantities: &[Quantity<'_>]) -> Result<()> {
        let titles = quantities.iter().flat_map(|quantity| {
            ["", " low", " high"].map(|end| csv_writer::text(&format!("{}{end}", quantity.name)))
        });
        let titles = Vec::from_iter(titles);
        let header = ["start", "end", "status", "readings", "misfit"]
            .into_iter()
            .chain(titles.iter().map(String::as_str));
        let row = |(number, period): (usize, &Period)| {
            let mut row = Vec::from_iter(period.times.iter().map(|time| match time {
                Time::Date(date) => date.clone(),
                Time::Number(number) => exact(*number),
            }));
            row.extend([
                period.status().into(),
                period.readings().to_string(),
                period.misfit().map(exact).unwrap_or_default(),
            ]);
            for quantity in quantities {
                row.extend(
                    quantity.values[number]
                        .map(|(value, [low, high])| [value, low, high].map(exact))
                        .unwrap_or_default(),
                );
            }
            row
        };
        csv_writer::write(path, &Vec::from_iter(header), self.list().iter().enumerate().map(row))
    }

    fn page(&self, quantities: &[Quantity<'_>]) -> Page {
        let mut page = Page::new("What the readings say, period by period", &self.verdict());
        let draw = |(index, quantity): (usize, &Quantity<'_>)| {
            let name = format!("periods-{}", file_stem(index, quantity.name));
            self.chart(&name, quantity.name, quantity.unit.unwrap_or("value"), &quantity.values)
        };
        page.section(
            "Estimates",
            "A rate is its mean over each period. The truth lies in the band with a probability of 95%, and a \
             period without wind or readings is blank.",
            quantities.iter().enumerate().take(CHARTED).map(draw).collect(),
        );
        let misfits = Vec::from_iter(
            self.list().iter().map(|period| period.misfit().map(|misfit| (misfit, [misfit; 2]))),
        );
        page.section(
            "How well the model fits",
            "The misfit is about 1 or less where the model explains the readings. Look at the readings where it is far above.",
            vec![self.chart("periods-misfit", "Misfit", "χ² for each reading", &misfits)],
        );
        let rows = self.list().iter().flat_map(|period| {
            period.warnings().iter().map(|warning| vec![period.times[0].to_string(), warning.clone()])
        });
        let warnings = Vec::from_iter(rows);
        if !warnings.is_empty() {
            page.table(&["period from", "warning"], &warnings);
        }
        page
    }

    /// A step for each period.
    fn chart(&self, name: &str, title: &str, quantity: &str, values: &[Option<(f64, [f64; 2])>]) -> Figure {
        let periods = self.list();
        let mut chart = Chart::new(title, "time", quantity);
        chart.from_zero = true;
        chart.has_dates = matches!(periods[0].times[0], Time::Date(_));
        chart.x_range = Some([periods[0].span()[0], periods[periods.len() - 1].span()[1]]);
        let steps = Vec::from_iter(
            periods.iter().zip(values).map(|(period, value)| value.map(|value| (period.span(), value))),
        );
        for (number, run) in steps.split(Option::is_none).filter(|run| !run.is_empty()).enumerate() {
            let corners = || run.iter().flatten().flat_map(|&(span, value)| span.map(|time| (time, value)));
            let [band, line] = if number == 0 { ["95% interval", "estimate"] } else { [""; 2] };
            let entries = Vec::from_iter(corners().map(|(time, (_, [low, high]))| [time, low, high]));
            if entries.iter().any(|[_, low, high]| low < high) {
                chart.band(band, BLUE, &entries);
            }
            chart.add(line, Style::Line, BLUE, corners().map(|(time, (value, _))| (time, value)));
        }
        chart.draw(name)
    }
}
