use super::Problem;
use crate::io::vtu_writer;
use crate::testing::{
    assert_close, assert_refused, assert_survives_damage, box_mesh, data, edited, reference,
};

#[test]
fn mistakes_name_their_place_and_a_remedy() {
    let cases: [(&str, &str, &[&str]); 21] = [
        ("diffusion", "difusion", &["line 8", "did you mean `diffusion`"]),
        ("[sensors]", "[sensor]", &["did you mean `sensors`"]),
        ("\"primary\"", "\"primry\"", &["did you mean `primary`"]),
        ("[[source]]", "[source]", &["double brackets"]),
        ("noise = 0.25", "noise = 0,25", &["with a point"]),
        ("noise = 0.25", "noise = .25", &["both sides"]),
        ("noise = 0.25", "noise = nan", &["noise is NaN"]),
        ("noise = 0.25", "noise = 1\nNoise = 2", &["twice"]),
        ("noise = 0.25", "", &["no noise"]),
        ("\"mesh.msh\"", "“mesh.msh”", &["straight quotes"]),
        ("\"mesh.msh\"", "\"data\\mesh.msh\"", &["forward slashes"]),
        ("steps = 32", "steps = 1e9", &["1000000000 steps", "limit"]),
        ("steps = 32", "steps = 2.5", &["whole number"]),
        ("steps = 32", "", &["`steps` is missing"]),
        ("[0.5, 0.35]", "[0,5, 0,35]", &["center has 4 numbers"]),
        ("[0.5, 0.35]", "[50, 35]", &["no node is near"]),
        ("[[0.95, 0.99]]", "[[0.99, 0.95]]", &["ends before"]),
        ("role = \"primary\"", "role = \"secondary\"", &["no parameter is primary"]),
        ("[mesh]", "format = 2\n[mesh]", &["later moed"]),
        ("[mesh]", "format = 'one'\n[mesh]", &["line 1", "write format = 1"]),
        ("[mesh]", "format = 0\n[mesh]", &["write format = 1"]),
    ];
    cases.iter().for_each(|(old, new, parts)| assert_refused(edited("small", &[(old, new)]), parts));
}

