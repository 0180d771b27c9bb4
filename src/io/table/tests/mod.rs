mod described;
mod weather;

use super::samples::Samples;
use super::*;
use crate::base::error::Result;
use crate::io::testing::{assert_refused, assert_survives_damage, utf16};
use crate::io::text::decode;

fn sites(text: &str) -> Result<CandidateTable> {
    sites_in(text, Some(2))
}

fn sites_in(text: &str, dimension: Option<usize>) -> Result<CandidateTable> {
    candidates::parse(text, &Table::default(), Expected { dimension, ..Expected::default() })
}

fn series(text: &str) -> Result<Series> {
    series::parse(text, &Table::default())
}

fn names(text: &str) -> Vec<String> {
    sites(text).unwrap().names.unwrap()
}

fn readings(text: &str, names: &[&str], windows: usize) -> Result<Vec<(usize, usize, Option<f64>)>> {
    let names: Vec<_> = names.iter().map(|name| name.to_string()).collect();
    let rows = readings::parse(text, &Table::default(), 3, (!names.is_empty()).then_some(&names), windows)?;
    Ok(rows.iter().map(|row| (row.sensor, row.window, row.value)).collect())
}

const LAYOUTS: [&str; 32] = [
    "0.5,-1.25\n2,3",
    "x,y\n0.5,-1.25\n2,3\n",
    "Y [m], X (m)\n-1.25, 0.5\n3, 2",
    "x_m,y/m,z,remark\n0.5,-1.25,7,\"a, b; c\"\n2,3,7",
    "x [m] y [m]\n  0.5   -1.25  \n2\t3",
    "x\ty\n0,5\t-1,25\n2\t3",
    "x,\ty\n0.5,\t-1.25\n2,\t3",
    "name\t\tx\ty\nA\t\t0.5\t-1.25\nLongname\t0.2e1\t3",
    "0,5;-1,25\n2;3",
    "0,5 -1,25\n2 3",
    "x,y\n\"0,5\",\"-1,25\"\n\"2\",\"3\"",
    "sep=;\nx;y;;\n;;;\n0,5;-1,25;;\n2;3;;\n;;;",
    ";;\n;x;y\n;0,5;-1,25\n;2;3",
    "Survey of 2024, north\nExported,5,March\n\nx,y\n0.5,-1.25\n# remark\n\n2,3",
    "Sensor x and y positions\nx y\n0.5 -1.25\n2 3",
    "Site\nx;y\n0,5;-1,25\n2;3",
    "Possible sites\n0.5,-1.25\n2,3",
    "# y x\n-1.25 0.5\n3 2",
    "# y x\n-1.25,0.5\n3,2",
    "# columns: y, x\n# in metres\n-1.25,0.5\n3,2",
    "# sensor positions\n0.5 -1.25 # by the door\n2 3",
    "#,x,y\n1,0.5,-1.25\n2,2,3",
    "x,y\n5.0D-1,\u{2212}1.25 # by the door\n+2.,3e0",
    "x,y\n[m],[m]\n0.5,-1.25\n2,3",
    "x,y\n0.5,-1.25\nx,y\n2,3",
    "x,y\n#9,9\n0.5,-1.25\n2,3",
    ",x,y\n0,0.5,-1.25\n1,2,3",
    ",0,1\n0,0.5,-1.25\n1,2.0,3.0",
    "0.5 -1.25 0\n2 3 0",
    "Gate 1,0.5,-1.25\nGate 2,2,3",
    "Points:0,Points:1,Points:2\n0.5,-1.25,0\n2,3,0",
    "| x | y |\n|---|---|\n| 0.5 | -1.25 |\n| 2 | 3 |",
];

#[test]
fn every_layout_gives_the_same_positions() {
    for text in LAYOUTS {
        let positions = sites(text).map(|table| table.positions).map_err(|error| error.to_string());
        assert_eq!(positions, Ok(vec![[0.5, -1.25, 0.0], [2.0, 3.0, 0.0]]), "{text:?}");
    }
}

