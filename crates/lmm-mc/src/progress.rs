//! Lets a caller follow a run, and stop it.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::Error;

/// How far a run has come. A simulation counts in paths, training included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The work finished.
    pub done: u64,
    /// The work in the whole run.
    pub total: u64,
}

impl Progress {
    /// So much done, of a total.
    pub fn new(done: u64, total: u64) -> Self {
        Self { done, total }
    }
}

pub(crate) struct Meter<'a> {
    done: AtomicU64,
    total: u64,
    watcher: &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync),
}

impl<'a> Meter<'a> {
    pub fn new(total: u64, watcher: &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync)) -> Self {
        Self { done: AtomicU64::new(0), total, watcher }
    }

    pub fn add(&self, paths: u64) -> Result<(), Error> {
        let done = self.done.fetch_add(paths, Ordering::Relaxed) + paths;
        if (self.watcher)(Progress { done, total: self.total }).is_break() {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }
}
