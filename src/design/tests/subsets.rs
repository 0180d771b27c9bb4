//! Every score, crossed with tails, spares, floors and constraints, against all subsets.

use crate::base::random::{Generator, generator, subset};
use crate::linalg::dot;
use crate::objective::binary;
use crate::score::{Challenge, Score, Until};
use crate::testing::{CPU, assert_refused, random_record, with_files};
use crate::{Criterion, DesignOptions, Functional, Group, Method, Operators, Problem};
use rand::RngExt;

/// What a set of sensors loses in each scenario or event. A set is a number, with a bit for each sensor.
struct Losses {
    weights: Vec<f64>,
    of_set: Vec<Vec<f64>>,
}

impl Losses {
    fn new(candidates: usize, weights: Vec<f64>, of: impl Fn(&[usize]) -> Vec<f64>) -> Self {
        let total: f64 = weights.iter().sum();
        let weights = weights.iter().map(|weight| weight / total).collect();
        Self { weights, of_set: (0..1 << candidates).map(|set| of(&members(set))).collect() }
    }

    /// The impacts and the misses of a table, in which infinity is no detection.
    fn of_table(weights: &[f64], undetected: &[f64], impacts: &[Vec<f64>]) -> [Self; 2] {
        let least = |event: usize, sensors: &[usize]| {
            sensors.iter().map(|&j| impacts[event][j]).fold(f64::INFINITY, f64::min)
        };
        let with = |loss: &dyn Fn(usize, f64) -> f64| {
            Self::new(impacts[0].len(), weights.into(), |sensors| {
                (0..weights.len()).map(|event| loss(event, least(event, sensors))).collect()
            })
        };
        [with(&|event, least| least.min(undetected[event])), with(&|_, least| f64::from(least.is_infinite()))]
    }

    fn mean(&self, set: usize) -> f64 {
        dot(&self.weights, &self.of_set[set])
    }

    /// By Rockafellar and Uryasev's formula, which needs no sorting.
    fn tail(&self, set: usize, share: Option<f64>) -> f64 {
        let weighted = || self.of_set[set].iter().zip(&self.weights).filter(|(_, weight)| **weight > 0.0);
        let excess =
            |level: f64| weighted().map(|(loss, weight)| weight * (loss - level).max(0.0)).sum::<f64>();
        match share {
            None => self.mean(set),
            Some(0.0) => weighted().map(|(&loss, _)| loss).fold(f64::MIN, f64::max),
            Some(share) => {
                weighted().map(|(&level, _)| level + excess(level) / share).fold(f64::MAX, f64::min)
            }
        }
    }

    fn risk(&self, set: usize, tail: Option<f64>, spare: usize) -> f64 {
        let after_loss = members(set)
            .into_iter()
            .filter(|_| spare > 0)
            .map(|lost| self.risk(set ^ 1 << lost, tail, spare - 1));
        after_loss.reduce(f64::max).unwrap_or_else(|| self.tail(set, tail))
    }
}

fn members(set: usize) -> Vec<usize> {
    (0..16).filter(|bit| set >> bit & 1 == 1).collect()
}

fn set_of(sensors: &[usize]) -> usize {
    sensors.iter().map(|sensor| 1 << sensor).sum()
}

struct Case {
    problem: Problem,
    scores: Vec<(Functional, Losses)>,
}

fn random_sites(generator: &mut Generator, count: usize, has_costs: bool) -> String {
    let row = |j: usize| {
        let [x, y] = [0; 2].map(|_| generator.random_range(-50.0..50.0));
        let cost = if has_costs { f64::from(generator.random_range(2..9)) / 4.0 } else { 1.0 };
        format!("s{j},{x},{y},2,{cost}\n")
    };
    format!("name,x,y,z,cost\n{}", (0..count).map(row).collect::<String>())
}

