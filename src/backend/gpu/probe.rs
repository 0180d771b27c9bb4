//! How fast an adapter is: timed once, and kept for it and its driver.

use super::{Gpu, throughput};
use crate::base::error::Result;
use crate::fem::Space;
use crate::io::atomic;
use crate::linalg::sparse;
use crate::mesh::generate;
use crate::sweep::Stepper;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Edges of a unit square's mesh, and vectors. The first load is too small to take longer than its dispatch. The
/// second moves about 30 MB, more than most cards' caches hold.
const LOADS: [(f64, usize); 2] = [(0.2, 4), (0.008, 256)];
/// For each kernel and load.
const SECONDS: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Speed {
    /// In the sparse product.
    pub bytes_a_second: f64,
    /// Of a dispatch that waits for the one before.
    pub dispatch_seconds: f64,
}

impl Gpu {
    /// `None` if the probe fails, as the work would.
    pub fn speed(&self) -> Option<Speed> {
        let key = format!("{}, {}", self.identity, self.precision);
        *self.speed.get_or_init(|| kept_or(file().as_deref(), key, || self.probe().ok()))
    }

    pub(super) fn probe(&self) -> Result<Speed> {
        let product = |(edge, vectors): (f64, usize)| -> Result<_> {
            let space =
                Space::new(generate::polygon(&[[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]], &[], edge)?);
            let mass = space.mass.clone();
            let stepper =
                Stepper::new(Arc::new(space), mass.clone(), mass.clone(), sparse::diagonal(&mass), true);
            Ok(throughput::measure(self, &stepper, vectors, SECONDS)?[0])
        };
        let [small, large] = [product(LOADS[0])?, product(LOADS[1])?];
        Ok(Speed { bytes_a_second: large.bytes as f64 / large.seconds, dispatch_seconds: small.seconds })
    }
}

fn file() -> Option<PathBuf> {
    let chosen = std::env::var_os("MOED_CACHE_DIR").map(PathBuf::from);
    Some(chosen.or_else(|| Some(dirs::cache_dir()?.join("moed")))?.join("adapters.json"))
}

/// A file that cannot be read or written costs only another probe.
fn kept_or(file: Option<&Path>, key: String, probe: impl FnOnce() -> Option<Speed>) -> Option<Speed> {
    let read = |file: &Path| serde_json::from_slice(&std::fs::read(file).ok()?).ok();
    let mut kept: BTreeMap<String, Speed> = file.and_then(read).unwrap_or_default();
    if let Some(&speed) =
        kept.get(&key).filter(|speed| speed.bytes_a_second > 0.0 && speed.dispatch_seconds > 0.0)
    {
        return Some(speed);
    }
    let speed = probe()?;
    kept.insert(key, speed);
    drop(file.map(|file| atomic::write(file, None, |out| Ok(serde_json::to_writer_pretty(out, &kept)?))));
    Some(speed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_adapter_and_driver_is_probed_once() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("adapters.json");
        let [slow, fast] =
            [1e9, 2e11].map(|bytes_a_second| Some(Speed { bytes_a_second, dispatch_seconds: 1e-5 }));
        std::fs::write(&file, "damaged").unwrap();
        assert_eq!(kept_or(Some(&file), "old driver".into(), || slow), slow);
        assert_eq!(kept_or(Some(&file), "new driver".into(), || fast), fast);
        assert_eq!(kept_or(Some(&file), "old driver".into(), || fast), slow);
    }
}
