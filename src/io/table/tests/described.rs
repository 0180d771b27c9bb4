//! Descriptions, and the layouts of services.

use super::super::met::{self, MetRecord};
use super::super::{
    Expected, Home, Listening, Months, Table, candidates, log, parse_matrix, readings, rose, with_text,
};
use crate::base::error::Result;
use crate::testing::{assert_close, assert_refused, assert_survives_damage};
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};

/// 2024-01-31 10:00 UTC.
const FIRST_TIME: f64 = 1_706_695_200.0;
const EPW_FILE: &str = "LOCATION,Town, with a comma,-,XYZ,made up,000000,50.0,7.0,-3.5,100.0\nDESIGN CONDITIONS,0\n\
    TYPICAL/EXTREME PERIODS,0\nGROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,\nCOMMENTS 2,\n\
    DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n\
    1999,1,31,23,60,A7,1,1,1,1,0,0,0,0,0,0,0,0,0,0,270,2.0,0\n\
    1999,1,31,24,60,A7,1,1,1,1,0,0,0,0,0,0,0,0,0,0,999,999,0\n\
    1987,2,1,1,60,A7,1,1,1,1,0,0,0,0,0,0,0,0,0,0,180,4.0,0\n";
const SITES: &str = r#"{"type": "FeatureCollection", "features": [
    {"type": "Feature", "properties": {"name": "a", "cost": 2}, "geometry": {"type": "Point", "coordinates": [7, 50.5]}},
    {"type": "Feature", "properties": {"name": "b", "cost": 3}, "geometry": {"type": "Point", "coordinates": [8, 51]}}]}"#;
const LISTENING: Listening<'_> = Listening { candidates: 2, names: None, has_one_window: false, wind: None };

fn table_with_keys(keys: &str) -> Table {
    Table { description: toml::from_str(keys).unwrap(), home: Home::Key("series"), ..Table::default() }
}

fn record(text: &str, keys: &str) -> Result<MetRecord> {
    met::parse(text, &table_with_keys(keys), Months::Joined)
}

fn velocities(record: &MetRecord) -> Vec<f64> {
    record.observations.iter().flatten().flat_map(|wind| wind.velocity).collect()
}

#[test]
fn any_layout_reads_by_its_description() {
    let speed_units = [("m/s", 1.0), ("0.1 m/s", 0.1), ("km/h", 1.0 / 3.6), ("mph", 0.44704)];
    let angle_units = [("deg", 1.0, 0.0), ("10 deg", 10.0, 0.0), ("deg towards", 1.0, 180.0)];
    for seed in 0..200 {
        let mut rng = crate::base::random::generator(seed, 0);
        let &(speed_unit, speed_size) = speed_units.choose(&mut rng).unwrap();
        let &(angle_unit, angle_size, turn) = angle_units.choose(&mut rng).unwrap();
        let separator = *[",", ";", "\t"].choose(&mut rng).unwrap();
        let offset = rng.random_range(-5..=5);
        let is_end = rng.random_bool(0.5);
        let mut order = [0, 1, 2, 3];
        order.shuffle(&mut rng);
        let line = |cells: [String; 4]| order.map(|column| cells[column].clone()).join(separator) + "\n";
        let mut text = line(["Q", "A", "B", "Ort"].map(String::from));
        let mut winds = Vec::new();
        for row in 0..4 {
            let speed = rng.random_range(1.0..9.0_f64);
            let degrees = rng.random_range(0.0..360.0_f64);
            winds.extend([-speed * degrees.to_radians().sin(), -speed * degrees.to_radians().cos()]);
            let time = format!("31_01_2024_{:02}", 10 + row + offset + i32::from(is_end));
            let angle = (degrees + turn) % 360.0 / angle_size;
            text += &line([time.clone(), (speed / speed_size).to_string(), angle.to_string(), "here".into()]);
            text += &line([time, "1".into(), "2".into(), "there".into()]);
        }
        let keys = format!(
            "columns = {{ time = 'Q', speed = 'A', direction = 'B' }}
            units = {{ speed = '{speed_unit}', direction = '{angle_unit}' }}
            dates = '%d_%m_%Y_%H'\nzone = '{offset:+03}:00'\nstamps = '{}'\nwhere.Ort = 'here'",
            if is_end { "end" } else { "start" }
        );
        let found = record(&text, &keys).unwrap_or_else(|error| panic!("{text}{keys}: {error}"));
        assert_eq!(
            found.times,
            [0.0, 3600.0, 7200.0, 10_800.0].map(|time| FIRST_TIME + time),
            "{text}{keys}"
        );
        assert_close(&velocities(&found), &winds, 1e-12);
    }
}

