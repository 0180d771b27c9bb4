//! What the tests of the readers share.

use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::base::error::{ErrorKind, Result};

const MUTANTS: u64 = 1500;

pub(super) fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/formats").join(name)
}

/// The fixtures whose names pass the test, of which there must be some.
pub(super) fn fixtures(wanted: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let names =
        fs::read_dir(fixture("")).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let paths: Vec<_> = names.filter(|name| wanted(name)).map(|name| fixture(&name)).collect();
    assert!(!paths.is_empty());
    paths
}

/// The bytes of each file in `tests/data/exports` that has one of these endings.
pub(super) fn exports(endings: &[&str]) -> Vec<Vec<u8>> {
    let paths = fs::read_dir(fixture("../exports")).unwrap().map(|entry| entry.unwrap().path());
    let is_wanted = |path: &PathBuf| endings.iter().any(|&ending| path.extension() == Some(ending.as_ref()));
    let files = Vec::from_iter(paths.filter(is_wanted).map(|path| fs::read(path).unwrap()));
    assert!(files.len() >= endings.len());
    files
}

pub(super) fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// Asserts an input error whose message has all these parts.
#[track_caller]
pub(crate) fn assert_refused<T: Debug>(result: Result<T>, parts: &[&str]) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    for part in parts {
        assert!(error.to_string().contains(part), "{part:?} is not in: {error}");
    }
}

/// Asserts that damaged copies of a valid file give either an input error or a result that `check` accepts.
pub(crate) fn assert_survives_damage<T>(file: &[u8], parse: impl Fn(&[u8]) -> Result<T>, check: impl Fn(&T)) {
    for seed in 0..MUTANTS {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut mutant = file.to_vec();
        for _ in 0..rng.random_range(1..4) {
            damage(&mut mutant, &mut rng);
        }
        match parse(&mutant) {
            Ok(result) => check(&result),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Input, "seed {seed}: {error}"),
        }
    }
}

fn damage(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    const WORDS: &str =
        "0 1 -1 2 7 1000000000 4294967295 9007199254740991 18446744073709551615 1e308 nan inf é";
    const MARKS: &[u8] = b"\0\xff\x7f\n\r\t ,;.\"'#-[(<>$=_";
    let start = rng.random_range(0..=bytes.len());
    let end = bytes.len().min(start + rng.random_range(1..40));
    let next = bytes.len().min(start + 1);
    let (range, replacement) = match rng.random_range(0..8) {
        0 => (start..bytes.len(), Vec::new()),
        1 => (start..end, Vec::new()),
        2 => (start..start, bytes[start..end].to_vec()),
        3 => (start..next, vec![rng.random()]),
        4 => (start..next, vec![*MARKS.choose(rng).unwrap()]),
        5 => (start..start, vec![*MARKS.choose(rng).unwrap()]),
        _ => {
            let digit = (start..bytes.len()).find(|&index| bytes[index].is_ascii_digit()).unwrap_or(start);
            let digits = bytes[digit..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            (
                digit..digit + digits,
                WORDS.split(' ').collect::<Vec<_>>().choose(rng).unwrap().as_bytes().to_vec(),
            )
        }
    };
    bytes.splice(range, replacement);
}