/// Every other one has whole numbers, and so many ties.
fn random_table(seed: u64, candidates: usize, events: usize) -> Case {
    let mut generator = generator(seed, 0);
    let sites = random_sites(&mut generator, candidates, !seed.is_multiple_of(3));
    let mut draw = |most: f64| {
        Some(generator.random_range(0.0..most))
            .map(|x| if seed.is_multiple_of(2) { x.round() } else { x })
            .unwrap()
    };
    let weights = Vec::from_iter((0..events).map(|event| draw(3.0) + f64::from(event == 0)));
    let undetected = Vec::from_iter((0..events).map(|_| 4.0 + draw(4.0)));
    let mut row = |&most: &f64| {
        Vec::from_iter(
            (0..candidates).map(|_| Some(draw(20.0)).filter(|&x| x <= most).unwrap_or(f64::INFINITY)),
        )
    };
    let impacts = Vec::from_iter(undetected.iter().map(&mut row));
    let mut rows = "event,sensor,impact\n".to_string();
    let mut listed = "event,undetected,weight\n".to_string();
    for event in 0..events {
        listed += &format!("e{event},{},{}\n", undetected[event], weights[event]);
        let detections = impacts[event].iter().enumerate().filter(|(_, impact)| impact.is_finite());
        rows.extend(detections.map(|(j, impact)| format!("e{event},s{j},{impact}\n")));
    }
    let text = "impacts = { file = 'impacts.csv', events = 'events.csv' }\nsensors.file = 'sites.csv'";
    let problem =
        with_files(text, &[("impacts.csv", &rows), ("events.csv", &listed), ("sites.csv", &sites)]).unwrap();
    let scores = [Functional::Impact, Functional::Detection].into_iter().zip(Losses::of_table(
        &weights,
        &undetected,
        &impacts,
    ));
    Case { problem, scores: scores.collect() }
}

/// Its alarms come from the predictions of each leak alone.
fn random_pad(seed: u64, candidates: usize) -> Case {
    let text = "
        velocity = { series = 'met.csv', episodes = 5 }
        transport = { model = 'plume', stability = 'C', meander = 15, scale = 1500, final_time = 3, steps = 3 }
        source = [{ center = [-15, 0, 2], width = 1, prior = { sigma = 0.3, length = inf } },
                  { center = [10, 15, 2], width = 1, prior = { sigma = 0.2, length = inf } }]
        background.prior = { mean = 2, sigma = 0.3, length = inf }
        sensors = { file = 'sites.csv', noise = 0.4, every = 1 }
        detection = { rate = [0.3, 0.8], threshold = 0.8, readings = 2 }";
    let sites = random_sites(&mut generator(seed, 0), candidates, !seed.is_multiple_of(3));
    let problem = with_files(text, &[("sites.csv", &sites), ("met.csv", &random_record(seed, 40))]).unwrap();
    let mut times = Vec::new();
    for (scenario, source, rate) in itertools::iproduct!(0..5, 0..2, [0.3, 0.8]) {
        let values = Vec::from_iter((0..3).map(|parameter| vec![rate * f64::from(parameter == source)]));
        let readings =
            problem.scenario(&format!("index:{scenario}")).unwrap().predict(&values, &CPU).unwrap();
        let alarm = |readings: &[f64]| {
            (0..3).filter(|&k| readings[k] >= 0.8).nth(1).map_or(f64::INFINITY, |k| k as f64 + 1.0)
        };
        times.push(Vec::from_iter(readings.chunks(3).map(alarm)));
    }
    let mut scores = Vec::from_iter(
        [Functional::Time, Functional::Detection]
            .into_iter()
            .zip(Losses::of_table(&[1.0; 20], &[3.0; 20], &times)),
    );
    let operators = Operators::compute(&problem, &CPU).unwrap();
    for functional in [Functional::Variance, Functional::Information] {
        let objective = operators.objective_for(functional, Criterion::Marginal, &CPU).unwrap();
        scores.push((
            functional,
            Losses::new(candidates, vec![1.0; 5], |sensors| {
                objective.phi_by_scenario(&binary(sensors)).unwrap()
            }),
        ));
    }
    Case { problem, scores }
}

impl Case {
    fn losses(&self, functional: Functional) -> Option<&Losses> {
        self.scores.iter().find(|(listed, _)| *listed == functional).map(|(_, losses)| losses)
    }

