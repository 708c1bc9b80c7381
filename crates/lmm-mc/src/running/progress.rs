//! Lets a caller follow a run, and stop it.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::Error;
use crate::running::messages::Exchange;

/// How far a run has come. A simulation counts in paths, training included. Under a tolerance, each
/// pilot run counts from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The work finished.
    pub done: u64,
    /// The work in the whole run.
    pub total: u64,
}

impl Progress {
    /// The progress of a run that has finished `done` out of `total` units of work.
    pub fn new(done: u64, total: u64) -> Self {
        Self { done, total }
    }
}

/// A function that is shown the progress of a run, and can cancel it.
pub(crate) type Watcher<'a> = &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync);

/// Counts the work that a run has done, and reports it to a watcher. Clones share one count.
#[derive(Clone)]
pub(crate) struct Meter<'a> {
    done: Arc<AtomicU64>,
    total: u64,
    /// The units of work that one path counts for.
    weight: u64,
    watcher: Watcher<'a>,
    /// In a split run, where the sums go to or come from.
    pub exchange: Option<&'a Exchange>,
}

impl<'a> Meter<'a> {
    pub fn new(total: u64, watcher: Watcher<'a>) -> Self {
        Self {
            done: Arc::default(),
            total,
            weight: 1,
            watcher,
            exchange: None,
        }
    }

    /// A meter that nobody watches.
    pub fn silent() -> Self {
        Self::new(0, &|_| ControlFlow::Continue(()))
    }

    /// This meter, for a part of a split run or for its merge.
    pub fn exchanging(self, exchange: &'a Exchange) -> Self {
        Self {
            exchange: Some(exchange),
            ..self
        }
    }

    /// A meter with the same watcher, for work that is repeated here, outside any split run.
    pub fn alone(&self) -> Self {
        Self {
            exchange: None,
            ..self.afresh(self.total)
        }
    }

    /// A meter with the same count and watcher, and a new total.
    pub fn of_total(&self, total: u64) -> Self {
        Self {
            total,
            ..self.clone()
        }
    }

    /// A meter with the same watcher, for further work that counts from zero.
    pub fn afresh(&self, total: u64) -> Self {
        Self {
            done: Arc::default(),
            ..self.of_total(total)
        }
    }

    /// A meter with the same count and watcher, on which each path counts for `weight` units of work.
    pub fn weighted(&self, weight: u64) -> Self {
        Self {
            weight,
            ..self.clone()
        }
    }

    /// Counts some finished paths. It fails if the watcher cancels the run.
    pub fn add(&self, paths: u64) -> Result<(), Error> {
        let work = paths * self.weight;
        let done = self.done.fetch_add(work, Ordering::Relaxed) + work;
        match (self.watcher)(Progress::new(done, self.total)) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }
}
