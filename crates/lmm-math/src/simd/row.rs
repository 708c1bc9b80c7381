//! A batch in memory, in either precision.
//!
//! A kernel that is generic in its [`Row`] is written once, and runs on [`Lanes`] or on [`SingleLanes`]. Both hold the same sixteen
//! paths, so single precision halves the registers that each operation takes.

use std::fmt::Debug;

use fearless_simd::{Simd, SimdFloatElement, f32x8, f32x16, f64x8, prelude::*};

use super::matrix::{MatrixPair, PackedMatrix};
use super::{Vector, Wide, dispatch, elementary, single};
use crate::{LANES, Lanes};

/// One `f32` for each path of a batch.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct SingleLanes([f32; LANES]);

/// A number that has been rounded to a row's precision once, so that a kernel need not convert it on each use.
#[derive(Clone, Copy, Debug)]
pub struct Constant<R: Row>(pub(super) R::Number);

/// One number for each path of a batch.
pub trait Row: Copy + Debug + Send + Sync + 'static {
    /// `f64` or `f32`.
    type Number: SimdFloatElement + Send + Sync;
    /// Half of the lanes, in registers.
    type Half<S: Simd>: SimdFloat<S, Element = Self::Number>;
    /// As many lanes as fill 64 bytes. Kernels that keep many running sums take one part at a time, to stay within registers.
    type Part<S: Simd>: SimdFloat<S, Element = Self::Number>;

    /// The number of [parts](Row::Part) in a row.
    const PARTS: usize;
    /// Zero in every lane.
    const ZERO: Self;
    /// One in every lane.
    const ONE: Self;
    /// The smallest positive number that is not subnormal.
    const MIN_POSITIVE: f64;
    /// A number far beyond any rate, whose square is still finite.
    const VAST: f64;

    /// The nearest number of this precision.
    fn number(value: f64) -> Self::Number;
    /// The lanes.
    fn numbers(&self) -> &[Self::Number; LANES];
    /// The lanes, to write to.
    fn numbers_mut(&mut self) -> &mut [Self::Number; LANES];
    /// A vector in double precision.
    fn widen<S: Simd>(vector: Vector<S, Self>) -> Wide<S>;
    /// The nearest vector of this precision.
    fn narrow<S: Simd>(vector: Wide<S>) -> Vector<S, Self>;
    /// The member of a pair of matrices that has this precision.
    fn matrix(pair: &MatrixPair) -> &PackedMatrix<Self>;
    /// What [`Vector::exp`] does to half a batch.
    fn exp<S: Simd>(x: Self::Half<S>) -> Self::Half<S>;
    /// What [`Vector::ln`] does to half a batch.
    fn ln<S: Simd>(x: Self::Half<S>) -> Self::Half<S>;
    /// What [`Vector::moderate_exp`] does.
    fn moderate_exp<S: Simd>(x: Vector<S, Self>) -> Vector<S, Self>;
    /// What [`Vector::small_exp`] does.
    fn small_exp<S: Simd>(x: Vector<S, Self>) -> Vector<S, Self>;

    /// Loads the part with this number.
    #[inline(always)]
    fn load_part<S: Simd>(&self, simd: S, part: usize) -> Self::Part<S> {
        let length = LANES / Self::PARTS;
        Self::Part::<S>::from_slice(simd, &self.numbers()[part * length..][..length])
    }

    /// Stores the part with this number.
    #[inline(always)]
    fn store_part<S: Simd>(&mut self, value: Self::Part<S>, part: usize) {
        let length = LANES / Self::PARTS;
        value.store_slice(&mut self.numbers_mut()[part * length..][..length]);
    }
}

impl<R: Row> Constant<R> {
    /// Rounds a number.
    #[inline(always)]
    pub fn new(value: f64) -> Self {
        Self(R::number(value))
    }
}

impl SingleLanes {
    /// Puts one value in every lane.
    pub const fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    /// Rounds each row of `doubles` into `singles`.
    pub fn narrow_rows(doubles: &[Lanes], singles: &mut [Self]) {
        dispatch!(simd => for (single, double) in singles.iter_mut().zip(doubles) {
            Vector::<_, Self>::narrowed(Wide::load(simd, double)).store(single);
        });
    }