    fn cost(&self, set: usize) -> f64 {
        members(set).iter().map(|&sensor| self.problem.sites.cost(sensor)).sum()
    }

    fn random_constraints(&self, generator: &mut Generator) -> DesignOptions {
        let candidates = self.problem.candidates();
        let group = |generator: &mut Generator| {
            let size = generator.random_range(2..6);
            let group = Group::new(subset(generator, candidates, size));
            if generator.random_bool(0.5) {
                group.at_least(generator.random_range(1..3))
            } else {
                group.at_most(generator.random_range(0..3))
            }
        };
        DesignOptions {
            sensors: generator.random_bool(0.6).then(|| generator.random_range(3..6)),
            budget: generator.random_bool(0.4).then(|| generator.random_range(3.0..7.0)),
            min_distance: generator.random_bool(0.3).then(|| generator.random_range(10.0..35.0)),
            fixed: generator.random_bool(0.2).then(|| subset(generator, candidates, 1)),
            forbidden: generator.random_bool(0.2).then(|| subset(generator, candidates, 2)),
            groups: generator
                .random_bool(0.5)
                .then(|| (0..generator.random_range(1..4)).map(|_| group(generator)).collect()),
            ..DesignOptions::new().bound(true)
        }
    }

    /// A floor is some share of what all candidates achieve.
    fn random_request(&self, generator: &mut Generator) -> DesignOptions {
        let all = (1 << self.problem.candidates()) - 1;
        let mut floor = |functional: Functional| {
            let losses = self.losses(functional).filter(|_| generator.random_bool(0.3))?;
            Some(generator.random_range(0.4..1.02) * (1.0 - losses.mean(all) / losses.mean(0)))
                .filter(|share| (1e-9..=1.0).contains(share))
        };
        DesignOptions {
            detect: floor(Functional::Detection),
            reduce: floor(Functional::Variance),
            objective: Some(self.scores[generator.random_range(0..self.scores.len())].0),
            tail: [None, None, Some(0.0), Some(0.3)][generator.random_range(0..4)],
            spare: [0, 0, 1, 2][generator.random_range(0..4)],
            ..self.random_constraints(generator)
        }
    }

    /// Written without the rules, so that it can judge them.
    fn allows(&self, options: &DesignOptions, set: usize) -> bool {
        let sensors = members(set);
        let keeps = |group: &Group| {
            (group.at_least..=group.at_most).contains(&((set & set_of(&group.members)).count_ones() as usize))
        };
        let falls_by = |functional: Functional, share: Option<f64>| {
            share
                .zip(self.losses(functional))
                .is_none_or(|(share, losses)| losses.mean(set) <= (1.0 - share + 1e-12) * losses.mean(0))
        };
        super::is_allowed(&self.problem, options, &sensors)
            && options.groups.iter().flatten().all(keeps)
            && falls_by(Functional::Detection, options.detect)
            && falls_by(Functional::Variance, options.reduce)
    }

    /// The sets among which the best is wanted.
    fn rivals(&self, options: &DesignOptions) -> Vec<usize> {
        let mut sets =
            Vec::from_iter((1..1 << self.problem.candidates()).filter(|&set| self.allows(options, set)));
        if options.has_floors() && options.sensors.is_none() && options.budget.is_none() {
            sets.retain(|set| set.count_ones() as usize > options.spare);
            let least = sets.iter().map(|&set| self.cost(set)).fold(f64::MAX, f64::min);
            sets.retain(|&set| self.cost(set) == least);
        }
        sets
    }
}

