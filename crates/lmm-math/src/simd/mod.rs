//! What the kernels of the lmm crates are written in.
//!
//! A kernel is a function generic over [`Simd`], marked `#[inline(always)]` and called through
//! [`dispatch!`], which compiles it once for each instruction set and picks one at run time.
//! Whatever is not inlined, a closure included, falls back to the baseline instruction set.

mod elementary;
mod matrix;
mod wide;

pub use elementary::{EXP_RANGE, SMALL_EXP_RANGE};
pub use fearless_simd::{self, Level, Simd};
pub use matrix::PackedMatrix;
pub use wide::{HALVES, Half, Wide, load_half, store_half};

pub use crate::__dispatch as dispatch;

/// Runs a kernel with the best instruction set of this processor.
#[doc(hidden)]
#[macro_export]
macro_rules! __dispatch {
    ($simd:pat => $kernel:expr) => {
        $crate::simd::fearless_simd::dispatch!($crate::simd::Level::new(), $simd => $kernel)
    };
}

/// Every instruction set that this processor can run.
#[cfg(test)]
fn levels() -> Vec<Level> {
    let best = Level::new();
    #[allow(unused_mut)]
    let mut levels = vec![Level::baseline(), best];
    #[cfg(target_arch = "x86_64")]
    levels.extend(
        best.as_sse4_2().map(Level::Sse4_2).into_iter().chain(best.as_avx2().map(Level::Avx2)),
    );
    levels
}