#[test]
fn a_file_is_decoded_and_named_in_errors() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sites.csv");
    let text = "\u{feff}Cost\tID\tName\tx\ty\tNoise\r\n\r\n0\t7\tCafé\t1\t2\t\r\n2,5\t8\tB\t3\t4\t0,1\r\n";
    std::fs::write(&path, utf16(text, u16::to_le_bytes)).unwrap();
    let expected = CandidateTable {
        threshold: None,
        ends: Vec::new(),
        lines: vec![3, 4],
        dimension: 2,
        positions: vec![[1.0, 2.0, 0.0], [3.0, 4.0, 0.0]],
        names: Some(vec!["Café".into(), "B".into()]),
        noise: Some(vec![None, Some(0.1)]),
        offset: None,
        noise_length: None,
        cost: Some(vec![0.0, 2.5]),
        placing: super::place::Placing::Lengths(None),
        notes: vec!["these columns are ignored: \"ID\"".into()],
    };
    assert_eq!(
        read_candidates(
            &path.as_path().into(),
            super::Expected { dimension: None, has_noise: true, ..Default::default() }
        )
        .unwrap(),
        expected
    );
    assert_refused(
        read_candidates(
            &path.as_path().into(),
            super::Expected { dimension: Some(3), has_noise: true, ..Default::default() },
        ),
        &["sites.csv: line 1", "no column z"],
    );
}

#[test]
fn a_mistyped_first_row_is_not_a_title() {
    for first in
        ["0.5,O.25", "abc,0.25", "O.5,O.25", "0.5", "0.5;0.25", "0.5 0.25", "n/a,n/a", "#N/A,1", ",1"]
    {
        assert_refused(sites(&format!("{first}\n2.5,3\n4,5.5")), &["line 1"]);
        assert_refused(sites(&format!("x,y\n{first}\n2.5,3\n4,5.5")), &["line 2"]);
    }
    assert_refused(series("1.5x\n2\n3"), &["line 1", "\"1.5x\""]);
    assert_refused(sites("1,2\nx,y\n3,4"), &["line 1", "header is on line 2"]);
}

#[test]
fn ambiguous_tables_are_refused() {
    assert_refused(sites("0,1\n0.5,0.25"), &["line 1", "number the columns"]);
    assert_eq!(sites("0,1\n2,3").unwrap().positions.len(), 2);
    assert_refused(sites("x,y,Nosie\n1,2,3"), &["Nosie", "misspelling of noise"]);
    assert_refused(sites("1,0.5,0.25\n2,0.6,0.35"), &["ambiguous", "header"]);
    assert_refused(sites("x;y\n0,5;1.200"), &["line 2, column 2", "1.2 or 1200"]);
    assert_refused(sites("x,y\n0,5,1,5"), &["line 2", "4 cell(s)", "decimal points"]);
    assert_refused(sites("name,x,y\nA,1,2\n#3,3,4"), &["line 3", "comment or a row"]);
    assert_refused(sites("name,x,y\nA,1,2\nTotal,1,2"), &["line 3", "totals"]);
    assert_refused(sites("x,X,y\n1,2,3"), &["columns 1 and 2"]);
    assert_refused(sites("lat,lon\n100,2"), &["beyond ±90°", "swapped"]);
}

#[test]
fn grouped_digits_are_read_where_they_are_clear() {
    for text in ["x,y\n0.5,\"1,200\"", "x;y\n0,5;1.200,0", "x;y\n0,5;1\u{a0}200", "x;y\n0.5;1'200.0"] {
        assert_eq!(sites(text).unwrap().positions, [[0.5, 1200.0, 0.0]], "{text:?}");
    }
    assert_eq!(sites("x;y\n1,125;2").unwrap().positions, [[1.125, 2.0, 0.0]]);
}

#[test]
fn names_are_kept_as_written() {
    assert_eq!(
        names("name,x,y\n'=1+1,1,2\n<script>,1,2\n007,1,2\n't Hof,1,2"),
        ["=1+1", "<script>", "007", "'t Hof"]
    );
    assert_eq!(names("site,x,y\n\"#1, \"\"a\"\"\nb\",1,2\nMast #3,1,2"), ["#1, \"a\"\nb", "Mast #3"]);
    assert_eq!(names("name,x,y\n\"A,1,2\n\"B\",1,2\nsite,1,2"), ["\"A", "B", "site"]);
    assert_eq!(names("1 2 \"North gate\"\n3 4 Roof"), ["North gate", "Roof"]);
    assert_eq!(sites("name,x,y\n\"a\nb\",1,2\nc,1,2").unwrap().lines, [2, 4]);
}

#[test]
fn positions_are_optional_without_a_mesh() {
    let table = sites_in("name\nNorth gate 1\nRoof 2", None).unwrap();
    assert_eq!((table.dimension, table.positions.len()), (0, 0));
    assert_eq!(table.names.unwrap(), ["North gate 1", "Roof 2"]);
    assert_eq!(sites_in("x,cost\n1,2", None).unwrap().dimension, 1);
    assert_refused(sites_in("x,z\n1,2", None), &["no column y"]);
}

