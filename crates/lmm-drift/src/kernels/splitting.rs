//! The predictor-corrector for normal and CEV rates: half the drift at the start, the diffusion, and half the drift at
//! the predicted end. It is of weak order two.
//!
//! ```text
//! drifted    = start + C(start) drift(start) / 2
//! diffused   = the driftless step from drifted
//! prediction = diffused + C(diffused) drift(start) / 2
//! end        = diffused + C(prediction) drift(prediction) / 2
//! ```
//!
//! Under a ceiling X, a CEV rate x has its volatility multiplied by min(1, X / x)^β. That factor is taken at the step's
//! start.
//!
//! The working space has [`WORKING_PARTS`] parts, and a reversible step keeps [`KEPT_PARTS`] more. Each part has a row
//! for each forward.

use lmm_math::simd::{Row, Simd, Vector, Wide, dispatch};

use super::ceiling::shifted_ceilings;
use super::clock::Clock;
use super::on_rates::Tables;
use super::{split_scratch, split_tape};
use crate::{Batch, Lanes, Reverse, Step, Stepper};

/// The working parts are the levels C(x), the weights, the drifts, the predictions, and the factors of a ceiling.
const WORKING_PARTS: usize = 5;
/// The kept parts are the fields of [`RecordedStep`] from `starts` on, in their order.
const KEPT_PARTS: usize = 8;

pub(crate) struct Splitting<R: Row = Lanes> {
    tables: Tables<R>,
    /// The ceiling plus each forward's shift; empty in a model without a ceiling.
    ceilings: Vec<f64>,
    /// The exponent β of C(x) = x^β.
    power: f64,
    is_reversible: bool,
}

/// One rate in the middle of a step, with its level, its weight and its drift at the step's start.
struct DiffusedRate<'a, S: Simd, R: Row> {
    number: usize,
    start: R,
    level: R,
    weight: R,
    drift: R,
    clock: Clock<'a, R>,
    increment: &'a R,
    drifted: Vector<S, R>,
    diffused: Vector<S, R>,
    diffused_level: Vector<S, R>,
}

/// What a reversible step computed on the way forward.
#[derive(Clone, Copy)]
struct RecordedStep<'a> {
    predictions: &'a [Lanes],
    predicted_levels: &'a [Lanes],
    predicted_weights: &'a [Lanes],
    predicted_drifts: &'a [Lanes],
    starts: &'a [Lanes],
    start_levels: &'a [Lanes],
    start_weights: &'a [Lanes],
    start_drifts: &'a [Lanes],
    diffused: &'a [Lanes],
    diffused_levels: &'a [Lanes],
    /// Each diffused rate's derivative in the rate before the diffusion.
    slopes_in_rate: &'a [Lanes],
    /// Each diffused rate's derivative in its log volatility.
    slopes_in_volatility: &'a [Lanes],
}

impl<'a> RecordedStep<'a> {
    #[inline(always)]
    fn new(tape: &'a [Lanes], forwards: usize) -> Self {
        let (working, kept) = tape.split_at(WORKING_PARTS * forwards);
        let [
            predicted_levels,
            predicted_weights,
            predicted_drifts,
            predictions,
            _,
        ] = split_tape::<WORKING_PARTS>(working);
        let [
            starts,
            start_levels,
            start_weights,
            start_drifts,
            diffused,
            diffused_levels,
            slopes_in_rate,
            slopes_in_volatility,
        ] = split_tape::<KEPT_PARTS>(kept);
        Self {
            predictions,
            predicted_levels,
            predicted_weights,
            predicted_drifts,
            starts,
            start_levels,
            start_weights,
            start_drifts,
            diffused,
            diffused_levels,
            slopes_in_rate,
            slopes_in_volatility,
        }
    }
}

impl<R: Row> Splitting<R> {
    pub fn new(step: &Step) -> Self {
        Self {
            tables: Tables::new(step),
            ceilings: shifted_ceilings(step),
            power: step.model().dynamics().power(),
            is_reversible: step.is_reversible,
        }
    }

    /// Writes the factor by which a ceiling scales each rate's volatility. Without a ceiling it writes nothing.
    #[inline(always)]
    fn write_factors<S: Simd>(&self, simd: S, rates: &[R], factors: &mut [R]) {
        for ((rate, &ceiling), factor) in rates.iter().zip(&self.ceilings).zip(factors) {
            let rate = Vector::load(simd, rate);
            *factor = if rate.any_above(ceiling) {
                ((rate.max(ceiling) / ceiling).ln() * -self.power)
                    .exp()
                    .to_row()
            } else {
                R::ONE
            };
        }
    }

