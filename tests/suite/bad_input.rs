//! Bad input gives exit status 2 and says where and what.

use super::{Workspace, data};

#[test]
fn a_faulty_file_is_named() {
    let cases: [(&str, &str, &str, &[&str]); 10] = [
        ("problem.toml", "mesh.msh", "absent.msh", &["absent.msh"]),
        ("problem.toml", "final_time", "finaltime", &["problem.toml", "line 9", "`final_time`"]),
        ("problem.toml", "noise = 0.25", "noise = -0.25", &["problem.toml", "noise is -0.25"]),
        ("problem.toml", "0.99]]", "1.5]]", &["[0.95, 1.5]", "outside the time span"]),
        ("problem.toml", "steps = 32", "steps = 1000000000", &["1000000000 steps", "limit"]),
        (
            "candidates.csv",
            "x,y\n",
            "x,y\n1.000000001,0.5\n0.3,0.3\n",
            &["candidates.csv", "line 3", "row 1", "outside"],
        ),
        ("mesh.msh", "$Nodes\n287", "$Nodes\n1000000000", &["mesh.msh", "1000000000", "limit"]),
        ("mesh.msh", "\n13 3.1249999999999994e-01", "\n13 0.25", &["mesh.msh", "degenerate"]),
        ("weights.csv", "\n1,1", "\n1,-1", &["weights.csv", "line 2"]),
        ("weights.csv", "\n1,1", "\n1,inf", &["weights.csv", "line 2"]),
    ];
    for (file, old, new, parts) in cases {
        let workspace = Workspace::with(&data("small"));
        workspace.edit(file, old, new);
        workspace.assert_refused("evaluate problem.toml --weights weights.csv --backend cpu --json", parts);
    }
}

#[test]
fn a_faulty_request_is_named() {
    let workspace = Workspace::with(&data("small"));
    let cases: [(&str, &[&str]); 10] = [
        ("precompute problem.toml --out problem.toml", &["no .npz file"]),
        ("design absent.toml", &["absent.toml"]),
        ("design mesh.msh", &["is a mesh"]),
        ("design problem.toml --sensors 34", &["34 sensors", "33 candidates"]),
        ("design problem.toml --sensors 0", &["at least one"]),
        ("design problem.toml --method exhaustive --sensors 16", &["1166803110 designs"]),
        ("design problem.toml --method l0 --budget 3", &["l0 cannot honour a budget"]),
        ("design problem.toml --fixed 33", &["--fixed", "no candidate 33"]),
        ("design problem.toml --noise 0", &["--noise"]),
        ("simulate problem.toml --out sim --truth leak=1", &["--truth", "source, initial_state"]),
    ];
    cases.iter().for_each(|(arguments, parts)| {
        workspace.assert_refused(&format!("{arguments} --backend cpu"), parts)
    });
}

#[test]
fn a_number_that_is_also_a_name_must_be_settled() {
    let workspace = Workspace::with(&data("small"));
    workspace.write("candidates.csv", "id,x,y\n1,0.6,0.4\n2,0.55,0.3\n");
    let command = "design problem.toml --sensors 1 --backend cpu --fixed";
    workspace.assert_refused(&format!("{command} 1"), &["index:1", "name:1"]);
    for (label, sensor) in [("index:1", 1), ("name:1", 0), ("2", 1)] {
        assert_eq!(workspace.json(&format!("{command} {label}"))["sensors"][0], sensor);
    }
}

#[test]
fn faulty_readings_are_named() {
    let workspace = Workspace::with(&data("small"));
    for (rows, part) in [("99,50", "99"), ("3,51", "line 2"), ("4,high", "high")] {
        workspace.write("readings.csv", format!("sensor,value\n3,50\n{rows}\n"));
        workspace.assert_refused(
            "infer problem.toml --data readings.csv --backend cpu",
            &["readings.csv", "line 3", part],
        );
    }
}
