//! Locks that outlive a panic.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Poisoning is ignored: the panic that caused it is reported where it happened.
pub(crate) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