    /// Multiplies the levels and the weights by the factors of the ceiling, if there is one.
    #[inline(always)]
    fn apply_factors<S: Simd>(&self, simd: S, factors: &[R], levels: &mut [R], weights: &mut [R]) {
        for (row, factor) in factors[..self.ceilings.len()].iter().enumerate() {
            (Vector::load(simd, &levels[row]) * factor).store(&mut levels[row]);
            (Vector::load(simd, &weights[row]) * factor).store(&mut weights[row]);
        }
    }

    pub fn step(&self, batch: Batch<R>) {
        dispatch!(simd => self.diffuse_and_drift(simd, batch, |_| {}));
    }

    /// Takes a step, and shows each rate to `record` once it has diffused.
    #[inline(always)]
    fn diffuse_and_drift<S: Simd>(
        &self,
        simd: S,
        batch: Batch<R>,
        mut record: impl FnMut(DiffusedRate<S, R>),
    ) {
        let Tables {
            local,
            constants,
            sums,
        } = &self.tables;
        let clock = Clock::new(batch.variance);
        let working = &mut batch.scratch[..WORKING_PARTS * constants.len()];
        let [levels, weights, drifts, predictions, factors] =
            split_scratch::<WORKING_PARTS, _>(working);

        self.write_factors(simd, batch.rates, factors);
        local.write_weights(simd, constants, clock, batch.rates, levels, weights);
        self.apply_factors(simd, factors, levels, weights);
        sums.write(weights, None, drifts);

        // Each row of the predictions holds the rate's Gaussian increment until its prediction replaces that.
        sums.root.multiply(batch.normals, predictions);
        for (j, rate) in batch.rates.iter_mut().enumerate() {
            let half_drift = Vector::load(simd, &drifts[j]) * 0.5;
            let drifted = local.absorbed(half_drift.mul_add(&levels[j], &*rate));

            // A ceiling scales the rate's increment by its factor, and so slows its clock by the factor's square.
            let slowed_speed;
            let mut rate_clock = clock;
            if !self.ceilings.is_empty() {
                (Vector::load(simd, &predictions[j]) * &factors[j]).store(&mut predictions[j]);
                let squared_factor = Vector::load(simd, &factors[j]) * &factors[j];
                slowed_speed = clock.scaled(squared_factor).to_row();
                rate_clock = Clock::new(Some(&slowed_speed));
            }
            let forward = &constants[j];
            let increment = &predictions[j];
            let diffused = local.diffuse(simd, forward, rate_clock, drifted, increment);
            let mut diffused_level = local.level(simd, diffused);
            if !self.ceilings.is_empty() {
                diffused_level = diffused_level * &factors[j];
            }

            record(DiffusedRate {
                number: j,
                start: *rate,
                level: levels[j],
                weight: weights[j],
                drift: drifts[j],
                clock: rate_clock,
                increment,
                drifted,
                diffused,
                diffused_level,
            });
            diffused.store(rate);
            let prediction = local.absorbed(half_drift.mul_add(diffused_level, diffused));
            prediction.store(&mut predictions[j]);
        }

        local.write_weights(simd, constants, clock, predictions, levels, weights);
        self.apply_factors(simd, factors, levels, weights);
        sums.write(weights, None, drifts);
        for (j, rate) in batch.rates.iter_mut().enumerate() {
            let half_drift = Vector::load(simd, &drifts[j]) * 0.5;
            let end = local.absorbed(half_drift.mul_add(&levels[j], &*rate));
            end.store(rate);
        }
    }
}

impl Splitting {
    /// Takes a step, and keeps what the way back needs.
    #[inline(always)]
    fn record_step<S: Simd>(&self, simd: S, mut batch: Batch) {
        let Tables {
            local, constants, ..
        } = &self.tables;
        let kept = batch
            .scratch
            .split_off_mut(WORKING_PARTS * constants.len()..)
            .unwrap_or_default();
        self.diffuse_and_drift(
            simd,
            batch,
            #[inline(always)]
            |rate| {
                let slopes = local.diffusion_slopes(
                    simd,
                    &constants[rate.number],
                    rate.clock,
                    rate.drifted,
                    rate.diffused,
                    rate.increment,
                );
                let record: [Lanes; KEPT_PARTS] = [
                    rate.start,
                    rate.level,
                    rate.weight,
                    rate.drift,
                    rate.diffused.to_lanes(),
                    rate.diffused_level.to_lanes(),
                    slopes.in_start,
                    slopes.in_log_volatility,
                ];
                for (part, value) in record.into_iter().enumerate() {
                    kept[part * constants.len() + rate.number] = value;
                }
            },
        );
    }

