//! Schemes that step the rates themselves, and so serve any dynamics.

use lmm_math::simd::{Simd, Wide, dispatch};

use super::clock::Clock;
use super::drift_sums::DriftSums;
use super::local::Local;
use super::lognormal::Rate;
use super::parts;
use crate::{Batch, Step, Stepper};

pub(super) struct Tables {
    pub local: Local,
    pub constants: Vec<Rate>,
    pub sums: DriftSums,
}

impl Tables {
    pub fn new(step: &Step) -> Self {
        Self {
            local: Local::new(step.model().dynamics()),
            constants: Rate::all(step),
            sums: DriftSums::new(step),
        }
    }
}

/// Euler's scheme, with or without Milstein's term. Each rate's volatility depends on that rate
/// alone, so Milstein's needs no Lévy areas.
pub(crate) struct Euler {
    tables: Tables,
    milstein: bool,
}

impl Euler {
    pub fn plain(step: &Step) -> Self {
        Self {
            tables: Tables::new(step),
            milstein: false,
        }
    }

    pub fn milstein(step: &Step) -> Self {
        Self {
            milstein: true,
            ..Self::plain(step)
        }
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, batch: Batch) {
        let clock = Clock(batch.variance);
        let (
            Tables {
                local,
                constants,
                sums,
            },
            [levels, weights, drifts, increments],
        ) = (&self.tables, parts(batch.scratch));
        local.write_weights(simd, (constants, clock), batch.rates, levels, weights);
        sums.write(weights, None, drifts);
        sums.root.multiply(batch.normals, increments);
        for (j, rate) in batch.rates.iter_mut().enumerate() {
            let (start, level, increment) = (
                Wide::load(simd, rate),
                Wide::load(simd, &levels[j]),
                Wide::load(simd, &increments[j]),
            );
            let mut end = level.mul_add(increment + &drifts[j], start);
            if self.milstein {
                end = local.level_times_slope(simd, start, level).mul_add(
                    increment.mul_add(increment, clock.variance(simd, -constants[j].variance))
                        * 0.5,
                    end,
                );
            }
            local.absorbed(end).store(rate);
        }
    }
}

impl Stepper for Euler {
    fn scratch_rows(&self) -> usize {
        4 * self.tables.constants.len()
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.step(simd, batch));
    }
}

/// The diffusion alone.
pub(crate) struct Driftless(Tables);

impl Driftless {
    pub fn new(step: &Step) -> Self {
        Self(Tables::new(step))
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, batch: Batch) {
        self.0.sums.root.multiply(batch.normals, batch.scratch);
        for ((constants, rate), increment) in self
            .0
            .constants
            .iter()
            .zip(batch.rates)
            .zip(&*batch.scratch)
        {
            self.0
                .local
                .diffuse(
                    simd,
                    (constants, Clock(batch.variance)),
                    Wide::load(simd, rate),
                    increment,
                )
                .store(rate);
        }
    }
}

impl Stepper for Driftless {
    fn scratch_rows(&self) -> usize {
        self.0.constants.len()
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.step(simd, batch));
    }
}
