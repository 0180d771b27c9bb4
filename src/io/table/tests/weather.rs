//! Wind records, roses, logs and tables of sources.

use super::super::met::{self, MetRecord};
use super::super::rose::{self, RoseTable};
use super::super::{Listening, Months, Table, log, sources};
use crate::base::error::Result;
use crate::testing::{assert_close, assert_refused, assert_survives_damage};

/// 2 m/s from the west, then 3 from the south, then 1 from the east, ten minutes apart.
const USUAL_WINDS: [f64; 6] = [2.0, 0.0, 0.0, 3.0, -1.0, 0.0];

fn parse_met(text: &str) -> Result<MetRecord> {
    met::parse(text, &Table::default(), Months::Joined)
}

fn parse_rose(text: &str) -> Result<RoseTable> {
    rose::parse(text, &Table::default())
}

#[track_caller]
fn assert_usual(text: &str, note: Option<&str>) {
    let record = parse_met(text).unwrap_or_else(|error| panic!("{text}: {error}"));
    let times = Vec::from_iter(record.times.iter().map(|time| time - record.times[0]));
    assert_eq!(times, [0.0, 600.0, 1200.0], "{text}");
    let winds =
        Vec::from_iter(record.observations.iter().flat_map(|observation| observation.unwrap().velocity));
    assert_close(&winds, &USUAL_WINDS, 2e-3);
    let said = record.notes.concat() + &record.understood.sentences().concat();
    assert!(note.is_none_or(|part| said.contains(part)), "{text}: {said}");
}

#[test]
fn dates_read_in_their_usual_spellings() {
    let spellings = [
        ["2024-01-31 23:50:00", "2024-02-01 00:00:00", "2024-02-01 00:10:00"],
        ["2024-01-31T23:50Z", "2024-02-01T01:00+01:00", "2024-01-31T19:10:00.000-0500"],
        ["31.01.2024 23:50", "31.01.2024 24:00", "01.02.2024 00:10"],
        ["1/31/2024 11:50 PM", "2/1/2024 12:00 AM", "2/1/2024 12:10 AM"],
        ["1/31/24 11:50 p", "2/1/24 12:00 a", "2/1/24 12:10 a"],
        ["31/01/24 23:50", "01/02/24 00:00", "01/02/24 00:10"],
        ["03/04/2024 23:50", "04/04/2024 00:00", "04/04/2024 00:10"],
        ["31-Jan-2024 23:50", "01-Feb-2024 00:00", "01-Feb-2024 00:10"],
        ["202401312350", "202402010000", "202402010010"],
        ["23:50", "00:00", "00:10"],
        ["45322.9930556", "45323.0", "45323.0069444"],
        ["1706745000", "1706745600", "1706746200"],
    ];
    for [a, b, c] in spellings {
        assert_usual(&format!("time,speed,direction\n{a},2,270\n{b},3,180\n{c},1,90\n"), None);
    }
}

#[test]
fn records_read_as_stations_write_them() {
    let records = [
        (
            "Site 7\n\nDate;Time;Wind Speed (m/s);Wind Direction \
             (°)\n31.01.2024;10:00;2,0;W\n31.01.2024;10:10;3,0;S\n31.01.2024;10:20;1,0;E\n",
            None,
        ),
        (
            "#YY  MM DD hh mm WDIR WSPD GST\n#yr  mo dy hr mn degT m/s  m/s\n2024 01 31 10 \
             20  90 1.0 9.0\n2024 01 31 10 10 180 3.0 9.0\n2024 01 31 10 00 270 2.0 9.0\n",
            Some("sorted"),
        ),
        (
            "date,ws,wd\n2024-01-31 10:00,2,west\n2024-01-31 10:10,3,South\n2024-01-31 \
             10:10,3,South\n2024-01-31 10:20,1,E\n",
            Some("left out 1 row"),
        ),
        (
            "\"TOA5\",\"mast\"\n\"TIMESTAMP\",\"RECORD\",\"WS_ms_Avg\",\"WS_ms_Max\",\"WindDir\"\n\"TS\",\"RN\",\"meters/second\",\"\",\"degrees\"\n\"2024-01-31 10:00:00\",0,2,5,270\n\"2024-01-31 10:10:00\",1,3,5,180\n\"2024-01-31 10:20:00\",2,1,5,90\n",
            None,
        ),
        (
            "station,valid,drct,sknt\nX,2024-01-31 10:00,270,3.888\nX,2024-01-31 \
             10:10,180,5.832\nX,2024-01-31 10:20,90,1.944\n",
            Some("knots"),
        ),
        ("time [min]\tspeed [km/h]\tdirection\n0\t7.2\t270\n10\t10.8\t180\n20\t3.6\t90\n", Some("km/h")),
        ("Speeds in mph\ntime,speed,direction\n0,4.474,270\n600,6.711,180\n1200,2.237,90\n", Some("mph")),
        ("time,wind_speed_kts,wind_dir\n0,3.888,-90\n600,5.832,180\n1200,1.944,90\n", Some("knots")),
        ("time,speed,direction_to\n0,2,90\n600,3,0\n1200,1,270\n", Some("to")),
        ("T,VX,VY\n0,2,0\n600,0,3\n1200,-1,0\n", None),
    ];
    records.iter().for_each(|(text, note)| assert_usual(text, *note));
}

