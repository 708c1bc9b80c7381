//! What the formulas of a fit lack of the model's true prices, as a simulation finds it.
//!
//! The swaption formula freezes the swap rate's weights. That overstates the volatility of a long swap: for 10Y into
//! 30Y on a dollar market by 1.2bp, and by 2.4bp under a stochastic variance. Short swaps have almost no such error,
//! and share most of a long swap's sampling noise. So each long swaption is simulated beside the shortest one of its
//! expiry, and its correction is the difference.

use lmm_core::Model;
use lmm_products::Trade;

use crate::quotes::{Quote, SwaptionQuote};
use crate::strikes::{StrikeQuote, Strips};
use crate::{Calibration, Error, Form};

/// The formula is within about 0.2bp of volatility for a swap of up to this many years.
const SHORT_TENOR: f64 = 5.0;
/// Without a stochastic variance, the formula is within about 0.5bp up to this many years. Only longer swaps then call
/// for a simulation.
const LONG_TENOR_WITHOUT_SMILE: f64 = 15.0;

/// Prices some trades in a model.
pub(crate) type Repricer<'a> = &'a dyn Fn(&Model, &[Trade]) -> Result<Vec<f64>, String>;

/// What must be added to each formula.
#[derive(Clone, Debug, Default)]
pub(crate) struct Corrections {
    /// The correction to the price of each option on a spread. The list is empty if there are no corrections.
    pub spreads: Vec<f64>,
    /// The corrections to the normal volatility of the swaptions with one expiry and tenor, at every strike.
    swaptions: Vec<SwaptionCorrection>,
}

#[derive(Clone, Copy, Debug)]
struct SwaptionCorrection {
    expiry: f64,
    tenor: f64,
    volatility: f64,
    /// The volatility by formula in the model that was simulated.
    formula: f64,
}

/// One swaption's normal volatility at the money, by its formula and by simulation.
struct Volatilities {
    formula: f64,
    simulated: f64,
}

impl Corrections {
    /// The correction to the normal volatility of a swaption.
    pub fn of_swaption(&self, expiry: f64, tenor: f64) -> f64 {
        self.find(expiry, tenor)
            .map_or(0.0, |correction| correction.volatility)
    }

    fn find(&self, expiry: f64, tenor: f64) -> Option<&SwaptionCorrection> {
        self.swaptions
            .iter()
            .find(|known| known.expiry == expiry && known.tenor == tenor)
    }

    pub fn has_swaptions(&self) -> bool {
        !self.swaptions.is_empty()
    }

    /// The correction to the price of the option on a spread with this number.
    pub fn of_spread(&self, spread: usize) -> f64 {
        self.spreads.get(spread).copied().unwrap_or(0.0)
    }

    /// Finds the correction of each option on a spread, as its simulated price less its formula.
    pub fn measure_spreads(
        &mut self,
        calibration: &Calibration,
        model: &Model,
        reprice: Repricer,
    ) -> Result<(), Error> {
        if calibration.spreads.is_empty() {
            return Ok(());
        }
        let trades: Vec<Trade> = calibration
            .spreads
            .iter()
            .map(|quote| Trade::new(quote.name.clone(), quote.option.clone()))
            .collect();
        let prices = reprice(model, &trades).map_err(Error::in_quote(&"the options on spreads"))?;
        let formulas = calibration.spread_formulas(model)?;
        self.spreads = prices
            .iter()
            .zip(formulas)
            .map(|(price, formula)| price - formula)
            .collect();
        Ok(())
    }

    /// Finds the correction of each long swaption, by simulation or else from the corrections of an earlier fit.
    pub fn measure_swaptions(
        &mut self,
        calibration: &Calibration,
        model: &Model,
        reprice: Repricer,
    ) -> Result<(), Error> {
        if let Some(earlier) = &calibration.earlier_corrections {
            return self.scale_swaptions(earlier, calibration, model);
        }
        let quotes = long_swaptions_and_references(&calibration.swaptions);
        let measured = measure(&quotes, model, reprice)?;

        self.swaptions.clear();
        for (quote, volatilities) in quotes.iter().zip(&measured) {
            if !is_long(quote) {
                continue;
            }
            let reference = quotes
                .iter()
                .position(|other| other.expiry == quote.expiry && !is_long(other));
            let noise = match reference {
                Some(short) => measured[short].simulated / measured[short].formula,
                None => 1.0,
            };
            let volatility = volatilities.simulated / noise - volatilities.formula;
            self.swaptions.push(SwaptionCorrection {
                expiry: quote.expiry,
                tenor: quote.tenor,
                volatility,
                formula: volatilities.formula,
            });
        }
        Ok(())
    }

