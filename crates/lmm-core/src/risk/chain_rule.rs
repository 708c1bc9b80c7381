//! From derivatives in discount factors and volatilities to those on a ladder.
//!
//! A price comes with its gradient in the [market values](MarketValue) that it read. A [`Jacobian`] has a row for each
//! of those values, which says how the ladder's inputs move it:
//!
//! - A forward F with accrual τ takes τ / (1 + τ F) off the logarithm of each later discount factor, and a share of
//!   that off those within its own period.
//! - A pillar moves the logarithm of a discount factor as the curve's interpolation says.
//! - A caplet volatility moves the log volatility of the forwards that are interpolated from it.
//! - A quote moves a log volatility by a finite difference, in the model that follows that quote.

use std::ops::Range;

use super::ladder::Ladder;
use crate::today::MarketValue;
use crate::{Curve, Error, Input, Model, Period};

/// The index of the curve that projects the index, in arrays with an entry for each curve. In a model with one curve,
/// discount factors count toward it too.
const PROJECTION_CURVE: usize = 0;
/// The index of a separate discount curve, in arrays with an entry for each curve.
const DISCOUNT_CURVE: usize = 1;

/// Takes derivatives that were found in a trade's own model back to the model that a ladder refers to.
#[derive(Debug)]
pub struct ChainRule<'a> {
    ladder: &'a Ladder,
    model: &'a Model,
    trade_model: &'a Model,
    /// The trade's model after each quote's move; `None` for a quote that has no effect.
    after_quotes: Vec<Option<AfterQuote>>,
}

/// A trade's model after one quote has moved by `size`.
#[derive(Debug)]
struct AfterQuote {
    model: Model,
    size: f64,
}

/// The derivatives of some market values in everything on a ladder.
#[derive(Clone, Debug)]
pub struct Jacobian {
    inputs: Vec<Input>,
    rows: Vec<Row>,
    /// For each curve, what a move of each period's forward takes off the logarithm of a later discount factor.
    durations: [Vec<f64>; 2],
    /// The number of pillars of each curve.
    pillar_counts: [usize; 2],
}

/// The derivatives of one market value.
#[derive(Clone, Debug)]
enum Row {
    /// The logarithm of a discount factor.
    Curve {
        /// [`PROJECTION_CURVE`] or [`DISCOUNT_CURVE`].
        curve: usize,
        /// The period that holds the discount factor's time.
        period: usize,
        /// The share of that period that lies before the time.
        share: f64,
        /// Each pillar that moves the value, with the derivative in its zero rate.
        pillars: Vec<(usize, f64)>,
    },
    /// The logarithm of a forward's volatility.
    Volatility {
        /// The two periods around the forward, each with the derivative in its caplet volatility.
        periods: [(usize, f64); 2],
        /// The derivative in each quote.
        quotes: Vec<f64>,
    },
}

/// The part of a gradient that is in the log discount factors within one period of one curve.
#[derive(Clone, Copy, Default)]
struct WithinPeriod {
    /// The sum of the derivatives, all of which an earlier forward moves.
    total: f64,
    /// The part of the total that the period's forward moves.
    accrued: f64,
}

impl<'a> ChainRule<'a> {
    /// The chain rule from `trade_model`, which is `model` itself or `model` [laid on other dates](Model::on_dates).
    pub fn new(
        ladder: &'a Ladder,
        model: &'a Model,
        trade_model: &'a Model,
    ) -> Result<Self, Error> {
        for &input in ladder.inputs() {
            model.check_input(input)?;
        }
        let mut after_quotes = Vec::new();
        for quote in &ladder.quotes().moves {
            let after_quote = match &quote.model {
                Some(moved) => Some(AfterQuote {
                    model: moved.on_dates_of(trade_model)?,
                    size: quote.size,
                }),
                None => None,
            };
            after_quotes.push(after_quote);
        }
        Ok(Self {
            ladder,
            model,
            trade_model,
            after_quotes,
        })
    }

    /// The ladder's first derivatives, at a constant correlation, from a gradient in the trade's own model.
    pub fn first_derivatives(&self, gradient: &[(MarketValue, f64)]) -> Vec<f64> {
        let mut slopes = vec![0.0; self.ladder.first_derivatives()];
        let (values, gradient): (Vec<MarketValue>, Vec<f64>) = gradient.iter().copied().unzip();
        self.jacobian(values).add_product(&gradient, &mut slopes);
        slopes
    }

    /// The Jacobian of these market values, which turns any number of gradients in them into the ladder's first
    /// derivatives.
    pub fn jacobian(&self, values: impl IntoIterator<Item = MarketValue>) -> Jacobian {
        let periods = self.model.tenor().periods();
        let curves = self.curves();
        Jacobian {
            inputs: self.ladder.inputs().to_vec(),
            rows: values.into_iter().map(|value| self.row(value)).collect(),
            durations: curves.map(|curve| durations(curve, periods)),
            pillar_counts: curves.map(|curve| curve.pillars().len()),
        }
    }

