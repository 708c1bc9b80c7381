//! The derivatives of one price, by factor.

use std::sync::Arc;

use lmm_core::Model;
use lmm_market::{Market, Stress};
use lmm_mc::{Estimate, GreekMethod, Greeks};

use crate::{RiskFactor, RiskPlan};

/// A derivative, on the whole notional.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The value of the derivative.
    pub value: f64,
    /// The standard error of the value, if the value comes from a simulation.
    pub std_error: Option<f64>,
    /// For a payoff that was smoothed, the bias that was estimated and taken out of the value.
    pub smoothing_bias: Option<f64>,
}

/// The derivatives of the price of one trade or one book, in each factor of a [`RiskPlan`].
#[derive(Clone, Debug, PartialEq)]
pub struct Sensitivities {
    factors: Arc<[RiskFactor]>,
    method: Option<GreekMethod>,
    values: Vec<f64>,
    /// The standard error of each value. The list is empty if nothing was simulated.
    std_errors: Vec<f64>,
    /// The bias that was taken out of each value. The list is empty if no payoff was smoothed.
    smoothing_biases: Vec<f64>,
}

impl Sensitivities {
    pub(crate) fn exact(plan: &RiskPlan, method: GreekMethod, values: Vec<f64>) -> Self {
        Self {
            factors: plan.factors.clone(),
            method: Some(method),
            values,
            std_errors: Vec::new(),
            smoothing_biases: Vec::new(),
        }
    }

    /// The derivatives of a trade that was simulated along the plan's ladder.
    pub fn simulated(plan: &RiskPlan, greeks: &Greeks) -> Self {
        let mut sensitivities = Self {
            method: Some(greeks.method),
            ..Self::of_book(plan, Some(&greeks.values))
        };
        if !greeks.smoothing_bias.is_empty() {
            sensitivities.smoothing_biases = plan.ladder().combined(greeks.smoothing_bias.clone());
        }
        sensitivities
    }

    /// The derivatives of a book, starting from the total of its simulated trades, if it has any. The other trades are
    /// then [added](Self::add).
    pub fn of_book(plan: &RiskPlan, simulated: Option<&[Estimate]>) -> Self {
        let estimates = simulated.unwrap_or_default();
        let mut values: Vec<f64> = estimates.iter().map(Estimate::mean).collect();
        values.resize(plan.factors.len(), 0.0);
        let std_errors = estimates.iter().map(Estimate::std_error).collect();
        Self {
            factors: plan.factors.clone(),
            method: None,
            values,
            std_errors,
            smoothing_biases: Vec::new(),
        }
    }

    /// Adds the derivatives of a trade that has no sampling error, under the same plan.
    pub fn add(&mut self, exact: &Self) {
        for (sum, value) in self.values.iter_mut().zip(&exact.values) {
            *sum += value;
        }
    }

    /// Completes theta with what a price earns at today's short rate, which no engine sees.
    pub fn add_interest(&mut self, price: f64, model: &Model) {
        // The short rate is the continuously compounded rate over one day.
        let short_rate = -365.0 * model.discount(1.0 / 365.0).ln();
        if let Some(place) = self.place(&RiskFactor::Time) {
            self.values[place] += short_rate * price;
        }
    }

    /// How the derivatives were found. A book has no single method.
    pub fn method(&self) -> Option<GreekMethod> {
        self.method
    }

    /// The derivative in one factor, if the plan has that factor.
    pub fn get(&self, factor: &RiskFactor) -> Option<Figure> {
        self.place(factor).map(|place| self.figure(place))
    }

    /// Each factor with its derivative.
    pub fn iter(&self) -> impl Iterator<Item = (&RiskFactor, Figure)> {
        self.factors
            .iter()
            .enumerate()
            .map(|(place, factor)| (factor, self.figure(place)))
    }

    /// The change of the price under a stress, as these derivatives estimate it. The rates move as in
    /// [`Market::moved`].
    pub fn first_order(&self, stress: &Stress, market: &Market, model: &Model) -> f64 {
        let moves_quotes = market.has_only_quoted_curves();
        let rate_move = |factor: &RiskFactor| match factor {
            RiskFactor::ParQuote { curve, row } if moves_quotes => {
                let pillar = market.named_curve(curve)?.quoted()?.pillars()[*row];
                Some(stress.rate_move(pillar.time) * pillar.quote.instrument().quote_per_rate())
            }
            RiskFactor::Forward(period) if !moves_quotes => {
                Some(stress.forward_move(&model.tenor().periods()[*period]))
            }
            _ => None,
        };
        let volatility_move = |factor: &RiskFactor| match factor {
            RiskFactor::Volatility(period) => {
                Some(stress.volatility_move() * model.caplet_volatility(*period))
            }
            _ => None,
        };
        let of_rates = self
            .iter()
            .filter_map(|(factor, figure)| Some(figure.value * rate_move(factor)?));
        let of_volatilities = self
            .iter()
            .filter_map(|(factor, figure)| Some(figure.value * volatility_move(factor)?));
        of_rates.chain(of_volatilities).sum()
    }

    fn place(&self, factor: &RiskFactor) -> Option<usize> {
        self.factors.iter().position(|known| known == factor)
    }

    fn figure(&self, place: usize) -> Figure {
        Figure {
            value: self.values[place],
            std_error: self.std_errors.get(place).copied(),
            smoothing_bias: self.smoothing_biases.get(place).copied(),
        }
    }
}
