//! What the kernels of the lmm crates are written in.
//!
//! A kernel is a function generic over [`Simd`], marked `#[inline(always)]` and called through
//! [`dispatch!`], which compiles it once for each instruction set and picks one at run time.
//! Whatever is not inlined, a closure included, falls back to the baseline instruction set.

mod elementary;
mod gram;
mod matrix;
mod row;
mod single;
mod vector;

use std::sync::LazyLock;

pub use elementary::{EXP_RANGE, MODERATE_EXP_RANGE, SMALL_EXP_RANGE};
pub use fearless_simd::{self, Level, Simd};
pub use gram::{cross_products, gram};
pub use matrix::{MatrixPair, PackedMatrix};
pub use row::{Constant, Row, SingleLanes};
pub use vector::{HALVES, Half, Vector, Wide, load_half, store_half};

pub use crate::__dispatch as dispatch;

/// Runs a kernel with the best instruction set of this processor.
#[doc(hidden)]
#[macro_export]
macro_rules! __dispatch {
    ($simd:pat => $kernel:expr) => {
        $crate::simd::fearless_simd::dispatch!($crate::simd::level(), $simd => $kernel)
    };
}

/// The best instruction set of this processor, or a lesser one that the variable `LMM_SIMD` names.
#[inline]
pub fn level() -> Level {
    static CHOSEN: LazyLock<Level> = LazyLock::new(|| {
        let wanted = std::env::var("LMM_SIMD").unwrap_or_default();
        match levels().into_iter().find(|&(name, _)| name == wanted) {
            Some((_, level)) => level,
            None => Level::new(),
        }
    });
    *CHOSEN
}

/// Every instruction set that this processor can run, by name.
pub fn levels() -> Vec<(&'static str, Level)> {
    let best = Level::new();
    #[cfg(target_arch = "x86_64")]
    let intermediate = [
        best.as_sse4_2().map(|simd| ("sse4.2", Level::Sse4_2(simd))),
        best.as_avx2().map(|simd| ("avx2", Level::Avx2(simd))),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let intermediate = [None];
    let mut levels = vec![("baseline", Level::baseline())];
    levels.extend(intermediate.into_iter().flatten());
    levels.push(("best", best));
    levels
}