    /// Scales an earlier fit's corrections to this model.
    ///
    /// The formula's relative error is of the order of the variance, so a correction grows with the cube of the
    /// volatility.
    fn scale_swaptions(
        &mut self,
        earlier: &Self,
        calibration: &Calibration,
        model: &Model,
    ) -> Result<(), Error> {
        self.swaptions.clear();
        for quote in &calibration.swaptions {
            let Some(known) = earlier.find(quote.expiry, quote.tenor) else {
                continue;
            };
            let formula = Quote::from_swaption(quote).outcome(model)?.model;
            let volatility = known.volatility * (formula / known.formula).powi(3);
            self.swaptions.push(SwaptionCorrection {
                volatility,
                formula,
                ..*known
            });
        }
        Ok(())
    }
}

fn is_long(quote: &SwaptionQuote) -> bool {
    quote.tenor > SHORT_TENOR
}

/// The long swaptions, and the shortest of the short swaptions at each of their expiries.
fn long_swaptions_and_references(quotes: &[SwaptionQuote]) -> Vec<&SwaptionQuote> {
    let is_reference = |quote: &SwaptionQuote| {
        let mut same_expiry = quotes.iter().filter(|other| other.expiry == quote.expiry);
        let short_swaptions = same_expiry.clone().filter(|other| !is_long(other));
        let shortest_tenor = short_swaptions.map(|other| other.tenor).reduce(f64::min);
        shortest_tenor == Some(quote.tenor) && same_expiry.any(is_long)
    };
    quotes
        .iter()
        .filter(|quote| is_long(quote) || is_reference(quote))
        .collect()
}

/// Simulates each swaption at the money as the mean of a payer and a receiver, which has less noise than either.
fn measure(
    quotes: &[&SwaptionQuote],
    model: &Model,
    reprice: Repricer,
) -> Result<Vec<Volatilities>, Error> {
    if quotes.is_empty() {
        return Ok(Vec::new());
    }
    let mut formulas = Vec::new();
    let mut trades = Vec::new();
    for &quote in quotes {
        let at_the_money = Quote::from_swaption(quote);
        let forward = at_the_money.target(model)?.marginal.forward;
        let payer = at_the_money.outcome(model)?;
        let receiver = Trade::new(
            format!("{quote}, receiver"),
            quote.swaption.receiver_at(forward),
        );
        formulas.push(payer.model);
        trades.push(receiver.with_notional(payer.trade.notional()));
        trades.push(payer.trade);
    }
    let prices = reprice(model, &trades).map_err(Error::in_quote(&"the long swaptions"))?;
    let volatilities = formulas
        .into_iter()
        .zip(prices.chunks_exact(2))
        .map(|(formula, pair)| Volatilities {
            formula,
            simulated: pair[0].midpoint(pair[1]),
        });
    Ok(volatilities.collect())
}

impl Calibration {
    /// Whether the swaption formula is corrected. Only a surface is free enough to gain from that at the money.
    pub(crate) fn corrects_swaptions(&self) -> bool {
        let has_long_swaps = self
            .swaptions
            .iter()
            .any(|quote| quote.tenor > LONG_TENOR_WITHOUT_SMILE);
        let is_surface = matches!(self.form, Form::Piecewise { .. });
        !self.is_as_in_format_2 && (self.fits_smile || (is_surface && has_long_swaps))
    }

    /// The price by formula of each option on a spread.
    pub(crate) fn spread_formulas(&self, model: &Model) -> Result<Vec<f64>, Error> {
        let quotes: Vec<StrikeQuote> = self.spread_quotes().collect();
        Strips::new(&quotes, model)?.prices(model)
    }
}
