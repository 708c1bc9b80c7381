//! The errors of quotes at any strike, with their derivatives.
//!
//! A rate's skew depends on the volatilities only weakly, and so does a spread's convexity. Both are frozen during a
//! search, and found again from its result.
//!
//! A quote's residual is weight × (model price − market price) / vega, which is about its error in basis points of
//! normal volatility.

use lmm_core::smile::{Precision, Smile, Stretch};
use lmm_core::{Model, StochasticVariance};
use ndarray::{Array1, Array2};

use super::strips::Rate;
use super::{StrikeQuote, Strips};
use crate::Error;
use crate::parameter::SmileParameters;
use crate::quotes::Weighted;
use crate::solver::Row;
use crate::variances::{Exposure, Point, Resolution};

/// What is held fixed of one rate during a search.
#[derive(Clone, Debug)]
struct Frozen {
    exposure: Exposure,
    mean: f64,
    /// The part of the rate's skew that does not follow the fitted skews.
    base_skew: f64,
    /// The weight in the rate's skew of the fitted skew at each knot. It is empty unless the smile is fitted.
    knot_weights: Vec<f64>,
}

/// The mean payoffs of one rate's options, with their derivatives as `[option, parameter]`.
struct MeanPayoffs {
    values: Vec<f64>,
    slopes: Array2<f64>,
}

/// The calibration target of one quote's strip of options.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Aim {
    /// The price that the formula should give.
    pub price: f64,
    /// The factor that turns an error in price into a residual.
    pub scale: f64,
}

/// The rows of the sum of squares that belong to quotes fitted by their prices.
#[derive(Clone, Debug, Default)]
pub(crate) struct StrikeRows {
    pub strips: Strips,
    /// The frozen terms of each of the strips' rates.
    frozen: Vec<Frozen>,
    /// The aim of each strip.
    pub aims: Vec<Aim>,
    /// The model's stochastic variance, which serves unless the smile is fitted.
    variance: Option<StochasticVariance>,
}

impl Frozen {
    fn new(rate: &Rate, model: &Model, smile: Option<&SmileParameters>) -> Self {
        let (mean, projection) = rate.projection(model);
        let first = rate.local.first();
        let forwards = &model.forwards()[first..];

        // A fit to the smile searches for normal volatilities, which no level of rates multiplies.
        let power = if smile.is_some() {
            0.0
        } else {
            model.dynamics().power()
        };
        let weights = rate
            .local
            .gradient()
            .into_iter()
            .zip(forwards)
            .map(|(slope, forward)| slope * forward.shifted_rate().powf(power))
            .collect();
        let fixed_count = model.tenor().unfixed_at(0.0).start;

        // Each forward's present skew is taken out of the rate's skew, and the fitted skew takes its place.
        let mut base_skew = projection.skew;
        let mut knot_weights = Vec::new();
        if let Some(smile) = smile {
            for (forward, weight) in forwards.iter().zip(projection.skew_weights) {
                if weight == 0.0 {
                    continue;
                }
                base_skew -= weight / forward.shifted_rate();
                knot_weights.resize(smile.knot_count(), 0.0);
                for (knot, share) in smile.shares(forward.period().fixing()) {
                    knot_weights[knot] += weight * share;
                }
            }
        }
        Self {
            exposure: Exposure::new(first, fixed_count, weights, rate.until),
            mean,
            base_skew,
            knot_weights,
        }
    }

    /// The rate's skew at these values of the parameters.
    fn skew(&self, values: &[f64], smile: Option<&SmileParameters>) -> f64 {
        let knot_skews = match smile {
            Some(smile) => smile.skews(values),
            None => &[],
        };
        let fitted_part: f64 = self
            .knot_weights
            .iter()
            .zip(knot_skews)
            .map(|(weight, skew)| weight * skew)
            .sum();
        self.base_skew + fitted_part
    }

