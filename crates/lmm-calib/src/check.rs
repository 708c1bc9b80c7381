//! Checks a finished fit against a simulation, where the swaption formula is most in doubt.
//!
//! The formula freezes the swap rate's weights, and leaves out any ceiling. Its error grows with how far the annuity
//! can move by the expiry, which is about the rate's standard deviation times the swap's years. Corrections remove most
//! of that error at the money, but in a market of high rates and volatilities some is left, above all at other strikes.

use lmm_core::Model;
use lmm_products::Trade;

use crate::corrections::Repricer;
use crate::quotes::Quote;
use crate::{Calibration, Error, QuoteFit, StrikeFit, SwaptionQuote, Warning};

/// Below this product of a swap rate's standard deviation and its tenor, the formula is within about 0.5bp of
/// volatility.
const DOUBTFUL_REACH: f64 = 0.35;
/// This many of the most doubtful quotes are simulated.
const CHECKED_QUOTES: usize = 16;
/// A gap gets a warning if it is over 1.5bp, and over this share of the volatility. The simulation's noise is less than
/// a third of that.
const LARGE_GAP: f64 = 1.5e-4;
const LARGE_SHARE: f64 = 0.01;

/// One quote with the normal volatility that the fit reports for it.
struct Reported<'a> {
    quote: &'a SwaptionQuote,
    volatility: f64,
    /// The quote's strike less the swap rate.
    offset: f64,
}

impl Reported<'_> {
    /// The standard deviation of the swap rate at expiry.
    fn deviation(&self) -> f64 {
        self.volatility * self.quote.expiry.sqrt()
    }

    /// Roughly the share by which the annuity can move before the expiry.
    fn reach(&self) -> f64 {
        self.deviation() * self.quote.tenor
    }
}

/// The quotes whose formula is most in doubt, with the most doubtful first.
fn doubtful_quotes<'a>(
    calibration: &'a Calibration,
    at_the_money: &[QuoteFit],
    at_strikes: &[StrikeFit],
) -> Vec<Reported<'a>> {
    let mut doubtful: Vec<Reported> = Vec::new();
    for (quote, fit) in calibration.swaptions.iter().zip(at_the_money) {
        doubtful.push(Reported {
            quote,
            volatility: fit.model,
            offset: 0.0,
        });
    }
    if calibration.fits_smile {
        for (quote, fit) in calibration.smiles.iter().zip(at_strikes) {
            doubtful.push(Reported {
                quote,
                volatility: fit.model,
                offset: fit.strike_offset,
            });
        }
    }
    // Beyond one standard deviation, a short simulation says too little about an option's volatility.
    doubtful.retain(|reported| {
        reported.reach() > DOUBTFUL_REACH && reported.offset.abs() < reported.deviation()
    });
    doubtful.sort_by(|a, b| b.reach().total_cmp(&a.reach()));
    doubtful.truncate(CHECKED_QUOTES);
    doubtful
}

/// A warning if a simulation of the fitted model does not give the volatilities that the fit reports.
pub(crate) fn formula_against_simulation(
    calibration: &Calibration,
    model: &Model,
    at_the_money: &[QuoteFit],
    at_strikes: &[StrikeFit],
    reprice: Repricer,
) -> Result<Option<Warning>, Error> {
    let doubtful = doubtful_quotes(calibration, at_the_money, at_strikes);
    if doubtful.is_empty() {
        return Ok(None);
    }

    let mut trades = Vec::new();
    for reported in &doubtful {
        let swaption = &reported.quote.swaption;
        let target = Quote::from_swaption(reported.quote).target(model)?;
        let strike = target.marginal.forward + reported.offset;
        trades.push(Trade::new(
            format!("{}, payer", reported.quote),
            swaption.payer_at(strike),
        ));
        trades.push(Trade::new(
            format!("{}, receiver", reported.quote),
            swaption.receiver_at(strike),
        ));
    }
    let prices = reprice(model, &trades).map_err(Error::in_quote(&"the check of the fit"))?;

    let mut worst = None;
    let mut worst_excess = 1.0;
    for (index, reported) in doubtful.iter().enumerate() {
        let implied = |trade: usize| trades[trade].implied_normal_volatility(model, prices[trade]);
        let Some(of_payer) = implied(2 * index) else {
            continue;
        };
        let Some(of_receiver) = implied(2 * index + 1) else {
            continue;
        };
        // The noise of a payer and of a receiver partly cancels.
        let simulated = of_payer.midpoint(of_receiver);
        let allowed_gap = LARGE_GAP.max(LARGE_SHARE * reported.volatility);
        let excess = (simulated - reported.volatility).abs() / allowed_gap;
        if excess > worst_excess {
            worst_excess = excess;
            worst = Some(Warning::FormulaOff {
                quote: reported.quote.to_string(),
                formula: reported.volatility,
                simulated,
            });
        }
    }
    Ok(worst)
}
