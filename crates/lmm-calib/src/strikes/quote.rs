//! One quote at a strike.

use std::fmt;

use lmm_core::VolQuote;
use lmm_products::IndexCap;

use crate::quotes::Quote;
use crate::{CapQuote, SwaptionQuote};

/// The price of a cap or a floor on a spread of two swap rates.
#[derive(Clone, Debug)]
pub struct SpreadQuote {
    pub(crate) name: String,
    pub(crate) option: IndexCap,
    pub(crate) price: f64,
}

impl SpreadQuote {
    /// The price is on a notional of one, and the name stands for it in results.
    pub fn new(name: impl Into<String>, option: IndexCap, price: f64) -> Self {
        Self {
            name: name.into(),
            option,
            price,
        }
    }
}

/// A quote that is fitted by its price, and not by a variance.
#[derive(Clone, Debug)]
pub(crate) enum StrikeQuote {
    Swaption(Box<SwaptionQuote>),
    /// A caplet at the money.
    Caplet {
        period: usize,
        fixing: f64,
        volatility: VolQuote,
    },
    Cap(CapQuote),
    Spread(Box<SpreadQuote>),
}

impl StrikeQuote {
    pub fn from_swaption(quote: &SwaptionQuote) -> Self {
        Self::Swaption(Box::new(quote.clone()))
    }

    /// The number that is quoted.
    pub fn value(&self) -> f64 {
        match self {
            Self::Swaption(quote) => quote.volatility.value(),
            Self::Caplet { volatility, .. } => volatility.value(),
            Self::Cap(quote) => quote.volatility.value(),
            Self::Spread(quote) => quote.price,
        }
    }
}

impl From<Quote> for StrikeQuote {
    fn from(quote: Quote) -> Self {
        match quote {
            Quote::Swaption(quote) => Self::Swaption(quote),
            Quote::Caplet {
                period,
                fixing,
                volatility,
            } => Self::Caplet {
                period,
                fixing,
                volatility,
            },
        }
    }
}

impl fmt::Display for StrikeQuote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Swaption(quote) => quote.fmt(f),
            &Self::Caplet {
                period,
                fixing,
                volatility,
            } => Quote::Caplet {
                period,
                fixing,
                volatility,
            }
            .fmt(f),
            Self::Cap(quote) => quote.fmt(f),
            Self::Spread(quote) => f.write_str(&quote.name),
        }
    }
}
