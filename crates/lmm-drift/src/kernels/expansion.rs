//! Lesniewski's expansions of the drift about today's curve.
//!
//! Rate j drifts by the signed sum over i of covariance × C(x_j) × h(x_i), with h = τ C / (1 + τ x).
//! Itô's lemma expands each product in the Gaussian increments so far, and in time. Writing the
//! expansion in integrated covariances lets volatility depend on time. It includes the second-order
//! Itô term, which the lecture leaves out.
//!
//! A batch's memory holds each forward's sum of increments since today. The working space holds the random parts of the
//! drifts and the step's increments, each with a row for each forward.

use lmm_core::Forward;
use lmm_math::simd::{PackedMatrix, Simd, Wide, dispatch};
use ndarray::{Array1, Array2, Axis};

use super::clock::Clock;
use super::local::LocalVolatility;
use super::lognormal::{ForwardConstants, grown};
use super::split_scratch;
use crate::step::drift_sign;
use crate::{Batch, Lanes, Step, Stepper};

const SCRATCH_PARTS: usize = 2;

/// How far the drift is expanded.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Order {
    /// Today's drift throughout.
    Frozen,
    /// Today's drift, and its first-order change with the increments so far.
    Half,
    /// Today's drift, and its first-order changes with the increments so far and with time.
    ThreeQuarters,
}

/// Adds half the approximate drift before the diffusion and half after it.
pub(crate) struct Expansion {
    local: LocalVolatility,
    constants: Vec<ForwardConstants>,
    root: PackedMatrix,
    /// Half the deterministic drift over the step, as it stands at the step's start.
    start_half_drifts: Array1<f64>,
    /// Half the deterministic drift over the step, as it stands at the step's end.
    end_half_drifts: Array1<f64>,
    /// Half the drift's slope in each rate's increments so far.
    slopes: PackedMatrix,
    /// Whether the drift is that of the logarithm, whose C is one.
    is_logarithmic: bool,
}

/// One rate's coefficients in the expansion, at today's curve.
struct TodaysTerms {
    /// The local volatility function, C.
    level: f64,
    /// Its derivative, C'.
    slope: f64,
    /// The relative Itô drift of C for a unit of variance, C C'' / 2.
    convexity: f64,
    /// The rate's weight in the drifts, h = τ C / (1 + τ x).
    weight: f64,
    /// The relative change of the weight for a unit Gaussian increment, C h' / h. It equals C' − h.
    log_weight_slope: f64,
}

impl TodaysTerms {
    /// The coefficients for the local volatility function C(x) = x^`power`, where x is the shifted rate.
    fn new(forward: &Forward, power: f64) -> Self {
        let rate = forward.shifted_rate();
        let level = rate.powf(power);
        let weight = level / (rate + forward.growth_offset());
        // A constant C has no derivatives, even at a rate of zero.
        let mut slope = 0.0;
        let mut convexity = 0.0;
        if power > 0.0 {
            slope = power * level / rate;
            // This is C C'' / 2.
            convexity = 0.5 * power * (power - 1.0) * (level / rate).powi(2);
        }
        // The rate moves by C times its increment, so ln h moves by C h' / h = C' − h times the increment.
        let log_weight_slope = slope - weight;
        Self {
            level,
            slope,
            convexity,
            weight,
            log_weight_slope,
        }
    }

    /// The terms of each forward that moves in the step.
    fn of_step(step: &Step, power: f64) -> Vec<Self> {
        let forwards = step.forwards().iter();
        forwards.map(|forward| Self::new(forward, power)).collect()
    }
}

