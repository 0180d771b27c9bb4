use super::data_space::DataSpace;
use super::held::Store;
use super::{Operators, Plan};
use crate::linalg::Dense;
use crate::testing::{
    CPU, Textbook, assert_refused, assert_same, assert_survives_damage, random_matrices, random_transport,
    reference,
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
    crate::io::npz::write(&path, None, |file| file.array("format", &[], &[3i64])).unwrap();
    assert_refused(Operators::load(&path), &["format 3", "later"]);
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
