//! The scheme of Glasserman and Zhao, under which deflated bonds are exact martingales.
//!
//! With D the bond at a period's end over the terminal bond, D × (rate + shift) is a martingale. Its
//! logarithm takes an Euler step, and the rates are recovered from the last to the first.

use lmm_math::simd::{Simd, Wide, dispatch};

use super::clock::Clock;
use super::drift_sums::DriftSums;
use super::lognormal::{Rate, write_weights};
use super::parts;
use crate::{Batch, Step, Stepper};

pub(crate) struct GlassermanZhao {
    constants: Vec<Rate>,
    sums: DriftSums,
}

impl GlassermanZhao {
    pub fn new(step: &Step) -> Self {
        Self {
            constants: Rate::all(step),
            sums: DriftSums::new(step),
        }
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, batch: Batch) {
        let [weights, moves] = parts(batch.scratch);
        write_weights(simd, (&self.constants, Clock(None)), batch.rates, weights);
        self.sums.write(weights, Some(batch.normals), moves);
        // D's Gaussian increment less half its variance, and its old value over its new one.
        let (mut bond_move, mut bond_ratio) = (Wide::splat(simd, 0.0), Wide::splat(simd, 1.0));
        for (j, constants) in self.constants.iter().enumerate().rev() {
            let (start, weight) = (
                Wide::load(simd, &batch.rates[j]),
                Wide::load(simd, &weights[j]),
            );
            // The increment plus the Euler drift, which is minus this rate's covariance with D.
            let own_move = Wide::load(simd, &moves[j]);
            let end = constants.evolved(start * bond_ratio, own_move + bond_move);
            end.store(&mut batch.rates[j]);
            bond_move = weight.mul_add(
                weight.mul_add(-0.5 * constants.variance, own_move),
                bond_move,
            );
            bond_ratio =
                bond_ratio * ((start + constants.growth_offset) / (end + constants.growth_offset));
        }
    }
}

impl Stepper for GlassermanZhao {
    fn scratch_rows(&self) -> usize {
        2 * self.constants.len()
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.step(simd, batch));
    }
}
