//! All of a market's quotes of options.

use serde::{Deserialize, Serialize};

use crate::{Error, QuoteStrike, QuoteTable, Quoting, VolatilityQuote};

/// A cap or a floor on one swap rate less another, with its price. Times are nominal years from the spot date.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SpreadOption {
    /// Whether the option is a floor, and not a cap.
    pub is_floor: bool,
    /// When the option starts. By default that is after its first period.
    pub start: Option<f64>,
    /// When the option ends.
    pub maturity: f64,
    /// The tenor of the first swap rate, in years.
    pub tenor: f64,
    /// The tenor of the swap rate that is subtracted, in years.
    pub less: f64,
    /// The strike on the spread.
    pub strike: f64,
    /// The option's price on a notional of one.
    pub price: f64,
}

impl SpreadOption {
    /// A cap on the swap rate of `tenor` years less the swap rate of `less` years.
    pub fn cap(maturity: f64, tenor: f64, less: f64, strike: f64, price: f64) -> Self {
        Self {
            is_floor: false,
            start: None,
            maturity,
            tenor,
            less,
            strike,
            price,
        }
    }
}

/// The kinds of quote that a model can be fitted to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum QuoteKind {
    /// A swaption at the money.
    Swaption,
    /// A cap, by its flat volatility.
    Cap,
    /// A caplet at the money.
    Caplet,
    /// A swaption at some strike.
    Smile,
    /// An option on a spread of two swap rates, by its price.
    Spread,
}

impl QuoteKind {
    fn name(self) -> &'static str {
        match self {
            Self::Swaption => "swaption",
            Self::Cap => "cap",
            Self::Caplet => "caplet",
            Self::Smile => "smile",
            Self::Spread => "spread",
        }
    }
}

/// One of a market's quotes of options.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct QuoteId {
    /// The table that holds the quote.
    pub kind: QuoteKind,
    /// The quote's place in that table, from zero.
    pub row: usize,
}

/// One of the market's volatility quotes, as results name it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QuoteName {
    /// `swaption`, `smile`, `cap`, `caplet` or `spread`.
    pub kind: String,
    /// The years to the option's expiry, or to a cap's maturity.
    pub expiry: f64,
    /// The tenor in years of a swaption's swap, or of a spread's first rate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tenor: Option<f64>,
    /// The strike, unless it is at the money. For a smile it is an offset from the money if the table gives offsets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub strike: Option<f64>,
    /// `normal_vol` or `black_vol`; `price` for a spread.
    pub convention: String,
}

/// A market's quotes of options. The default has none.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct VolatilityQuotes {
    swaptions: Option<QuoteTable>,
    caps: Option<QuoteTable>,
    caplets: Option<QuoteTable>,
    smiles: Option<QuoteTable>,
    spreads: Vec<SpreadOption>,
}

impl VolatilityQuotes {
    /// Sets the table of one kind of quote. Options on spreads have [their own method](Self::with_spreads).
    pub fn with_table(mut self, kind: QuoteKind, table: QuoteTable) -> Result<Self, Error> {
        let suits = |quote: &VolatilityQuote| match kind {
            QuoteKind::Swaption => quote.strike == QuoteStrike::AtTheMoney,
            QuoteKind::Smile => true,
            QuoteKind::Cap => quote.tenor == 0.0 && !matches!(quote.strike, QuoteStrike::Offset(_)),
            QuoteKind::Caplet => quote.tenor == 0.0 && quote.strike == QuoteStrike::AtTheMoney,
            QuoteKind::Spread => false,
        };
        if let Some(quote) = table.quotes.iter().find(|quote| !suits(quote)) {
            return Err(Error::Quotes(format!(
                "{quote:?} cannot be the quote of a {}",
                kind.name()
            )));
        }
        if let Some(place) = self.table_mut(kind) {
            *place = Some(table);
        }
        Ok(self)
    }

