//! Which of the market's quotes a fit takes, and their instruments.
//!
//! A selection refers to quotes by their rows. So it also serves a market whose quotes have moved.

use lmm_book::Coterminal;
use lmm_calib::{CapQuote, SpreadQuote, SwaptionQuote};
use lmm_core::{Model, Period, Tenor};
use lmm_market::{Clock, Market, QuoteKind, QuoteStrike, VolatilityQuote, VolatilityQuotes};
use lmm_products::{IndexCap, Swaption};
use serde::{Deserialize, Serialize};

use super::instruments::{self, ROUNDING, end_of, refusal};
use crate::error::Blame;
use crate::{Error, FitTerms, Subject};

/// Quotes are named by whole months, so two times that lie closer than this have the same name.
const HALF_A_MONTH: f64 = 1.0 / 24.0;
/// Times are ACT/365F, so leap days put a date this much further off than its nominal years.
const TIME_PER_NOMINAL_YEAR: f64 = 365.25 / 365.0;
const PAST_THE_HORIZON: &str = "ends past the model's horizon";

/// A quote that took no part in a fit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LeftOut {
    /// The quote, in words.
    pub quote: String,
    /// Why the quote was left out.
    pub reason: String,
}

impl LeftOut {
    pub(super) fn new(quote: impl Into<String>, reason: &str) -> Self {
        Self {
            quote: quote.into(),
            reason: reason.to_owned(),
        }
    }
}

/// The quotes that the terms of a fit let in.
#[derive(Clone, Copy, Debug)]
struct Limits {
    min_expiry: f64,
    max_end: f64,
}

impl Limits {
    fn of(terms: &FitTerms) -> Self {
        Self {
            min_expiry: terms.min_expiry.unwrap_or(0.0),
            max_end: terms.max_end.unwrap_or(f64::INFINITY),
        }
    }

    /// Why a quote with these nominal times is left out, if it is.
    fn objection(self, expiry: f64, end: f64) -> Option<&'static str> {
        if expiry < self.min_expiry - ROUNDING {
            Some("expires before `min_expiry`")
        } else if end > self.max_end + ROUNDING {
            Some("ends after `max_end`")
        } else {
            None
        }
    }
}

/// A chosen swaption at the money. Its volatility is interpolated in the market's table.
#[derive(Clone, Debug)]
struct AtTheMoney {
    expiry: f64,
    tenor: f64,
    swaption: Swaption,
}

/// A chosen row of one of the market's tables, with its instrument.
#[derive(Clone, Debug)]
struct Chosen<Instrument> {
    row: usize,
    instrument: Instrument,
}

#[derive(Clone, Debug)]
pub(super) struct Selection {
    limits: Limits,
    fits_smile: bool,
    /// Whether the selection has only the co-terminal swaptions of one trade.
    is_coterminal: bool,
    swaptions: Vec<AtTheMoney>,
    smiles: Vec<Chosen<Swaption>>,
    /// The options on spreads, each with its name.
    spreads: Vec<Chosen<(String, IndexCap)>>,
    /// The caps, each with the number of the model's date on which it ends.
    caps: Vec<Chosen<usize>>,
    pub left_out: Vec<LeftOut>,
}

fn quotes_of(quotes: &VolatilityQuotes, kind: QuoteKind) -> &[VolatilityQuote] {
    quotes.table(kind).map_or(&[], |table| table.quotes())
}

/// The nominal years of a time.
fn nominal(time: f64, clock: &Clock) -> f64 {
    if clock.convention().is_some() {
        time / TIME_PER_NOMINAL_YEAR
    } else {
        time
    }
}

