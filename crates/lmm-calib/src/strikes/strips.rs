//! Each quote as a sum of options, on rates that the quotes share.

use std::collections::HashMap;

use lmm_core::smile::{LocalRate, Projection};
use lmm_core::{Marginal, Model, NormalVol, OptionKind, Underlying, Vanilla, VolQuote};
use lmm_products::IndexOption;

use super::StrikeQuote;
use crate::Error;

const BASIS_POINT: f64 = 1e-4;

/// A rate that options are written on.
#[derive(Clone, Debug)]
pub(crate) struct Rate {
    pub local: LocalRate,
    /// The time up to which the forwards move it, and the years for which its quoted volatility runs.
    pub until: f64,
    years: f64,
    pub forward: f64,
    /// Its law without a stochastic variance, unless it is a spread.
    pub marginal: Option<Marginal>,
    /// For a spread, the time of the payment, whose measure gives it a convexity.
    payment: Option<f64>,
    /// The options that are wanted on it.
    pub options: Vec<(OptionKind, f64)>,
}

/// One quote's options: for each, its rate, its number there, and today's value of a rate of 1.
#[derive(Clone, Debug)]
pub(crate) struct Strip {
    pub terms: Vec<(usize, usize, f64)>,
    pub strike: f64,
    pub at_the_money: f64,
}

/// Options on swaps and forwards are those out of the money, which keep every digit of a small time value.
#[derive(Clone, Debug, Default)]
pub(crate) struct Strips {
    pub rates: Vec<Rate>,
    pub strips: Vec<Strip>,
    /// Each rate's number, by what tells it from the others.
    numbers: HashMap<[u64; 3], usize>,
}

impl Rate {
    /// Its mean, and its law about that.
    pub fn projection(&self, model: &Model) -> (f64, Projection) {
        let convexity = self.payment.map_or(0.0, |payment| {
            self.local.convexity(model, self.until, payment)
        });
        (
            self.forward + convexity,
            self.local.projection(model, self.until),
        )
    }

    pub fn reach(&self, mean: f64) -> f64 {
        self.options
            .iter()
            .map(|option| (option.1 - mean).abs())
            .fold(0.0, f64::max)
    }

    /// The mean payoff of each of its options.
    fn prices(&self, model: &Model) -> Result<Vec<f64>, lmm_core::Error> {
        if let Some(law) = self.marginal.filter(|_| model.variance().is_none()) {
            return self
                .options
                .iter()
                .map(|&(kind, strike)| law.option(strike, kind))
                .collect();
        }
        let (mean, projection) = self.projection(model);
        let smile = projection.smile(self.reach(mean));
        Ok(self
            .options
            .iter()
            .map(|&(kind, strike)| smile.option(kind, strike - mean))
            .collect())
    }
}