#[test]
fn calms_are_still_air_and_codes_are_gaps() {
    let rows = ["0,0", "calm,", "1.5,VRB", "-9999,270", "2,999", "99.0,10", "NaN,10", "2,", "M,M", "4,360"];
    let text: String = rows.iter().enumerate().map(|(time, row)| format!("{time},{row}\n")).collect();
    let record = parse_met(&format!("time,speed,direction\n{text}")).unwrap();
    let speeds = Vec::from_iter(
        record.observations.iter().map(|observation| observation.map_or(-1.0, |wind| wind.velocity[1].abs())),
    );
    assert_eq!(speeds, [0.0, 0.0, 0.0, -1.0, -1.0, -1.0, -1.0, -1.0, -1.0, 4.0]);
    assert!(record.notes.concat().contains("no data in 6 of 10 rows"));
}

#[test]
fn a_record_that_cannot_be_understood_is_refused_with_the_cause() {
    let cases: [(&str, &[&str]); 8] = [
        ("0,2,270\n1,2,270\n", &["no header names"]),
        ("speed,direction\n2,270\n", &["time"]),
        ("time,speed (Bft),direction\n0,2,270\n", &["unit of speed"]),
        ("time,speed,direction\n0,2,400\n", &["line 2", "no direction"]),
        ("time,ws_10m,ws_50m,wd\n0,2,3,40\n", &["could both be"]),
        ("time,speed,direction\n2024-01-31 10:00,2,40\n2024-13-31 10:00,2,40\n", &["line 3", "no date"]),
        ("date,speed,direction\n2024-01-31,2,40\n2024-01-31,3,40\n2024-01-31,4,40\n", &["another wind"]),
        ("time,speed,direction,stability\n0,2,40,X\n", &["stability class"]),
    ];
    cases.iter().for_each(|(text, parts)| assert_refused(parse_met(text), parts));
}

#[test]
fn a_rose_has_a_wind_and_a_frequency_in_each_row() {
    let rose = parse_rose("Direction;Speed (kt);Frequency\nW;3,888;60%\nN;5;0%\nS;5,832;30 %\nE;1,944;10\n")
        .unwrap();
    assert_close(&Vec::from_iter(rose.rows.iter().flat_map(|row| row.0.velocity)), &USUAL_WINDS, 2e-3);
    assert_eq!(Vec::from_iter(rose.rows.iter().map(|row| row.1)), [60.0, 30.0, 10.0]);
    assert_refused(parse_rose("direction,speed\n0,1\n"), &["frequency"]);
}

#[test]
fn damaged_tables_give_a_value_or_an_input_error() {
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let record =
        "Date,Time,speed (kt),wd,stability\n1/31/2024,11:50 PM,2,NW,C\n2/1/2024,00:10+01:00,3,10,D\n";
    assert_survives_damage(
        record.as_bytes(),
        |bytes| parse_met(&text(bytes)),
        |found| assert!(found.times.is_sorted()),
    );
    let rose = b"direction,speed,frequency\nN,2,30%\n90,3,70%\n";
    assert_survives_damage(rose, |bytes| parse_rose(&text(bytes)), |found| assert!(found.rows[0].1 > 0.0));
    let leaks = b"name,x,y,z,sigma,length\na,1,2,3,0.5,inf\nb,4,5,6,,9\n";
    assert_survives_damage(
        leaks,
        |bytes| sources::parse(&text(bytes), &Table::default(), 3),
        |found| assert!(found.rows.iter().all(|source| source.center.len() == 3)),
    );
    let listening = Listening { candidates: 2, names: None, has_one_window: false, wind: None };
    assert_survives_damage(
        b"timestamp,0,1\n2024-01-31 10:00,1.5,\n2024-01-31 10:01,NaN,2\n",
        |bytes| log::parse(&text(bytes), &Table::default(), &listening),
        |found| assert!(found.iter().all(|log| log.values(0, &[log.clock.times.len() - 1]).len() == 1)),
    );
}