/// The last time that a quote within the limits looks at.
pub(crate) fn reach_of_quotes(
    clock: &Clock,
    quotes: &VolatilityQuotes,
    terms: &FitTerms,
) -> Result<f64, Error> {
    let limits = Limits::of(terms);
    let mut last = 0.0;
    let mut cover = |expiry: f64, end: f64| {
        if limits.objection(expiry, end).is_none() {
            last = end.max(last);
        }
    };
    // Unless they are fitted, quotes at other strikes do not stretch the model.
    let smiles = if terms.smile {
        quotes_of(quotes, QuoteKind::Smile)
    } else {
        &[]
    };
    for quote in quotes_of(quotes, QuoteKind::Swaption).iter().chain(smiles) {
        cover(quote.expiry, quote.expiry + quote.tenor);
    }
    for cap in quotes_of(quotes, QuoteKind::Cap) {
        cover(f64::INFINITY, cap.expiry);
    }
    // A compounded caplet expires at its period's end, and any other at its start.
    let term_rate = clock
        .convention()
        .filter(|convention| !convention.is_compounded);
    let after_expiry = term_rate.map_or(0.0, |convention| convention.index_period.years());
    for caplet in quotes_of(quotes, QuoteKind::Caplet) {
        cover(caplet.expiry, caplet.expiry + after_expiry);
    }

    let mut reach = if last > 0.0 && clock.convention().is_some() {
        end_of(0.0, last, clock)?
    } else {
        last
    };
    for option in quotes.spreads() {
        let sheet = instruments::spread_option(option, option.maturity / 2.0);
        reach = reach.max(sheet.reach(clock).map_err(refusal(&sheet))?);
    }
    Ok(reach)
}

impl Selection {
    fn empty(terms: &FitTerms) -> Self {
        Self {
            limits: Limits::of(terms),
            fits_smile: terms.smile,
            is_coterminal: false,
            swaptions: Vec::new(),
            smiles: Vec::new(),
            spreads: Vec::new(),
            caps: Vec::new(),
            left_out: Vec::new(),
        }
    }

    /// Every quote that lies within the limits, and within the model's periods.
    pub fn new(market: &Market, model: &Model, terms: &FitTerms) -> Result<Self, Error> {
        let mut selection = Self::empty(terms);
        selection.choose_swaptions(market, model)?;
        selection.choose_spreads(market, model)?;
        selection.choose_caps(market, model.tenor())?;
        selection.list_unused_caplets(market, model.tenor());
        Ok(selection)
    }

    /// These swaptions alone, with volatilities from the market's table.
    pub fn of_coterminals(
        coterminals: Vec<Coterminal>,
        market: &Market,
        terms: &FitTerms,
    ) -> Result<Self, Error> {
        let quotes = market.volatility_quotes();
        if terms.smile {
            return Err(Subject::Fit.error_in(
                "coterminal",
                "fits only quotes at the money, and does not go with `smile`",
            ));
        }
        if quotes.table(QuoteKind::Swaption).is_none() {
            return Err(Subject::Fit.error_in("coterminal", "needs `swaptions` in `[market]`"));
        }
        let mut selection = Self {
            is_coterminal: true,
            ..Self::empty(terms)
        };
        for coterminal in coterminals {
            selection.swaptions.push(AtTheMoney {
                expiry: coterminal.expiry,
                tenor: coterminal.tenor,
                swaption: coterminal.swaption,
            });
        }
        for (kind, name) in [
            (QuoteKind::Cap, "all caps"),
            (QuoteKind::Caplet, "all caplets"),
            (QuoteKind::Smile, "all smiles"),
            (QuoteKind::Spread, "all spreads"),
        ] {
            if !quotes.values(kind).is_empty() {
                selection
                    .left_out
                    .push(LeftOut::new(name, "the fit is to co-terminal swaptions"));
            }
        }
        Ok(selection)
    }