    /// Copies each row of `singles` into `doubles`.
    pub fn widen_rows(singles: &[Self], doubles: &mut [Lanes]) {
        dispatch!(simd => for (double, single) in doubles.iter_mut().zip(singles) {
            Vector::load(simd, single).widened().store(double);
        });
    }
}

impl Row for Lanes {
    type Number = f64;
    type Half<S: Simd> = f64x8<S>;
    type Part<S: Simd> = f64x8<S>;

    const PARTS: usize = 2;
    const ZERO: Self = Self::splat(0.0);
    const ONE: Self = Self::splat(1.0);
    const MIN_POSITIVE: f64 = f64::MIN_POSITIVE;
    const VAST: f64 = 1e30;

    #[inline(always)]
    fn number(value: f64) -> f64 {
        value
    }

    #[inline(always)]
    fn numbers(&self) -> &[f64; LANES] {
        self
    }

    #[inline(always)]
    fn numbers_mut(&mut self) -> &mut [f64; LANES] {
        self
    }

    #[inline(always)]
    fn widen<S: Simd>(vector: Wide<S>) -> Wide<S> {
        vector
    }

    #[inline(always)]
    fn narrow<S: Simd>(vector: Wide<S>) -> Wide<S> {
        vector
    }

    #[inline(always)]
    fn matrix(pair: &MatrixPair) -> &PackedMatrix {
        &pair.double
    }

    #[inline(always)]
    fn exp<S: Simd>(x: f64x8<S>) -> f64x8<S> {
        elementary::exp(x)
    }

    #[inline(always)]
    fn ln<S: Simd>(x: f64x8<S>) -> f64x8<S> {
        elementary::ln(x)
    }

    #[inline(always)]
    fn moderate_exp<S: Simd>(x: Wide<S>) -> Wide<S> {
        x.horner(&elementary::MODERATE_EXP)
    }

    #[inline(always)]
    fn small_exp<S: Simd>(x: Wide<S>) -> Wide<S> {
        x.horner(&elementary::SMALL_EXP)
    }
}

impl Row for SingleLanes {
    type Number = f32;
    type Half<S: Simd> = f32x8<S>;
    type Part<S: Simd> = f32x16<S>;

    const PARTS: usize = 1;
    const ZERO: Self = Self::splat(0.0);
    const ONE: Self = Self::splat(1.0);
    const MIN_POSITIVE: f64 = f32::MIN_POSITIVE as f64;
    const VAST: f64 = 1e15;

    #[inline(always)]
    fn number(value: f64) -> f32 {
        value as f32
    }

    #[inline(always)]
    fn numbers(&self) -> &[f32; LANES] {
        &self.0
    }

    #[inline(always)]
    fn numbers_mut(&mut self) -> &mut [f32; LANES] {
        &mut self.0
    }

    #[inline(always)]
    fn widen<S: Simd>(vector: Vector<S, Self>) -> Wide<S> {
        let (low, high) = vector.low.combine(vector.high).widen();
        Wide::from_halves(low, high)
    }

    #[inline(always)]
    fn narrow<S: Simd>(vector: Wide<S>) -> Vector<S, Self> {
        let (low, high) = vector.low.narrow(vector.high).split();
        Vector::from_halves(low, high)
    }

    #[inline(always)]
    fn matrix(pair: &MatrixPair) -> &PackedMatrix<Self> {
        &pair.single
    }

    #[inline(always)]
    fn exp<S: Simd>(x: f32x8<S>) -> f32x8<S> {
        single::exp(x)
    }

    #[inline(always)]
    fn ln<S: Simd>(x: f32x8<S>) -> f32x8<S> {
        single::ln(x)
    }

    #[inline(always)]
    fn moderate_exp<S: Simd>(x: Vector<S, Self>) -> Vector<S, Self> {
        x.horner(&single::MODERATE_EXP)
    }

    #[inline(always)]
    fn small_exp<S: Simd>(x: Vector<S, Self>) -> Vector<S, Self> {
        x.horner(&single::SMALL_EXP)
    }
}
