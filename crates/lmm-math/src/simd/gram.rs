//! Sums of products over batches.

use fearless_simd::{Simd, prelude::*};

use super::{HALVES, Half, Wide, dispatch, load_half};
use crate::Lanes;

/// One term against this many others keeps the multipliers busy, and their sums in registers.
const BLOCK: usize = 4;

/// For `design` laid out as `[batch][term]`, calls `found(i, j, sum)` for each j up to i, with the sum over
/// all batches and lanes of the product of those two terms.
pub fn gram(design: &[Lanes], terms: usize, mut found: impl FnMut(usize, usize, f64)) {
    for i in 0..terms {
        for first in (0..=i).step_by(BLOCK) {
            let others = std::array::from_fn(|place| (first + place).min(i));
            let sums = dispatch!(simd => products(simd, [(design, terms); 2], i, others));
            (first..=i).zip(sums).for_each(|(j, sum)| found(i, j, sum));
        }
    }
}

/// The same for each term i of one design and each term j of another, with the same batches.
pub fn cross_products(
    left: (&[Lanes], usize),
    right: (&[Lanes], usize),
    mut found: impl FnMut(usize, usize, f64),
) {
    for i in 0..left.1 {
        for first in (0..right.1).step_by(BLOCK) {
            let others = std::array::from_fn(|offset| (first + offset).min(right.1 - 1));
            let sums = dispatch!(simd => products(simd, [left, right], i, others));
            (first..right.1).zip(sums).for_each(|(j, sum)| found(i, j, sum));
        }
    }
}

#[inline(always)]
fn products<S: Simd>(
    simd: S,
    [left, right]: [(&[Lanes], usize); 2],
    i: usize,
    others: [usize; BLOCK],
) -> [f64; BLOCK] {
    let (zero, mut totals) = (Half::splat(simd, 0.0), [0.0; BLOCK]);
    let mut sums = [zero; BLOCK];
    for (own, row) in left.0.chunks_exact(left.1).zip(right.0.chunks_exact(right.1)) {
        for half in 0..HALVES {
            let own = load_half(simd, &own[i], half);
            for place in 0..BLOCK {
                sums[place] = own.mul_add(load_half(simd, &row[others[place]], half), sums[place]);
            }
        }
    }
    for place in 0..BLOCK {
        totals[place] = Wide::from_halves(sums[place], zero).sum();
    }
    totals
}
