//! The values of options on single rates, on each path.
//!
//! An option is worth the deflated bond at its period's end, times its expected payoff in that bond's measure. That expectation is
//! Bachelier's formula under normal dynamics, and Black's formula for the shifted rate under lognormal dynamics. Both are exact.
//!
//! Three cases are approximate, and so have residuals:
//!
//! - Under CEV dynamics, Black's formula takes the local volatility at the geometric mean of the rate and the strike.
//! - A stochastic variance z is independent of the rates, so the price is the mean of the formula over I = ∫ σ² z dt. The mean and the
//!   variance of I are linear in the path's z. I is taken as lognormal with those two moments, on three Gauss-Hermite nodes.
//! - A ceiling is left out.
//!
//! The logarithm of a growth g, which an average of overnight rates pays, has the mean ln g − Var(g) / 2g².

use lmm_core::path::{Path, PathDate};
use lmm_core::{Dynamics, Model};
use lmm_math::Lanes;
use lmm_products::events::RateOption;

use super::formulas::POSITIVE_FLOOR;
use super::marks::MarkDate;

/// The moments of the integrated variance are sums over this many equal steps.
const STEPS_OF_MOMENTS: usize = 24;
/// The outer nodes of the three-point Gauss-Hermite rule lie at ± this, which is √3. Each has a weight of one sixth.
const OUTER_NODE: f64 = 1.732_050_807_568_877_2;
/// A variance is kept above this, so that its root can divide.
const LEAST_VARIANCE: f64 = 1e-30;

/// An option on a single rate, ready to be valued on any date.
#[derive(Clone, PartialEq)]
pub(super) struct FormulaOption {
    pub terms: RateOption,
    /// The date on which its rate is read.
    pub known_on: PathDate,
    /// The variance that the forward has left once the option has read it. The option never sees that variance.
    variance_after_reading: f64,
}

/// A function a + b z of the stochastic variance z.
#[derive(Clone, Copy, Default)]
struct LineInVariance {
    constant: f64,
    slope: f64,
}

/// The variance that one forward has left on one date.
#[derive(Clone, Copy, Default)]
pub(super) struct VarianceLeft {
    /// Its value where the stochastic variance stays at one.
    plain: f64,
    /// Under a stochastic variance, its mean and its own variance.
    mean: LineInVariance,
    variance: LineInVariance,
}

/// All that the options need of one date of a batch of paths.
#[derive(Clone, Copy)]
pub(super) struct OptionMarket<'a> {
    pub model: &'a Model,
    pub date: &'a MarkDate,
    pub deflated_bonds: &'a [Lanes],
    /// For each forward.
    pub variances_left: &'a [VarianceLeft],
    pub stochastic_variance: &'a Lanes,
}

/// Whether the formulas of this model's options are exact.
pub(super) fn are_formulas_exact(model: &Model) -> bool {
    model.variance().is_none()
        && matches!(model.dynamics(), Dynamics::Lognormal | Dynamics::Normal)
        && model.ceiling_matters_from().is_none()
}

impl LineInVariance {
    /// Adds a multiple of the mean of z at a later time, when `memory` of today's distance from one is left.
    fn add(&mut self, multiple: f64, memory: f64) {
        self.constant += multiple * (1.0 - memory);
        self.slope += multiple * memory;
    }

    #[inline(always)]
    fn at(self, variance: &Lanes) -> Lanes {
        *variance * self.slope + self.constant
    }
}

impl VarianceLeft {
    /// With B(s) = ∫ σ(u)² exp(−κ(u − s)) du from s on, the variance of the integral is η² ∫ B(s)² E z(s) ds.
    pub fn new(model: &Model, period: usize, date: PathDate) -> Self {
        let start = date.time();
        let mut left = Self {
            plain: model.covariance(period, period, start..f64::INFINITY),
            ..Self::default()
        };
        let Some(process) = model.variance().filter(|_| left.plain > 0.0) else {
            return left;
        };
        let step = (model.tenor().periods()[period].fixing() - start) / STEPS_OF_MOMENTS as f64;
        let decay = (-process.kappa() * step).exp();
        let mut later_exposure = 0.0;
        for number in (0..STEPS_OF_MOMENTS).rev() {
            let from = start + step * number as f64;
            let variance_of_step = model.covariance(period, period, from..from + step);
            let memory = (-process.kappa() * (from + 0.5 * step - start)).exp();
            let exposure = 0.5 * variance_of_step + decay * later_exposure;
            left.mean.add(variance_of_step, memory);
            left.variance
                .add((process.eta() * exposure).powi(2) * step, memory);
            later_exposure = variance_of_step + decay * later_exposure;
        }
        left
    }
}

impl FormulaOption {
    pub fn new(model: &Model, terms: RateOption) -> Self {
        let known_on = terms
            .read_on
            .unwrap_or_else(|| PathDate::fixing(model.tenor(), terms.period));
        let variance_after_reading =
            model.covariance(terms.period, terms.period, known_on.time()..f64::INFINITY);
        Self {
            terms,
            known_on,
            variance_after_reading,
        }
    }

    /// Whether any mark of a date counts the option.
    #[inline(always)]
    pub fn is_outstanding(&self, date: &MarkDate) -> bool {
        self.terms.time > date.counts_after
    }

