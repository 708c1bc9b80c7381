//! The arithmetic of dx = C(x) (drift + dW), for each kind of dynamics.

use lmm_core::Dynamics;
use lmm_math::simd::{Simd, Wide};

use super::cev::Cev;
use super::clock::Clock;
use super::lognormal::{RATE_CEILING, Rate};
use crate::Lanes;

#[derive(Clone, Copy, Debug)]
pub(super) enum Local {
    Lognormal,
    Normal,
    Cev(Cev),
}

impl Local {
    pub fn new(dynamics: Dynamics) -> Self {
        match dynamics {
            Dynamics::Lognormal => Self::Lognormal,
            Dynamics::Normal => Self::Normal,
            other => Self::Cev(Cev::new(other.power())),
        }
    }

    /// C(x).
    #[inline(always)]
    pub fn level<S: Simd>(&self, simd: S, rate: Wide<S>) -> Wide<S> {
        match self {
            Self::Lognormal => rate,
            Self::Normal => Wide::splat(simd, 1.0),
            Self::Cev(cev) => cev.level(rate),
        }
    }

    /// C(x) C'(x).
    #[inline(always)]
    pub fn level_times_slope<S: Simd>(&self, simd: S, rate: Wide<S>, level: Wide<S>) -> Wide<S> {
        match self {
            Self::Lognormal => rate,
            Self::Normal => Wide::splat(simd, 0.0),
            Self::Cev(cev) => level * (level / rate.max(f64::MIN_POSITIVE)) * cev.power,
        }
    }

    /// Stops a rate at zero, unless it is normal. C is zero there, so it stays.
    #[inline(always)]
    pub fn absorbed<S: Simd>(&self, rate: Wide<S>) -> Wide<S> {
        if matches!(self, Self::Normal) {
            rate
        } else {
            rate.max(0.0).min(RATE_CEILING)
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

    /// C'(x) / C(x), for a normal or a CEV rate. It is zero at zero, where a rate stays.
    #[inline(always)]
    pub fn log_slope(&self, rate: &Lanes) -> Lanes {
        match self {
            Self::Cev(cev) => rate.above(0.0) * cev.power / rate.max(1e-150),
            _ => Lanes::ZERO,
        }
    }

    /// For those too: the slopes of a [diffusion's](Local::diffuse) end, in its start and in its log volatility.
    #[inline(always)]
    pub fn diffusion_slopes<S: Simd>(
        &self,
        simd: S,
        (constants, clock): (&Rate, Clock),
        [start, end]: [Wide<S>; 2],
        increment: &Lanes,
    ) -> [Lanes; 2] {
        const MOVE: f64 = 1e-7;
        let Self::Cev(cev) = self else {
            return [Lanes::ONE, *increment];
        };
        let variance = clock.variance(simd, constants.variance * (1.0 + MOVE).powi(2));
        let slope =
            (cev.diffuse(simd, start, &(*increment * (1.0 + MOVE)), variance) - end) * MOVE.recip();
        // The step changes its form at some points, and keeps its moments there but not its path.
        let slope = slope.abs().if_above((start + end) * 1e3, 0.0, slope);
        // The end over the start depends on the two only through volatility × start^(β − 1).
        let in_start = slope.mul_add(cev.power - 1.0, end) / start.max(1e-150);
        [in_start.to_lanes(), slope.to_lanes()]
    }

    /// The step without its drift: exact, except for CEV.
    #[inline(always)]
    pub fn diffuse<S: Simd>(
        &self,
        simd: S,
        (constants, clock): (&Rate, Clock),
        rate: Wide<S>,
        increment: &Lanes,
    ) -> Wide<S> {
        match self {
            Self::Lognormal => constants.evolved_on(simd, clock, rate, Wide::load(simd, increment)),
            Self::Normal => rate + increment,
            Self::Cev(cev) => cev.diffuse(
                simd,
                rate,
                increment,
                clock.variance(simd, constants.variance),
            ),
        }
    }

    /// Writes each rate's C(x), and its weight in the drifts: τ C(x) / (1 + τ x).
    #[inline(always)]
    pub fn write_weights<S: Simd>(
        &self,
        simd: S,
        (constants, clock): (&[Rate], Clock),
        rates: &[Lanes],
        levels: &mut [Lanes],
        weights: &mut [Lanes],
    ) {
        for (j, constants) in constants.iter().enumerate() {
            let rate = Wide::load(simd, &rates[j]);
            let level = self.level(simd, rate);
            level.store(&mut levels[j]);
            clock
                .scaled(level / (rate + constants.growth_offset))
                .store(&mut weights[j]);
        }
    }
}
