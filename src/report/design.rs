//! The report on a design.

use super::chart::{Chart, Style, bars};

use super::map::Atlas;
use super::page::Page;
use super::ranges::{self, Row};
use super::svg::{BLUE, GREEN, GREY, INK, ORANGE, VERMILION, extent};
use super::verdict::{quoted, sensor_table, verdict};
use super::weather::{self, against};
use super::{Curve, compare, file_stem, leaks, questions, shares_a_figure};
use crate::base::error::Result;
use crate::base::words::{percent, rounded};
use crate::design::Design;
use crate::objective::criterion::Criterion;
use crate::operators::Operators;
use crate::outcome::{Comparisons, Growth, Outcome, is_useful_ceiling, share};
use crate::sites::Sites;

const SHOWN_SENSOR_BARS: usize = 30;

pub(super) fn page(outcome: Outcome<'_>, comparisons: &Comparisons) -> Page {
    let Outcome { operators, design, .. } = outcome;
    let summary = &operators.summary;
    let atlas = Atlas::new(summary.scene.as_ref(), &summary.sites, &summary.sources);
    let mut page =
        Page::new("Where to put the sensors", &[verdict(outcome), omissions(comparisons)].concat());
    overview(&mut page, outcome, comparisons, atlas.as_ref());
    if let Some(study) = &comparisons.alarms {
        let trade_off = comparisons.trade_off.as_ref().and_then(|found| found.as_ref().ok());
        leaks::sections(&mut page, outcome, study, trade_off);
    }
    questions::goals(&mut page, design);
    if let Some(Ok(other)) = &comparisons.for_parameters {
        questions::whole_parameters(&mut page, outcome, other, atlas.as_ref());
    }
    weather::scenarios(&mut page, outcome);
    if let (Some(rose), Some(Ok(steady))) = (&summary.rose, &comparisons.prevailing) {
        weather::prevailing(&mut page, design, rose, steady, atlas.as_ref());
    }
    uncertainty(&mut page, operators, &comparisons.posterior_std, atlas.as_ref());
    questions::nuisances(&mut page, design);
    if let Some(Ok(rival)) = &comparisons.rival {
        let pair = match design.options.criterion {
            Criterion::Marginal => [design, rival],
            Criterion::Classical => [rival, design],
        };
        ignoring(&mut page, operators, pair, atlas.as_ref());
    }
    if !design.sensors().is_empty() {
        add_losses(&mut page, &summary.sites, design, &comparisons.losses);
    }
    page
}

fn omissions(comparisons: &Comparisons) -> Vec<String> {
    let failures = [
        ("Φ against the number of sensors", comparisons.growth.as_ref().err()),
        (
            "The trade-off with detection",
            comparisons.trade_off.as_ref().and_then(|found| found.as_ref().err()),
        ),
        ("The other criterion's design", comparisons.rival.as_ref().and_then(|rival| rival.as_ref().err())),
        (
            "The design for the whole",
            comparisons.for_parameters.as_ref().and_then(|substitute| substitute.as_ref().err()),
        ),
        (
            "The design for the prevailing wind",
            comparisons.prevailing.as_ref().and_then(|substitute| substitute.as_ref().err()),
        ),
    ];
    let sentence = |(what, error): (&str, Option<&crate::Error>)| {
        Some(format!("{what} is left out, because {}.", error?.finding()))
    };
    failures.into_iter().filter_map(sentence).collect()
}

fn overview(page: &mut Page, outcome: Outcome<'_>, comparisons: &Comparisons, atlas: Option<&Atlas<'_>>) {
    let design = outcome.design;
    let facts = comparisons.growth.as_ref().ok();
    let wind = if outcome.operators.summary.rose.is_some() { "prevailing wind" } else { "wind" };
    let map = |atlas: &Atlas<'_>| {
        atlas
            .map("Chosen sensors")
            .large()
            .plume(comparisons.mean_plume.as_ref())
            .wind(wind)
            .sensors(design.sensors())
            .fixed(design.fixed())
            .draw("sensors")
    };
    let mut figures = atlas.map(map).unwrap_or_default();
    figures.extend(facts.map(|facts| growth(facts, design).draw("phi-by-count")));
    let mut text = format!(
        "Chosen for its {} by the {} method, under the {} criterion. Φ is the variance that remains, summed over the \
         {}; smaller is better. No design can pass the bound.",
        design.options.functional().name(),
        design.options.method.name(),
        design.options.criterion.name(),
        if design.goals().is_empty() { "primary parameters" } else { "weighted goals" }
    );
    let summary = &outcome.operators.summary;
    if outcome.check.is_none() && (summary.scene.is_some() || !summary.sources.is_empty()) {
        let finer = if summary.scene.is_some() { "a finer mesh and shorter steps" } else { "shorter steps" };
        text += &format!(" Φ has not been checked against {finer}; the flag --check does that.");
    }
    if outcome.operators.field().is_some_and(|field| field.sampled().is_some()) {
        text += " The figures below are all fitted to the samples; only the first sentence above is from held-out ones.";
    }
    if let Some(sample) = facts.and_then(|facts| facts.sample) {
        text += &format!(" The random designs come from a random sample of {sample} candidates.");
    }
    if let Some(error) = design.compression_error().filter(|&error| error > 0.0) {
        text += &format!(
            " Faint parts of the readings were dropped, which can have moved Φ by at most {} of its value.",
            rounded(error, 2)
        );
    }
    page.section("The design", &text, figures);
}

