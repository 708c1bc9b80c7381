//! One number for each path of a batch, with the arithmetic of a plain `f64`.

use std::ops;

use crate::simd::{EXP_RANGE, Wide, dispatch};

/// The number of paths, or grid nodes, in a batch.
pub const LANES: usize = 16;

/// One `f64` for each path of a batch. Every operation acts on each lane alone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Lanes([f64; LANES]);

impl Lanes {
    /// Zero in every lane.
    pub const ZERO: Self = Self::splat(0.0);
    /// One in every lane.
    pub const ONE: Self = Self::splat(1.0);

    /// Puts one value in every lane.
    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    /// Builds each lane from its index.
    #[inline(always)]
    pub fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = Self::ZERO;
        for lane in 0..LANES {
            lanes.0[lane] = value(lane);
        }
        lanes
    }

    /// Applies a plain function to each lane.
    #[inline(always)]
    pub fn map(self, mut function: impl FnMut(f64) -> f64) -> Self {
        Self::from_fn(|lane| function(self.0[lane]))
    }

    /// Applies a plain function to each pair of lanes.
    #[inline(always)]
    pub fn zip_map(self, other: Self, mut function: impl FnMut(f64, f64) -> f64) -> Self {
        Self::from_fn(|lane| function(self.0[lane], other.0[lane]))
    }

    /// The larger value in each lane. A NaN in `self` stays a NaN.
    #[inline(always)]
    pub fn max(self, other: impl Into<Self>) -> Self {
        self.zip_map(other.into(), |a, b| if a < b { b } else { a })
    }

    /// The smaller value in each lane. A NaN in `self` stays a NaN.
    #[inline(always)]
    pub fn min(self, other: impl Into<Self>) -> Self {
        self.zip_map(other.into(), |a, b| if a > b { b } else { a })
    }

    /// One where `self` is strictly above `level`, and zero elsewhere.
    #[inline(always)]
    pub fn above(self, level: impl Into<Self>) -> Self {
        self.zip_map(level.into(), |a, b| if a > b { 1.0 } else { 0.0 })
    }

    /// The square root of each lane.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.map(f64::sqrt)
    }

    /// The exponential of each lane, within 5e-16 of its true value, relatively.
    pub fn exp(self) -> Self {
        if !self.iter().all(|x| x.abs() <= EXP_RANGE) {
            return self.map(f64::exp);
        }
        dispatch!(simd => Wide::load(simd, &self).exp().to_lanes())
    }

    /// The natural logarithm of each lane, within 5e-16 of its true value, relatively.
    pub fn ln(self) -> Self {
        if !self
            .iter()
            .all(|x| (f64::MIN_POSITIVE..=f64::MAX).contains(x))
        {
            return self.map(f64::ln);
        }
        dispatch!(simd => Wide::load(simd, &self).ln().to_lanes())
    }

    /// The standard normal distribution of each lane, within 1e-7, and its density. The formula is 26.2.17 of
    /// Abramowitz and Stegun.
    pub fn normal_cdf_and_pdf(self) -> (Self, Self) {
        dispatch!(simd => {
            let (distribution, density) = Wide::load(simd, &self).normal_cdf_and_pdf();
            (distribution.to_lanes(), density.to_lanes())
        })
    }

    /// The sum over the lanes, taken in their order.
    #[inline]
    pub fn sum(self) -> f64 {
        self.iter().sum()
    }
}

impl From<f64> for Lanes {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self::splat(value)
    }
}

impl ops::Deref for Lanes {
    type Target = [f64; LANES];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl ops::DerefMut for Lanes {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl ops::Neg for Lanes {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.map(|x| -x)
    }
}

macro_rules! lane_operator {
    ($trait:ident, $method:ident, $assign_trait:ident, $assign_method:ident) => {
        impl<T: Into<Lanes>> ops::$trait<T> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.zip_map(other.into(), ops::$trait::$method)
            }
        }

        impl<T: Into<Lanes>> ops::$assign_trait<T> for Lanes {
            #[inline(always)]
            fn $assign_method(&mut self, other: T) {
                *self = ops::$trait::$method(*self, other);
            }
        }
    };
}

lane_operator!(Add, add, AddAssign, add_assign);
lane_operator!(Sub, sub, SubAssign, sub_assign);
lane_operator!(Mul, mul, MulAssign, mul_assign);
lane_operator!(Div, div, DivAssign, div_assign);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exp_and_ln_keep_the_special_values_of_f64() {
        let mut x = Lanes::ONE;
        x[..4].copy_from_slice(&[f64::NAN, 800.0, -800.0, 0.0]);
        let exp = x.exp();
        let ln = x.ln();
        assert!(exp[0].is_nan() && ln[0].is_nan() && ln[2].is_nan());
        assert_eq!(
            [exp[1], exp[2], ln[3]],
            [f64::INFINITY, 0.0, f64::NEG_INFINITY]
        );
    }

    #[test]
    fn the_normal_distribution_has_its_tabulated_values() {
        for (point, expected) in [
            (0.0, 0.5),
            (1.0, 0.841_344_746),
            (-1.959_963_985, 0.025),
            (-5.0, 2.866_516e-7),
            (1e9, 1.0),
        ] {
            let (distribution, _) = Lanes::splat(point).normal_cdf_and_pdf();
            assert!((distribution[0] - expected).abs() < 1e-7, "{point}");
        }
    }

    #[test]
    fn a_floor_does_not_hide_a_nan() {
        let nan = Lanes::splat(f64::NAN);
        assert!(nan.max(0.0)[0].is_nan() && nan.min(0.0)[0].is_nan());
    }
}