    /// Sets the prices of options on spreads.
    #[must_use]
    pub fn with_spreads(self, spreads: Vec<SpreadOption>) -> Self {
        Self { spreads, ..self }
    }

    /// The table of one kind of quote, if there is one.
    pub fn table(&self, kind: QuoteKind) -> Option<&QuoteTable> {
        match kind {
            QuoteKind::Swaption => self.swaptions.as_ref(),
            QuoteKind::Cap => self.caps.as_ref(),
            QuoteKind::Caplet => self.caplets.as_ref(),
            QuoteKind::Smile => self.smiles.as_ref(),
            QuoteKind::Spread => None,
        }
    }

    /// The options on spreads.
    pub fn spreads(&self) -> &[SpreadOption] {
        &self.spreads
    }

    /// Each quote of one kind, with its value: a volatility, or the price of an option on a spread.
    pub fn values(&self, kind: QuoteKind) -> Vec<(QuoteId, f64)> {
        let values: Vec<f64> = match self.table(kind) {
            Some(table) => table.quotes.iter().map(|quote| quote.volatility).collect(),
            None if kind == QuoteKind::Spread => {
                self.spreads.iter().map(|option| option.price).collect()
            }
            None => Vec::new(),
        };
        values
            .into_iter()
            .enumerate()
            .map(|(row, value)| (QuoteId { kind, row }, value))
            .collect()
    }

    /// What results call a quote, if the market has that quote.
    pub fn name(&self, id: QuoteId) -> Option<QuoteName> {
        let kind = id.kind.name().to_owned();
        if id.kind == QuoteKind::Spread {
            let option = self.spreads.get(id.row)?;
            return Some(QuoteName {
                kind,
                expiry: option.maturity,
                tenor: Some(option.tenor),
                strike: Some(option.strike),
                convention: "price".to_owned(),
            });
        }
        let table = self.table(id.kind)?;
        let quote = table.quotes.get(id.row)?;
        let has_tenor = matches!(id.kind, QuoteKind::Swaption | QuoteKind::Smile);
        let convention = if table.quoting() == Quoting::Normal {
            "normal_vol"
        } else {
            "black_vol"
        };
        Some(QuoteName {
            kind,
            expiry: quote.expiry,
            tenor: has_tenor.then_some(quote.tenor),
            strike: quote.strike.level(),
            convention: convention.to_owned(),
        })
    }

    /// The quotes with one of them raised by this much.
    #[must_use]
    pub fn moved(&self, id: QuoteId, size: f64) -> Self {
        let mut moved = self.clone();
        if let Some(value) = moved.values_mut(id.kind).nth(id.row) {
            *value += size;
        }
        moved
    }

    /// The quotes with every volatility, and every price, multiplied by a factor.
    pub(crate) fn scaled(&self, factor: f64) -> Self {
        use QuoteKind::{Cap, Caplet, Smile, Spread, Swaption};
        let mut scaled = self.clone();
        for kind in [Swaption, Cap, Caplet, Smile, Spread] {
            for value in scaled.values_mut(kind) {
                *value *= factor;
            }
        }
        scaled
    }

    fn values_mut(&mut self, kind: QuoteKind) -> Box<dyn Iterator<Item = &mut f64> + '_> {
        if kind == QuoteKind::Spread {
            return Box::new(self.spreads.iter_mut().map(|option| &mut option.price));
        }
        let quotes = self
            .table_mut(kind)
            .into_iter()
            .flatten()
            .flat_map(|table| &mut table.quotes);
        Box::new(quotes.map(|quote| &mut quote.volatility))
    }

    fn table_mut(&mut self, kind: QuoteKind) -> Option<&mut Option<QuoteTable>> {
        match kind {
            QuoteKind::Swaption => Some(&mut self.swaptions),
            QuoteKind::Cap => Some(&mut self.caps),
            QuoteKind::Caplet => Some(&mut self.caplets),
            QuoteKind::Smile => Some(&mut self.smiles),
            QuoteKind::Spread => None,
        }
    }
}
