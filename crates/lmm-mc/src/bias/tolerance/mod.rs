//! Prices to a tolerance, in two levels (Giles, 2008): many paths of few steps, plus what finer steps add on fewer
//! paths.
//!
//! Pilot runs make a plan, and the run then follows it. Work is counted, never timed, so both depend on the job and the
//! seed alone.

mod candidates;
mod execution;
mod plan;

pub(crate) use self::candidates::Planned;
pub(crate) use self::plan::Plan;
