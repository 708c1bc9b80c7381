//! Each quote as a sum of options, on rates that the quotes share.
//!
//! A *strip* is the options of one quote: one for a swaption or a caplet, and one a period for a cap or a cap on a
//! spread. Its price is Σ annuity × mean payoff. Each rate is listed once with all of its options, so its law is worked
//! out once for all quotes.

use std::collections::HashMap;

use lmm_core::smile::{LocalRate, Projection};
use lmm_core::{Marginal, Model, NormalVol, OptionKind, Underlying, Vanilla, VolQuote};
use lmm_products::IndexOption;

use super::{SpreadQuote, StrikeQuote};
use crate::strip::out_of_the_money;
use crate::{CapQuote, Error, SwaptionQuote};

const BASIS_POINT: f64 = 1e-4;
/// The normal volatility of a price is sought between these bounds, to this tolerance.
const VOLATILITY_BOUNDS: [f64; 2] = [1e-5, 0.2];
const VOLATILITY_TOLERANCE: f64 = 1e-10;
/// A price is raised to at least this before its logarithm is taken.
const TINY_PRICE: f64 = 1e-300;

/// A call or a put on a rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Payoff {
    pub kind: OptionKind,
    pub strike: f64,
}

/// A rate that options are written on.
#[derive(Clone, Debug)]
pub(crate) struct Rate {
    pub local: LocalRate,
    /// The time up to which the forwards move the rate.
    pub until: f64,
    /// The years for which the rate's quoted volatility runs.
    years: f64,
    forward: f64,
    /// The rate's law without a stochastic variance. A spread has none.
    marginal: Option<Marginal>,
    /// For a spread, the time of the payment, whose measure gives it a convexity.
    payment: Option<f64>,
    /// The options that the quotes need on this rate.
    pub options: Vec<Payoff>,
}

/// What tells one rate from the others. Floating-point numbers are held as their bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum RateKey {
    Swap { expiry: u64, tenor: u64 },
    Spread { until: u64, fingerprint: u64 },
    Forward { period: usize },
}

/// One option of a strip.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Term {
    /// The index of the option's rate.
    pub rate: usize,
    /// The index of the option among those of its rate.
    pub option: usize,
    /// Today's value of a payoff of 1.
    pub annuity: f64,
}

/// One quote's options.
#[derive(Clone, Debug)]
pub(crate) struct Strip {
    pub terms: Vec<Term>,
    pub strike: f64,
    pub at_the_money: f64,
}

/// The market's quote of a strip, in three measures.
pub(crate) struct MarketPrice {
    pub price: f64,
    /// The flat normal volatility, which is NaN for a spread.
    pub normal_volatility: f64,
    /// The price of one basis point of normal volatility.
    pub vega: f64,
}

/// A strip for each quote. Options on swaps and forwards are those out of the money, which keep every digit of a small
/// time value.
#[derive(Clone, Debug, Default)]
pub(crate) struct Strips {
    pub rates: Vec<Rate>,
    pub strips: Vec<Strip>,
    rate_indices: HashMap<RateKey, usize>,
    /// The annuity of each swap rate, by the rate's index.
    swap_annuities: HashMap<usize, f64>,
}

impl Rate {
    /// The rate's mean, and its law about that mean.
    pub fn projection(&self, model: &Model) -> (f64, Projection) {
        let convexity = match self.payment {
            Some(payment) => self.local.convexity(model, self.until, payment),
            None => 0.0,
        };
        let mean = self.forward + convexity;
        (mean, self.local.projection(model, self.until))
    }

    /// The distance from the mean to the furthest strike.
    pub fn reach(&self, mean: f64) -> f64 {
        self.options
            .iter()
            .map(|option| (option.strike - mean).abs())
            .fold(0.0, f64::max)
    }

    /// The mean payoff of each of the rate's options.
    fn mean_payoffs(&self, model: &Model) -> Result<Vec<f64>, lmm_core::Error> {
        let options = self.options.iter();
        if let Some(law) = self.marginal
            && model.variance().is_none()
        {
            return options
                .map(|option| law.option(option.strike, option.kind))
                .collect();
        }
        let (mean, projection) = self.projection(model);
        let smile = projection.smile(self.reach(mean));
        Ok(options
            .map(|option| smile.option(option.kind, option.strike - mean))
            .collect())
    }
}

