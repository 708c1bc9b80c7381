//! The scheme of Glasserman and Zhao, under which deflated bonds are exact martingales.
//!
//! With D the bond at a period's end over the terminal bond, D × (rate + shift) is a martingale. Its
//! logarithm takes an Euler step, and the rates are recovered from the last to the first.
//!
//! The working space holds the weights and the moves, each with a row for each forward.

use lmm_math::simd::{Simd, Wide, dispatch};

use super::clock::Clock;
use super::drift_sums::DriftSums;
use super::lognormal::{ForwardConstants, write_weights};
use super::split_scratch;
use crate::{Batch, Step, Stepper};

const SCRATCH_PARTS: usize = 2;

pub(crate) struct GlassermanZhao {
    constants: Vec<ForwardConstants>,
    sums: DriftSums,
}

impl GlassermanZhao {
    pub fn new(step: &Step) -> Self {
        Self {
            constants: ForwardConstants::of_step(step),
            sums: DriftSums::new(step),
        }
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, batch: Batch) {
        let [weights, moves] = split_scratch::<SCRATCH_PARTS, _>(batch.scratch);
        write_weights(simd, &self.constants, Clock::STEADY, batch.rates, weights);
        self.sums.write(weights, Some(batch.normals), moves);

        // This is the Gaussian increment of ln D, less half its variance.
        let mut bond_move = Wide::splat(simd, 0.0);
        // This is D at the step's start over D at its end.
        let mut bond_ratio = Wide::splat(simd, 1.0);
        for (j, forward) in self.constants.iter().enumerate().rev() {
            let start = Wide::load(simd, &batch.rates[j]);
            let weight = Wide::load(simd, &weights[j]);
            // The move is the increment plus the Euler drift, which is minus this rate's covariance with D.
            let rate_move = Wide::load(simd, &moves[j]);
            let end = forward.evolved(start * bond_ratio, rate_move + bond_move);
            end.store(&mut batch.rates[j]);

            // The D of the next earlier rate also spans this rate's period.
            let adjusted_move = weight.mul_add(-0.5 * forward.variance, rate_move);
            bond_move = weight.mul_add(adjusted_move, bond_move);
            let growth_ratio = (start + forward.growth_offset) / (end + forward.growth_offset);
            bond_ratio = bond_ratio * growth_ratio;
        }
    }
}

impl Stepper for GlassermanZhao {
    fn scratch_rows(&self) -> usize {
        SCRATCH_PARTS * self.constants.len()
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.step(simd, batch));
    }
}