    /// The option's deflated value on a date.
    #[inline(always)]
    pub fn value(&self, market: OptionMarket) -> Lanes {
        let terms = &self.terms;
        let forward = &market.model.forwards()[terms.period];
        let start_bond = market.deflated_bonds[market.date.slot(terms.period, terms.read_on)];
        let end_bond = market.deflated_bonds[terms.period + 1];
        let growth = start_bond / end_bond.max(POSITIVE_FLOOR);
        let rate = (growth - 1.0) / forward.period().accrual() + forward.spread();
        self.expected_payoff(market, rate) * end_bond * terms.amount
    }

    /// The option's deflated payoff. `place` is that of the date on which its rate is read.
    #[inline(always)]
    pub fn realised(&self, path: &Path, place: usize) -> Lanes {
        let curve = path.curve(place);
        let offset = self.terms.period - curve.period;
        self.payoff(curve.rates[offset])
            * curve.bonds[offset + 1]
            * *curve.deflator
            * self.terms.amount
    }

    #[inline(always)]
    fn payoff(&self, rate: Lanes) -> Lanes {
        let line = rate * self.terms.slope + self.terms.offset;
        if self.terms.is_logarithm {
            line.max(POSITIVE_FLOOR).ln()
        } else if self.terms.is_digital {
            line.above(0.0)
        } else {
            line.max(0.0)
        }
    }

    #[inline(always)]
    fn expected_payoff(&self, market: OptionMarket, rate: Lanes) -> Lanes {
        let model = market.model;
        let left = &market.variances_left[self.terms.period];
        let variance = left.plain - self.variance_after_reading;
        if variance <= 0.0 {
            return self.payoff(rate);
        }
        if model.variance().is_none() {
            return self.at_deviation(model, rate, Lanes::splat(variance.sqrt()));
        }
        let mean = left.mean.at(market.stochastic_variance).max(LEAST_VARIANCE);
        let deviation = (mean * (variance / left.plain)).sqrt();
        if self.terms.is_logarithm {
            return self.at_deviation(model, rate, deviation);
        }
        let log_variance =
            (left.variance.at(market.stochastic_variance) / (mean * mean) + 1.0).ln();
        let middle = deviation * (log_variance * -0.25).exp();
        let ratio = (log_variance.sqrt() * (0.5 * OUTER_NODE)).exp();
        let outer = self.at_deviation(model, rate, middle * ratio)
            + self.at_deviation(model, rate, middle / ratio);
        (self.at_deviation(model, rate, middle) * 4.0 + outer) / 6.0
    }

    /// The expected payoff for a known standard deviation, in the terms of the model's dynamics.
    #[inline(always)]
    fn at_deviation(&self, model: &Model, rate: Lanes, deviation: Lanes) -> Lanes {
        let terms = &self.terms;
        let dynamics = model.dynamics();
        let shift = model.forwards()[terms.period].shift();
        let shifted_rate = (rate + shift).max(POSITIVE_FLOOR);
        let shifted_strike = shift - terms.offset / terms.slope;
        let line = rate * terms.slope + terms.offset;
        if terms.is_logarithm {
            let level = match dynamics {
                Dynamics::Normal => Lanes::ONE,
                Dynamics::Lognormal => shifted_rate,
                _ => (shifted_rate.ln() * dynamics.power()).exp(),
            };
            let relative = level * deviation * terms.slope / line.max(POSITIVE_FLOOR);
            return self.payoff(rate) - relative * relative * 0.5;
        }
        match dynamics {
            Dynamics::Normal => bachelier(terms, line, deviation),
            _ if shifted_strike <= 0.0 => self.payoff(rate),
            Dynamics::Lognormal => black(terms, shifted_rate, shifted_strike, deviation),
            _ => {
                let local = ((shifted_rate * shifted_strike).max(POSITIVE_FLOOR).ln()
                    * (0.5 * (dynamics.power() - 1.0)))
                    .exp();
                black(terms, shifted_rate, shifted_strike, deviation * local)
            }
        }
    }
}

/// The expected payoff for a normal rate. `moneyness` is the mean of slope × rate + offset.
#[inline(always)]
fn bachelier(option: &RateOption, moneyness: Lanes, deviation: Lanes) -> Lanes {
    let payoff_deviation = deviation * option.slope.abs();
    let (exercise_probability, density) = (moneyness / payoff_deviation).normal_cdf_and_pdf();
    if option.is_digital {
        return exercise_probability;
    }
    moneyness * exercise_probability + density * payoff_deviation
}

/// The expected payoff for a lognormal rate. The rate and the strike include any shift.
#[inline(always)]
fn black(option: &RateOption, rate: Lanes, strike: f64, deviation: Lanes) -> Lanes {
    let sign = option.slope.signum();
    let d2 = (rate / strike).ln() / deviation - deviation * 0.5;
    let (exercise_probability, _) = (d2 * sign).normal_cdf_and_pdf();
    if option.is_digital {
        return exercise_probability;
    }
    let d1 = d2 + deviation;
    let (rate_weight, _) = (d1 * sign).normal_cdf_and_pdf();
    (rate * rate_weight - exercise_probability * strike) * option.slope
}