    fn mean_payoffs(
        &self,
        rate: &Rate,
        point: &Point,
        variance: Option<StochasticVariance>,
        smile: Option<&SmileParameters>,
    ) -> MeanPayoffs {
        let (variances, variance_slopes) = point.variances(&self.exposure, Resolution::ByNode);
        let stretches: Vec<Stretch> = point
            .nodes
            .iter()
            .zip(&variances)
            .map(|(node, &variance)| Stretch {
                years: node.weight,
                variance: variance.max(0.0),
            })
            .collect();
        let stretch_count = stretches.len();
        let skew = self.skew(point.values, smile);
        let law = Smile::new(
            variance,
            skew,
            stretches,
            rate.reach(self.mean),
            Precision::Fit,
        );
        let options: Vec<_> = rate
            .options
            .iter()
            .map(|option| law.option_slopes(option.kind, option.strike - self.mean))
            .collect();

        // An option's derivatives are in each stretch's variance, and then in κ, η and the skew.
        let shape = (options.len(), stretch_count);
        let in_variances = Array2::from_shape_fn(shape, |(option, stretch)| {
            options[option].in_parameters[stretch]
        });
        let mut slopes = in_variances.dot(&variance_slopes);
        if let Some(smile) = smile {
            for (option, mut row) in options.iter().zip(slopes.rows_mut()) {
                let in_skew = option.in_parameters[stretch_count + 2];
                for (knot, weight) in self.knot_weights.iter().enumerate() {
                    row[smile.first + knot] = weight * in_skew;
                }
                row[smile.kappa_index()] = option.in_parameters[stretch_count];
                row[smile.eta_index()] = option.in_parameters[stretch_count + 1];
            }
        }
        MeanPayoffs {
            values: options.iter().map(|option| option.value).collect(),
            slopes,
        }
    }
}

impl StrikeRows {
    /// Sets up one residual for each quote. The mean, the skew and the weights on the forwards of each underlying rate
    /// are computed in `model`, and stay frozen during the search.
    ///
    /// `smile` is given if the smile is fitted too. The search's volatility parameters are then normal volatilities,
    /// whatever the model's dynamics.
    pub fn new(
        quotes: &[Weighted<StrikeQuote>],
        model: &Model,
        smile: Option<&SmileParameters>,
    ) -> Result<Self, Error> {
        let strips = Strips::new(quotes.iter().map(|weighted| &weighted.quote), model)?;
        let frozen = strips
            .rates
            .iter()
            .map(|rate| Frozen::new(rate, model, smile))
            .collect();
        let mut rows = Self {
            strips,
            frozen,
            aims: Vec::new(),
            variance: model.variance(),
        };
        for (strip, quote) in quotes.iter().enumerate() {
            let aim = rows.aim(strip, quote)?;
            rows.aims.push(aim);
        }
        Ok(rows)
    }

    /// The target price of a quote's strip of options, and the scale of its residual, before any correction by
    /// simulation.
    pub fn aim(&self, strip: usize, weighted: &Weighted<StrikeQuote>) -> Result<Aim, Error> {
        let market = self.strips.market(strip, &weighted.quote)?;
        if market.vega > 0.0 && market.price > 0.0 {
            Ok(Aim {
                price: market.price,
                scale: weighted.weight / market.vega,
            })
        } else {
            Err(Error::in_quote(&weighted.quote)(
                "it needs a price, a volatility and an expiry above zero",
            ))
        }
    }

    /// The times up to which the rates move.
    pub fn expiries(&self) -> impl Iterator<Item = f64> {
        self.strips.rates.iter().map(|rate| rate.until)
    }

    /// Each quote's residual, and its derivatives in the parameters' values.
    pub fn at(&self, point: &Point, smile: Option<&SmileParameters>) -> Option<Vec<Row>> {
        let variance = match smile {
            Some(smile) => Some(smile.variance(point.values).ok()?),
            None => self.variance,
        };
        let payoffs_by_rate: Vec<MeanPayoffs> = self
            .strips
            .rates
            .iter()
            .zip(&self.frozen)
            .map(|(rate, frozen)| frozen.mean_payoffs(rate, point, variance, smile))
            .collect();

        let mut rows = Vec::with_capacity(self.aims.len());
        for (strip, aim) in self.strips.strips.iter().zip(&self.aims) {
            let mut residual = -aim.scale * aim.price;
            let mut slopes = Array1::zeros(point.values.len());
            for term in &strip.terms {
                let payoffs = &payoffs_by_rate[term.rate];
                let factor = aim.scale * term.annuity;
                residual += factor * payoffs.values[term.option];
                slopes.scaled_add(factor, &payoffs.slopes.row(term.option));
            }
            rows.push(Row { residual, slopes });
        }
        Some(rows)
    }
}
