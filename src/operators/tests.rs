use super::data_space::DataSpace;
use super::held::Store;
use super::{Operators, Plan, Readings};
use crate::linalg::Dense;
use crate::testing::{
    CPU, Textbook, all_plans, assert_refused, assert_same, assert_survives_damage, edited, erring,
    random_matrices, random_scenarios, random_transport, random_transport_with, reference,
};
use crate::{Backend, Criterion, DesignOptions, Role};

impl Operators {
    pub(crate) fn data_space(&self) -> &DataSpace {
        let Store::DataSpace(space) = &self.held[0].store else { panic!("{self:?} is in another form") };
        space
    }
}

fn assert_identical(a: &Operators, b: &Operators) {
    assert!(a.data_space() == b.data_space());
}

/// The paper's Algorithm 1, with the adjoints M⁻¹Fᵀ and the covariance operators Σ M that it uses.
#[test]
fn operators_match_the_papers_first_algorithm() {
    for seed in 0..8 {
        let problem = random_transport(seed);
        let (book, operators) =
            (Textbook::new(&problem), Operators::compute(&problem, &Backend::cpu()).unwrap());
        let n = book.map.nrows();
        let (mut c, mut d) = (Dense::zeros(n, n), Dense::zeros(n, n));
        for (unknown, span) in problem.unknowns.iter().zip(&book.spans) {
            let root = unknown.prior.times_inner_root(&Dense::identity(span.len(), span.len()));
            let (mass, map) = (&root * root.transpose(), book.map.columns(span.start, span.len()));
            let operator = book.covariance.view((span.start, span.start), mass.shape()) * &mass;
            let a = &operator * mass.try_inverse().unwrap() * map.transpose();
            c += map * &a;
            if unknown.role == Role::Primary {
                d += map * operator * a;
            }
        }
        assert_same(&(&operators.data_space().c_primary + &operators.data_space().c_secondary), &c, 1e-11);
        assert_same(&(&operators.data_space().h * operators.data_space().h.transpose()), &d, 1e-11);
    }
}

#[test]
fn results_repeat_bit_for_bit_at_any_thread_count_and_on_disk() {
    for problem in [reference("initial_state"), reference("room_3d"), random_matrices(0, 300, 1, 20)] {
        let on_threads = |threads: usize, memory: usize| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let operators =
                    Operators::compute_within(&problem, Plan::PLAIN, &Backend::cpu(), memory).unwrap();
                let design = operators.design(&DesignOptions::new().sensors(6), &Backend::cpu()).unwrap();
                (
                    operators,
                    (design.sensors().to_vec(), design.phi(), design.lower_bound(), design.evaluations()),
                )
            })
        };
        let one = on_threads(1, usize::MAX);
        for other in [on_threads(3, 0), on_threads(7, usize::MAX)] {
            assert_identical(&one.0, &other.0);
            assert_eq!(one.1, other.1);
        }
    }
}

#[test]
fn a_saved_file_opens_whole_and_a_damaged_one_is_refused() {
    let (folder, operators) =
        (tempfile::tempdir().unwrap(), Operators::compute(&random_transport(2), &Backend::cpu()).unwrap());
    let path = folder.path().join("operators.npz");
    operators.save(&path).unwrap();
    let phi = |operators: &Operators| operators.objective(Criterion::Marginal, &CPU).phi(&[0, 4]).unwrap();
    let (loaded, bytes) = (Operators::load(&path).unwrap(), std::fs::read(&path).unwrap());
    assert_identical(&loaded, &operators);
    assert_eq!(loaded.summary.sites, operators.summary.sites);
    assert_eq!(loaded.summary.scene.unwrap().velocity, operators.summary.scene.as_ref().unwrap().velocity);

    let load = |bytes: &[u8]| std::fs::write(&path, bytes).map(|()| Operators::load(&path)).unwrap();
    assert_survives_damage(&bytes, load, |loaded| assert_eq!(phi(loaded), phi(&operators)));
    crate::io::npz::write(&path, None, |file| file.array("format", &[], &[4i64])).unwrap();
    assert_refused(Operators::load(&path), &["format 4", "later"]);
}

