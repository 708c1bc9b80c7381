//! The vector code behind the schemes.
//!
//! A kernel works on rows of [`Lanes`], which hold one value for each path of a batch. Its working space is one slice,
//! which it cuts into parts with a row for each forward. On the way back that same space is the *tape*, and the
//! *adjoint* of a value is the price's derivative in that value.
//!
//! The default scheme's kernels are generic in their [`Row`](lmm_math::simd::Row), so that they also run in single precision.

mod ceiling;
mod cev;
mod clock;
mod drift_sums;
mod expansion;
mod glasserman_zhao;
mod iterative;
mod local;
mod lognormal;
mod on_rates;
mod predictor_corrector;
mod single;
mod splitting;
mod sweep;

pub(crate) use ceiling::UnderCeiling;
pub(crate) use drift_sums::is_dense;
pub(crate) use expansion::{Expansion, Order};
pub(crate) use glasserman_zhao::GlassermanZhao;
pub(crate) use iterative::Iterative;
pub(crate) use on_rates::{Driftless, Euler};
pub(crate) use predictor_corrector::{LogEuler, PredictorCorrector, SecondOrder};
pub(crate) use single::SingleStepper;
pub(crate) use splitting::Splitting;
pub(crate) use sweep::{CrossLoading, Node, Sweep, Table};

use crate::Lanes;

/// Cuts working space into `N` equal parts.
fn split_scratch<const N: usize, R>(mut scratch: &mut [R]) -> [&mut [R]; N] {
    let rows = scratch.len() / N;
    std::array::from_fn(|_| scratch.split_off_mut(..rows).unwrap_or_default())
}

/// Cuts a tape into the `N` equal parts that [`split_scratch`] gave on the way forward.
fn split_tape<const N: usize>(tape: &[Lanes]) -> [&[Lanes]; N] {
    let rows = tape.len() / N;
    std::array::from_fn(|part| &tape[part * rows..][..rows])
}
