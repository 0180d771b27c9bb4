//! Cutting many vectors into sweeps.

use crate::base::error::Result;
use crate::base::sync::locked;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::sync::Mutex;

#[derive(Clone, Copy)]
pub(crate) struct Portions {
    /// In one sweep.
    pub vectors: usize,
    pub in_work: InWork,
}

/// How many portions are worked on at a time.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum InWork {
    One,
    /// A device sweeps one, while the host finishes the one before or prepares the next.
    Two,
    OneAThread,
}

impl Portions {
    /// Works on each portion, and returns the results in order.
    pub fn run<P: Send, T: Send>(
        self,
        portions: impl Iterator<Item = P> + Send,
        work: impl Fn(P) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let numbered = portions.enumerate();
        let work = |(index, portion): (usize, P)| Ok((index, work(portion)?));
        let done: Result<BTreeMap<usize, T>> = match self.in_work {
            InWork::One => numbered.map(work).collect(),
            InWork::Two => two_at_a_time(numbered, work),
            // The bridge hands each thread one portion at a time, which bounds the memory.
            InWork::OneAThread => numbered.par_bridge().map(work).collect(),
        };
        Ok(done?.into_values().collect())
    }
}

/// None is begun after one has failed.
fn two_at_a_time<P, T: Send>(
    portions: impl Iterator<Item = P> + Send,
    work: impl Fn(P) -> Result<(usize, T)> + Sync,
) -> Result<BTreeMap<usize, T>> {
    let waiting = Mutex::new(Some(portions));
    let worker = || -> Result<Vec<_>> {
        let taken = std::iter::from_fn(|| locked(&waiting).as_mut()?.next());
        taken.map(|portion| work(portion).inspect_err(|_| *locked(&waiting) = None)).collect()
    };
    let (first, second) = rayon::join(worker, worker);
    Ok(first?.into_iter().chain(second?).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::failure;
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    #[test]
    fn two_in_work_are_never_three_and_return_in_order() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
        let portions = Portions { vectors: 1, in_work: InWork::Two };
        let in_work = AtomicUsize::new(0);
        let work = |portion: usize| {
            assert!(in_work.fetch_add(1, SeqCst) < 2);
            std::thread::yield_now();
            in_work.fetch_sub(1, SeqCst);
            Ok(portion)
        };
        assert_eq!(pool.install(|| portions.run(0..500, work)).unwrap(), Vec::from_iter(0..500));

        // The other worker ends too, though the portions never do.
        let fail = |portion: usize| if portion == 7 { Err(failure!(Device, "lost")) } else { Ok(()) };
        assert!(pool.install(|| portions.run(0.., fail)).is_err());
    }
}
