//! Runs blocks of paths, on this machine's threads or on several machines.
//!
//! A path's number fixes its draws, and the blocks' sums are merged in order. A result therefore does not depend on the
//! number of threads.

pub(crate) mod blocks;
pub(crate) mod messages;
pub(crate) mod progress;
pub(crate) mod split;