#[test]
fn a_named_zone_follows_its_summer_time() {
    let rows = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
        .map(|time| format!("2024-10-27 {time},2,90\n"));
    let found =
        record(&format!("time,speed,direction\n{}", rows.concat()), "zone = 'Europe/Berlin'").unwrap();
    assert!(found.times.len() == 6 && found.times.windows(2).all(|pair| pair[1] - pair[0] == 1800.0));
    assert_refused(
        record("time,speed,direction\n2024-03-31 02:30,2,90", "zone = 'Europe/Berlin'"),
        &["skipped"],
    );
}

#[test]
fn an_epw_file_has_its_zone_its_codes_and_joined_months() {
    let found = record(EPW_FILE, "").unwrap();
    assert_close(&velocities(&found), &[2.0, 0.0, 0.0, 4.0], 1e-12);
    assert_eq!(found.date_after(0.0).unwrap().to_string(), "1999-02-01T01:30:00Z");
    assert_eq!(found.date_after(7200.0).unwrap().to_string(), "1987-02-01T03:30:00Z");
    let told = &found.understood;
    assert_eq!((told.rows(), told.gaps(), told.calms(), told.mean_speed()), (2, 1, 0, 3.0));
    assert_close(&[told.mean_direction().unwrap()], &[206.565051], 1e-12);
}

#[test]
fn what_cannot_be_weather_gets_a_warning() {
    let notes = |speed: usize, step: usize| {
        let rows = String::from_iter((0..20).map(|row| format!("{row},{speed},{}\n", row * step)));
        record(&format!("time,speed,direction\n{rows}"), "").unwrap().notes.concat()
    };
    assert_eq!(notes(4, 15), "");
    assert!(notes(40, 15).contains("a mean speed of 40 m/s"));
    assert!(notes(4, 1).contains("between 0 and 36°"));
}

#[test]
fn files_without_titles_are_named() {
    let isd = format!("0000123456999992024013110004{}", "9".repeat(80));
    assert_refused(record(&isd, ""), &["ISD file", "read_fwf"]);
    assert_refused(
        record("DATE,WND\n2024-01-31T10:00:00,\"270,1,N,0020,1\"", ""),
        &["ISD table", "read_csv"],
    );
    assert_refused(record("2024 01 31 10 50 40 10100 270 20 0 0 0", ""), &["ISD-Lite", "speed = 9"]);
    assert_refused(record("50.0N 7.0E UA_ID: 1 SF_ID: 2 VERSION: 1", ""), &["AERMET surface", "speed = 16"]);
    assert_refused(with_text(b"{\"hourly\": {}}", |text| record(text, "")), &["JSON", "pandas"]);
}

#[test]
fn sites_follow_their_description() {
    let keys =
        "columns = { name = 'Tag', x = 'E', y = 'N' }\nunits = { x = 'km', y = 'km' }\nwhere.Use = 'yes'";
    let text = "Tag,N,E,Use\na,1,2,yes\nb,3,4,no\nc,5,6,YES";
    let sites = candidates::parse(text, &table_with_keys(keys), Expected::default()).unwrap();
    assert_eq!(sites.positions, [[2e3, 1e3, 0.0], [6e3, 5e3, 0.0]]);
    assert_eq!(sites.names.unwrap(), ["a", "c"]);
    let refusal = candidates::parse(text, &table_with_keys("where.Use = 'maybe'"), Expected::default());
    assert_refused(refusal, &["no row passes", "\"yes\", \"no\""]);
}

#[test]
fn a_log_follows_its_description() {
    let keys = "columns = { time = 'When', 1 = 'North', 0 = 'South' }\nunits.1 = 0.001\nno_data = ['err']";
    let text = "When,North,South\n0,1500,err\n60,2500,4";
    let found = log::parse(text, &table_with_keys(keys), &LISTENING).unwrap().unwrap();
    assert_eq!(found.sensors, [1, 0]);
    assert_eq!([0, 1].map(|place| found.values(place, &[0, 1])), [[Some(1.5), Some(2.5)], [None, Some(4.0)]]);
    assert!(found.notes.concat().contains("no data in 1 of 4 cells"));
}

