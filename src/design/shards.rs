//! Sweeps that are shared among processes or machines, and kept in files.

use crate::backend::Backend;
use crate::base::error::Result;
use crate::io::npz;
use crate::operators::parts::{self, Shard};
use crate::operators::precompute::{self, Done};
use crate::operators::{Operators, Plan};
use crate::problem::Problem;
use std::path::{Path, PathBuf};

impl Problem {
    /// Runs the sweeps, those of held-out episodes too, and writes an `.npz` for [`Operators::load`]. An
    /// interrupted run resumes. `compact` picks the cheapest form, even where all of C would fit.
    ///
    /// With a `shard` of `(index, count)` it runs that share alone, counting from 0, and writes a part for
    /// [`Operators::merge`].
    pub fn precompute(
        &self,
        path: impl AsRef<Path>,
        shard: Option<(usize, usize)>,
        compact: bool,
        backend: &Backend,
    ) -> Result<()> {
        let shard = shard.map(|(index, count)| Shard::new(index, count)).transpose()?;
        self.write_sweeps(path.as_ref(), shard, compact, backend).map(drop)
    }

    pub(crate) fn write_sweeps(
        &self,
        path: &Path,
        shard: Option<Shard>,
        compact: bool,
        backend: &Backend,
    ) -> Result<Done> {
        npz::check_target(path)?;
        self.check_can_be_saved()?;
        let plan = if compact { Plan::cheapest(self) } else { Plan::for_a_file(self) };
        if plan != Plan::cheapest(self) {
            backend.note("this writes all of C, as format 1 has it; `compact` would be faster and smaller");
        }
        precompute::run(self, plan, backend, shard, path, |whole| whole.sweep_ahead(backend))
    }
}

impl Operators {
    /// Joins all parts of one run of [`Problem::precompute`], which may come in any order.
    pub fn merge(parts: impl IntoIterator<Item = impl Into<PathBuf>>, backend: &Backend) -> Result<Self> {
        let operators = parts::merge(&Vec::from_iter(parts.into_iter().map(Into::into)), backend)?;
        operators.sweep_ahead(backend);
        Ok(operators)
    }
}
