//! The arithmetic of dx = C(x) (drift + dW), for each kind of dynamics.
//!
//! Here x is a shifted rate, and C(x) is called its *level*: x if it is lognormal, 1 if it is normal, and x^β under CEV.

use lmm_core::Dynamics;
use lmm_math::simd::{Constant, Row, Simd, Vector, Wide};

use super::cev::Cev;
use super::clock::Clock;
use super::lognormal::ForwardConstants;
use crate::Lanes;

/// A slope divides by a rate of at least this size, so that it stays finite for a rate at zero.
const SMALLEST_DIVISOR: f64 = 1e-150;
/// The relative rise in volatility by which the CEV step's slope is taken as a finite difference.
const VOLATILITY_BUMP: f64 = 1e-7;
/// A finite difference above this multiple of start + end has crossed a jump in the CEV step, and is dropped.
const STEEPEST_SLOPE: f64 = 1e3;

/// The local volatility function C.
#[derive(Clone, Copy, Debug)]
pub(super) enum LocalVolatility {
    Lognormal,
    Normal,
    Cev(Cev),
}

/// The derivatives of a rate after its diffusion.
pub(super) struct DiffusionSlopes {
    /// The derivative in the rate before the diffusion.
    pub in_start: Lanes,
    /// The derivative in the logarithm of the rate's volatility.
    pub in_log_volatility: Lanes,
}

impl LocalVolatility {
    pub fn new(dynamics: Dynamics) -> Self {
        match dynamics {
            Dynamics::Lognormal => Self::Lognormal,
            Dynamics::Normal => Self::Normal,
            other => Self::Cev(Cev::new(other.power())),
        }
    }

    /// Returns C(x).
    #[inline(always)]
    pub fn level<S: Simd, R: Row>(&self, simd: S, rate: Vector<S, R>) -> Vector<S, R> {
        match self {
            Self::Lognormal => rate,
            Self::Normal => Vector::splat(simd, 1.0),
            Self::Cev(cev) => cev.level(rate),
        }
    }

    /// Returns C(x) C'(x), given x and C(x).
    #[inline(always)]
    pub fn level_times_slope<S: Simd>(&self, simd: S, rate: Wide<S>, level: Wide<S>) -> Wide<S> {
        match self {
            Self::Lognormal => rate,
            Self::Normal => Wide::splat(simd, 0.0),
            Self::Cev(cev) => level * (level / rate.max(f64::MIN_POSITIVE)) * cev.power,
        }
    }

    /// Stops a rate at zero, unless it is normal. C is zero there, so the rate stays at zero.
    #[inline(always)]
    pub fn absorbed<S: Simd, R: Row>(&self, rate: Vector<S, R>) -> Vector<S, R> {
        if matches!(self, Self::Normal) {
            rate
        } else {
            rate.max(0.0).min(R::VAST)
        }
    }

    /// The value where the rate is not stopped at zero, and zero where it is.
    #[inline(always)]
    pub fn unless_absorbed<S: Simd>(&self, rate: Wide<S>, value: Wide<S>) -> Wide<S> {
        if matches!(self, Self::Normal) {
            value
        } else {
            rate.if_above(0.0, value, 0.0)
        }
    }

    /// Returns C'(x) / C(x), for a normal or a CEV rate. It is zero for a rate that has stopped at zero.
    #[inline(always)]
    pub fn log_slope(&self, rate: &Lanes) -> Lanes {
        match self {
            Self::Cev(cev) => rate.above(0.0) * cev.power / rate.max(SMALLEST_DIVISOR),
            _ => Lanes::ZERO,
        }
    }

    /// The step without its drift. It is exact, except under CEV.
    #[inline(always)]
    pub fn diffuse<S: Simd, R: Row>(
        &self,
        simd: S,
        forward: &ForwardConstants<R>,
        clock: Clock<R>,
        rate: Vector<S, R>,
        increment: &R,
    ) -> Vector<S, R> {
        match self {
            Self::Lognormal => forward.evolved_on(simd, clock, rate, Vector::load(simd, increment)),
            Self::Normal => rate + increment,
            Self::Cev(cev) => {
                let variance = clock.variance(simd, Constant::new(forward.variance));
                cev.diffuse(simd, rate, increment, variance)
            }
        }
    }

    /// The slopes of a [diffusion](Self::diffuse) that took a normal or a CEV rate from `start` to `end`.
    #[inline(always)]
    pub fn diffusion_slopes<S: Simd>(
        &self,
        simd: S,
        forward: &ForwardConstants,
        clock: Clock,
        start: Wide<S>,
        end: Wide<S>,
        increment: &Lanes,
    ) -> DiffusionSlopes {
        let Self::Cev(cev) = self else {
            return DiffusionSlopes {
                in_start: Lanes::ONE,
                in_log_volatility: *increment,
            };
        };
        let scale = 1.0 + VOLATILITY_BUMP;
        let bumped_variance = clock.variance(simd, Constant::new(forward.variance * scale.powi(2)));
        let bumped_end = cev.diffuse(simd, start, &(*increment * scale), bumped_variance);
        let slope = (bumped_end - end) * VOLATILITY_BUMP.recip();
        // The step changes its form at some points, and keeps its moments there but not its path.
        let steepest = (start + end) * STEEPEST_SLOPE;
        let in_log_volatility = slope.abs().if_above(steepest, 0.0, slope);
        // The ratio end / start depends on the start and the volatility only through volatility × start^(β − 1).
        let in_start =
            in_log_volatility.mul_add(cev.power - 1.0, end) / start.max(SMALLEST_DIVISOR);
        DiffusionSlopes {
            in_start: in_start.to_lanes(),
            in_log_volatility: in_log_volatility.to_lanes(),
        }
    }

    /// Writes each rate's level C(x), and its weight in the drifts: τ C(x) / (1 + τ x).
    #[inline(always)]
    pub fn write_weights<S: Simd, R: Row>(
        &self,
        simd: S,
        constants: &[ForwardConstants<R>],
        clock: Clock<R>,
        rates: &[R],
        levels: &mut [R],
        weights: &mut [R],
    ) {
        for (j, forward) in constants.iter().enumerate() {
            let rate = Vector::load(simd, &rates[j]);
            let level = self.level(simd, rate);
            level.store(&mut levels[j]);
            let weight = level / (rate + forward.rounded_offset);
            clock.scaled(weight).store(&mut weights[j]);
        }
    }
}