    /// Takes the adjoints of the rates from the step's end to its start, in three passes.
    ///
    /// Scaling a forward's volatility scales its increment, and its row and its column of both drifts.
    #[inline(always)]
    fn step_back<S: Simd>(&self, simd: S, reverse: Reverse) {
        let Reverse {
            tape,
            adjoints,
            vegas,
            offsets,
            scratch,
            ..
        } = reverse;
        let Tables {
            local,
            constants,
            sums,
        } = &self.tables;
        let recorded = RecordedStep::new(tape, constants.len());
        let [drift_adjoints, weight_adjoints, late_vegas] = split_scratch(scratch);

        // The first pass goes from the end to the drift at the prediction. A rate that ends at zero has no adjoint.
        for (j, adjoint) in adjoints.iter_mut().enumerate() {
            let half_drift = Wide::load(simd, &recorded.predicted_drifts[j]) * 0.5;
            let end = half_drift.mul_add(&recorded.predicted_levels[j], &recorded.diffused[j]);
            let end_adjoint = local.unless_absorbed(end, Wide::load(simd, adjoint));
            *adjoint = end_adjoint.to_lanes();
            drift_adjoints[j] = *adjoint * recorded.predicted_levels[j] * 0.5;
        }
        sums.write_transposed(drift_adjoints, weight_adjoints);

        // The second pass goes through the prediction and the diffusion, to the drifted rate and the drift at the start.
        for (j, adjoint) in adjoints.iter_mut().enumerate() {
            let half_drift = recorded.start_drifts[j] * 0.5;
            let prediction = &recorded.predictions[j];
            let log_weight_adjoint = weight_adjoints[j] * recorded.predicted_weights[j];
            let offset_adjoint = -log_weight_adjoint / (*prediction + constants[j].growth_offset);
            let log_level_adjoint =
                drift_adjoints[j] * recorded.predicted_drifts[j] + log_weight_adjoint;
            let prediction_adjoint =
                log_level_adjoint * local.log_slope(prediction) + offset_adjoint;

            let diffused_level = recorded.diffused_levels[j];
            let prediction_slope =
                half_drift * diffused_level * local.log_slope(&recorded.diffused[j]) + 1.0;
            let diffused_adjoint = *adjoint + prediction_adjoint * prediction_slope;
            late_vegas[j] = log_level_adjoint + diffused_adjoint * recorded.slopes_in_volatility[j];
            offsets[j] += offset_adjoint.sum();

            *adjoint = diffused_adjoint * recorded.slopes_in_rate[j];
            drift_adjoints[j] =
                (prediction_adjoint * diffused_level + *adjoint * recorded.start_levels[j]) * 0.5;
        }
        sums.write_transposed(drift_adjoints, weight_adjoints);

        // The third pass goes through the first half of the drift, to the start.
        for (j, adjoint) in adjoints.iter_mut().enumerate() {
            let start = &recorded.starts[j];
            let log_weight_adjoint = weight_adjoints[j] * recorded.start_weights[j];
            let offset_adjoint = -log_weight_adjoint / (*start + constants[j].growth_offset);
            let vega =
                late_vegas[j] + drift_adjoints[j] * recorded.start_drifts[j] + log_weight_adjoint;
            vegas[j] += vega.sum();
            offsets[j] += offset_adjoint.sum();

            let through_drift =
                *adjoint * recorded.start_drifts[j] * recorded.start_levels[j] * 0.5;
            let log_level_adjoint = through_drift + log_weight_adjoint;
            *adjoint += log_level_adjoint * local.log_slope(start) + offset_adjoint;
            // Above the ceiling, the volatility's factor falls as fast as C(x) rises.
            if let Some(&ceiling) = self.ceilings.get(j) {
                *adjoint -= vega * local.log_slope(start) * start.above(ceiling);
            }
        }
    }
}

impl Stepper for Splitting {
    fn scratch_rows(&self) -> usize {
        let kept_parts = if self.is_reversible { KEPT_PARTS } else { 0 };
        (WORKING_PARTS + kept_parts) * self.tables.constants.len()
    }

    fn advance(&self, batch: Batch) {
        if self.is_reversible {
            dispatch!(simd => self.record_step(simd, batch));
        } else {
            self.step(batch);
        }
    }

    fn reverse(&self, reverse: Reverse) {
        dispatch!(simd => self.step_back(simd, reverse));
    }
}