    /// The curve that projects the index, and the curve that discounts.
    fn curves(&self) -> [&Curve; 2] {
        let projection = self.model.curve();
        [
            projection,
            self.model.discount_curve().unwrap_or(projection),
        ]
    }

    fn row(&self, value: MarketValue) -> Row {
        match value {
            MarketValue::LogDiscount(time) if self.model.discount_curve().is_some() => {
                self.curve_row(DISCOUNT_CURVE, time)
            }
            MarketValue::LogDiscount(time) | MarketValue::LogProjection(time) => {
                self.curve_row(PROJECTION_CURVE, time)
            }
            MarketValue::LogVolatility { forward, from, to } => {
                self.volatility_row(forward, from..to)
            }
        }
    }

    fn curve_row(&self, curve: usize, time: f64) -> Row {
        let periods = self.model.tenor().periods();
        let period = periods
            .partition_point(|period| period.end() < time)
            .min(periods.len() - 1);
        let start = periods[period].start();
        let share = (time - start) / (periods[period].end() - start);
        Row::Curve {
            curve,
            period,
            share: share.clamp(0.0, 1.0),
            pillars: self.curves()[curve].pillar_slopes(time),
        }
    }

    fn volatility_row(&self, forward: usize, during: Range<f64>) -> Row {
        let variance_in = |model: &Model| model.covariance(forward, forward, during.clone());
        // Only quotes need the variance, so it is not computed without them.
        let base_variance = if self.after_quotes.is_empty() {
            0.0
        } else {
            variance_in(self.trade_model)
        };
        let in_quote = |after_quote: &Option<AfterQuote>| match after_quote {
            Some(moved) if base_variance > 0.0 => {
                0.5 * (variance_in(&moved.model) / base_variance).ln() / moved.size
            }
            _ => 0.0,
        };
        let fixing = self.trade_model.tenor().periods()[forward].fixing();
        Row::Volatility {
            periods: self.model.log_volatility_slopes(fixing),
            quotes: self.after_quotes.iter().map(in_quote).collect(),
        }
    }
}

/// What a move of each period's forward takes off the logarithm of a later discount factor on this curve.
fn durations(curve: &Curve, periods: &[Period]) -> Vec<f64> {
    periods
        .iter()
        .map(|period| period.accrual() / (1.0 + curve.interest(period.start(), period.end())))
        .collect()
}

impl Jacobian {
    /// Adds a gradient in the Jacobian's market values to `slopes`, which are the ladder's first derivatives.
    pub fn add_product(&self, gradient: &[f64], slopes: &mut [f64]) {
        let period_count = self.durations[PROJECTION_CURVE].len();
        let (in_inputs, in_quotes) = slopes.split_at_mut(self.inputs.len());
        let mut within_periods: [Vec<WithinPeriod>; 2] =
            std::array::from_fn(|_| vec![WithinPeriod::default(); period_count]);
        let mut in_pillars = self.pillar_counts.map(|count| vec![0.0; count]);
        let mut in_volatilities = vec![0.0; period_count];
        for (row, &slope) in self.rows.iter().zip(gradient) {
            if slope == 0.0 {
                continue;
            }
            match row {
                Row::Curve {
                    curve,
                    period,
                    share,
                    pillars,
                } => {
                    let within = &mut within_periods[*curve][*period];
                    within.total += slope;
                    within.accrued += slope * share;
                    for &(pillar, weight) in pillars {
                        in_pillars[*curve][pillar] += slope * weight;
                    }
                }
                Row::Volatility { periods, quotes } => {
                    for &(period, weight) in periods {
                        in_volatilities[period] += slope * weight;
                    }
                    for (in_quote, weight) in in_quotes.iter_mut().zip(quotes) {
                        *in_quote += slope * weight;
                    }
                }
            }
        }

        let in_forwards = self.forward_slopes(&within_periods);
        for (in_input, input) in in_inputs.iter_mut().zip(&self.inputs) {
            *in_input += match *input {
                Input::Forward(period) => in_forwards[period],
                Input::Forwards(first, end) => in_forwards[first..end].iter().sum(),
                Input::Parallel => in_forwards.iter().sum(),
                Input::Volatility(period) => in_volatilities[period],
                Input::Pillar(pillar) => in_pillars[PROJECTION_CURVE][pillar],
                Input::DiscountPillar(pillar) => in_pillars[DISCOUNT_CURVE][pillar],
            };
        }
    }

    /// The derivative in each period's forward, which moves both curves, from the gradient within each curve's periods.
    fn forward_slopes(&self, within_periods: &[Vec<WithinPeriod>; 2]) -> Vec<f64> {
        let period_count = self.durations[PROJECTION_CURVE].len();
        let mut in_forwards = vec![0.0; period_count];
        for (within, durations) in within_periods.iter().zip(&self.durations) {
            let mut later_total = 0.0;
            for period in (0..period_count).rev() {
                in_forwards[period] -= durations[period] * (later_total + within[period].accrued);
                later_total += within[period].total;
            }
        }
        in_forwards
    }
}
