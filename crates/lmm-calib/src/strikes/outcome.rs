//! Quotes at any strike beside a model, and those that no model could match.

use lmm_core::Model;

use super::{StrikeQuote, Strips};
use crate::Error;

/// A quote with less time value than this for each option in it, on a notional of one, says next to nothing about its volatility.
const LEAST_VALUE: f64 = 2e-5;
/// Prices that break a bound by less than this may do so by rounding alone.
const ROUNDING: f64 = 1e-9;

/// A swaption or a cap at some strike, beside the model. Volatilities are normal ones, as decimals; a cap's is flat.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct StrikeFit {
    /// It in words.
    pub name: String,
    /// Its years to expiry, or a cap's to maturity.
    pub expiry: f64,
    /// A swaption's years.
    pub tenor: Option<f64>,
    /// Its strike.
    pub strike: f64,
    /// That, less the rate at the money.
    pub strike_offset: f64,
    /// The quote.
    pub market: f64,
    /// The model's, by formula.
    pub model: f64,
    /// Whether it is worth next to nothing, and so counts in no fit.
    pub is_negligible: bool,
    /// Whether it and its neighbours allow an arbitrage: a call spread, a butterfly or a longer cap that costs less than nothing.
    pub allows_arbitrage: bool,
}

/// An option on a spread beside the model. Prices are on a notional of one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpreadFit {
    /// It in words.
    pub name: String,
    /// The quote.
    pub market: f64,
    /// The model's price: the formula's, with any correction by simulation.
    pub model: f64,
    /// The formula's alone.
    pub formula: f64,
}

impl Strips {
    pub fn is_negligible(&self, strip: usize, quote: &StrikeQuote) -> Result<bool, Error> {
        Ok(self.market(strip, quote)?[0] < LEAST_VALUE * self.strips[strip].terms.len() as f64)
    }
}

impl StrikeFit {
    /// One for each swaption and cap among the quotes.
    pub(crate) fn all(quotes: &[StrikeQuote], model: &Model) -> Result<Vec<Self>, Error> {
        let strips = Strips::new(quotes, model)?;
        let (mut fits, mut values) = (Vec::new(), Vec::new());
        for (number, (quote, price)) in quotes.iter().zip(strips.prices(model)?).enumerate() {
            let (expiry, tenor) = match quote {
                StrikeQuote::Swaption(quote) => (quote.expiry, Some(quote.tenor)),
                StrikeQuote::Cap(quote) => (quote.maturity, None),
                _ => continue,
            };
            let ([time_value, market, _], strip) =
                (strips.market(number, quote)?, &strips.strips[number]);
            values.push(Values {
                time_value,
                call: time_value + strips.intrinsic(number),
                annuity: strip.terms.iter().map(|term| term.2).sum(),
            });
            fits.push(Self {
                name: quote.to_string(),
                expiry,
                tenor,
                strike: strip.strike,
                strike_offset: strip.strike - strip.at_the_money,
                market,
                model: strips.normal_volatility(number, price),
                is_negligible: strips.is_negligible(number, quote)?,
                allows_arbitrage: false,
            });
        }
        for flagged in arbitrages(&fits, &values) {
            fits[flagged].allows_arbitrage = true;
        }
        Ok(fits)
    }
}

struct Values {
    time_value: f64,
    call: f64,
    annuity: f64,
}

fn arbitrages(fits: &[StrikeFit], values: &[Values]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..fits.len()).collect();
    let key = |&own: &usize| (fits[own].expiry, fits[own].tenor, fits[own].strike);
    order.sort_by(|a, b| {
        key(a)
            .partial_cmp(&key(b))
            .unwrap_or(std::cmp::Ordering::Equal)
    });
    order.dedup_by_key(|own| key(own));
    let (mut flagged, gap) = (Vec::new(), |low: usize, high: usize| {
        fits[high].strike - fits[low].strike
    });
    for smile in order.chunk_by(|a, b| (key(a).0, key(a).1) == (key(b).0, key(b).1)) {
        for pair in smile.windows(2) {
            let fall = values[pair[0]].call - values[pair[1]].call;
            flagged.extend((fall < -ROUNDING).then_some(pair[1]));
            flagged.extend(
                (fall > values[pair[0]].annuity * gap(pair[0], pair[1]) + ROUNDING)
                    .then_some(pair[0]),
            );
        }
        for &[low, middle, high] in smile.windows(3).filter_map(|three| three.first_chunk()) {
            let chord = (values[low].call * gap(middle, high)
                + values[high].call * gap(low, middle))
                / gap(low, high);
            flagged.extend((values[middle].call > chord + ROUNDING).then_some(middle));
        }
    }
    let caps = || {
        order
            .iter()
            .copied()
            .filter(|&own| fits[own].tenor.is_none())
    };
    let is_cheaper = |&own: &usize| {
        let shorter = caps().rfind(|&other| {
            fits[other].strike == fits[own].strike && fits[other].expiry < fits[own].expiry
        });
        shorter
            .is_some_and(|shorter| values[own].time_value < values[shorter].time_value - ROUNDING)
    };
    flagged.extend(caps().filter(is_cheaper));
    flagged
}
