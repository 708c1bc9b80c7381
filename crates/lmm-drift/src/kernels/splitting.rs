//! The predictor-corrector for normal and CEV rates: half the drift at the start, the diffusion, and half the drift at the
//! predicted end. It is of weak order two.

use lmm_math::simd::{Simd, Wide, dispatch};

use super::clock::Clock;
use super::on_rates::Tables;
use super::{parts, recorded};
use crate::{Batch, Reverse, Step, Stepper};

const WORKING_ROWS: usize = 4;
/// After those, a reversible step keeps the start, its C(x), weight and drift, the diffused rate, its C(x), and its slopes in
/// the rate before it and in the log volatility.
const KEPT_ROWS: usize = 8;

pub(crate) struct Splitting {
    tables: Tables,
    is_reversible: bool,
}

impl Splitting {
    pub fn new(step: &Step) -> Self {
        Self { tables: Tables::new(step), is_reversible: step.is_reversible }
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, batch: Batch) {
        let (Tables { local, constants, sums }, clock) = (&self.tables, Clock(batch.variance));
        let (working, kept) = batch.scratch.split_at_mut(WORKING_ROWS * constants.len());
        let [levels, weights, drifts, predictions] = parts(working);
        local.write_weights(simd, (constants, clock), batch.rates, levels, weights);
        sums.write(weights, None, drifts);
        sums.root.multiply(batch.normals, predictions);
        for (j, rate) in batch.rates.iter_mut().enumerate() {
            let half_drift = Wide::load(simd, &drifts[j]) * 0.5;
            let drifted = local.absorbed(half_drift.mul_add(&levels[j], &*rate));
            let diffused = local.diffuse(simd, (&constants[j], clock), drifted, &predictions[j]);
            let level = local.level(simd, diffused);
            if self.is_reversible {
                let slopes = local.diffusion_slopes(
                    simd,
                    (&constants[j], clock),
                    [drifted, diffused],
                    &predictions[j],
                );
                let own = [
                    *rate,
                    levels[j],
                    weights[j],
                    drifts[j],
                    diffused.to_lanes(),
                    level.to_lanes(),
                    slopes[0],
                    slopes[1],
                ];
                for (row, value) in own.into_iter().enumerate() {
                    kept[row * constants.len() + j] = value;
                }
            }
            diffused.store(rate);
            local.absorbed(half_drift.mul_add(level, diffused)).store(&mut predictions[j]);
        }
        local.write_weights(simd, (constants, clock), predictions, levels, weights);
        sums.write(weights, None, drifts);
        for (j, rate) in batch.rates.iter_mut().enumerate() {
            local
                .absorbed((Wide::load(simd, &drifts[j]) * 0.5).mul_add(&levels[j], &*rate))
                .store(rate);
        }
    }

    /// Scaling a forward's volatility scales its increment, and its row and its column of both drifts.
    #[inline(always)]
    fn step_back<S: Simd>(
        &self,
        simd: S,
        Reverse { tape, adjoints, vegas, offsets, scratch, .. }: Reverse,
    ) {
        let Tables { local, constants, sums } = &self.tables;
        let (working, kept) = tape.split_at(WORKING_ROWS * constants.len());
        let [late_levels, late_weights, late_drifts, predictions] = recorded(working);
        let [starts, levels, weights, drifts, diffused, middle_levels, in_rates, in_volatilities] =
            recorded(kept);
        let [of_drifts, pulls, _] = parts(scratch);
        for (j, adjoint) in adjoints.iter_mut().enumerate() {
            let end =
                (Wide::load(simd, &late_drifts[j]) * 0.5).mul_add(&late_levels[j], &diffused[j]);
            *adjoint = local.unless_absorbed(end, Wide::load(simd, adjoint)).to_lanes();
            of_drifts[j] = *adjoint * late_levels[j] * 0.5;
        }
        sums.write_transposed(of_drifts, pulls);
        for (j, adjoint) in adjoints.iter_mut().enumerate() {
            let (half_drift, pulled) = (drifts[j] * 0.5, pulls[j] * late_weights[j]);
            let of_offset = -pulled / (predictions[j] + constants[j].growth_offset);
            let of_prediction = (of_drifts[j] * late_drifts[j] + pulled)
                * local.log_slope(&predictions[j])
                + of_offset;
            let of_diffused = *adjoint
                + of_prediction
                    * (half_drift * middle_levels[j] * local.log_slope(&diffused[j]) + 1.0);
            vegas[j] +=
                (of_drifts[j] * late_drifts[j] + pulled + of_diffused * in_volatilities[j]).sum();
            offsets[j] += of_offset.sum();
            *adjoint = of_diffused * in_rates[j];
            of_drifts[j] = (of_prediction * middle_levels[j] + *adjoint * levels[j]) * 0.5;
        }
        sums.write_transposed(of_drifts, pulls);
        for (j, adjoint) in adjoints.iter_mut().enumerate() {
            let pulled = pulls[j] * weights[j];
            let of_offset = -pulled / (starts[j] + constants[j].growth_offset);
            vegas[j] += (of_drifts[j] * drifts[j] + pulled).sum();
            offsets[j] += of_offset.sum();
            *adjoint += (*adjoint * drifts[j] * levels[j] * 0.5 + pulled)
                * local.log_slope(&starts[j])
                + of_offset;
        }
    }
}

impl Stepper for Splitting {
    fn scratch_rows(&self) -> usize {
        (WORKING_ROWS + if self.is_reversible { KEPT_ROWS } else { 0 })
            * self.tables.constants.len()
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.step(simd, batch));
    }

    fn reverse(&self, reverse: Reverse) {
        dispatch!(simd => self.step_back(simd, reverse));
    }
}
