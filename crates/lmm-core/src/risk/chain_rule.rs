//! From derivatives in discount factors and volatilities to those on a ladder.

use super::ladder::Ladder;
use crate::today::MarketValue;
use crate::{Curve, Error, Input, Model};

/// Takes derivatives that were found in a trade's own model back to the model that a ladder refers to.
#[derive(Debug)]
pub struct ChainRule<'a> {
    ladder: &'a Ladder,
    model: &'a Model,
    own: &'a Model,
    /// The trade's own model after each quote's move.
    after_quotes: Vec<Option<(Model, f64)>>,
}

/// The derivatives of some market values in everything on a ladder.
#[derive(Clone, Debug)]
pub struct Jacobian {
    inputs: Vec<Input>,
    rows: Vec<Row>,
    /// For each curve, what a move of each period's forward takes off the logarithm of a later discount factor.
    durations: [Vec<f64>; 2],
    pillars: [usize; 2],
}

#[derive(Clone, Debug)]
enum Row {
    /// The curve, with 1 for a discount curve of its own; the time's position among the periods; and the nearest pillars.
    Curve {
        curve: usize,
        period: usize,
        share: f64,
        pillars: Vec<(usize, f64)>,
    },
    /// Slopes in the caplet volatilities around the forward, and in each quote.
    Volatility {
        periods: [(usize, f64); 2],
        quotes: Vec<f64>,
    },
}

impl<'a> ChainRule<'a> {
    /// `own` is `model` itself, or [laid on other dates](Model::on_dates).
    pub fn new(ladder: &'a Ladder, model: &'a Model, own: &'a Model) -> Result<Self, Error> {
        ladder
            .inputs()
            .iter()
            .try_for_each(|&input| model.check_input(input))?;
        let after = |quote: &super::QuoteMove| {
            quote
                .model
                .as_ref()
                .map(|moved| Ok((moved.on_dates_of(own)?, quote.size)))
                .transpose()
        };
        Ok(Self {
            ladder,
            model,
            own,
            after_quotes: ladder
                .quotes()
                .moves
                .iter()
                .map(after)
                .collect::<Result<_, Error>>()?,
        })
    }

    /// The ladder's first derivatives, at a constant correlation, from a gradient in the trade's own model.
    pub fn first_derivatives(&self, gradient: &[(MarketValue, f64)]) -> Vec<f64> {
        let mut slopes = vec![0.0; self.ladder.first_derivatives()];
        let (values, gradient): (Vec<MarketValue>, Vec<f64>) = gradient.iter().copied().unzip();
        self.jacobian(values).add_product(&gradient, &mut slopes);
        slopes
    }

    /// The same for many gradients in these market values.
    pub fn jacobian(&self, values: impl IntoIterator<Item = MarketValue>) -> Jacobian {
        let curves = [
            self.model.curve(),
            self.model.discount_curve().unwrap_or(self.model.curve()),
        ];
        let periods = self.model.tenor().periods();
        let on_curve = |curve: usize, time: f64| {
            let period = periods
                .partition_point(|period| period.end() < time)
                .min(periods.len() - 1);
            let share = (time - periods[period].start())
                / (periods[period].end() - periods[period].start());
            Row::Curve {
                curve,
                period,
                share: share.clamp(0.0, 1.0),
                pillars: curves[curve].pillar_slopes(time),
            }
        };
        let row = |value: MarketValue| match value {
            MarketValue::LogProjection(time) => on_curve(0, time),
            MarketValue::LogDiscount(time) => {
                on_curve(usize::from(self.model.discount_curve().is_some()), time)
            }
            MarketValue::LogVolatility { forward, from, to } => {
                self.on_volatility(forward, from..to)
            }
        };
        let durations = |curve: &Curve| {
            periods
                .iter()
                .map(|period| {
                    period.accrual() / (1.0 + curve.interest(period.start(), period.end()))
                })
                .collect()
        };
        Jacobian {
            inputs: self.ladder.inputs().to_vec(),
            rows: values.into_iter().map(row).collect(),
            durations: curves.map(durations),
            pillars: curves.map(|curve| curve.pillars().len()),
        }
    }

    fn on_volatility(&self, forward: usize, during: std::ops::Range<f64>) -> Row {
        let variance = |model: &Model| model.covariance(forward, forward, during.clone());
        let own = if self.after_quotes.is_empty() {
            0.0
        } else {
            variance(self.own)
        };
        let in_quote = |after: &Option<(Model, f64)>| {
            after
                .as_ref()
                .filter(|_| own > 0.0)
                .map_or(0.0, |(moved, size)| {
                    0.5 * (variance(moved) / own).ln() / size
                })
        };
        Row::Volatility {
            periods: self
                .model
                .log_volatility_slopes(self.own.tenor().periods()[forward].fixing()),
            quotes: self.after_quotes.iter().map(in_quote).collect(),
        }
    }
}

impl Jacobian {
    /// Adds a gradient in its market values to the ladder's first derivatives.
    pub fn add_product(&self, gradient: &[f64], slopes: &mut [f64]) {
        let periods = self.durations[0].len();
        let (in_inputs, in_quotes) = slopes.split_at_mut(self.inputs.len());
        // For each curve and period: the gradient within it, and the part of that which the period's own forward moves.
        let mut within = [(); 2].map(|()| vec![[0.0; 2]; periods]);
        let mut in_pillars = self.pillars.map(|count| vec![0.0; count]);
        let mut in_volatilities = vec![0.0; periods];
        for (row, &slope) in self
            .rows
            .iter()
            .zip(gradient)
            .filter(|(_, slope)| **slope != 0.0)
        {
            match row {
                Row::Curve {
                    curve,
                    period,
                    share,
                    pillars,
                } => {
                    within[*curve][*period][0] += slope;
                    within[*curve][*period][1] += slope * share;
                    pillars
                        .iter()
                        .for_each(|&(pillar, weight)| in_pillars[*curve][pillar] += slope * weight);
                }
                Row::Volatility { periods, quotes } => {
                    periods
                        .iter()
                        .for_each(|&(period, weight)| in_volatilities[period] += slope * weight);
                    in_quotes
                        .iter_mut()
                        .zip(quotes)
                        .for_each(|(sum, weight)| *sum += slope * weight);
                }
            }
        }
        let mut in_forwards = vec![0.0; periods];
        for (within, durations) in within.iter().zip(&self.durations) {
            let mut later = 0.0;
            for period in (0..periods).rev() {
                in_forwards[period] -= durations[period] * (later + within[period][1]);
                later += within[period][0];
            }
        }
        for (sum, input) in in_inputs.iter_mut().zip(&self.inputs) {
            *sum += match *input {
                Input::Forward(period) => in_forwards[period],
                Input::Forwards(first, end) => in_forwards[first..end].iter().sum(),
                Input::Parallel => in_forwards.iter().sum(),
                Input::Volatility(period) => in_volatilities[period],
                Input::Pillar(pillar) => in_pillars[0][pillar],
                Input::DiscountPillar(pillar) => in_pillars[1][pillar],
            };
        }
    }
}