/// Returns how many requests could be met, and how many of those exchange solved without a proof.
fn assert_matches_all_subsets(case: &Case, seed: u64, requests: usize) -> [usize; 2] {
    let operators = Operators::compute(&case.problem, &CPU).unwrap();
    let mut generator = generator(seed, 1);
    let mut tally = [0; 2];
    for _ in 0..requests {
        let options = case.random_request(&mut generator);
        let losses = case.losses(options.functional()).unwrap();
        let risk = |set: usize| losses.risk(set, options.tail, options.spare);
        let rivals = case.rivals(&options);
        let Some(best) = rivals.iter().map(|&set| risk(set)).reduce(f64::min) else {
            assert_refused(operators.design(&options, &CPU), &[]);
            continue;
        };
        if case.problem.validate(&options).is_err_and(|error| error.to_string().contains("leaves none")) {
            assert!(rivals.iter().all(|set| set.count_ones() as usize <= options.spare));
            continue;
        }
        let rounding = 1e-8 * (1.0 + best.abs());
        let searches = [
            (Method::Exhaustive, 0.0),
            (Method::Exchange, 60.0),
            (Method::Exchange, 0.0),
            (Method::Greedy, 0.0),
        ];
        for (method, seconds) in searches {
            let context = format!("seed {seed}, {method:?} for {seconds} s: {options:?}");
            let must_prove = method == Method::Exhaustive || seconds > 0.0;
            let design = match operators.design(&options.clone().method(method).time_limit(seconds), &CPU) {
                Err(error) if !must_prove && error.to_string().contains("was found to meet") => continue,
                design => design.expect(&context),
            };
            let set = set_of(design.sensors());
            let is_best = rivals.contains(&set) && risk(set) <= best + rounding;
            assert!(
                case.allows(&options, set) && (design.score() - risk(set)).abs() <= rounding,
                "{context}"
            );
            assert!(!rivals.contains(&set) || design.score_bound().unwrap() <= best + rounding, "{context}");
            assert!((is_best || !design.optimal()) && (design.optimal() || !must_prove), "{context}");
            tally[1] += usize::from(is_best && (method, seconds) == (Method::Exchange, 0.0));
        }
        tally[0] += 1;
    }
    tally
}

fn assert_mostly_solved(tallies: impl Iterator<Item = [usize; 2]>, fewest: usize) {
    let [met, solved] = tallies.fold([0; 2], |sums, tally| [sums[0] + tally[0], sums[1] + tally[1]]);
    assert!(met >= fewest && solved >= met * 95 / 100, "{solved} of {met}");
}

#[test]
fn designs_for_tables_match_all_subsets() {
    assert_mostly_solved(
        (0..40).map(|seed| assert_matches_all_subsets(&random_table(seed, 10, 16), seed, 25)),
        600,
    );
}

#[test]
fn designs_for_leaks_match_all_subsets() {
    assert_mostly_solved((0..12).map(|seed| assert_matches_all_subsets(&random_pad(seed, 9), seed, 25)), 150);
}

#[test]
fn branch_and_bound_finds_the_optimum_from_any_start() {
    let mut improved = 0;
    for seed in 0..24 {
        let case = random_table(seed, 14, 30);
        let impacts = &case.problem.impacts.as_ref().unwrap().table;
        let mut generator = generator(seed, 2);
        for (table, (_, losses)) in
            [impacts.clone(), impacts.misses()].iter().zip(&case.scores).cycle().take(20)
        {
            let options = case.random_constraints(&mut generator);
            let Ok(rules) = options.check(&case.problem.sites, &case.problem.constraints) else {
                assert!(case.rivals(&options).is_empty(), "seed {seed}: {options:?}");
                continue;
            };
            let best = case.rivals(&options).iter().map(|&set| losses.mean(set)).fold(f64::MAX, f64::min);
            let start = &rules.witness;
            let until = Until { deadline: None, stop: CPU.stop() };
            let challenge =
                Challenge { start, to_beat: losses.mean(set_of(start)), any_will_do: false, until };
            let proof = table.prove(&rules, challenge).unwrap().unwrap();
            improved += usize::from(proof.better.is_some());
            let set = set_of(proof.better.as_ref().unwrap_or(start));
            let is_best = |mean: f64| (mean - best).abs() <= 1e-9;
            assert!(
                case.allows(&options, set) && is_best(losses.mean(set)) && is_best(proof.lower_bound),
                "seed {seed}: {options:?}"
            );
        }
    }
    assert!(improved > 250, "{improved}");
}
