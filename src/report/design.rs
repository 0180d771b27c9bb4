//! The report on a design.

use super::chart::{Chart, Style, bars};
use super::facts::{Growth, posterior_std, rival};
use super::map::Atlas;
use super::page::Page;
use super::svg::{BLUE, GREEN, GREY, INK, ORANGE, VERMILION, extent};
use super::{Curve, compare, file_stem};
use crate::criterion::Criterion;
use crate::design::{DEFAULT_SENSORS, Design, DesignOptions, Method};
use crate::error::Result;
use crate::operators::Operators;
use crate::sites::Sites;
use crate::words::{counted, listed, percent, rounded};

const SHOWN_LOSSES: usize = 30;

/// A part's share of a whole that may be zero.
fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

/// The result in plain words.
pub(crate) fn verdict(operators: &Operators, design: &Design, options: &DesignOptions) -> Vec<String> {
    let (summary, count) = (&operators.summary, design.sensors().len());
    let quoted = |name: &String| format!("“{name}”");
    let (prior, phi) = (operators.prior_trace(), design.phi());
    let mut sentences = vec![format!(
        "With {} of {}, the variance of {} falls by {}, from {} to Φ = {}.",
        count,
        counted(operators.candidates(), "candidate"),
        listed(summary.primaries.iter().map(|primary| quoted(&primary.name))),
        percent(share(prior - phi, prior)),
        rounded(prior, 6),
        rounded(phi, 6)
    )];
    if share(prior - phi, prior) < 1e-9 {
        let advice = if count == 0 {
            "No sensor is worth the penalty; lower gamma."
        } else {
            "These sensors see nothing of it, so the choice means nothing; \
             check the windows, the positions and the noise."
        };
        return [sentences, vec![advice.into()]].concat();
    }
    if options.criterion == Criterion::Classical && !summary.secondaries.is_empty() {
        let secondaries = listed(summary.secondaries.iter().map(quoted));
        sentences.push(format!(
            "That takes {secondaries} as known. With that uncertainty, Φ is {}.",
            rounded(design.phi_marginal(), 6)
        ));
    }
    let constraints = options.constraints(&summary.constraints);
    let rivals = match (options.sensors, constraints.budget, constraints.min_distance) {
        (None, Some(_), _) => "design within the budget".into(),
        (None, None, Some(_)) if count < DEFAULT_SENSORS => "allowed design".into(),
        _ => format!("{count}-sensor design"),
    };
    if options.method == Method::Exhaustive {
        sentences.push(format!("No {rivals} is better: all were tried."));
    } else if let Some(bound) = design.lower_bound() {
        // Rounded up, so that the sentence stays true.
        let gap = (1e4 * share(phi - bound, phi)).ceil().max(1.0) / 100.0;
        sentences.push(format!("No {rivals} can be more than {gap}% better (Φ ≥ {}).", rounded(bound, 6)));
    }
    sentences
}

/// The chosen sensors with all that is known of them. `number` and `text` format the cells.
pub(crate) fn sensor_table(
    sites: &Sites,
    sensors: &[usize],
    number: fn(f64) -> String,
    text: fn(&str) -> String,
) -> (Vec<&'static str>, Vec<Vec<String>>) {
    let mut header = vec!["index"];
    header.extend(sites.names.as_ref().map(|_| "name"));
    header.extend(&["x", "y", "z"][..sites.dimension]);
    header.push("noise");
    header.extend(sites.cost.as_ref().map(|_| "cost"));
    let row = |&sensor: &usize| {
        let mut row = vec![sensor.to_string()];
        row.extend(sites.names.as_ref().map(|names| text(&names[sensor])));
        row.extend((0..sites.dimension).map(|k| number(sites.positions[sensor][k])));
        row.push(number(sites.noise[sensor]));
        row.extend(sites.cost.as_ref().map(|cost| number(cost[sensor])));
        row
    };
    (header, sensors.iter().map(row).collect())
}

