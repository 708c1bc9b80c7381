//! From the Markov state to the curve.
//!
//! In a separable model, the Gaussian increment of forward j from today to time t is
//!
//! ```text
//! Σₖ loading(j, k) √varianceₖ(t) zₖ
//! ```
//!
//! where the state z is standard normal. One step of a drift scheme turns those increments into rates, so the curve is
//! a function of the time and the state alone. Loadings are laid out as `[forward, factor]`.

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

/// One forward at one time and state, computed in two ways that would agree without arbitrage.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TimingGap {
    /// The forward by one step of the scheme from today.
    pub single_step: f64,
    /// The forward from the expected deflated bonds at a later date.
    pub arbitrage_free: f64,
}

impl<'a> MarkovMap<'a> {
    /// The map for these forwards, which must be separable with three factors at most.
    pub fn new(model: &'a Model, forwards: Range<usize>, scheme: Scheme) -> Result<Self, Error> {
        let separable = model.separable(forwards.clone())?;
        let factors = separable.loadings().ncols();
        if factors > MAX_FACTORS {
            return Err(Error::TooManyFactors(factors));
        }
        Ok(Self {
            model,
            forwards,
            separable,
            scheme,
        })
    }

    /// The number of factors in a state.
    pub fn factors(&self) -> usize {
        self.separable.loadings().ncols()
    }

    /// The forwards' rates at this state, at a time up to the first one's fixing.
    pub fn rates(&self, time: f64, state: &[f64]) -> Result<Vec<f64>, Error> {
        self.check(time, state)?;
        let evolution = self.evolution(self.forwards.start, time)?;
        let normals: Vec<Lanes> = state.iter().copied().map(Lanes::splat).collect();
        let mut curve = evolution.start();
        evolution.advance(&mut curve, &normals)?;
        let rate = |forward: usize| {
            curve.shifted_rates()[forward][0] - self.model.forwards()[forward].shift()
        };
        Ok(self.forwards.clone().map(rate).collect())
    }

    /// The papers' test of timing inconsistency, for each forward.
    ///
    /// It holds [`MarkovMap::rates`] against the rates that make deflated bonds martingales from this
    /// time and state to the first fixing. Gaps of more than a few basis points at one standard
    /// deviation say that the deal is beyond the grid.
    pub fn timing_gaps(&self, time: f64, state: &[f64]) -> Result<Vec<TimingGap>, Error> {
        let single_steps = self.rates(time, state)?;
        let bonds = self.expected_deflated_bonds(time, state)?;
        let mut gaps = Vec::new();
        for (j, forward) in self.model.forwards()[self.forwards.clone()]
            .iter()
            .enumerate()
        {
            let growth = bonds[j] / bonds[j + 1];
            let arbitrage_free = (growth - 1.0) / forward.period().accrual() + forward.spread();
            if !arbitrage_free.is_finite() {
                return Err(Error::Overflow);
            }
            gaps.push(TimingGap {
                single_step: single_steps[j],
                arbitrage_free,
            });
        }
        Ok(gaps)
    }

    /// The expectation of each deflated bond at the first fixing, given the state at an earlier time. There is a bond
    /// for the start of each forward, and last the numeraire itself.
    fn expected_deflated_bonds(&self, time: f64, state: &[f64]) -> Result<Vec<f64>, Error> {
        let fixing = self.first_fixing();
        let evolution = self.evolution(self.forwards.start, fixing)?;
        let rule = standard_normal(NORMAL_POINTS);
        // This share of each factor's variance at the fixing is already known at the earlier time.
        let known_shares: Vec<f64> = self
            .variances(time)
            .into_iter()
            .zip(self.variances(fixing))
            .map(|(now, at_fixing)| {
                if at_fixing > 0.0 {
                    now / at_fixing
                } else {
                    1.0
                }
            })
            .collect();

        let mut curve = evolution.start();
        let mut bonds = vec![0.0; self.forwards.len() + 1];
        let point_count = NORMAL_POINTS.pow(self.factors() as u32);
        for first_point in (0..point_count).step_by(LANES) {
            // Each lane is one point of the product rule, whose digits pick a point of the rule for each factor.
            let mut probability = Lanes::ONE;
            let mut normals = Vec::new();
            for (factor, known_share) in known_shares.iter().enumerate() {
                let stride = NORMAL_POINTS.pow(factor as u32);
                let mean = state[factor] * known_share.sqrt();
                let deviation = (1.0 - known_share).max(0.0).sqrt();
                normals.push(Lanes::from_fn(|lane| {
                    let (point, _) = rule[(first_point + lane) / stride % NORMAL_POINTS];
                    mean + point * deviation
                }));
                probability *= Lanes::from_fn(|lane| {
                    let (_, weight) = rule[(first_point + lane) / stride % NORMAL_POINTS];
                    weight
                });
            }
            evolution.restart(&mut curve);
            evolution.advance(&mut curve, &normals)?;
            self.add_deflated_bonds(&curve, probability, &mut bonds);
        }
        Ok(bonds)
    }

    /// Adds each deflated bond of a batch of curves to its sum, weighted by each curve's probability.
    fn add_deflated_bonds(&self, curve: &State, probability: Lanes, sums: &mut [f64]) {
        let mut bond = probability;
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

    /// Each factor's variance from today to this time.
    pub(crate) fn variances(&self, time: f64) -> Vec<f64> {
        self.separable.variances(time)
    }

    /// The square root of the covariance, which takes a state to the Gaussian increments of the forwards from `first`
    /// on.
    pub(crate) fn root(&self, first: usize, time: f64) -> Array2<f64> {
        let loadings = self.separable.loadings();
        let deviations = Array1::from(self.variances(time)).sqrt();
        let mut root = &loadings.slice(s![first - self.forwards.start.., ..]) * &deviations;
        // A compounded rate fades in its own period. No state holds that, but its variance can be right.
        if self.model.forwards()[first].period().is_compounded() {
            let mut row = root.row_mut(0);
            let unfaded_variance = row.dot(&row);
            if unfaded_variance > 0.0 {
                row *= (self.model.covariance(first, first, 0.0..time) / unfaded_variance).sqrt();
            }
        }
        root
    }

    /// The single step from today to this time, for the forwards from `first` on.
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
