//! What the sweeps leave for a range of sensors, in memory or in a file.

use crate::backend::{Backend, Provenance};
use crate::error::{Error, Result, ensure, failure};
use crate::io::atomic::cannot_write;
use crate::limits;
use crate::linalg::{Dense, dense};
use crate::model::{Role, Rows};
use crate::problem::Problem;
use crate::sync::locked;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

/// A block's matrices, each with a row for every reading.
#[derive(Clone, Copy)]
pub(super) enum Sheet {
    /// F S with Σ = S Sᵀ, for the parameters of one role side by side. Its Gram matrix is C.
    Primary,
    Secondary,
    /// F Σ E with M = E Eᵀ. Its Gram matrix is H Hᵀ.
    Weighted,
    /// F Σ
    Cross,
}

/// F Σ is kept while it has at most this many entries.
const CROSS_ENTRIES: usize = 16 << 20;

pub(super) struct Block {
    pub sensors: Range<usize>,
    pub provenance: Provenance,
    pub step_error: f64,
    /// In the order of [`Sheet`].
    pub sheets: Vec<Stored>,
}

pub(super) enum Stored {
    Memory(Dense),
    /// Column by column from `offset`.
    Disk {
        place: Place,
        offset: u64,
        shape: (usize, usize),
    },
}

pub(super) enum Place {
    /// Opened for each read, since a merge can have more parts than a process may have open files.
    Path(PathBuf),
    Open(Arc<Mutex<File>>),
}

impl Stored {
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Memory(matrix) => matrix.shape(),
            Self::Disk { shape, .. } => *shape,
        }
    }

    pub fn columns(&self, range: Range<usize>) -> Result<Dense> {
        let rows = self.shape().0;
        let (place, offset) = match self {
            Self::Memory(matrix) => {
                return Ok(Dense::from_column_slice(
                    rows,
                    range.len(),
                    &matrix.as_slice()[rows * range.start..rows * range.end],
                ));
            }
            Self::Disk { place, offset, .. } => (place, offset + (8 * rows * range.start) as u64),
        };
        let mut part = Dense::zeros(rows, range.len());
        let mut read = |file: &mut File| {
            file.seek(SeekFrom::Start(offset))?;
            file.read_exact(bytemuck::cast_slice_mut(part.as_mut_slice()))
        };
        let (outcome, path) = match place {
            Place::Path(path) => (File::open(path).and_then(|mut file| read(&mut file)), path.clone()),
            Place::Open(file) => (read(&mut locked(file)), std::env::temp_dir()),
        };
        outcome
            .map_err(|error| failure!(Output, "cannot be read back ({error})", "run again").in_file(&path))?;
        Ok(part)
    }
}

/// A temporary file that disappears with the process.
pub(super) struct Spill(Arc<Mutex<File>>);

fn cannot_spill(error: std::io::Error) -> Error {
    cannot_write(&std::env::temp_dir(), error).or_else("set TMPDIR to another folder")
}

impl Spill {
    pub fn new() -> Result<Self> {
        Ok(Self(Arc::new(Mutex::new(tempfile::tempfile().map_err(cannot_spill)?))))
    }

    pub fn take(&self, mut block: Block) -> Result<Block> {
        let mut file = locked(&self.0);
        for sheet in &mut block.sheets {
            if let Stored::Memory(matrix) = sheet {
                let offset = file.seek(SeekFrom::End(0)).map_err(cannot_spill)?;
                file.write_all(bytemuck::cast_slice(matrix.as_slice())).map_err(cannot_spill)?;
                *sheet = Stored::Disk { place: Place::Open(self.0.clone()), offset, shape: matrix.shape() };
            }
        }
        Ok(block)
    }
}

/// Returns the number of readings.
pub(crate) fn check_size(problem: &Problem) -> Result<usize> {
    let readings = problem.candidates() * problem.readings_per_sensor();
    limits::check(readings, limits::READINGS, "readings (candidates times windows)")?;
    ensure!(
        std::hint::black_box(Vec::<f64>::new()).try_reserve_exact(2 * readings * readings).is_ok(),
        (
            "{readings} readings take {} of memory, which is more than there is",
            crate::words::mebibytes(16 * (readings as u64).pow(2))
        ),
        "use fewer candidates or windows"
    );
    Ok(readings)
}

/// The columns of each sheet; about, for [`Sheet::Weighted`].
pub(super) fn widths(problem: &Problem) -> [usize; 4] {
    let roots = |role: Role| problem.with_role(role).map(|unknown| unknown.prior.root_width()).sum();
    let size: usize = problem.with_role(Role::Primary).map(|unknown| unknown.mean.len()).sum();
    let keeps_cross = size * problem.candidates() * problem.readings_per_sensor() <= CROSS_ENTRIES;
    [roots(Role::Primary), roots(Role::Secondary), size, if keeps_cross { size } else { 0 }]
}

fn from_rows(problem: &Problem, sensors: Range<usize>, rows: Rows, backend: &Backend) -> Block {
    let (mut sheets, keeps_cross) = (vec![Vec::new(); 4], widths(problem)[Sheet::Cross as usize] > 0);
    for (unknown, map) in problem.unknowns.iter().zip(rows.maps) {
        let whitened = unknown.prior.times_root(&map);
        if unknown.role == Role::Primary {
            let cross = unknown.prior.times_root_transposed(&whitened);
            sheets[Sheet::Weighted as usize].push(unknown.prior.times_inner_root(&cross));
            sheets[Sheet::Cross as usize].extend(keeps_cross.then_some(cross));
        }
        sheets[if unknown.role == Role::Primary { Sheet::Primary } else { Sheet::Secondary } as usize]
            .push(whitened);
    }
    let sheets =
        sheets.into_iter().map(|parts| Stored::Memory(dense::join(parts, rows.known.len()))).collect();
    Block { sensors, provenance: backend.provenance(), step_error: rows.error, sheets }
}

/// Sweeps the sensors of some ranges. Each block goes through `store` as soon as it is finished.
pub(super) fn compute_all<T: Send>(
    problem: &Problem,
    backend: &Backend,
    ranges: impl IntoIterator<Item = Range<usize>>,
    store: impl Fn(Block) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let mut all = Vec::new();
    for range in ranges {
        all.extend(problem.model().map_rows(&Vec::from_iter(range), backend, |sensors, rows| {
            store(from_rows(problem, sensors[0]..sensors[0] + sensors.len(), rows, backend))
        })?);
    }
    Ok(all)
}