#[test]
fn damaged_tables_of_each_layout_give_a_value_or_an_input_error() {
    let has_finite_winds = |found: &MetRecord| assert!(velocities(found).iter().all(|part| part.is_finite()));
    let layouts = [
        (EPW_FILE, ""),
        (
            "# FF: speed (0.1 m/s)\n# STN,YYYYMMDD,HH,DD,FF\n1,20240131,23,270,20\n1,20240131,24,990,10\n",
            "no_data = 990",
        ),
        ("timestamp (ms),ws,unit,wd (rad)\n1706745000000,2,mph,1.5\n1706745600000,3,mph,4\n", ""),
        (
            "A;B;C\n2024013110;2,5;27\n2024013111;3;18\n",
            "columns = { time = 1, speed = 2, direction = 3 }\ndates = '%Y%m%d%H'\nzone = 'Europe/Berlin'",
        ),
    ];
    for (text, keys) in layouts {
        record(text, keys).unwrap();
        assert_survives_damage(
            text.as_bytes(),
            |bytes| with_text(bytes, |text| record(text, keys)),
            has_finite_winds,
        );
    }
    let bare = Table::default();
    assert_survives_damage(
        b"direction,calm,1-3 m/s,3-5 m/s,>5 m/s\nN,1,2,3,4\n350-10,0,1,2,3\nTotal,1,3,5,7\n",
        |bytes| with_text(bytes, |text| rose::parse(text, &bare)),
        |found| assert!(found.rows.iter().all(|(wind, share)| *share > 0.0 && wind.velocity[0].is_finite())),
    );
    assert_survives_damage(
        b"time (UTC-03:00),sensor,value,unit\n1/2/24 10:00,0,1.5,ppm\n1/2/24 10:00,1,999,ppm\n1/2/24 10:10,0,2,ppm\n",
        |bytes| with_text(bytes, |text| log::parse(text, &bare, &LISTENING)),
        |found| assert!(found.iter().flat_map(|log| &log.clock.times).all(|time| time.is_finite())),
    );
    assert_survives_damage(
        SITES.as_bytes(),
        |bytes| with_text(bytes, |text| candidates::parse(text, &bare, Expected::default())),
        |found| assert!(found.positions.as_flattened().iter().all(|value| value.is_finite())),
    );
    assert_survives_damage(
        b"east,west,name,remark\n-,-,,\n0.5,1,a,good\n2,3,b,fair\n",
        |bytes| with_text(bytes, |text| parse_matrix(text, &bare)),
        |(matrix, _)| assert!(matrix.iter().all(|value| value.is_finite())),
    );
}

#[test]
fn a_header_is_cut_at_the_separator_that_it_uses() {
    let hobo = "\"#\",\"Date Time, GMT-05:00\",\"Wind Speed, mph (S/N: 1, 2)\",\"Wind Direction, ø (S/N: 1, 2)\"\n\
        1,01/31/24 05:00:00 AM,10,270";
    let found = record(hobo, "").unwrap();
    assert_eq!(found.times, [FIRST_TIME]);
    assert_close(&velocities(&found), &[4.4704, 0.0], 1e-12);
    assert_eq!(
        velocities(&record(&EPW_FILE.replace(',', ";"), "").unwrap()),
        velocities(&record(EPW_FILE, "").unwrap())
    );
    assert_close(&velocities(&record("time;FF;DD;DIR\n0;2;270;90", "").unwrap()), &[2.0, 0.0], 1e-12);
}

#[test]
fn nothing_in_a_title_is_dropped() {
    for (titles, cells) in [
        ("speed (.1 m/s),direction", "20,270"),
        ("ws,wd,WindSpeedUnit", "7.2,270,km/h"),
        ("wind_speedKmph,wind_dirTo", "7.2,90"),
    ] {
        let keys = "columns = { speed = 2, direction = 3, time = 'time' }";
        assert_close(
            &velocities(&record(&format!("time,{titles}\n0,{cells}"), keys).unwrap()),
            &[2.0, 0.0],
            1e-12,
        );
    }
}

#[test]
fn nothing_in_a_time_is_dropped() {
    let first_time = |titles: &str, [first, second]: [&str; 2]| {
        record(&format!("speed,direction,{titles}\n2,90,{first}\n2,90,{second}"), "")
            .map(|found| found.times[0])
    };
    let later = ["2024-01-31 11:00", "2024-01-31 12:00"];
    for title in ["time_utc_plus_1", "time (UTC+1)", "DateEnd", "stop time", "time to"] {
        assert_eq!(first_time(title, later).unwrap(), FIRST_TIME, "{title}");
    }
    assert_eq!(first_time("time (UTC–3)", ["2024-01-31 07:00", "2024-01-31 08:00"]).unwrap(), FIRST_TIME);
    for zone in ["+1", "UTC+1", "Europe/Berlin"] {
        let [first, second] = later.map(|time| format!("{time},{zone}"));
        assert_eq!(first_time("time,timezone", [&first, &second]).unwrap(), FIRST_TIME, "{zone}");
    }
    let next_day = FIRST_TIME + 86_400.0;
    assert_eq!(first_time("time (mm/dd/yyyy)", ["02/01/2024 10:00", "02/01/2024 11:00"]).unwrap(), next_day);
    assert_refused(first_time("time", ["2401311000", "2401311100"]), &["ambiguous", "%y%m%d%H%M"]);
    for title in ["time (CET/CEST)", "time UTC_1"] {
        let found = record(&format!("{title},speed,direction\n2024-07-01 10:00,2,90"), "").unwrap();
        assert!(!found.zone.is_known(), "{title}");
    }
}

