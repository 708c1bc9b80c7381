//! The errors of quotes at any strike, with their derivatives.
//!
//! A rate's skew depends on the volatilities only weakly, and so does a spread's convexity. Both are frozen during a search, and
//! found again from its result.

use lmm_core::smile::{Precision, Smile, Stretch};
use lmm_core::{Model, StochasticVariance};
use ndarray::{Array1, Array2, s};

use super::{StrikeQuote, Strips};
use crate::Error;
use crate::parameter::SmileParameters;
use crate::variances::{Exposure, Point};

/// What is held of one rate during a search.
#[derive(Clone, Debug)]
struct Frozen {
    exposure: Exposure,
    mean: f64,
    /// Its skew is this, plus these times each fitted knot of the forwards' skews.
    skew: f64,
    of_knots: Vec<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct StrikeRows {
    pub strips: Strips,
    frozen: Vec<Frozen>,
    /// For each strip: the price that the formula should give, and what an error in that counts for.
    pub aims: Vec<(f64, f64)>,
    /// The model's, which serves unless it is fitted.
    variance: Option<StochasticVariance>,
}

impl StrikeRows {
    /// Each quote comes with its weight. With `smile`, the search's volatilities are normal ones.
    pub fn new(
        quotes: &[(StrikeQuote, f64)],
        model: &Model,
        smile: Option<&SmileParameters>,
    ) -> Result<Self, Error> {
        let (strips, fixed) = (
            Strips::new(quotes.iter().map(|quote| &quote.0), model)?,
            model.tenor().unfixed_at(0.0).start,
        );
        let freeze = |rate: &super::strips::Rate| {
            let ((mean, projection), first) = (rate.projection(model), rate.local.first());
            let power = if smile.is_some() {
                0.0
            } else {
                model.dynamics().power()
            };
            let exposures = rate
                .local
                .gradient()
                .into_iter()
                .zip(&model.forwards()[first..])
                .map(|(slope, own)| slope * own.shifted_rate().powf(power));
            let mut frozen = Frozen {
                exposure: Exposure::new(first, fixed, exposures.collect(), rate.until),
                mean,
                skew: projection.skew,
                of_knots: Vec::new(),
            };
            for (forward, weight) in model.forwards()[first..]
                .iter()
                .zip(projection.skew_weights)
                .filter(|own| own.1 != 0.0)
            {
                let Some(smile) = smile else { break };
                frozen.skew -= weight / forward.shifted_rate();
                frozen.of_knots.resize(smile.knots(), 0.0);
                smile
                    .shares(forward.period().fixing())
                    .into_iter()
                    .for_each(|(knot, share)| frozen.of_knots[knot] += weight * share);
            }
            frozen
        };
        let mut rows = Self {
            frozen: strips.rates.iter().map(freeze).collect(),
            strips,
            aims: Vec::new(),
            variance: model.variance(),
        };
        rows.aims = quotes
            .iter()
            .enumerate()
            .map(|(strip, quote)| rows.aim(strip, quote))
            .collect::<Result<_, _>>()?;
        Ok(rows)
    }

    pub fn aim(
        &self,
        strip: usize,
        (quote, weight): &(StrikeQuote, f64),
    ) -> Result<(f64, f64), Error> {
        match self.strips.market(strip, quote)? {
            [price, _, vega] if vega > 0.0 && price > 0.0 => Ok((price, weight / vega)),
            _ => Err(Error::in_quote(quote)(
                "it needs a price, a volatility and an expiry above zero",
            )),
        }
    }

    /// The times up to which the rates move.
    pub fn expiries(&self) -> impl Iterator<Item = f64> {
        self.strips.rates.iter().map(|rate| rate.until)
    }

    /// Each quote's error, and its derivatives in the parameters' values.
    pub fn at(
        &self,
        point: &Point,
        smile: Option<&SmileParameters>,
    ) -> Option<Vec<(f64, Array1<f64>)>> {
        let variance = match smile {
            Some(smile) => Some(smile.variance(point.values).ok()?),
            None => self.variance,
        };
        let price = |(rate, frozen): (&super::strips::Rate, &Frozen)| {
            let (variances, in_variances) = point.variances(&frozen.exposure, true);
            let stretches: Vec<Stretch> = point
                .nodes
                .iter()
                .zip(&variances)
                .map(|(node, &variance)| Stretch {
                    years: node.weight,
                    variance: variance.max(0.0),
                })
                .collect();
            let (count, knots) = (
                stretches.len(),
                smile.map_or(&[][..], |smile| smile.skews(point.values)),
            );
            let skew = frozen.skew
                + frozen
                    .of_knots
                    .iter()
                    .zip(knots)
                    .map(|(weight, skew)| weight * skew)
                    .sum::<f64>();
            let law = Smile::new(
                variance,
                skew,
                stretches,
                rate.reach(frozen.mean),
                Precision::Fit,
            );
            let found: Vec<_> = rate
                .options
                .iter()
                .map(|&(kind, strike)| law.option_slopes(kind, strike - frozen.mean))
                .collect();
            let mut slopes = Array2::from_shape_fn((found.len(), count), |(option, stretch)| {
                found[option].in_parameters[stretch]
            })
            .dot(&in_variances);
            for (option, mut slopes) in found.iter().zip(slopes.rows_mut()) {
                let Some(smile) = smile else { break };
                frozen
                    .of_knots
                    .iter()
                    .zip(smile.first..)
                    .for_each(|(weight, knot)| {
                        slopes[knot] = weight * option.in_parameters[count + 2]
                    });
                slopes
                    .slice_mut(s![smile.first + smile.knots()..smile.first + smile.len()])
                    .assign(&option.in_parameters.slice(s![count..count + 2]));
            }
            (found.iter().map(|option| option.value).collect(), slopes)
        };
        let prices: Vec<(Vec<f64>, Array2<f64>)> = self
            .strips
            .rates
            .iter()
            .zip(&self.frozen)
            .map(price)
            .collect();
        let row = |(strip, &(aim, unit)): (&super::strips::Strip, &(f64, f64))| {
            let (mut error, mut slopes) = (-unit * aim, Array1::zeros(point.values.len()));
            for &(rate, option, annuity) in &strip.terms {
                error += unit * annuity * prices[rate].0[option];
                slopes.scaled_add(unit * annuity, &prices[rate].1.row(option));
            }
            (error, slopes)
        };
        Some(self.strips.strips.iter().zip(&self.aims).map(row).collect())
    }
}
