//! Lesniewski's expansions of the drift about today's curve.
//!
//! Rate j drifts by the signed sum over i of covariance × C(x_j) × h(x_i), with h = τ C / (1 + τ x).
//! Itô's lemma expands each product in the Gaussian increments so far, and in time. Writing the
//! expansion in integrated covariances lets volatility depend on time. It includes the second-order
//! Itô term, which the lecture leaves out.

use lmm_core::Forward;
use lmm_math::simd::{PackedMatrix, Simd, Wide, dispatch};
use ndarray::{Array1, Array2};

use super::clock::Clock;
use super::local::Local;
use super::lognormal::{Rate, grown};
use super::parts;
use crate::step::drift_sign;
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
    /// Whether the drift is that of the logarithm, whose C is one.
    is_logarithmic: bool,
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

impl Today {
    fn new(forward: &Forward, power: f64) -> Self {
        let rate = forward.shifted_rate();
        let (level, weight) = (
            rate.powf(power),
            rate.powf(power) / (rate + forward.growth_offset()),
        );
        let (slope, bend) = if power > 0.0 {
            (
                power * level / rate,
                0.5 * power * (power - 1.0) * (level / rate).powi(2),
            )
        } else {
            (0.0, 0.0)
        };
        Self {
            level,
            slope,
            bend,
            weight,
            weight_slope: slope - weight,
        }
    }
}

impl Expansion {
    pub fn new(step: &Step, order: Order, is_logarithmic: bool) -> Self {
        let (size, power) = (step.live().len(), step.model().dynamics().power());
        let today: Vec<Today> = step
            .forwards()
            .iter()
            .map(|forward| Today::new(forward, power))
            .collect();
        let outer: Vec<Today> = step
            .forwards()
            .iter()
            .map(|forward| Today::new(forward, if is_logarithmic { 0.0 } else { power }))
            .collect();
        let terms = Array2::from_shape_fn((size, size), |(j, i)| {
            0.5 * step.drift_sign(j, i)
                * step.covariance()[[j, i]]
                * outer[j].level
                * today[i].weight
        });
        let frozen = terms.sum_axis(ndarray::Axis(1));
        let slopes = PackedMatrix::from_fn(size, size, |j, i| match order {
            Order::Frozen => 0.0,
            _ => {
                terms[[j, i]] * today[i].weight_slope
                    + if i == j {
                        frozen[j] * outer[j].slope
                    } else {
                        0.0
                    }
            }
        });
        let halves = [step.during().start, step.during().end].map(|time| match order {
            Order::ThreeQuarters => {
                &frozen
                    + (&terms * growth_of_terms(step, [&outer, &today], time))
                        .sum_axis(ndarray::Axis(1))
            }
            _ => frozen.clone(),
        });
        Self {
            local: Local::new(step.model().dynamics()),
            constants: Rate::all(step),
            root: PackedMatrix::from_array(step.root()),
            halves,
            slopes,
            is_logarithmic,
        }
    }

    #[inline(always)]
    fn step<S: Simd>(&self, simd: S, batch: Batch) {
        let [drifts, increments] = parts(batch.scratch);
        self.add_half_drift(simd, 0, batch.memory, drifts, batch.rates);
        self.root.multiply(batch.normals, increments);
        for (j, rate) in batch.rates.iter_mut().enumerate() {
            self.local
                .diffuse(
                    simd,
                    (&self.constants[j], Clock(None)),
                    Wide::load(simd, rate),
                    &increments[j],
                )
                .store(rate);
            (Wide::load(simd, &batch.memory[j]) + &increments[j]).store(&mut batch.memory[j]);
        }
        self.add_half_drift(simd, 1, batch.memory, drifts, batch.rates);
    }

    /// As in the lecture, nothing keeps a lognormal rate above zero, unless its logarithm drifts. A CEV rate stays there.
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
            let moved = if self.is_logarithmic {
                grown(start, Wide::load(simd, drift) + constant)
            } else {
                start + drift + constant
            };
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
fn growth_of_terms(step: &Step, [outer, today]: [&[Today]; 2], time: f64) -> Array2<f64> {
    let (model, live) = (step.model(), step.live());
    let so_far = model.covariance_matrix(live.clone(), 0.0..time);
    // A rate's drift so far also has terms from rates that have fixed since today.
    let term = |j: usize, i: usize| {
        let weight = Today::new(&model.forwards()[i], model.dynamics().power()).weight;
        drift_sign(j, i, step.maturity) * model.covariance(j, i, 0.0..time) * weight
    };
    let drifts: Vec<f64> = live
        .clone()
        .map(|j| {
            (model.tenor().unfixed_at(0.0).start..live.end)
                .map(|i| term(j, i))
                .sum()
        })
        .collect();
    Array2::from_shape_fn(so_far.dim(), |(j, i)| {
        let (outer, inner) = (&outer[j], &today[i]);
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