#[test]
fn a_draft_states_only_what_the_file_does() {
    let draft = |text: &str| record(text, "").unwrap_err().to_string().lines().last().unwrap().to_string();
    assert!(!draft("time,A,B\n0,2,270\n1,3,90").contains("units"));
    assert!(draft("time,speed,direction (ccw from east)\n0,2,270").contains("direction = \"?\""));
    let hours = "Data;Hora;A;B\n2024/01/31;0000 UTC;2;270\n2024/01/31;0100 UTC;3;90";
    assert!(draft(hours).contains("time = [\"Data\", \"Hora\"]"));
}

#[test]
fn a_matrix_and_a_noise_follow_their_description() {
    let (matrix, labels) =
        parse_matrix("name,p,q,k\na,1,2,1\nb,3,4,0\nc,5,6,1", &table_with_keys("where.k = 1")).unwrap();
    assert_eq!((matrix.as_slice(), labels.rows.unwrap().concat()), (&[1.0, 5.0, 2.0, 6.0][..], "ac".into()));
    let (_, labels) = parse_matrix("name,s\np,2\nq,3", &table_with_keys("columns.std = 's'")).unwrap();
    assert_eq!(labels.columns.unwrap(), ["std"]);
    let names = ["a", "b"].map(String::from);
    for (title, keys) in [("v", "columns.variance = 'v'"), ("variance", "columns.noise = 'variance'")] {
        let noise = readings::parse_noise(
            &format!("name,{title}\nb,9\na,4"),
            &table_with_keys(keys),
            2,
            Some(&names),
        );
        assert_eq!(noise.unwrap().unwrap(), [2.0, 3.0]);
    }
}

#[test]
fn a_rose_counts_each_wind_once() {
    let parse = |text: &str| rose::parse(text, &Table::default());
    let clean = parse("direction,1-3,3-5\n0,1,2\n180,3,4").unwrap().rows;
    assert_eq!(parse("direction,\"[1,3)\",\"[3,5)\"\n0,1,2\n180,3,4\n360,1,2").unwrap().rows, clean);
    assert_eq!(parse("direction / speed (m/s),1-3,3-5\nN,1,2\nS,3,4").unwrap().rows, clean);
    assert!(parse("# Calm: 9%\ndirection,1-3,3-5\nN,1,2").unwrap().notes.concat().contains("calms"));
    assert_refused(parse("direction,1-3 Bft,4-5 Bft\nN,1,2"), &["Beaufort"]);
}

#[test]
fn a_long_log_is_known_by_its_names_and_warns_of_mixed_rows() {
    let names = ["a", "b"].map(String::from);
    let text = "time,device,ch4,kind\n0,b,1,gas\n1,b,20,heat\n0,a,2,gas";
    let found = log::parse(text, &Table::default(), &Listening { names: Some(&names), ..LISTENING })
        .unwrap()
        .unwrap();
    assert_eq!(found.sensors, [1, 0]);
    assert!(found.notes.concat().contains("\"gas\", \"heat\" in \"kind\""));
}

#[test]
fn numbers_that_could_mean_two_things_are_refused() {
    let sites = |text| {
        candidates::parse(text, &Table::default(), Expected { dimension: Some(3), ..Expected::default() })
    };
    assert_refused(sites("101 50 10\n102 40 30\n104 30 40\n105 9 9"), &["numbers of the rows"]);
    assert_refused(sites("x;y;z\n837;1;2\n1.040;3;2"), &["line 3", "1.04 or 1040"]);
    assert_eq!(sites("x;y;z\n8.375;1;2\n1.040;3;2").unwrap().positions[1][0], 1.04);
}

#[test]
fn a_filter_may_number_its_column() {
    let keys = "columns = { time = 1, speed = 3, direction = 4 }\nwhere.2 = 10";
    let found = record("0 10 2 270\n0 60 5 280\n1 10 3 270\n1 60 2 280", keys).unwrap();
    assert_close(&velocities(&found), &[2.0, 0.0, 3.0, 0.0], 1e-12);
}