#[test]
fn noise_and_cost_are_checked() {
    assert_refused(sites("x,y,noise\n1,2,0"), &["line 2, column 3", "not positive"]);
    assert_refused(sites("x,y,cost\n1,2,-1"), &["line 2, column 3", "negative"]);
    assert_refused(sites("x,y,cost\n1,2"), &["line 2, column 3", "empty"]);
}

#[test]
fn samples_come_with_or_without_positions() {
    let velocity = |text| samples::parse(text, &Table::default(), 2, Quantity::Velocity);
    let expected = Samples {
        positions: vec![[1.0, 2.0, 0.0]],
        values: vec![[3.0, 4.0, 0.0]],
        notes: Vec::new(),
        unit: None,
    };
    for text in [
        "1 2 3 4",
        "1 2 0 3 4 0",
        "u (m/s),v (m/s),x,y\n3,4,1,2",
        "\"U:0\",\"U:1\",\"U:2\",\"p\",\"Points:0\",\"Points:1\",\"Points:2\"\n3,4,0,9,1,2,0",
        "Point ID,Points_0,Points_1,Points_2,U_0,U_1,U_2\n0,1,2,0,3,4,0",
    ] {
        let found = velocity(text).unwrap();
        assert_eq!((&found.positions, &found.values), (&expected.positions, &expected.values), "{text:?}");
    }
    assert_eq!(velocity("uy,ux\n4,3").unwrap(), Samples { positions: vec![], ..expected });
    assert_refused(velocity("x,y\n1,2"), &["no column vx"]);
    assert_refused(velocity("x,vx,vy\n1,2,3"), &["no column y"]);
    for text in ["1.5\n2", "1,5\n2", "c\n1.5\n2", "x,y,z,Concentration\n0,0,0,1.5\n1,1,1,2"] {
        let values = samples::parse(text, &Table::default(), 3, Quantity::Scalar).unwrap().values;
        assert_eq!(values, [[1.5, 0.0, 0.0], [2.0, 0.0, 0.0]], "{text:?}");
    }
}

#[test]
fn series_are_ordered_by_time_or_index() {
    let timed = Series { times: Some(vec![0.0, 0.5]), values: vec![1.5, 2.0] };
    for text in ["time,value\n0,1.5\n0.5,2", "rate;t [s]\n2;0,5\n1,5;0", "0 1.5\n0.5 2"] {
        assert_eq!(series(text).unwrap(), timed, "{text:?}");
    }
    for text in ["1.5\n2", "value\n1,5\n2", "index,value\n1,2\n0,1.5", ",value\n0,1.5\n1,2"] {
        assert_eq!(series(text).unwrap(), Series { times: None, ..timed.clone() }, "{text:?}");
    }
    assert_refused(series("1,5\n2,5"), &["line 1", "one number or two"]);
    assert_refused(series("0,1.5\n1,2.5"), &["ambiguous", "index,value"]);
    assert_refused(series("t,value\n1,2\n1,3"), &["line 3", "line 2"]);
    assert_refused(series("index,value\n0,2\n2,3"), &["line 3", "index 2 follows 0"]);
}

#[test]
fn weights_are_rows_or_one_column() {
    for text in [
        "1,0.5,0",
        "s10,s11,s12\n1,0.5,0",
        "0,1,2\n1,0.5,0",
        "design,0,1,2\nbest,1,0.5,0",
        "design,a,b,c\n7,1,0.5,0",
        "best 1 0.5 0",
        "1,0.5,0,best",
        "1\n0.5\n0",
        "1\n0,5\n0",
        "sensor,weight\n0,1\n1,0.5\n2,0",
    ] {
        assert_eq!(weights::parse(text, 3, &[]).unwrap(), [[1.0, 0.5, 0.0]], "{text:?}");
    }
    assert_eq!(weights::parse("1,0\n0,1", 2, &[]).unwrap(), [[1.0, 0.0], [0.0, 1.0]]);
    assert_refused(weights::parse("1,0,0\n1,-1,0", 3, &[]), &["line 2, column 2", "negative"]);
    assert_refused(weights::parse("1,0,inf", 3, &[]), &["line 1, column 3", "finite"]);
    assert_refused(weights::parse("1,0,0,1", 3, &[]), &["line 1, column 4", "4 weights", "3 candidates"]);
    assert_refused(weights::parse("1\n0", 3, &[]), &["2 weights", "3 candidates"]);
}

