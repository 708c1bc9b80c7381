//! From the Markov state to the curve.

use std::ops::Range;

use lmm_core::{Model, Separable};
use lmm_drift::{Evolution, LANES, Lanes, State};
use lmm_math::quadrature::standard_normal;
use ndarray::{Array1, Array2, s};

use crate::{Error, Scheme};

pub(crate) const MAX_FACTORS: usize = 3;
/// Deflated bonds grow fast in the state, so their means need points far out.
const NORMAL_POINTS: usize = 48;

/// Some of a model's forwards as functions of time and a Markov state, under the bond at their end.
///
/// A state gives each factor in its own standard deviations at that time, the largest factor first.
#[derive(Clone, Debug)]
pub struct MarkovMap<'a> {
    pub(crate) model: &'a Model,
    pub(crate) forwards: Range<usize>,
    pub(crate) separable: Separable,
    scheme: Scheme,
}

/// One forward at one time and state, found in two ways that would agree without arbitrage.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TimingGap {
    /// By one step from today.
    pub single_step: f64,
    /// From the expected deflated bonds at a later date.
    pub arbitrage_free: f64,
}

impl<'a> MarkovMap<'a> {
    /// The map for these forwards, which must be separable with three factors at most.
    pub fn new(model: &'a Model, forwards: Range<usize>, scheme: Scheme) -> Result<Self, Error> {
        let separable = model.separable(forwards.clone())?;
        match separable.loadings().ncols() {
            factors if factors > MAX_FACTORS => Err(Error::TooManyFactors(factors)),
            _ => Ok(Self {
                model,
                forwards,
                separable,
                scheme,
            }),
        }
    }

    /// The number of factors in a state.
    pub fn factors(&self) -> usize {
        self.separable.loadings().ncols()
    }

    /// The forwards' rates at this state, at a time up to the first one's fixing.
    pub fn rates(&self, time: f64, state: &[f64]) -> Result<Vec<f64>, Error> {
        self.check(time, state)?;
        let evolution = self.evolution(self.forwards.start, time)?;
        let mut curve = evolution.start();
        evolution.advance(
            &mut curve,
            &state
                .iter()
                .map(|&factor| Lanes::splat(factor))
                .collect::<Vec<_>>(),
        )?;
        Ok(self
            .forwards
            .clone()
            .map(|j| curve.shifted_rates()[j][0] - self.model.forwards()[j].shift())
            .collect())
    }

    /// The papers' test of timing inconsistency, for each forward.
    ///
    /// It holds [`MarkovMap::rates`] against the rates that make deflated bonds martingales from this
    /// time and state to the first fixing. Gaps of more than a few basis points at one standard
    /// deviation say that the deal is beyond the grid.
    pub fn timing_gaps(&self, time: f64, state: &[f64]) -> Result<Vec<TimingGap>, Error> {
        let (single_steps, later) = (self.rates(time, state)?, self.first_fixing());
        let (evolution, rule) = (
            self.evolution(self.forwards.start, later)?,
            standard_normal(NORMAL_POINTS),
        );
        let kept: Vec<f64> = self
            .variances(time)
            .into_iter()
            .zip(self.variances(later))
            .map(|(now, then)| if then > 0.0 { now / then } else { 1.0 })
            .collect();
        let (mut curve, mut bonds) = (evolution.start(), vec![0.0; self.forwards.len() + 1]);
        let points = NORMAL_POINTS.pow(self.factors() as u32);
        for first in (0..points).step_by(LANES) {
            let point = |lane: usize, factor: usize| {
                rule[(first + lane) / NORMAL_POINTS.pow(factor as u32) % NORMAL_POINTS]
            };
            let normal = |k: usize| {
                Lanes::from_fn(|lane| {
                    state[k] * kept[k].sqrt() + point(lane, k).0 * (1.0 - kept[k]).max(0.0).sqrt()
                })
            };
            let chance = Lanes::from_fn(|lane| {
                (0..self.factors())
                    .map(|factor| point(lane, factor).1)
                    .product()
            });
            evolution.restart(&mut curve);
            evolution.advance(
                &mut curve,
                &(0..self.factors()).map(normal).collect::<Vec<_>>(),
            )?;
            self.add_deflated_bonds(&curve, chance, &mut bonds);
        }
        let gap = |((forward, bonds), single_step): ((&lmm_core::Forward, &[f64]), f64)| {
            let arbitrage_free =
                (bonds[0] / bonds[1] - 1.0) / forward.period().accrual() + forward.spread();
            if arbitrage_free.is_finite() {
                Ok(TimingGap {
                    single_step,
                    arbitrage_free,
                })
            } else {
                Err(Error::Overflow)
            }
        };
        self.model.forwards()[self.forwards.clone()]
            .iter()
            .zip(bonds.windows(2))
            .zip(single_steps)
            .map(gap)
            .collect()
    }

    fn add_deflated_bonds(&self, curve: &State, mut bond: Lanes, sums: &mut [f64]) {
        sums[self.forwards.len()] += bond.sum();
        for j in self.forwards.clone().rev() {
            let forward = &self.model.forwards()[j];
            bond *=
                (curve.shifted_rates()[j] + forward.growth_offset()) * forward.period().accrual();
            sums[j - self.forwards.start] += bond.sum();
        }
    }

    fn check(&self, time: f64, state: &[f64]) -> Result<(), Error> {
        if !(0.0..=self.first_fixing()).contains(&time) {
            return Err(Error::Setting {
                name: "time",
                expected: "from today to the first fixing",
            });
        }
        if state.len() != self.factors() || !state.iter().all(|factor| factor.is_finite()) {
            return Err(Error::Setting {
                name: "state",
                expected: "one finite number for each factor",
            });
        }
        Ok(())
    }

    fn first_fixing(&self) -> f64 {
        self.model.forwards()[self.forwards.start]
            .period()
            .reset()
            .max(0.0)
    }

    pub(crate) fn fixing(&self, period: usize) -> f64 {
        self.model.forwards()[period].period().fixing().max(0.0)
    }

    pub(crate) fn variances(&self, time: f64) -> Vec<f64> {
        self.separable.variances(time)
    }

    /// Takes a state to the Gaussian increments of the forwards from `first` on.
    pub(crate) fn root(&self, first: usize, time: f64) -> Array2<f64> {
        let mut root = &self
            .separable
            .loadings()
            .slice(s![first - self.forwards.start.., ..])
            * &Array1::from(self.variances(time)).sqrt();
        // A compounded rate fades in its own period. No state holds that, but its variance can be right.
        let (mut row, period) = (root.row_mut(0), self.model.forwards()[first].period());
        if period.is_compounded() && row.dot(&row) > 0.0 {
            row *= (self.model.covariance(first, first, 0.0..time) / row.dot(&row)).sqrt();
        }
        root
    }

    pub(crate) fn evolution(&self, first: usize, time: f64) -> Result<Evolution, Error> {
        Ok(Evolution::from_root(
            self.model,
            &self.scheme,
            first..self.forwards.end,
            time,
            self.root(first, time),
        )?)
    }
}