#[test]
fn a_failed_write_leaves_the_earlier_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("operators.npz");
    std::fs::write(&path, "earlier").unwrap();
    let failing = crate::io::npz::write(&path, None, |file| {
        file.matrix("H", &Dense::zeros(200, 200)).and(Err(std::io::ErrorKind::StorageFull.into()))
    });
    assert_eq!(failing.unwrap_err().kind(), crate::ErrorKind::Output);
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "earlier");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn every_form_repeats_at_any_thread_count_and_survives_its_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("operators.npz");
    let logging = random_transport_with(0, "grid = [6, 6], every = 0.05, offset = 0.3, noise_length = 0.1");
    for problem in [logging, random_scenarios(2, 9, 5, 4), erring(random_transport(1))] {
        for plan in all_plans(&problem) {
            let design = |operators: &Operators| {
                let design = operators.design(&DesignOptions::new().sensors(3), &CPU).unwrap();
                (design.sensors().to_vec(), design.phi_by_scenario().to_vec(), design.lower_bound())
            };
            let on_threads = |threads: usize| {
                rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                    let operators = Operators::compute_as(&problem, plan, &CPU).unwrap();
                    operators.save_compact(&path).unwrap();
                    design(&operators)
                })
            };
            assert_eq!(on_threads(1), on_threads(5));
            assert_eq!(on_threads(2), design(&Operators::load(&path).unwrap()));
        }
    }
}

#[test]
fn a_damaged_file_of_format_2_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("operators.npz");
    let problem = random_transport_with(0, "grid = [2, 2], every = 0.25, offset = 0.3, noise_length = 0.1");
    let phi = |operators: &Operators| operators.objective(Criterion::Marginal, &CPU).phi(&[0, 3]).unwrap();
    for plan in all_plans(&problem).into_iter().skip(3) {
        let operators = Operators::compute_as(&problem, plan, &CPU).unwrap();
        let expected = phi(&operators);
        operators.save_compact(&path).unwrap();
        let load = |bytes: &[u8]| std::fs::write(&path, bytes).map(|()| Operators::load(&path)).unwrap();
        assert_survives_damage(&std::fs::read(&path).unwrap(), load, |loaded| {
            assert_eq!(phi(loaded), expected)
        });
    }
}

#[test]
fn the_form_follows_the_cost_and_a_file_keeps_format_1_where_it_always_had_it() {
    let candidates = "file = \"candidates.csv\"";
    let windows = "windows = [[0.95, 0.99]]";
    let known =
        ("role = \"secondary\"\nprior = { mean = 50.0, epsilon = 0.0045, alpha = 0.22 }", "value = 0");
    type Edits<'a> = &'a [(&'a str, &'a str)];
    let cases: [(Edits<'_>, Plan, bool); 4] = [
        (&[], Plan::PLAIN, true),
        (&[(windows, "every = 0.01")], Plan::Cheaper, false),
        (&[(candidates, "grid = [60, 60]")], Plan::OnDemand, true),
        (&[(candidates, "grid = [300, 300]"), known], Plan::ByInput(Readings::All), false),
    ];
    for (edits, plan, is_plain_on_file) in cases {
        let problem = edited("small", edits).unwrap();
        assert_eq!(Plan::cheapest(&problem), plan);
        assert_eq!(Plan::for_a_file(&problem) == Plan::PLAIN, is_plain_on_file);
    }

    let operators = Operators::compute(&random_matrices(0, 1600, 1, 5), &CPU).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let [plain, compact] = ["plain.npz", "compact.npz"].map(|name| folder.path().join(name));
    operators.save(&plain).unwrap();
    operators.save_compact(&compact).unwrap();
    let forms = [plain, compact].map(|path| Operators::load(path).unwrap().held[0].form_name());
    assert_eq!(forms, ["data space", "parameter space"]);
}
