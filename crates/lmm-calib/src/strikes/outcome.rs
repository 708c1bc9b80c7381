//! Quotes at any strike beside a model, and those that no model could match.

use lmm_core::Model;

use super::arbitrage::{self, MarketValue};
use super::{StrikeQuote, Strips};
use crate::Error;

/// A quote with less time value than this for each option in it, on a notional of one, says next to nothing about its
/// volatility.
const LEAST_VALUE: f64 = 2e-5;

/// A swaption or a cap at some strike, beside the model. Volatilities are normal ones, as decimals; a cap's is flat.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StrikeFit {
    /// A description of the quote.
    pub name: String,
    /// A swaption's years to expiry, or a cap's years to maturity.
    pub expiry: f64,
    /// The years of a swaption's swap. A cap has none.
    pub tenor: Option<f64>,
    /// The strike.
    pub strike: f64,
    /// The strike less the at-the-money rate.
    pub strike_offset: f64,
    /// The quoted volatility.
    pub market: f64,
    /// The model's volatility, by formula.
    pub model: f64,
    /// Whether the option is worth next to nothing, and so counts in no fit.
    pub is_negligible: bool,
    /// Whether the quote and its neighbours allow an arbitrage: a call spread, a butterfly or a longer cap that costs
    /// less than nothing.
    pub allows_arbitrage: bool,
}

/// An option on a spread beside the model. Prices are on a notional of one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpreadFit {
    /// The name of the quote.
    pub name: String,
    /// The quoted price.
    pub market: f64,
    /// The model's price: the formula's, with any correction by simulation.
    pub model: f64,
    /// The formula's price, without any correction.
    pub formula: f64,
}

impl Strips {
    /// Whether a quote has too little time value to say anything about its volatility.
    pub fn is_negligible(&self, strip: usize, quote: &StrikeQuote) -> Result<bool, Error> {
        let option_count = self.strips[strip].terms.len();
        Ok(self.market(strip, quote)?.price < LEAST_VALUE * option_count as f64)
    }
}

impl StrikeFit {
    /// Sets each swaption and cap among the quotes beside the model.
    pub(crate) fn of_quotes(quotes: &[StrikeQuote], model: &Model) -> Result<Vec<Self>, Error> {
        let strips = Strips::new(quotes, model)?;
        let model_prices = strips.prices(model)?;
        let mut fits = Vec::new();
        let mut values = Vec::new();
        for (index, quote) in quotes.iter().enumerate() {
            let (expiry, tenor) = match quote {
                StrikeQuote::Swaption(quote) => (quote.expiry, Some(quote.tenor)),
                StrikeQuote::Cap(quote) => (quote.maturity, None),
                _ => continue,
            };
            let market = strips.market(index, quote)?;
            let strip = &strips.strips[index];
            values.push(MarketValue {
                time_value: market.price,
                call: market.price + strips.intrinsic_value(index),
                annuity: strip.terms.iter().map(|term| term.annuity).sum(),
            });
            fits.push(Self {
                name: quote.to_string(),
                expiry,
                tenor,
                strike: strip.strike,
                strike_offset: strip.strike - strip.at_the_money,
                market: market.normal_volatility,
                model: strips.normal_volatility(index, model_prices[index]),
                is_negligible: strips.is_negligible(index, quote)?,
                allows_arbitrage: false,
            });
        }
        for index in arbitrage::offenders(&fits, &values) {
            fits[index].allows_arbitrage = true;
        }
        Ok(fits)
    }
}