#[test]
fn letter_case_and_windows_paths_read_like_the_clean_file() {
    let edits = [
        ("[mesh]", "Format = \"1\"\n[Mesh]"),
        ("noise", "NOISE"),
        ("\"primary\"", "\"Primary\""),
        ("\"mesh.msh\"", r"'..\small\mesh.msh'"),
        ("32", "3.2e1"),
        ("\"velocity.csv\"", r#""..\format_1/../small/velocity.csv""#),
    ];
    assert_eq!(edited("small", &edits).unwrap().fingerprint(), reference("small").fingerprint());
}

#[test]
fn the_fingerprint_follows_all_that_the_sweeps_depend_on() {
    let edits = [
        ("0.01", "0.011"),
        ("32", "33"),
        ("steps", "decay = 1\nsteps"),
        ("steps", "stabilization = 'supg'\nsteps"),
        ("0.35", "0.36"),
        ("width", "unit_mass = true\nwidth"),
        ("80.0", "81.0"),
        ("0.17", "0.17, smoothness = 2.5"),
        ("0.22", "0.23"),
        ("\"secondary\"", "\"primary\""),
        ("0.95", "0.94"),
        ("file = \"velocity.csv\"", "constant = [0, 0]"),
        ("file = \"candidates.csv\"", "grid = [3, 3]"),
        ("[sensors]", "[[boundary]]\nname = 'left'\nconcentration = 0\n[sensors]"),
    ];
    let all: std::collections::HashSet<_> =
        edits.iter().map(|edit| edited("small", &[*edit]).unwrap().fingerprint()).collect();
    let unchanged = edited("small", &[("noise = 0.25", "noise = 1")]).unwrap().fingerprint();
    assert_eq!(unchanged, reference("small").fingerprint());
    assert!(all.len() == edits.len() && !all.contains(&unchanged));
}

/// Each edit gives a fingerprint of its own.
#[track_caller]
fn assert_all_differ(name: &str, edits: &[(&str, &str)]) {
    let mut seen = std::collections::HashSet::from([reference(name).fingerprint()]);
    for edit in edits {
        assert!(seen.insert(edited(name, &[*edit]).unwrap().fingerprint()), "{edit:?}");
    }
}

#[test]
fn the_fingerprint_follows_a_plume() {
    let edits = [
        ("stability = \"C\"", "stability = \"D\""),
        ("model = \"plume\"", "model = \"plume\"\nmeander = 20"),
        ("1500.0", "1400.0"),
        ("steps = 180", "steps = 360"),
        ("[-11.8, -2.7, 1.5]", "[-11.8, -2.7, 1.6]"),
        ("width = 0.5", "width = 0.6"),
        ("every = 60.0", "every = 120.0"),
        ("episodes = 20", "episodes = 19"),
        ("[sensors]", "[model_error]\nscatter = 0.4\n[sensors]"),
    ];
    assert_all_differ("pad", &edits);
}

#[test]
fn the_fingerprint_follows_the_goals() {
    let edits = [
        ("[5.5, 13.0]", "[5.5, 13.5]"),
        ("[4.0, 6.0]", "[4.0, 5.0]"),
        ("total = \"emissions\"", "total = \"emissions\"\nregion = [[2, 2], [12, 2], [12, 12]]"),
    ];
    assert_all_differ("city", &edits);
}

#[test]
fn the_fingerprint_follows_one_row_of_a_series() {
    let plume = "transport = { model = 'plume', stability = 'C', final_time = 4, steps = 4 }
        source = [{ center = [0.3, 0.5, 1], width = 0.2, prior = { sigma = 1, length = 1.5 } }]";
    let mesh = "mesh = { outline = [[0, 0], [1, 0], [1, 1], [0, 1]], size = 0.2 }
        transport = { diffusion = 0.03, final_time = 4, steps = 4 }
        source = [{ center = [0.3, 0.5], width = 0.2, prior = { sigma = 1, length = 1.5 } }]";
    for (model, sites) in [(plume, "x,y,z\n0.8,0.5,1\n"), (mesh, "x,y\n0.8,0.5\n")] {
        let text =
            format!("velocity.series = 'met.csv'\nsensors = {{ file = 'sites.csv', noise = 0.1 }}\n{model}");
        let with_row = |row: &str| {
            let record = format!("time,speed,direction\n0,1,270\n1,1,260\n{row}\n3,1,250\n4,1,250\n");
            crate::testing::with_files(&text, &[("met.csv", &record), ("sites.csv", sites)])
                .unwrap()
                .fingerprint()
        };
        let [first, same, faster, turned] = ["2,1,240", "2,1.0,240", "2,1.1,240", "2,1,241"].map(with_row);
        assert!(first == same && first != faster && first != turned, "{model}");
    }
}

#[test]
fn the_fingerprint_follows_each_entry_of_the_matrices() {
    use crate::linalg::Dense;
    use crate::{Goal, MatrixProblem, Parameter, Role};
    let fingerprint = |[entry, covariance, inner, goal]: [f64; 4]| {
        let map = Dense::from_row_slice(3, 2, &[1.0, 2.0, 3.0, entry, 5.0, 6.0]);
        let covariance = Dense::from_row_slice(2, 2, &[2.0, covariance, covariance, 2.0]);
        let parameter =
            Parameter::new("m", Role::Primary, map).covariance(covariance).inner_product(vec![1.0, inner]);
        let problem =
            MatrixProblem::new(0.1).parameter(parameter).goal(Goal::new("g").term("m", vec![1.0, goal]));
        problem.build().unwrap().fingerprint()
    };
    assert_eq!(fingerprint([1.0; 4]), fingerprint([1.0; 4]));
    for changed in 0..4 {
        let values = std::array::from_fn(|k| if k == changed { 1.0 + 1e-9 } else { 1.0 });
        assert_ne!(fingerprint(values), fingerprint([1.0; 4]), "{changed}");
    }
}

#[test]
fn damaged_problem_files_give_a_problem_or_an_input_error() {
    let text = std::fs::read(data("small/problem.toml")).unwrap();
    let parse = |bytes: &[u8]| Problem::from_toml(&String::from_utf8_lossy(bytes), data("small"));
    assert_survives_damage(&text, parse, |problem| assert_eq!(problem.candidates(), 33));
}

#[test]
fn warnings_name_an_unresolved_source_and_an_open_inflow() {
    assert!(reference("paper").notes().is_empty());
    let problem = edited(
        "small",
        &[("width = 0.05", "width = 0.02"), ("file = \"velocity.csv\"", "constant = [1, 0]")],
    )
    .unwrap();
    assert!(
        problem.notes()[0].contains("does not resolve \"source\"")
            && problem.notes()[1].contains("wind enters")
    );
    let inside_a_building = edited("small", &[("[0.5, 0.35]", "[0.375, 0.275]")]).unwrap();
    assert!(inside_a_building.notes()[0].contains("outside the mesh"));
}

#[test]
fn velocities_and_means_come_from_files_on_other_points() {
    let (folder, other) = (tempfile::tempdir().unwrap(), box_mesh(&[7, 5]));
    let path = folder.path().join("wind.vtu");
    vtu_writer::write(&path, &other.points, (&other.cells, 3), &[("p", &[0.0; 48])]).unwrap();
    let array = |values: String| {
        format!(
            "<DataArray type='Float64' Name='U' NumberOfComponents='3' format='ascii'>{values}</DataArray>"
        )
    };
    let at_points = array(other.points.iter().map(|p| format!("{} {} 0 ", p[1], -p[0])).collect());
    let on_cells = array("2 1 0 ".repeat(70)).replace("'U'", "'mean'");
    let text = std::fs::read_to_string(&path)
        .unwrap()
        .replace("</PointData>", &format!("{at_points}</PointData><CellData>{on_cells}</CellData>"));
    std::fs::write(&path, text).unwrap();
    std::fs::write(folder.path().join("rate.csv"), "time,value\n0,1\n1,5\n").unwrap();
    std::fs::write(folder.path().join("air.csv"), "x,y,value\n0,0,0\n1,0,1\n0,1,2\n1,1,3\n").unwrap();
    let load = |field: &str| {
        let text = format!(
            "mesh = {{ outline = [[0, 0], [1, 0], [1, 1], [0, 1]], size = 0.2 }}
             velocity = {{ file = 'wind.vtu'{field} }}
             transport = {{ diffusion = 1, final_time = 1, steps = 4 }}
             source = [{{ center = [0.5, 0.5], width = 0.2, prior = {{ mean = 'rate.csv', sigma = 1, length = 1 }} }}]
             initial_state = {{ prior = {{ mean = 'air.csv', epsilon = 1, alpha = 1 }} }}
             sensors = {{ points = [[0.5, 0.5]], noise = 1 }}"
        );
        Problem::from_toml(&text, folder.path())
    };
    assert_refused(load(""), &["wind.vtu", "\"U\", \"mean\""]);
    for (field, is_uniform) in [(", field = 'U'", false), (", field = 'mean'", true)] {
        let problem = load(field).unwrap();
        let physics = &problem.model().transport().unwrap().physics;
        let points = || physics.space.mesh.points.iter();
        let expected = points().flat_map(|p| if is_uniform { [2.0, 1.0, 0.0] } else { [p[1], -p[0], 0.0] });
        assert_close(physics.typical_velocity().as_flattened(), &expected.collect::<Vec<_>>(), 1e-9);
        assert_close(&problem.unknowns[0].mean, &[1.0, 2.0, 3.0, 4.0, 5.0], 1e-15);
        assert_close(
            &problem.unknowns[1].mean,
            &points().map(|p| p[0] + 2.0 * p[1]).collect::<Vec<_>>(),
            1e-9,
        );
    }
}

/// A unit square or cube with these keys under `[sensors]`.
fn with_sensors(case: &str, keys: &str) -> crate::Result<Problem> {
    let text = std::fs::read_to_string(crate::testing::data(case).join("problem.toml")).unwrap();
    let before = text.split("[sensors]").next().unwrap();
    Problem::from_toml(&format!("{before}[sensors]\nnoise = 0.25\n{keys}"), crate::testing::data(case))
}

#[test]
fn every_means_windows_end_to_end_as_far_as_they_fit() {
    let weights = |keys: &str| {
        let problem = with_sensors("small", &format!("grid = [2, 2]\n{keys}")).unwrap();
        problem.model().transport().unwrap().windows().clone()
    };
    crate::testing::assert_same(
        &weights("every = 0.3"),
        &weights("windows = [[0, 0.3], [0.3, 0.6], [0.6, 0.9]]"),
        1e-14,
    );
    assert_eq!(weights("every = 0.1").nrows(), 10);
}

#[test]
fn anywhere_offers_the_nodes_and_a_zone_keeps_those_inside() {
    let all = with_sensors("room_3d", "anywhere = true").unwrap();
    assert_eq!(all.sites.positions, all.model().mesh().unwrap().points);
    let keys = "anywhere = true
        region = [[0, 0], [1, 0], [0, 1], [0, 0]]
        exclude = [[[0, 0], [0.25, 0], [0.25, 0.25], [0, 0.25]]]
        height = [0, 0.3]";
    let is_kept = |&&[x, y, z]: &&[f64; 3]| x + y < 1.0 + 1e-9 && x.max(y) > 0.25 + 1e-9 && z < 0.3 + 1e-9;
    let expected: Vec<_> = all.sites.positions.iter().filter(is_kept).copied().collect();
    assert!(expected.len() > 10);
    assert_eq!(with_sensors("room_3d", keys).unwrap().sites.positions, expected);

    let listed =
        with_sensors("small", "points = [[9, 9], [0.1, 0.1]]\nregion = [[0, 0], [1, 0], [0, 1]]").unwrap();
    assert!(listed.candidates() == 1 && listed.notes().iter().any(|note| note.contains("1 of the 2")));
}

#[test]
fn sensor_keys_that_cannot_be_meant_are_refused() {
    let cases: [(&str, &[&str]); 9] = [
        ("every = 2", &["[sensors]", "longer than final_time"]),
        ("every = 0", &["every", "positive"]),
        ("every = 1e-9", &["every", "limit"]),
        ("every = 0.5\nwindows = [[0, 1]]", &["remove one"]),
        ("grid = [2, 2]", &["one of"]),
        ("height = [0, 1]", &["2D"]),
        ("region = [[0, 0], [1, 1]]", &["three different corners"]),
        ("region = [[0, 0], [1, 1], [1, 0], [0, 1]]", &["crosses itself"]),
        ("region = [[5, 5], [6, 5], [6, 6]]", &["no candidate", "reach from"]),
    ];
    for (keys, parts) in cases {
        assert_refused(with_sensors("small", &format!("anywhere = true\n{keys}")), parts);
    }
}

#[test]
fn a_rate_with_a_unit_is_warned_of_unless_its_scaling_is_stated() {
    let is_warned = |keys: &str| {
        let problem = edited("small", &[("width", &format!("{keys}\nwidth"))]).unwrap();
        problem.notes().iter().any(|note| note.contains("unit_mass = true"))
    };
    assert!(is_warned("unit = 'g/s'"));
    assert!(
        !["", "unit = 'g/s'\nunit_mass = true", "unit = 'g/s'\nunit_mass = false"].into_iter().any(is_warned)
    );
}