impl Strips {
    pub fn new<'q>(
        quotes: impl IntoIterator<Item = &'q StrikeQuote>,
        model: &Model,
    ) -> Result<Self, Error> {
        let mut strips = Self::default();
        for quote in quotes {
            let strip = match quote {
                StrikeQuote::Swaption(swaption) => strips.swaption_strip(swaption, model),
                StrikeQuote::Caplet { period, .. } => strips.caplet_strip(*period, model),
                StrikeQuote::Cap(cap) => strips.cap_strip(cap, model),
                StrikeQuote::Spread(spread) => strips.spread_strip(spread, model),
            };
            strips.strips.push(strip.map_err(Error::in_quote(quote))?);
        }
        Ok(strips)
    }

    fn swaption_strip(&mut self, quote: &SwaptionQuote, model: &Model) -> Result<Strip, String> {
        let key = RateKey::Swap {
            expiry: quote.expiry.to_bits(),
            tenor: quote.tenor.to_bits(),
        };
        if !self.rate_indices.contains_key(&key) {
            let frozen = quote
                .swaption
                .frozen_rate(model)
                .map_err(|cause| cause.to_string())?;
            let rate = self.rate_index(key, || Rate {
                local: frozen.local,
                until: frozen.until,
                years: frozen.expiry,
                forward: frozen.law.forward,
                marginal: Some(frozen.law),
                payment: None,
                options: Vec::new(),
            });
            self.swap_annuities.insert(rate, frozen.annuity);
        }
        let rate = self.rate_indices[&key];
        let at_the_money = self.rates[rate].forward;
        let strike = quote.strike(at_the_money).unwrap_or(at_the_money);
        let annuity = self.swap_annuities[&rate];
        Ok(Strip {
            terms: vec![self.out_of_the_money_term(rate, strike, annuity)],
            strike,
            at_the_money,
        })
    }

    fn caplet_strip(&mut self, period: usize, model: &Model) -> Result<Strip, String> {
        let rate = self.forward_index(period, model)?;
        let at_the_money = model.forwards()[period].rate();
        let term = self.out_of_the_money_term(rate, at_the_money, caplet_annuity(model, period));
        Ok(Strip {
            terms: vec![term],
            strike: at_the_money,
            at_the_money,
        })
    }

    fn cap_strip(&mut self, cap: &CapQuote, model: &Model) -> Result<Strip, String> {
        let at_the_money = model
            .par_rate(cap.periods(model))
            .map_err(|_| "it needs an unfixed period, and must end by the model's horizon")?;
        let strike = cap.strike.unwrap_or(at_the_money);
        let mut terms = Vec::new();
        for period in cap.periods(model) {
            let rate = self.forward_index(period, model)?;
            terms.push(self.out_of_the_money_term(rate, strike, caplet_annuity(model, period)));
        }
        Ok(Strip {
            terms,
            strike,
            at_the_money,
        })
    }

    fn spread_strip(&mut self, quote: &SpreadQuote, model: &Model) -> Result<Strip, String> {
        let (options, _) = quote
            .option
            .options(model)
            .filter(|(options, fixed_value)| !options.is_empty() && *fixed_value == 0.0)
            .ok_or("it needs swap rates that are still to fix, and end by the model's horizon")?;
        let mut terms = Vec::new();
        for option in &options {
            let rate = self.spread_index(option);
            let payoff = Payoff {
                kind: option.kind,
                strike: option.strike,
            };
            terms.push(self.term(rate, payoff, option.annuity));
        }
        Ok(Strip {
            terms,
            strike: options[0].strike,
            at_the_money: options[0].forward,
        })
    }

    /// The index of the spread on which an option is written. A spread is known by its expiry, its forward and its
    /// gradient.
    fn spread_index(&mut self, option: &IndexOption) -> usize {
        let gradient = option.local.gradient();
        let gradient_hash = gradient
            .iter()
            .fold(0, |hash: u64, slope| hash.rotate_left(7) ^ slope.to_bits());
        let key = RateKey::Spread {
            until: option.until.to_bits(),
            fingerprint: option.forward.to_bits() ^ gradient_hash,
        };
        self.rate_index(key, || Rate {
            local: option.local.clone(),
            until: option.until,
            years: option.until,
            forward: option.forward,
            marginal: None,
            payment: Some(option.payment),
            options: Vec::new(),
        })
    }

    /// The index of the rate that is one period's forward.
    fn forward_index(&mut self, period: usize, model: &Model) -> Result<usize, String> {
        let local =
            LocalRate::of_forward(model, period).ok_or("it lies past the model's horizon")?;
        let new_rate = || {
            let forward = &model.forwards()[period];
            let until = forward.period().fixing();
            let variance = model.covariance(period, period, 0.0..until);
            let marginal =
                Marginal::new(model.dynamics(), forward.rate(), forward.shift(), variance);
            Rate {
                local,
                until,
                years: forward.period().variance_time(),
                forward: forward.rate(),
                marginal: Some(marginal),
                payment: None,
                options: Vec::new(),
            }
        };
        Ok(self.rate_index(RateKey::Forward { period }, new_rate))
    }

    /// The index of the rate with this key. The rate is added if it is new.
    fn rate_index(&mut self, key: RateKey, new_rate: impl FnOnce() -> Rate) -> usize {
        *self.rate_indices.entry(key).or_insert_with(|| {
            self.rates.push(new_rate());
            self.rates.len() - 1
        })
    }

    fn out_of_the_money_term(&mut self, rate: usize, strike: f64, annuity: f64) -> Term {
        let kind = out_of_the_money(self.rates[rate].forward, strike);
        self.term(rate, Payoff { kind, strike }, annuity)
    }

    /// The term for a payoff on a rate. The payoff is added to the rate's options if it is new.
    fn term(&mut self, rate: usize, payoff: Payoff, annuity: f64) -> Term {
        let options = &mut self.rates[rate].options;
        let option = match options.iter().position(|known| *known == payoff) {
            Some(index) => index,
            None => {
                options.push(payoff);
                options.len() - 1
            }
        };
        Term {
            rate,
            option,
            annuity,
        }
    }

    /// A strip's price with one volatility on all of its options.
    fn price_at_volatility(
        &self,
        strip: usize,
        volatility: VolQuote,
    ) -> Result<f64, lmm_core::Error> {
        let term_price = |term: &Term| {
            let rate = &self.rates[term.rate];
            let payoff = rate.options[term.option];
            let underlying = Underlying {
                forward: rate.forward,
                expiry: rate.years,
            };
            let option = Vanilla::new(payoff.kind, underlying)?.with_strike(payoff.strike)?;
            Ok(term.annuity * option.price(volatility)?)
        };
        self.strips[strip].terms.iter().map(term_price).sum()
    }

    /// A strip's price at a flat normal volatility, or NaN if that volatility gives none.
    fn bachelier_price(&self, strip: usize, volatility: f64) -> f64 {
        NormalVol::new(volatility)
            .and_then(|normal| self.price_at_volatility(strip, VolQuote::Normal(normal)))
            .unwrap_or(f64::NAN)
    }

    /// The flat normal volatility that gives a strip this price, or zero if none does.
    pub fn normal_volatility(&self, strip: usize, price: f64) -> f64 {
        // The logarithm is nearly straight where the price is not.
        let log_ratio = |volatility: f64| {
            (self.bachelier_price(strip, volatility).max(TINY_PRICE) / price).ln()
        };
        match lmm_math::root_between(VOLATILITY_BOUNDS, VOLATILITY_TOLERANCE, log_ratio) {
            Some(volatility) if price > 0.0 => volatility,
            _ => 0.0,
        }
    }

    /// The market's price of a strip, with its normal volatility and its vega.
    pub fn market(&self, strip: usize, quote: &StrikeQuote) -> Result<MarketPrice, Error> {
        let volatility = match quote {
            StrikeQuote::Swaption(quote) => quote.volatility,
            StrikeQuote::Caplet { volatility, .. } => *volatility,
            StrikeQuote::Cap(quote) => quote.volatility,
            // A spread's volatility would depend on its convexity, so its errors count by the vega at the money.
            StrikeQuote::Spread(quote) => {
                return Ok(MarketPrice {
                    price: quote.price,
                    normal_volatility: f64::NAN,
                    vega: self.vega_at_the_money(strip),
                });
            }
        };
        let price = self
            .price_at_volatility(strip, volatility)
            .map_err(Error::in_quote(quote))?;
        let normal_volatility = match volatility {
            VolQuote::Normal(normal) => normal.value(),
            _ => self.normal_volatility(strip, price),
        };
        // The vega is a forward difference over a tenth of a basis point.
        let bumped_price = self.bachelier_price(strip, normal_volatility + 0.1 * BASIS_POINT);
        Ok(MarketPrice {
            price,
            normal_volatility,
            vega: 10.0 * (bumped_price - price),
        })
    }

    /// Bachelier's vega for one basis point, if all of a strip's options were at the money.
    fn vega_at_the_money(&self, strip: usize) -> f64 {
        let vega = |term: &Term| {
            term.annuity * (self.rates[term.rate].years / std::f64::consts::TAU).sqrt()
        };
        BASIS_POINT * self.strips[strip].terms.iter().map(vega).sum::<f64>()
    }

    /// Each strip's price in the model in which the strips were made.
    pub fn prices(&self, model: &Model) -> Result<Vec<f64>, Error> {
        let mean_payoffs: Vec<Vec<f64>> = self
            .rates
            .iter()
            .map(|rate| rate.mean_payoffs(model))
            .collect::<Result<_, _>>()?;
        let term_price = |term: &Term| term.annuity * mean_payoffs[term.rate][term.option];
        let strip_price = |strip: &Strip| strip.terms.iter().map(term_price).sum();
        Ok(self.strips.iter().map(strip_price).collect())
    }

    /// The intrinsic value of calls at a strip's strike. The strip's price plus this value is the price of those calls.
    pub fn intrinsic_value(&self, strip: usize) -> f64 {
        let Strip { terms, strike, .. } = &self.strips[strip];
        terms
            .iter()
            .map(|term| term.annuity * (self.rates[term.rate].forward - strike).max(0.0))
            .sum()
    }
}

/// Today's value of a rate of 1 that accrues over one period.
fn caplet_annuity(model: &Model, period: usize) -> f64 {
    let forward = &model.forwards()[period];
    forward.period().accrual() * forward.discount()
}
