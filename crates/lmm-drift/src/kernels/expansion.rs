//! Lesniewski's expansions of the drift about today's curve.
//!
//! Rate j drifts by the signed sum over i of covariance × C(x_j) × h(x_i), with h = τ C / (1 + τ x).
//! Itô's lemma expands each product in the Gaussian increments so far, and in time. Writing the
//! expansion in integrated covariances lets volatility depend on time. It includes the second-order
//! Itô term, which the lecture leaves out.

use lmm_math::simd::{PackedMatrix, Simd, Wide, dispatch};
use ndarray::{Array1, Array2};

use super::local::Local;
use super::lognormal::Rate;
use super::parts;
use crate::{Batch, Lanes, Step, Stepper};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Order {
    Frozen,
    Half,
    ThreeQuarters,
}

/// Adds half the approximate drift before the diffusion and half after it.
pub(crate) struct Expansion {
    local: Local,
    constants: Vec<Rate>,
    root: PackedMatrix,
    /// Half the deterministic drift over the step, as it stands at the step's start and at its end.
    halves: [Array1<f64>; 2],
    /// Half the drift's slope in each rate's increments so far.
    slopes: PackedMatrix,
}

/// One rate's terms at today's curve.
struct Today {
    level: f64,
    /// C'
    slope: f64,
    /// C C'' / 2
    bend: f64,
    weight: f64,
    /// C h' / h
    weight_slope: f64,
}

impl Expansion {
    pub fn new(step: &Step, order: Order) -> Self {
        let (size, power) = (step.live().len(), step.model().dynamics().power());
        let today: Vec<Today> = step
            .forwards()
            .iter()
            .map(|forward| {
                let rate = forward.shifted_rate();
                let (level, slope) = (
                    rate.powf(power),
                    if power > 0.0 { power * rate.powf(power - 1.0) } else { 0.0 },
                );
                let (weight, bend) = (
                    level / (rate + forward.growth_offset()),
                    if power > 0.0 { 0.5 * slope * slope * (power - 1.0) / power } else { 0.0 },
                );
                Today { level, slope, bend, weight, weight_slope: slope - weight }
            })
            .collect();
        let terms = Array2::from_shape_fn((size, size), |(j, i)| {
            0.5 * step.drift_sign(j, i)
                * step.covariance()[[j, i]]
                * today[j].level
                * today[i].weight
        });
        let frozen = terms.sum_axis(ndarray::Axis(1));
        let slopes = PackedMatrix::from_fn(size, size, |j, i| match order {
            Order::Frozen => 0.0,
            _ => {
                terms[[j, i]] * today[i].weight_slope
                    + if i == j { frozen[j] * today[j].slope } else { 0.0 }
            }
        });
        let halves = [step.during().start, step.during().end].map(|time| match order {
            Order::ThreeQuarters => {
                &frozen + (&terms * growth_of_terms(step, &today, time)).sum_axis(ndarray::Axis(1))
            }
            _ => frozen.clone(),
        });
        Self {
            local: Local::new(step.model().dynamics()),
            constants: Rate::all(step),
            root: PackedMatrix::from_array(step.root()),
            halves,
            slopes,
        }
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, batch: Batch) {
        let [drifts, increments] = parts(batch.scratch);
        self.add_half_drift(simd, 0, batch.memory, drifts, batch.rates);
        self.root.multiply(batch.normals, increments);
        for (j, rate) in batch.rates.iter_mut().enumerate() {
            self.local
                .diffuse(simd, &self.constants[j], Wide::load(simd, rate), &increments[j])
                .store(rate);
            (Wide::load(simd, &batch.memory[j]) + &increments[j]).store(&mut batch.memory[j]);
        }
        self.add_half_drift(simd, 1, batch.memory, drifts, batch.rates);
    }

    /// As in the lecture, nothing keeps a lognormal rate above zero. A CEV rate stays there.
    #[inline(always)]
    fn add_half_drift<S: Simd>(
        &self,
        simd: S,
        end: usize,
        so_far: &[Lanes],
        drifts: &mut [Lanes],
        rates: &mut [Lanes],
    ) {
        self.slopes.multiply(so_far, drifts);
        for ((rate, drift), &constant) in rates.iter_mut().zip(&*drifts).zip(&self.halves[end]) {
            let start = Wide::load(simd, rate);
            let moved = start + drift + constant;
            if matches!(self.local, Local::Cev(_)) {
                start.if_above(0.0, moved.max(0.0), 0.0)
            } else {
                moved
            }
            .store(rate);
        }
    }
}

/// The mean relative change of each product C(x_j) h(x_i) by `time`, to first order in the variance.
/// Rates that have fixed are left out of the drifts that it uses.
fn growth_of_terms(step: &Step, today: &[Today], time: f64) -> Array2<f64> {
    let so_far = step.model().covariance_matrix(step.live(), 0.0..time);
    let drift = |j: usize| {
        today
            .iter()
            .enumerate()
            .map(|(i, rate)| step.drift_sign(j, i) * so_far[[j, i]] * rate.weight)
            .sum()
    };
    let drifts: Vec<f64> = (0..today.len()).map(drift).collect();
    Array2::from_shape_fn(so_far.dim(), |(j, i)| {
        let (outer, inner) = (&today[j], &today[i]);
        outer.slope * drifts[j]
            + inner.weight_slope * drifts[i]
            + outer.bend * so_far[[j, j]]
            + outer.slope * inner.weight_slope * so_far[[j, i]]
            + (inner.bend - inner.weight * inner.weight_slope) * so_far[[i, i]]
    })
}

impl Stepper for Expansion {
    fn scratch_rows(&self) -> usize {
        2 * self.constants.len()
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.step(simd, batch));
    }
}