    fn choose_swaptions(&mut self, market: &Market, model: &Model) -> Result<(), Error> {
        for kind in [QuoteKind::Swaption, QuoteKind::Smile] {
            let quotes = quotes_of(market.volatility_quotes(), kind);
            for (row, quote) in quotes.iter().enumerate() {
                let VolatilityQuote {
                    expiry,
                    tenor,
                    strike,
                    ..
                } = *quote;
                if let Some(reason) =
                    self.objection_to_swaption(quote, market.clock(), model.tenor())?
                {
                    let at_strike = strike
                        .level()
                        .map_or(String::new(), |level| format!(" at {level}"));
                    let name = format!("swaption {expiry:.4} into {tenor}{at_strike}");
                    self.left_out.push(LeftOut::new(name, reason));
                    continue;
                }
                let sheet = instruments::swaption(expiry, tenor);
                let swaption = sheet.swaption(market, model).map_err(refusal(&sheet))?;
                if kind == QuoteKind::Swaption {
                    self.swaptions.push(AtTheMoney {
                        expiry,
                        tenor,
                        swaption,
                    });
                } else {
                    self.smiles.push(Chosen {
                        row,
                        instrument: swaption,
                    });
                }
            }
        }
        Ok(())
    }

    /// Why a swaption is left out, if it is.
    fn objection_to_swaption(
        &self,
        quote: &VolatilityQuote,
        clock: &Clock,
        tenor: &Tenor,
    ) -> Result<Option<&'static str>, Error> {
        let nominal_end = quote.expiry + quote.tenor;
        if let Some(objection) = self.limits.objection(quote.expiry, nominal_end) {
            return Ok(Some(objection));
        }
        if quote.expiry.min(quote.tenor) < ROUNDING {
            return Ok(Some("has no time to run"));
        }
        let end = end_of(quote.expiry, quote.tenor, clock)?;
        let is_too_long = end > tenor.horizon() + Tenor::SAME_TIME;
        Ok(is_too_long.then_some(PAST_THE_HORIZON))
    }

    fn choose_spreads(&mut self, market: &Market, model: &Model) -> Result<(), Error> {
        let clock = market.clock();
        let period = clock
            .convention()
            .map_or(model.period_length(), |convention| {
                convention.index_period.years()
            });
        for (row, option) in market.volatility_quotes().spreads().iter().enumerate() {
            let sheet = instruments::spread_option(option, period);
            let reach = sheet.reach(clock).map_err(refusal(&sheet))?;
            if reach > model.tenor().horizon() + HALF_A_MONTH {
                self.left_out.push(LeftOut::new(sheet.id, PAST_THE_HORIZON));
            } else {
                let options = sheet.index_cap(market, model).map_err(refusal(&sheet))?;
                self.spreads.push(Chosen {
                    row,
                    instrument: (sheet.id, options),
                });
            }
        }
        Ok(())
    }

    fn choose_caps(&mut self, market: &Market, tenor: &Tenor) -> Result<(), Error> {
        let quotes = quotes_of(market.volatility_quotes(), QuoteKind::Cap);
        for (row, quote) in quotes.iter().enumerate() {
            let maturity = quote.expiry;
            let end = if maturity > ROUNDING {
                end_of(0.0, maturity, market.clock())?
            } else {
                0.0
            };
            let nearest_date = tenor.position(end).round() as usize;
            let ends_on_a_date = tenor
                .dates()
                .nth(nearest_date)
                .is_some_and(|date| (date - end).abs() <= HALF_A_MONTH);
            // Stripping needs every shorter cap. A fit to caps themselves can leave out those whose options all expire
            // too soon.
            let last_expiry = if self.fits_smile {
                maturity - 2.0 * ROUNDING
            } else {
                f64::INFINITY
            };
            let objection = match self.limits.objection(last_expiry, maturity) {
                None if end > tenor.horizon() + HALF_A_MONTH => Some(PAST_THE_HORIZON),
                None if !ends_on_a_date => Some("does not end on one of the model's dates"),
                None if nearest_date <= tenor.unfixed_at(0.0).start => {
                    Some("has no unfixed period")
                }
                objection => objection,
            };
            match objection {
                Some(reason) => {
                    let strike = quote
                        .strike
                        .level()
                        .map_or("the money".to_owned(), |strike| strike.to_string());
                    self.left_out
                        .push(LeftOut::new(format!("cap {maturity} at {strike}"), reason));
                }
                None => self.caps.push(Chosen {
                    row,
                    instrument: nearest_date,
                }),
            }
        }
        Ok(())
    }

    fn list_unused_caplets(&mut self, market: &Market, tenor: &Tenor) {
        let last_period = tenor.periods()[tenor.periods().len() - 1];
        let last_fixing = nominal(last_period.fixing(), market.clock());
        for quote in quotes_of(market.volatility_quotes(), QuoteKind::Caplet) {
            let expiry = quote.expiry;
            let reason = match self.limits.objection(expiry, expiry) {
                Some(objection) => objection,
                None if expiry > last_fixing + HALF_A_MONTH => PAST_THE_HORIZON,
                None => continue,
            };
            self.left_out
                .push(LeftOut::new(format!("caplet {expiry}"), reason));
        }
    }

    pub fn is_coterminal(&self) -> bool {
        self.is_coterminal
    }

    /// The years to expiry of each swaption at the money.
    pub fn expiries(&self) -> Vec<f64> {
        self.swaptions.iter().map(|chosen| chosen.expiry).collect()
    }

    /// Whether the caplet on one of the model's periods lies within the limits.
    pub fn wants_caplet(&self, period: &Period, clock: &Clock) -> bool {
        let expiry = nominal(period.fixing(), clock) + HALF_A_MONTH;
        let end = nominal(period.end(), clock) - HALF_A_MONTH;
        self.limits.objection(expiry, end).is_none()
    }

    pub fn swaption_quotes(&self, quotes: &VolatilityQuotes) -> Result<Vec<SwaptionQuote>, Error> {
        let Some(table) = quotes.table(QuoteKind::Swaption) else {
            return Ok(Vec::new());
        };
        let quote = |chosen: &AtTheMoney| {
            let AtTheMoney { expiry, tenor, .. } = *chosen;
            let volatility = table.interpolated(expiry, tenor).blame(Subject::Whole)?;
            let swaption = chosen.swaption.clone();
            Ok(SwaptionQuote::new(expiry, tenor, swaption, volatility))
        };
        self.swaptions.iter().map(quote).collect()
    }

    pub fn smile_quotes(&self, quotes: &VolatilityQuotes) -> Result<Vec<SwaptionQuote>, Error> {
        let Some(table) = quotes.table(QuoteKind::Smile) else {
            return Ok(Vec::new());
        };
        let quote = |chosen: &Chosen<Swaption>| {
            let quoted = table.quotes()[chosen.row];
            let volatility = table
                .quoting()
                .quote(quoted.volatility)
                .blame(Subject::Whole)?;
            let quote = SwaptionQuote::new(
                quoted.expiry,
                quoted.tenor,
                chosen.instrument.clone(),
                volatility,
            );
            Ok(match quoted.strike {
                QuoteStrike::AtTheMoney => quote.with_strike_offset(0.0),
                QuoteStrike::Offset(offset) => quote.with_strike_offset(offset),
                QuoteStrike::Absolute(strike) => quote.with_strike(strike),
            })
        };
        self.smiles.iter().map(quote).collect()
    }

    pub fn spread_quotes(&self, quotes: &VolatilityQuotes) -> Vec<SpreadQuote> {
        let quote = |chosen: &Chosen<(String, IndexCap)>| {
            let (name, options) = chosen.instrument.clone();
            SpreadQuote::new(name, options, quotes.spreads()[chosen.row].price)
        };
        self.spreads.iter().map(quote).collect()
    }

    pub fn cap_quotes(&self, quotes: &VolatilityQuotes) -> Result<Vec<CapQuote>, Error> {
        let Some(table) = quotes.table(QuoteKind::Cap) else {
            return Ok(Vec::new());
        };
        let quote = |chosen: &Chosen<usize>| {
            let quoted = table.quotes()[chosen.row];
            let volatility = table
                .quoting()
                .quote(quoted.volatility)
                .blame(Subject::Whole)?;
            let at_the_money = CapQuote::new(quoted.expiry, chosen.instrument, volatility);
            Ok(match quoted.strike.level() {
                Some(strike) => at_the_money.with_strike(strike),
                None => at_the_money,
            })
        };
        self.caps.iter().map(quote).collect()
    }
}