pub(crate) fn page(operators: &Operators, design: &Design, options: &DesignOptions) -> Result<Page> {
    let (summary, is_empty) = (&operators.summary, design.sensors().is_empty());
    // Other designs can ask more of the arithmetic than this one, and must not cost it its report.
    let mut omitted = Vec::new();
    let mut omit = |what: &str, error: crate::Error| {
        omitted.push(format!("{what} is left out, because {}.", error.finding()))
    };
    let curve = Growth::of(operators, design, options)
        .map_err(|error| omit("Φ against the number of sensors", error))
        .ok();
    let other = (!summary.secondaries.is_empty() && !is_empty).then(|| rival(operators, design, options));
    let other =
        other.and_then(|other| other.map_err(|error| omit("The other criterion's design", error)).ok());
    let atlas = Atlas::new(summary.scene.as_ref(), &summary.sites, &summary.sources);
    let mut page =
        Page::new("Where to put the sensors", &[verdict(operators, design, options), omitted].concat());

    let mut figures = atlas
        .iter()
        .flat_map(|atlas| atlas.map("Chosen sensors").wind().sensors(design.sensors()).draw("sensors"))
        .collect::<Vec<_>>();
    figures.extend(curve.map(|curve| growth(&curve, design).draw("phi-by-count")));
    let text = format!(
        "Chosen by the {} method under the {} criterion. Φ is the variance that remains, summed over the primary parameters; \
         smaller is better. No design can go below the bound.",
        options.method.name(),
        options.criterion.name()
    );
    page.section("The design", &text, figures);
    uncertainty(&mut page, operators, design, options, atlas.as_ref());
    if let Some(other) = &other {
        let (marginal, classical) =
            if options.criterion == Criterion::Marginal { (design, other) } else { (other, design) };
        ignoring(&mut page, operators, [marginal, classical], atlas.as_ref());
    }
    if !is_empty {
        losses(
            &mut page,
            &summary.sites,
            design,
            &operators.objective(options.criterion, &crate::Backend::cpu()).losses(design.sensors())?,
        );
    }
    Ok(page)
}

fn growth(facts: &Growth, design: &Design) -> Chart {
    let mut chart = Chart::new("Φ against the number of sensors", "sensors", "Φ");
    chart.band(
        "random designs, 5% to 95%",
        GREY,
        &facts.random.iter().map(|r| [r[0], r[1], r[3]]).collect::<Vec<_>>(),
    );
    chart.add("their median", Style::Faint, INK, facts.random.iter().map(|r| (r[0], r[2])));
    chart.add("greedy", Style::Line, ORANGE, facts.greedy.iter().copied());
    chart.add("lower bound", Style::Dashed, GREEN, facts.bounds.iter().copied());
    chart.add("this design", Style::Mark, BLUE, [(design.sensors().len() as f64, design.phi())]);
    let [low, high] = extent(facts.greedy.iter().map(|point| point.1));
    chart.log[1] = high > 10.0 * low;
    chart
}

fn uncertainty(
    page: &mut Page,
    operators: &Operators,
    design: &Design,
    options: &DesignOptions,
    atlas: Option<&Atlas<'_>>,
) {
    let heading = "What remains uncertain";
    let posterior = match posterior_std(operators, design.sensors(), options.criterion) {
        Ok(posterior) => posterior,
        Err(error) => {
            return page.section(heading, &format!("This is left out, because {error}."), Vec::new());
        }
    };
    let prior: Vec<f64> = operators.summary.prior_variance.iter().map(|variance| variance.sqrt()).collect();
    let (mut figures, mut start) = (Vec::new(), 0);
    for (index, primary) in operators.summary.primaries.iter().enumerate() {
        let own = start..start + primary.size;
        let curves = [
            Curve::new("prior", &prior[own.clone()], Style::Dashed, GREY),
            Curve::new("posterior", &posterior[own], Style::Line, BLUE),
        ];
        let (name, title) = (
            format!("std-{}", file_stem(index, &primary.name)),
            format!("Uncertainty of “{}”", primary.name),
        );
        figures.extend(compare(&name, &title, "standard deviation", primary.axis, &curves, atlas));
        start += primary.size;
    }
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
    let (best, promised, real) = (marginal.phi(), classical.phi(), classical.phi_marginal());
    let against = match share(real - best, best) {
        0.0 => "the same as".into(),
        more if more > 0.0 => format!("{} more than", percent(more)),
        less => format!("{} less than", percent(-less)),
    };
    let text = format!(
        "A classical design takes {} as known. It promises Φ = {}, but delivers \
         {}: {against} the design that allows for the uncertainty.",
        listed(operators.summary.secondaries.iter().map(|name| format!("“{name}”"))),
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

fn losses(page: &mut Page, sites: &Sites, design: &Design, losses: &[f64]) {
    let mut ranked: Vec<_> = design
        .sensors()
        .iter()
        .zip(losses)
        .map(|(&sensor, &loss)| (sites.label(sensor), loss, BLUE))
        .collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranked.truncate(SHOWN_LOSSES);
    let text = format!(
        "The loss of sensor {} would hurt most: Φ would rise by {}.",
        ranked[0].0,
        percent(share(ranked[0].1, design.phi()))
    );
    let title = if losses.len() > SHOWN_LOSSES {
        format!("The {SHOWN_LOSSES} most needed sensors")
    } else {
        "Sensors, most needed first".into()
    };
    page.section(
        "What the loss of each sensor would cost",
        &text,
        vec![bars("sensor-loss", &title, "rise in Φ without it", &ranked)],
    );
    let (mut header, mut rows) =
        sensor_table(sites, design.sensors(), |value| rounded(value, 7), str::to_string);
    header.push("rise in Φ without it");
    rows.iter_mut().zip(losses).for_each(|(row, &loss)| row.push(rounded(loss, 4)));
    page.table(&header, &rows);
}