#[test]
fn names_count_before_the_order_of_rows_and_columns() {
    let names = ["A".to_string(), "B".to_string()];
    assert_eq!(weights::parse("B,A\n1,0", 2, &names).unwrap(), [[0.0, 1.0]]);
    let noise = |text| readings::parse_noise(text, &Table::default(), 2, Some(&names));
    for text in
        ["name,noise\nB,5\nA,0.5", "index;value\n1;5\n0;0,5", "sensor,sigma\n1,5\n0,0.5", "B 5\nA 0.5"]
    {
        assert_eq!(noise(text).unwrap(), Some(vec![0.5, 5.0]), "{text}");
    }
    assert_eq!(noise("noise\n0.5\n5").unwrap(), None);
    assert_refused(noise("name,noise\nB,5"), &["candidate 0"]);
    assert_refused(sites("x,y,noise (%)\n1,2,5"), &["percentage"]);
}

#[test]
fn readings_name_sensors_by_index_or_name() {
    let expected = [(2, 1, Some(0.5)), (0, 0, None)];
    for text in
        ["sensor,window,value\n2,1,0.5\n0,0,", "2.0,1.0,0.5\n0,0,", "Value;Sensor;Window\n0,5;'=C;1\n;A;0"]
    {
        assert_eq!(readings(text, &["A", "B", "=C"], 2).unwrap(), expected, "{text:?}");
    }
    assert_eq!(readings("sensor,value\nGate 1,2", &["A", "Gate 1", "C"], 1).unwrap(), [(1, 0, Some(2.0))]);
    assert_refused(readings("sensor,value\n0,1", &[], 2), &["no column window"]);
    assert_refused(readings("sensor,value\n3,1", &[], 1), &["line 2", "no sensor \"3\"", "0 to 2"]);
    assert_refused(readings("0,2,1", &[], 2), &["line 1", "no window \"2\""]);
    assert_refused(readings("1,0.5\n0,1\nB,2", &["A", "B", "C"], 1), &["line 3", "line 1"]);
    assert_refused(readings("sensor,value\n0,high", &[], 1), &["line 2", "\"high\"", "empty"]);
}

#[test]
fn numeric_names_need_a_header_that_settles_them() {
    let sensor = |text| readings(text, &["1", "2", "3"], 1).map(|rows| rows[0].0);
    assert_refused(sensor("sensor,value\n1,5"), &["ambiguous", "candidate 0 or 1"]);
    assert_eq!(sensor("name,value\n1,5").unwrap(), 0);
    assert_eq!(sensor("index,value\n1,5").unwrap(), 1);
    assert_eq!(sensor("sensor,name,value\n1,2,5").unwrap(), 1);
}

#[test]
fn damaged_tables_give_valid_values_or_an_input_error() {
    let are_finite = |values: &[f64]| values.iter().all(|value| value.is_finite());
    for text in LAYOUTS {
        assert_survives_damage(
            text.as_bytes(),
            |bytes| sites(&decode(bytes)?),
            |table| {
                assert!(
                    table.positions.len() == table.lines.len() && are_finite(table.positions.as_flattened())
                );
            },
        );
    }
    for text in ["x,y,vx,vy\n1,2,3,4\n5,6,7,8", "1 2 0 3 4 0\n5 6 0 7 8 0"] {
        let parse = |bytes: &[u8]| samples::parse(&decode(bytes)?, &Table::default(), 2, Quantity::Velocity);
        assert_survives_damage(text.as_bytes(), parse, |samples| {
            assert!(are_finite(samples.values.as_flattened()))
        });
    }
    assert_survives_damage(
        b"t;value\n0;1,5\n1;2\n2;3",
        |bytes| series(&decode(bytes)?),
        |series| {
            assert!(
                are_finite(&series.values)
                    && series.times.iter().all(|times| times.is_sorted_by(|a, b| a < b))
            );
        },
    );
    assert_survives_damage(
        b"id,a,b\nfirst,1,0\nnext,0.5,1",
        |bytes| weights::parse(&decode(bytes)?, 2, &[]),
        |designs| {
            assert!(
                designs.iter().all(|design| design.len() == 2 && design.iter().all(|&weight| weight >= 0.0))
            );
        },
    );
    let parse = |bytes: &[u8]| readings(&decode(bytes)?, &["A", "B", "1"], 2);
    assert_survives_damage(b"sensor,window,value\nA,0,1.5\n2,1,\n0,1,3", parse, |rows| {
        assert!(rows.iter().all(|&(sensor, window, _)| sensor < 3 && window < 2));
    });
}
