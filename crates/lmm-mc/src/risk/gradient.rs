//! A price's derivatives in today's market, as the paths see it.

use lmm_core::today::MarketValue;
use lmm_paths::Evolver;

/// Derivatives in what the paths start from and move by, summed over paths.
#[derive(Clone)]
pub(super) struct Gradient {
    /// In each forward at a constant spread, and in its spread.
    pub forwards: Vec<[f64; 2]>,
    /// In the logarithm of today's price of the numeraire.
    pub numeraire: f64,
    /// In the logarithm of each forward's volatility, step by step.
    vegas: Vec<f64>,
    /// Where each step's vegas start, and where the last end.
    first_vegas: Vec<usize>,
}

impl Gradient {
    pub fn new(evolver: &Evolver) -> Self {
        let (evolution, mut first_vegas) = (evolver.evolution(), vec![0]);
        for (step, live) in evolution.live().enumerate() {
            first_vegas.push(first_vegas[step] + live.len());
        }
        Self {
            forwards: vec![[0.0; 2]; evolution.forwards()],
            numeraire: 0.0,
            vegas: vec![0.0; first_vegas[first_vegas.len() - 1]],
            first_vegas,
        }
    }

    /// Those of the forwards that move in a step.
    pub fn vegas_of(&mut self, step: usize) -> &mut [f64] {
        &mut self.vegas[self.first_vegas[step]..self.first_vegas[step + 1]]
    }

    /// What [`Gradient::take`] runs over.
    pub fn market_values(evolver: &Evolver) -> Vec<MarketValue> {
        let evolution = evolver.evolution();
        let dates = evolver
            .model()
            .tenor()
            .dates()
            .take(evolution.forwards() + 1);
        let steps = evolution.live().zip(
            [0.0]
                .into_iter()
                .chain(evolution.times())
                .zip(evolution.times()),
        );
        let vegas = steps.flat_map(|(live, (from, to))| {
            live.map(move |forward| MarketValue::LogVolatility { forward, from, to })
        });
        dates
            .flat_map(|time| {
                [
                    MarketValue::LogProjection(time),
                    MarketValue::LogDiscount(time),
                ]
            })
            .chain(vegas)
            .collect()
    }

    /// The derivative in each market value. The sums start again from zero.
    pub fn take(&mut self, evolver: &Evolver) -> Vec<f64> {
        let mut slopes = vec![0.0; 2 * (self.forwards.len() + 1)];
        for (period, (forward, sums)) in evolver
            .model()
            .forwards()
            .iter()
            .zip(&mut self.forwards)
            .enumerate()
        {
            let ([in_rate, in_spread], growth) = (
                std::mem::take(sums),
                forward.rate() + forward.period().accrual().recip(),
            );
            for (curve, slope) in [
                (in_rate + in_spread) * growth,
                -in_spread * (growth - forward.spread()),
            ]
            .into_iter()
            .enumerate()
            {
                slopes[2 * period + curve] += slope;
                slopes[2 * period + 2 + curve] -= slope;
            }
        }
        slopes[2 * evolver.evolution().numeraire() + 1] += std::mem::take(&mut self.numeraire);
        slopes.extend(self.vegas.iter_mut().map(std::mem::take));
        slopes
    }
}