impl Strips {
    pub fn new<'q>(
        quotes: impl IntoIterator<Item = &'q StrikeQuote>,
        model: &Model,
    ) -> Result<Self, Error> {
        let (mut all, mut annuities) = (Self::default(), HashMap::new());
        for quote in quotes {
            let strip = all
                .strip(quote, model, &mut annuities)
                .map_err(Error::in_quote(quote))?;
            all.strips.push(strip);
        }
        Ok(all)
    }

    /// `annuities` keeps those of the swaps so far.
    fn strip(
        &mut self,
        quote: &StrikeQuote,
        model: &Model,
        annuities: &mut HashMap<usize, f64>,
    ) -> Result<Strip, String> {
        let (rates, at_the_money, strike): (Vec<(usize, f64)>, f64, Option<f64>) = match quote {
            StrikeQuote::Swaption(quote) => {
                let key = [0, quote.expiry.to_bits(), quote.tenor.to_bits()];
                if !self.numbers.contains_key(&key) {
                    let rate = quote
                        .swaption
                        .frozen_rate(model)
                        .map_err(|cause| cause.to_string())?;
                    annuities.insert(self.rates.len(), rate.annuity);
                    let (until, years, forward) = (rate.until, rate.expiry, rate.law.forward);
                    self.rate(key, || Rate {
                        local: rate.local,
                        until,
                        years,
                        forward,
                        marginal: Some(rate.law),
                        payment: None,
                        options: Vec::new(),
                    });
                }
                let number = self.numbers[&key];
                let forward = self.rates[number].forward;
                (
                    vec![(number, annuities[&number])],
                    forward,
                    quote.strike(forward),
                )
            }
            &StrikeQuote::Caplet { period, .. } => (
                vec![self.caplet(model, period)?],
                model.forwards()[period].rate(),
                None,
            ),
            StrikeQuote::Cap(cap) => {
                let forward = model.par_rate(cap.periods(model)).map_err(
                    |_| "it needs an unfixed period, and must end by the model's horizon",
                )?;
                (
                    cap.periods(model)
                        .map(|period| self.caplet(model, period))
                        .collect::<Result<_, _>>()?,
                    forward,
                    cap.strike,
                )
            }
            StrikeQuote::Spread(quote) => {
                let options = quote
                    .option
                    .options(model)
                    .filter(|found| !found.0.is_empty() && found.1 == 0.0);
                return Ok(self.spread(options.ok_or("it needs swap rates that are still to fix, and end by the model's horizon")?.0));
            }
        };
        let strike = strike.unwrap_or(at_the_money);
        let term = |(rate, annuity): (usize, f64)| {
            let kind = if strike < self.rates[rate].forward {
                OptionKind::Put
            } else {
                OptionKind::Call
            };
            (rate, self.option(rate, (kind, strike)), annuity)
        };
        Ok(Strip {
            terms: rates.into_iter().map(term).collect(),
            strike,
            at_the_money,
        })
    }

    fn spread(&mut self, options: Vec<IndexOption>) -> Strip {
        let (strike, at_the_money) = (options[0].strike, options[0].forward);
        let term = |IndexOption {
                        kind,
                        strike,
                        annuity,
                        forward,
                        local,
                        until,
                        payment,
                        ..
                    }| {
            let rate = self.rate(
                [
                    1,
                    until.to_bits(),
                    forward.to_bits()
                        ^ local
                            .gradient()
                            .iter()
                            .fold(0, |sum: u64, slope| sum.rotate_left(7) ^ slope.to_bits()),
                ],
                || Rate {
                    local: local.clone(),
                    until,
                    years: until,
                    forward,
                    marginal: None,
                    payment: Some(payment),
                    options: Vec::new(),
                },
            );
            (rate, self.option(rate, (kind, strike)), annuity)
        };
        Strip {
            terms: options.into_iter().map(term).collect(),
            strike,
            at_the_money,
        }
    }

    /// Its rate's number, and its annuity.
    fn caplet(&mut self, model: &Model, period: usize) -> Result<(usize, f64), String> {
        let (local, forward) = (
            LocalRate::of_forward(model, period).ok_or("it lies past the model's horizon")?,
            &model.forwards()[period],
        );
        let (until, years) = (forward.period().fixing(), forward.period().variance_time());
        let marginal = || {
            Marginal::new(
                model.dynamics(),
                forward.rate(),
                forward.shift(),
                model.covariance(period, period, 0.0..until),
            )
        };
        let new = || Rate {
            local,
            until,
            years,
            forward: forward.rate(),
            marginal: Some(marginal()),
            payment: None,
            options: Vec::new(),
        };
        Ok((
            self.rate([2, period as u64, 0], new),
            forward.period().accrual() * forward.discount(),
        ))
    }

    fn rate(&mut self, key: [u64; 3], new: impl FnOnce() -> Rate) -> usize {
        *self.numbers.entry(key).or_insert_with(|| {
            self.rates.push(new());
            self.rates.len() - 1
        })
    }

    fn option(&mut self, rate: usize, option: (OptionKind, f64)) -> usize {
        let options = &mut self.rates[rate].options;
        options
            .iter()
            .position(|known| *known == option)
            .unwrap_or_else(|| {
                options.push(option);
                options.len() - 1
            })
    }

    /// A strip's price with one volatility on all of its options.
    fn at_volatility(&self, strip: usize, volatility: VolQuote) -> Result<f64, lmm_core::Error> {
        let value = |&(rate, option, annuity): &(usize, usize, f64)| {
            let (Rate { forward, years, .. }, (kind, strike)) =
                (&self.rates[rate], self.rates[rate].options[option]);
            Ok(annuity
                * Vanilla::new(
                    kind,
                    Underlying {
                        forward: *forward,
                        expiry: *years,
                    },
                )?
                .with_strike(strike)?
                .price(volatility)?)
        };
        self.strips[strip].terms.iter().map(value).sum()
    }

    fn at_normal(&self, strip: usize, volatility: f64) -> f64 {
        NormalVol::new(volatility)
            .and_then(|own| self.at_volatility(strip, VolQuote::Normal(own)))
            .unwrap_or(f64::NAN)
    }

    /// The one normal volatility that gives a strip this price; zero if none does.
    pub fn normal_volatility(&self, strip: usize, price: f64) -> f64 {
        // The logarithm is nearly straight where the price is not.
        let excess = |volatility: f64| (self.at_normal(strip, volatility).max(1e-300) / price).ln();
        lmm_math::root_between([1e-5, 0.2], 1e-10, excess)
            .filter(|_| price > 0.0)
            .unwrap_or(0.0)
    }

    /// The market's price of a strip, its normal volatility, and the price of a basis point of that.
    pub fn market(&self, strip: usize, quote: &StrikeQuote) -> Result<[f64; 3], Error> {
        let volatility = match quote {
            StrikeQuote::Swaption(quote) => quote.volatility,
            StrikeQuote::Caplet { volatility, .. } => *volatility,
            StrikeQuote::Cap(quote) => quote.volatility,
            // A spread's volatility would depend on its convexity, so its errors count by the vega at the money.
            StrikeQuote::Spread(quote) => {
                let vega = |&(rate, _, annuity): &(usize, usize, f64)| {
                    annuity * (self.rates[rate].years / std::f64::consts::TAU).sqrt()
                };
                return Ok([
                    quote.price,
                    f64::NAN,
                    BASIS_POINT * self.strips[strip].terms.iter().map(vega).sum::<f64>(),
                ]);
            }
        };
        let price = self
            .at_volatility(strip, volatility)
            .map_err(Error::in_quote(quote))?;
        let normal = if let VolQuote::Normal(normal) = volatility {
            normal.value()
        } else {
            self.normal_volatility(strip, price)
        };
        Ok([
            price,
            normal,
            10.0 * (self.at_normal(strip, normal + 0.1 * BASIS_POINT) - price),
        ])
    }

    /// Each strip's price in the model in which they were made.
    pub fn prices(&self, model: &Model) -> Result<Vec<f64>, Error> {
        let prices: Vec<Vec<f64>> = self
            .rates
            .iter()
            .map(|rate| rate.prices(model))
            .collect::<Result<_, _>>()?;
        Ok(self
            .strips
            .iter()
            .map(|strip| {
                strip
                    .terms
                    .iter()
                    .map(|&(rate, option, annuity)| annuity * prices[rate][option])
                    .sum()
            })
            .collect())
    }

    /// What a strip's calls are worth beyond its own options.
    pub fn intrinsic(&self, strip: usize) -> f64 {
        let Strip { terms, strike, .. } = &self.strips[strip];
        terms
            .iter()
            .map(|&(rate, _, annuity)| annuity * (self.rates[rate].forward - strike).max(0.0))
            .sum()
    }
}