fn growth(facts: &Growth, design: &Design) -> Chart {
    // The information was minimised as its negative.
    let (sign, title, quantity, bound) = match design.information() {
        Some(_) => (-1.0, "Information against the number of sensors", "nats", "upper bound"),
        None => (1.0, "Φ against the number of sensors", "Φ", "lower bound"),
    };
    let signed = |&(count, value): &(f64, f64)| (count, sign * value);
    let mut chart = Chart::new(title, "sensors", quantity);
    chart.band(
        "random designs, 5% to 95%",
        GREY,
        &Vec::from_iter(facts.random.iter().map(|r| [r[0], sign * r[1], sign * r[3]])),
    );
    chart.add("their median", Style::Faint, INK, facts.random.iter().map(|r| (r[0], sign * r[2])));
    chart.add("greedy", Style::Line, ORANGE, facts.greedy.iter().map(signed));
    let most_gained = -facts.greedy.last().map_or(0.0, |point| point.1);
    let is_useful =
        |&(_, bound): &(f64, f64)| design.information().is_none() || is_useful_ceiling(bound, most_gained);
    chart.add(bound, Style::Dashed, GREEN, facts.bounds.iter().map(signed).filter(is_useful));
    chart.add(
        "this design",
        Style::Mark,
        BLUE,
        [(design.sensors().len() as f64, design.information().unwrap_or(design.phi()))],
    );
    let [low, high] = extent(facts.greedy.iter().map(|point| point.1));
    chart.log[1] = low > 0.0 && high > 10.0 * low;
    chart
}

fn uncertainty(
    page: &mut Page,
    operators: &Operators,
    posterior_std: &Result<Vec<f64>>,
    atlas: Option<&Atlas<'_>>,
) {
    let heading = "What remains uncertain";
    let posterior = match posterior_std {
        Ok(posterior) => posterior,
        Err(error) => {
            return page.section(heading, &format!("This is left out, because {error}."), Vec::new());
        }
    };
    let prior: Vec<f64> = operators.summary.prior_variance.iter().map(|variance| variance.sqrt()).collect();
    let mut figures = Vec::new();
    let mut shared = Vec::new();
    let mut start = 0;
    let primaries = &operators.summary.primaries;
    for (index, primary) in primaries.iter().enumerate() {
        let coefficients = start..start + primary.size;
        start = coefficients.end;
        if shares_a_figure(primary.axis, primary.size, primaries.len()) {
            let [before, after] = [&prior, posterior]
                .map(|std| [0.0, std[coefficients.clone()].iter().sum::<f64>() / coefficients.len() as f64]);
            shared.push(Row { name: primary.name.clone(), before, after, estimate: None });
            continue;
        }
        let curves = [
            Curve::new("prior", &prior[coefficients.clone()], Style::Dashed, GREY),
            Curve::new("posterior", &posterior[coefficients], Style::Line, BLUE),
        ];
        let name = format!("std-{}", file_stem(index, &primary.name));
        let title = format!("Uncertainty of “{}”", primary.name);
        figures.extend(compare(&name, &title, "standard deviation", primary.axis, &curves, atlas));
    }
    figures.extend(
        (!shared.is_empty()).then(|| {
            ranges::draw("std", "Uncertainty of each parameter", "mean standard deviation", &shared)
        }),
    );
    page.section(
        heading,
        "The standard deviation before and after measuring. It \
         does not depend on what the sensors will read.",
        figures,
    );
}

fn ignoring(
    page: &mut Page,
    operators: &Operators,
    [marginal, classical]: [&Design; 2],
    atlas: Option<&Atlas<'_>>,
) {
    let best = marginal.phi();
    let promised = classical.phi();
    let real = classical.phi_marginal();
    let against = against(real, best);
    let text = format!(
        "A classical design takes {} as known. It promises Φ = {}, but delivers \
         {}: {against} the design that allows for the uncertainty.",
        quoted(&operators.summary.secondaries),
        rounded(promised, 5),
        rounded(real, 5)
    );
    let rows = [
        ("classical, as promised", promised, GREY),
        ("classical, in truth", real, VERMILION),
        ("marginal", best, BLUE),
    ];
    let mut figures = vec![bars(
        "cost-of-ignoring",
        "Φ of the two designs",
        "Φ",
        &rows.map(|(label, phi, colour)| (label.into(), phi, colour)),
    )];
    figures.extend(atlas.iter().flat_map(|atlas| {
        atlas.map("The classical design").sensors(classical.sensors()).draw("classical-sensors")
    }));
    page.section("What ignoring the secondary uncertainty would cost", &text, figures);
}

fn add_losses(page: &mut Page, sites: &Sites, design: &Design, losses: &[f64]) {
    let mut ranked: Vec<_> = design
        .sensors()
        .iter()
        .zip(losses)
        .map(|(&sensor, &loss)| (sites.label(sensor), loss, BLUE))
        .collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranked.truncate(SHOWN_SENSOR_BARS);
    let text = format!(
        "The loss of sensor {} would hurt most: Φ would rise by {}.",
        ranked[0].0,
        percent(share(ranked[0].1, design.phi()))
    );
    let title = if losses.len() > SHOWN_SENSOR_BARS {
        format!("The {SHOWN_SENSOR_BARS} most needed sensors")
    } else {
        "Sensors, most needed first".into()
    };
    page.section(
        "What the loss of each sensor would cost",
        &text,
        vec![bars("sensor-loss", &title, "rise in Φ without it", &ranked)],
    );
    let (mut header, mut rows) = sensor_table(sites, design, |value| rounded(value, 7), str::to_string);
    header.push("rise in Φ without it");
    rows.iter_mut().zip(losses).for_each(|(row, &loss)| row.push(rounded(loss, 4)));
    page.table(&header, &rows);
}
