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
    /// So much done, of a total.
    pub fn new(done: u64, total: u64) -> Self {
        Self { done, total }
    }
}

pub(crate) type Watcher<'a> = &'a (dyn Fn(Progress) -> ControlFlow<()> + Sync);

#[derive(Clone)]
pub(crate) struct Meter<'a> {
    done: Arc<AtomicU64>,
    total: u64,
    /// What one path counts for.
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

    pub fn silent() -> Self {
        Self::new(0, &|_| ControlFlow::Continue(()))
    }

    pub fn exchanging(self, exchange: &'a Exchange) -> Self {
        Self {
            exchange: Some(exchange),
            ..self
        }
    }

    /// The same meter, once the work is known.
    pub fn of_total(&self, total: u64) -> Self {
        Self {
            total,
            ..self.clone()
        }
    }

    /// The same watcher, for further work that counts from zero.
    pub fn afresh(&self, total: u64) -> Self {
        Self {
            done: Arc::default(),
            ..self.of_total(total)
        }
    }

    /// The same meter, for paths that each take the work of so many.
    pub fn weighted(&self, weight: u64) -> Self {
        Self {
            weight,
            ..self.clone()
        }
    }

    pub fn add(&self, paths: u64) -> Result<(), Error> {
        let done =
            self.done.fetch_add(paths * self.weight, Ordering::Relaxed) + paths * self.weight;
        if (self.watcher)(Progress {
            done,
            total: self.total,
        })
        .is_break()
        {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }
}