impl Expansion {
    pub fn new(step: &Step, order: Order, is_logarithmic: bool) -> Self {
        let size = step.live().len();
        let power = step.model().dynamics().power();
        // In C(x_j) h(x_i), the outer factor C stands outside the sum over i, and the inner factor h inside it.
        let inner = TodaysTerms::of_step(step, power);
        let outer = TodaysTerms::of_step(step, if is_logarithmic { 0.0 } else { power });

        let half_terms = Array2::from_shape_fn((size, size), |(j, i)| {
            let covariance = step.covariance()[[j, i]];
            0.5 * step.drift_sign(j, i) * covariance * outer[j].level * inner[i].weight
        });
        let frozen_half_drifts = half_terms.sum_axis(Axis(1));
        let slopes = PackedMatrix::from_fn(size, size, |j, i| {
            if matches!(order, Order::Frozen) {
                return 0.0;
            }
            let through_weight = half_terms[[j, i]] * inner[i].log_weight_slope;
            let through_level = if i == j {
                frozen_half_drifts[j] * outer[j].slope
            } else {
                0.0
            };
            through_weight + through_level
        });
        let half_drifts_at = |time: f64| match order {
            Order::Frozen | Order::Half => frozen_half_drifts.clone(),
            Order::ThreeQuarters => {
                let changes = &half_terms * growth_of_terms(step, &outer, &inner, time);
                &frozen_half_drifts + changes.sum_axis(Axis(1))
            }
        };
        Self {
            local: LocalVolatility::new(step.model().dynamics()),
            constants: ForwardConstants::of_step(step),
            root: PackedMatrix::from_array(step.root()),
            start_half_drifts: half_drifts_at(step.during().start),
            end_half_drifts: half_drifts_at(step.during().end),
            slopes,
            is_logarithmic,
        }
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, batch: Batch) {
        let [random_drifts, increments] = split_scratch::<SCRATCH_PARTS, _>(batch.scratch);
        let rates = batch.rates;
        let increments_so_far = batch.memory;

        self.slopes.multiply(increments_so_far, random_drifts);
        self.add_half_drifts(simd, &self.start_half_drifts, random_drifts, rates);

        self.root.multiply(batch.normals, increments);
        for (j, rate) in rates.iter_mut().enumerate() {
            let forward = &self.constants[j];
            let increment = &increments[j];
            let start = Wide::load(simd, rate);
            let diffused = self
                .local
                .diffuse(simd, forward, Clock::STEADY, start, increment);
            diffused.store(rate);
            (Wide::load(simd, &increments_so_far[j]) + increment).store(&mut increments_so_far[j]);
        }

        self.slopes.multiply(increments_so_far, random_drifts);
        self.add_half_drifts(simd, &self.end_half_drifts, random_drifts, rates);
    }

    /// Adds the deterministic and the random part of half the drift to each rate.
    ///
    /// As in the lecture, nothing keeps a lognormal rate above zero, unless its logarithm drifts. A CEV rate that
    /// reaches zero stays there.
    #[inline(always)]
    fn add_half_drifts<S: Simd>(
        &self,
        simd: S,
        deterministic_drifts: &Array1<f64>,
        random_drifts: &[Lanes],
        rates: &mut [Lanes],
    ) {
        let rows = rates
            .iter_mut()
            .zip(random_drifts)
            .zip(deterministic_drifts);
        for ((rate, random_drift), &deterministic_drift) in rows {
            let start = Wide::load(simd, rate);
            let mut drifted = if self.is_logarithmic {
                grown(start, Wide::load(simd, random_drift) + deterministic_drift)
            } else {
                start + random_drift + deterministic_drift
            };
            if matches!(self.local, LocalVolatility::Cev(_)) {
                drifted = start.if_above(0.0, drifted.max(0.0), 0.0);
            }
            drifted.store(rate);
        }
    }
}

/// The mean relative change of each product C(x_j) h(x_i) by `time`, to first order in the variance.
fn growth_of_terms(
    step: &Step,
    outer_terms: &[TodaysTerms],
    inner_terms: &[TodaysTerms],
    time: f64,
) -> Array2<f64> {
    let covariance = step.model().covariance_matrix(step.live(), 0.0..time);
    let drifts: Vec<f64> = step
        .live()
        .map(|j| frozen_drift_until(step, j, time))
        .collect();
    Array2::from_shape_fn(covariance.dim(), |(j, i)| {
        let outer = &outer_terms[j];
        let inner = &inner_terms[i];
        outer.slope * drifts[j]
            + inner.log_weight_slope * drifts[i]
            + outer.convexity * covariance[[j, j]]
            + outer.slope * inner.log_weight_slope * covariance[[j, i]]
            + (inner.convexity - inner.weight * inner.log_weight_slope) * covariance[[i, i]]
    })
}

/// The drift of the model's forward j from today to `time`, at today's weights and without its factor C. It also has
/// terms from the forwards that have fixed since today.
fn frozen_drift_until(step: &Step, j: usize, time: f64) -> f64 {
    let model = step.model();
    let term = |i: usize| {
        let weight = TodaysTerms::new(&model.forwards()[i], model.dynamics().power()).weight;
        drift_sign(j, i, step.maturity) * model.covariance(j, i, 0.0..time) * weight
    };
    let first_unfixed = model.tenor().unfixed_at(0.0).start;
    (first_unfixed..step.live().end).map(term).sum()
}

impl Stepper for Expansion {
    fn scratch_rows(&self) -> usize {
        SCRATCH_PARTS * self.constants.len()
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.step(simd, batch));
    }
}
