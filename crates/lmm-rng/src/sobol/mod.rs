//! The Sobol sequence.
//!
//! In each dimension, point n is the exclusive or of the direction numbers at the set bits of n's Gray code. So a batch
//! that starts at a multiple of 16 is its own first point combined with the sequence's first batch.

mod directions;
mod scramble;

use std::sync::Arc;

use lmm_math::simd::fearless_simd::{prelude::*, u32x16, u64x8};
use lmm_math::simd::{Half, Simd, Wide, dispatch};

use self::directions::{Directions, gray_code_bits};
use self::scramble::Key;
pub use self::scramble::Scramble;
use crate::error::check_length;
use crate::{Error, LANES, Lanes, Source};

/// The length of the sequence, which is also the number of cells in each dimension.
const POINTS: u64 = 1 << 32;

/// Sobol points in Gray-code order, from Joe and Kuo's direction numbers.
///
/// A coordinate is the middle of one of 2^32 cells, so it lies strictly inside (0, 1). The sequence
/// starts at point 0: keep it, and take a power of two of points, for an even spread.
#[derive(Clone, Debug)]
pub struct Sobol {
    directions: Arc<Directions>,
    scramble: Scramble,
    keys: Vec<Key>,
    index: u64,
    /// The point at `index` before scrambling, first digit lowest.
    point: Vec<u32>,
}

impl Sobol {
    /// The most dimensions that a sequence can have. [`Source::padded`] adds more.
    pub const MAX_DIMENSIONS: usize = 21_201;

    /// A sequence at its first point.
    pub fn new(dimensions: usize, scramble: Scramble) -> Result<Self, Error> {
        if dimensions > Self::MAX_DIMENSIONS {
            return Err(Error::TooManyDimensions(dimensions));
        }
        Ok(Self::at_start(
            Arc::new(Directions::new(dimensions)),
            scramble,
        ))
    }

    /// A copy of this sequence under another scramble, at its first point. The two share their tables.
    #[must_use]
    pub fn scrambled(&self, scramble: Scramble) -> Self {
        Self::at_start(Arc::clone(&self.directions), scramble)
    }

    fn at_start(directions: Arc<Directions>, scramble: Scramble) -> Self {
        let dimensions = directions.first_batch.len();
        Self {
            directions,
            scramble,
            keys: scramble.keys(dimensions),
            index: 0,
            point: vec![0; dimensions],
        }
    }

    /// Moves to point number `index`, in at most 32 operations per dimension.
    pub fn seek(&mut self, index: u32) {
        self.move_to(index.into());
    }

    /// Writes the cells of the next point: its coordinates times 2^32, rounded down.
    pub fn fill_integers(&mut self, point: &mut [u32]) -> Result<(), Error> {
        self.check_draw(point.len())?;
        for ((integer, &reversed), key) in point.iter_mut().zip(&self.point).zip(&self.keys) {
            *integer =
                dispatch!(simd => self.scramble.apply(u32x16::splat(simd, reversed), key)[0]);
        }
        self.move_to(self.index + 1);
        Ok(())
    }

    fn check_draw(&self, dimensions: usize) -> Result<(), Error> {
        check_length(dimensions, self.dimensions())?;
        if self.index < POINTS {
            Ok(())
        } else {
            Err(Error::Exhausted)
        }
    }

    /// A point is linear in the bits of its index, so only the bits that differ cost anything.
    fn move_to(&mut self, index: u64) {
        for bit in gray_code_bits(self.index ^ index) {
            for (coordinate, direction) in self.point.iter_mut().zip(&self.directions.by_bit[bit]) {
                *coordinate ^= direction;
            }
        }
        self.index = index;
    }

    /// Writes the batch that starts at `index`, a multiple of [`LANES`].
    #[inline(always)]
    fn write_aligned<S: Simd>(&self, simd: S, batch: &mut [Lanes]) {
        let first_batch = &self.directions.first_batch;
        let dimensions = first_batch.iter().zip(&self.point).zip(&self.keys);
        for (row, ((offsets, &first_point), key)) in batch.iter_mut().zip(dimensions) {
            let unscrambled = u32x16::from_slice(simd, offsets) ^ first_point;
            // Each 64 bits hold a cell of the batch's first half, and above it one of the second half.
            let pairs: u64x8<S> = self.scramble.apply(unscrambled, key).bitcast();
            let first_half = cell_middles(pairs & 0xffff_ffff);
            let second_half = cell_middles(pairs >> 32u32);
            Wide::from_halves(first_half, second_half).store(row);
        }
    }

    /// Joins the end of one aligned batch to the start of the next. `skipped` is the number of points by which the
    /// sequence stands past the start of an aligned batch.
    #[cold]
    fn fill_unaligned(&mut self, batch: &mut [Lanes], skipped: usize) -> Result<usize, Error> {
        let end = (self.index + LANES as u64).min(POINTS);
        self.move_to(self.index - skipped as u64);
        self.fill_batch(batch)?;
        let mut next = batch.to_vec();
        // If the sequence ends with the first aligned batch, only the rest of that batch holds points.
        let points = self.fill_batch(&mut next).unwrap_or(LANES - skipped);
        for (row, next) in batch.iter_mut().zip(&next) {
            row.copy_within(skipped.., 0);
            row[LANES - skipped..].copy_from_slice(&next[..skipped]);
        }
        self.move_to(end);
        Ok(points)
    }
}

/// Returns (cell + ½) / 2^32, exactly. The last bit of a number near 2^20 is worth 2^-32, so writing a cell into the low
/// bits of 2^20 adds cell / 2^32 to it.
#[inline(always)]
fn cell_middles<S: Simd>(cells: u64x8<S>) -> Half<S> {
    const BASE: f64 = (1 << 20) as f64;
    let above_base: Half<S> = (cells | BASE.to_bits()).bitcast();
    above_base - (BASE - 0.5 / POINTS as f64)
}

impl Source for Sobol {
    fn dimensions(&self) -> usize {
        self.point.len()
    }

    fn fill_batch(&mut self, batch: &mut [Lanes]) -> Result<usize, Error> {
        self.check_draw(batch.len())?;
        let skipped = (self.index % LANES as u64) as usize;
        if skipped != 0 {
            return self.fill_unaligned(batch, skipped);
        }
        dispatch!(simd => self.write_aligned(simd, batch));
        self.move_to(self.index + LANES as u64);
        Ok(LANES)
    }
}
