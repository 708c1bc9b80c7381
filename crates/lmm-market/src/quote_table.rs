//! A table of volatility quotes.

use lmm_core::{BlackVol, NormalVol, VolQuote};
use lmm_math::neighbours;

use crate::Error;

/// What a table's volatilities are.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Quoting {
    /// Volatilities of Bachelier's model.
    Normal,
    /// Volatilities of Black's model.
    Black {
        /// What is added to the rate and to the strike.
        shift: f64,
    },
}

impl Quoting {
    /// A number as a volatility of this kind.
    pub fn quote(self, volatility: f64) -> Result<VolQuote, lmm_core::Error> {
        match self {
            Self::Normal => Ok(VolQuote::Normal(NormalVol::new(volatility)?)),
            Self::Black { shift } => {
                let shifted = BlackVol::new(volatility)?.with_shift(shift)?;
                Ok(VolQuote::Black(shifted))
            }
        }
    }
}

/// The strike of a quote.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum QuoteStrike {
    /// The forward rate.
    AtTheMoney,
    /// This far above the forward rate.
    Offset(f64),
    /// This rate.
    Absolute(f64),
}

impl QuoteStrike {
    /// The offset or the rate, unless the strike is at the money.
    pub fn level(self) -> Option<f64> {
        match self {
            Self::AtTheMoney => None,
            Self::Offset(level) | Self::Absolute(level) => Some(level),
        }
    }
}

/// One quoted volatility. Its times are nominal years from the spot date.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct VolatilityQuote {
    /// The years to expiry, or to a cap's maturity.
    pub expiry: f64,
    /// The length of a swaption's swap, in years. It is zero for a cap or a caplet.
    pub tenor: f64,
    /// The strike.
    pub strike: QuoteStrike,
    /// The volatility, as a decimal.
    pub volatility: f64,
}

impl VolatilityQuote {
    /// The quote of a swaption at the money.
    pub fn swaption(expiry: f64, tenor: f64, volatility: f64) -> Self {
        Self {
            expiry,
            tenor,
            strike: QuoteStrike::AtTheMoney,
            volatility,
        }
    }

    /// The quote of a cap or a caplet at the money, by the cap's maturity or the caplet's expiry.
    pub fn cap(expiry: f64, volatility: f64) -> Self {
        Self::swaption(expiry, 0.0, volatility)
    }

    /// The quote at another strike.
    #[must_use]
    pub fn at(self, strike: QuoteStrike) -> Self {
        Self { strike, ..self }
    }

    fn key(&self) -> (f64, f64, QuoteStrike) {
        (self.expiry, self.tenor, self.strike)
    }
}

/// Quotes of one kind of option, in order of expiry, then tenor, then strike.
#[derive(Clone, Debug, PartialEq)]
pub struct QuoteTable {
    quoting: Quoting,
    pub(crate) quotes: Vec<VolatilityQuote>,
}

impl QuoteTable {
    /// A table of one or more quotes, which may come in any order. No option may be quoted twice.
    pub fn new(
        quoting: Quoting,
        quotes: impl IntoIterator<Item = VolatilityQuote>,
    ) -> Result<Self, Error> {
        let mut quotes: Vec<VolatilityQuote> = quotes.into_iter().collect();
        if quotes.is_empty() {
            return Err(Error::Quotes(
                "a table of volatilities needs one or more quotes".to_owned(),
            ));
        }
        for quote in &quotes {
            let sizes = [quote.expiry, quote.tenor, quote.volatility];
            let has_strike = quote.strike.level().is_none_or(f64::is_finite);
            if !has_strike || !sizes.iter().all(|size| (0.0..f64::INFINITY).contains(size)) {
                return Err(Error::Quotes(format!(
                    "{quote:?} has a number that is negative or not finite"
                )));
            }
        }
        quotes.sort_by(|a, b| {
            a.key()
                .partial_cmp(&b.key())
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        if let Some(pair) = quotes
            .windows(2)
            .find(|pair| pair[0].key() == pair[1].key())
        {
            return Err(Error::Quotes(format!(
                "the option of {:?} is quoted twice",
                pair[0]
            )));
        }
        Ok(Self { quoting, quotes })
    }

    /// Whether the table's volatilities are normal or Black ones.
    pub fn quoting(&self) -> Quoting {
        self.quoting
    }

    /// The table's quotes, in order. There is at least one.
    pub fn quotes(&self) -> &[VolatilityQuote] {
        &self.quotes
    }

    /// The volatility at the money at any expiry and tenor. It is linear in the tenor and then in the expiry, and flat
    /// beyond the quotes.
    pub fn interpolated(&self, expiry: f64, tenor: f64) -> Result<VolQuote, lmm_core::Error> {
        let rows: Vec<&[VolatilityQuote]> =
            self.quotes.chunk_by(|a, b| a.expiry == b.expiry).collect();
        let expiries: Vec<f64> = rows.iter().map(|row| row[0].expiry).collect();
        let mut volatility = 0.0;
        for (row, row_weight) in neighbours(&expiries, expiry) {
            let tenors: Vec<f64> = rows[row].iter().map(|quote| quote.tenor).collect();
            for (column, column_weight) in neighbours(&tenors, tenor) {
                volatility += row_weight * column_weight * rows[row][column].volatility;
            }
        }
        self.quoting.quote(volatility)
    }

    /// Whether an expiry lies among the quoted ones. A real fixing can miss its nominal expiry by a week, and by more
    /// as leap days add up.
    pub fn covers(&self, expiry: f64) -> bool {
        const WEEK: f64 = 0.02;
        const LEAP_DAYS_IN_A_YEAR: f64 = 0.001;
        let first = self.quotes[0].expiry;
        let last = self.quotes[self.quotes.len() - 1].expiry;
        (expiry - expiry.clamp(first, last)).abs() <= WEEK + LEAP_DAYS_IN_A_YEAR * expiry
    }
}
