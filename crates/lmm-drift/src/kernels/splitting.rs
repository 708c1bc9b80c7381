//! The predictor-corrector for normal and CEV rates: half the drift at the start, the diffusion, and half the drift at the
//! predicted end. It is of weak order two.
//!
//! Under a ceiling X, a CEV rate x has its volatility multiplied by min(1, X / x)^β. That factor is taken at the step's start.

use lmm_math::simd::{Simd, Wide, dispatch};

use super::ceiling::shifted_ceilings;
use super::clock::Clock;
use super::on_rates::Tables;
use super::{parts, recorded};
use crate::{Batch, Lanes, Reverse, Step, Stepper};

/// For each forward: its C(x), its weight, its drift, its prediction, and its factor under a ceiling.
const WORKING_ROWS: usize = 5;
/// After those, a reversible step keeps the start, its C(x), weight and drift, the diffused rate, its C(x), and its slopes in
/// the rate before it and in the log volatility.
const KEPT_ROWS: usize = 8;

pub(crate) struct Splitting {
    tables: Tables,
    /// The ceiling plus each forward's shift; empty in a model without a ceiling.
    ceilings: Vec<f64>,
    power: f64,
    is_reversible: bool,
}

impl Splitting {
    pub fn new(step: &Step) -> Self {
        Self {
            tables: Tables::new(step),
            ceilings: shifted_ceilings(step),
            power: step.model().dynamics().power(),
            is_reversible: step.is_reversible,
        }
    }

    #[inline(always)]
    fn write_factors<S: Simd>(&self, simd: S, rates: &[Lanes], factors: &mut [Lanes]) {
        for ((rate, &ceiling), factor) in rates.iter().zip(&self.ceilings).zip(factors) {
            *factor = if Wide::load(simd, rate).any_above(ceiling) {
                ((rate.max(ceiling) / ceiling).ln() * -self.power).exp()
            } else {
                Lanes::ONE
            };
        }
    }

    /// Multiplies the levels and the weights by any factors of the ceiling.
    #[inline(always)]
    fn apply_factors(&self, factors: &[Lanes], levels: &mut [Lanes], weights: &mut [Lanes]) {
        for (row, factor) in factors[..self.ceilings.len()].iter().enumerate() {
            levels[row] *= *factor;
            weights[row] *= *factor;
        }
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, batch: Batch) {
        let (
            Tables {
                local,
                constants,
                sums,
            },
            clock,
        ) = (&self.tables, Clock(batch.variance));
        let (working, kept) = batch.scratch.split_at_mut(WORKING_ROWS * constants.len());
        let [levels, weights, drifts, predictions, factors] = parts(working);
        self.write_factors(simd, batch.rates, factors);
        local.write_weights(simd, (constants, clock), batch.rates, levels, weights);
        self.apply_factors(factors, levels, weights);
        sums.write(weights, None, drifts);
        sums.root.multiply(batch.normals, predictions);
        for (j, rate) in batch.rates.iter_mut().enumerate() {
            let half_drift = Wide::load(simd, &drifts[j]) * 0.5;
            let drifted = local.absorbed(half_drift.mul_add(&levels[j], &*rate));
            let slowed_variance;
            let mut clock = clock;
            if !self.ceilings.is_empty() {
                predictions[j] *= factors[j];
                slowed_variance = clock
                    .scaled(Wide::load(simd, &factors[j]) * &factors[j])
                    .to_lanes();
                clock = Clock(Some(&slowed_variance));
            }
            let diffused = local.diffuse(simd, (&constants[j], clock), drifted, &predictions[j]);
            let mut level = local.level(simd, diffused);
            if !self.ceilings.is_empty() {
                level = level * &factors[j];
            }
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
            local
                .absorbed(half_drift.mul_add(level, diffused))
                .store(&mut predictions[j]);
        }
        local.write_weights(simd, (constants, clock), predictions, levels, weights);
        self.apply_factors(factors, levels, weights);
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
        Reverse {
            tape,
            adjoints,
            vegas,
            offsets,
            scratch,
            ..
        }: Reverse,
    ) {
        let Tables {
            local,
            constants,
            sums,
        } = &self.tables;
        let (working, kept) = tape.split_at(WORKING_ROWS * constants.len());
        let [late_levels, late_weights, late_drifts, predictions, _] = recorded(working);
        let [
            starts,
            levels,
            weights,
            drifts,
            diffused,
            middle_levels,
            in_rates,
            in_volatilities,
        ] = recorded(kept);
        let [of_drifts, pulls, late_vegas] = parts(scratch);
        for (j, adjoint) in adjoints.iter_mut().enumerate() {
            let end =
                (Wide::load(simd, &late_drifts[j]) * 0.5).mul_add(&late_levels[j], &diffused[j]);
            *adjoint = local
                .unless_absorbed(end, Wide::load(simd, adjoint))
                .to_lanes();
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
            late_vegas[j] =
                of_drifts[j] * late_drifts[j] + pulled + of_diffused * in_volatilities[j];
            offsets[j] += of_offset.sum();
            *adjoint = of_diffused * in_rates[j];
            of_drifts[j] = (of_prediction * middle_levels[j] + *adjoint * levels[j]) * 0.5;
        }
        sums.write_transposed(of_drifts, pulls);
        for (j, adjoint) in adjoints.iter_mut().enumerate() {
            let pulled = pulls[j] * weights[j];
            let of_offset = -pulled / (starts[j] + constants[j].growth_offset);
            let vega = late_vegas[j] + of_drifts[j] * drifts[j] + pulled;
            vegas[j] += vega.sum();
            offsets[j] += of_offset.sum();
            *adjoint += (*adjoint * drifts[j] * levels[j] * 0.5 + pulled)
                * local.log_slope(&starts[j])
                + of_offset;
            // Above the ceiling, the volatility's factor falls as fast as C(x) rises.
            if let Some(&ceiling) = self.ceilings.get(j) {
                *adjoint -= vega * local.log_slope(&starts[j]) * starts[j].above(ceiling);
            }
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
