//! A price's derivatives in today's market, as the paths see it.
//!
//! The paths start from each period's forward F and its spread s over the discount curve. With τ the period's accrual,
//! 1 + τF is the ratio of the projection curve at the period's ends, and 1 + τ(F - s) is that of the discount curve. The
//! chain rule turns derivatives in F and s into derivatives in the logarithms of both curves.

use lmm_core::today::MarketValue;
use lmm_paths::Evolver;

/// Each of the model's dates has two market values, the logarithms of the projection curve and of the discount curve.
const CURVES: usize = 2;
const PROJECTION: usize = 0;
const DISCOUNT: usize = 1;

/// Derivatives in what the paths start from and move by, summed over paths.
#[derive(Clone)]
pub(crate) struct Gradient {
    /// For each period.
    pub forwards: Vec<ForwardSlopes>,
    /// The derivative in the logarithm of today's price of the numeraire.
    pub numeraire: f64,
    /// The derivatives in the logarithm of each forward's volatility, step by step.
    vegas: Vec<f64>,
    /// Where each step's vegas start, and where the last step's end.
    first_vegas: Vec<usize>,
}

/// The derivatives in one period's forward.
#[derive(Clone, Copy, Default)]
pub(crate) struct ForwardSlopes {
    /// The derivative in the rate, at a constant spread.
    pub rate: f64,
    /// The derivative in the spread, at a constant rate.
    pub spread: f64,
}

impl Gradient {
    pub fn new(evolver: &Evolver) -> Self {
        let evolution = evolver.evolution();
        let mut vega_count = 0;
        let mut first_vegas = vec![0];
        for live in evolution.live() {
            vega_count += live.len();
            first_vegas.push(vega_count);
        }
        Self {
            forwards: vec![ForwardSlopes::default(); evolution.forwards()],
            numeraire: 0.0,
            vegas: vec![0.0; vega_count],
            first_vegas,
        }
    }

    /// The vegas of the forwards that move in a step.
    pub fn vegas_of(&mut self, step: usize) -> &mut [f64] {
        &mut self.vegas[self.first_vegas[step]..self.first_vegas[step + 1]]
    }

    /// The market values in which [`Gradient::take`] gives derivatives, in its order.
    pub fn market_values(evolver: &Evolver) -> Vec<MarketValue> {
        let evolution = evolver.evolution();
        let mut values = Vec::new();
        let dates = evolver.model().tenor().dates();
        for time in dates.take(evolution.forwards() + 1) {
            values.push(MarketValue::LogProjection(time));
            values.push(MarketValue::LogDiscount(time));
        }
        let mut from = 0.0;
        for (live, to) in evolution.live().zip(evolution.times()) {
            for forward in live {
                values.push(MarketValue::LogVolatility { forward, from, to });
            }
            from = to;
        }
        values
    }

    /// The derivative in each market value. The sums start again from zero.
    pub fn take(&mut self, evolver: &Evolver) -> Vec<f64> {
        let mut slopes = vec![0.0; CURVES * (self.forwards.len() + 1)];
        let forwards = evolver.model().forwards().iter().zip(&mut self.forwards);
        for (period, (forward, sums)) in forwards.enumerate() {
            let slope = std::mem::take(sums);
            let growth = forward.rate() + forward.period().accrual().recip();
            let in_projection = (slope.rate + slope.spread) * growth;
            let in_discount = -slope.spread * (growth - forward.spread());
            let start = CURVES * period;
            let end = start + CURVES;
            slopes[start + PROJECTION] += in_projection;
            slopes[end + PROJECTION] -= in_projection;
            slopes[start + DISCOUNT] += in_discount;
            slopes[end + DISCOUNT] -= in_discount;
        }
        let numeraire_date = evolver.evolution().numeraire();
        slopes[CURVES * numeraire_date + DISCOUNT] += std::mem::take(&mut self.numeraire);
        slopes.extend(self.vegas.iter_mut().map(std::mem::take));
        slopes
    }
}
