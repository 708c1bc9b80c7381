//! Schemes that step the rates themselves, and so serve any dynamics.
//!
//! Euler's scheme takes x += C(x) (drift + ΔW), where ΔW is the rate's Gaussian increment. Milstein's adds
//! C(x) C'(x) (ΔW² − variance) / 2.

use lmm_math::simd::{Constant, Row, Simd, Wide, dispatch};

use super::clock::Clock;
use super::drift_sums::DriftSums;
use super::local::LocalVolatility;
use super::lognormal::ForwardConstants;
use super::split_scratch;
use crate::{Batch, Lanes, Step, Stepper};

/// Euler's working space holds the levels, the weights, the drifts and the increments, each with a row for each forward.
const EULER_PARTS: usize = 4;

/// What a scheme on the rates themselves computes once for a step.
pub(super) struct Tables<R: Row = Lanes> {
    pub local: LocalVolatility,
    pub constants: Vec<ForwardConstants<R>>,
    pub sums: DriftSums<R>,
}

impl<R: Row> Tables<R> {
    pub fn new(step: &Step) -> Self {
        Self {
            local: LocalVolatility::new(step.model().dynamics()),
            constants: ForwardConstants::of_step(step),
            sums: DriftSums::new(step),
        }
    }
}

/// Euler's scheme, with or without Milstein's term. Each rate's volatility depends on that rate
/// alone, so Milstein's term needs no Lévy areas.
pub(crate) struct Euler {
    tables: Tables,
    has_milstein_term: bool,
}

impl Euler {
    pub fn plain(step: &Step) -> Self {
        Self {
            tables: Tables::new(step),
            has_milstein_term: false,
        }
    }

    pub fn milstein(step: &Step) -> Self {
        Self {
            tables: Tables::new(step),
            has_milstein_term: true,
        }
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, batch: Batch) {
        let Tables {
            local,
            constants,
            sums,
        } = &self.tables;
        let clock = Clock::new(batch.variance);
        let [levels, weights, drifts, increments] = split_scratch::<EULER_PARTS, _>(batch.scratch);
        local.write_weights(simd, constants, clock, batch.rates, levels, weights);
        sums.write(weights, None, drifts);
        sums.root.multiply(batch.normals, increments);
        for (j, rate) in batch.rates.iter_mut().enumerate() {
            let start = Wide::load(simd, rate);
            let level = Wide::load(simd, &levels[j]);
            let increment = Wide::load(simd, &increments[j]);
            let mut end = level.mul_add(increment + &drifts[j], start);
            if self.has_milstein_term {
                let coefficient = local.level_times_slope(simd, start, level);
                let minus_variance = clock.variance(simd, Constant::new(-constants[j].variance));
                let ito_integral = increment.mul_add(increment, minus_variance) * 0.5;
                end = coefficient.mul_add(ito_integral, end);
            }
            local.absorbed(end).store(rate);
        }
    }
}

impl Stepper for Euler {
    fn scratch_rows(&self) -> usize {
        EULER_PARTS * self.tables.constants.len()
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.step(simd, batch));
    }
}

/// The diffusion alone, without any drift.
pub(crate) struct Driftless {
    tables: Tables,
}

impl Driftless {
    pub fn new(step: &Step) -> Self {
        Self {
            tables: Tables::new(step),
        }
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, batch: Batch) {
        let Tables {
            local,
            constants,
            sums,
        } = &self.tables;
        let clock = Clock::new(batch.variance);
        let increments = batch.scratch;
        sums.root.multiply(batch.normals, increments);
        for ((forward, rate), increment) in constants.iter().zip(batch.rates).zip(&*increments) {
            let start = Wide::load(simd, rate);
            let end = local.diffuse(simd, forward, clock, start, increment);
            end.store(rate);
        }
    }
}

impl Stepper for Driftless {
    fn scratch_rows(&self) -> usize {
        self.tables.constants.len()
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.step(simd, batch));
    }
}
