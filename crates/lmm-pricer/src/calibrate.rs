//! A fit, and its report.

use std::ops::ControlFlow;

use lmm_calib::{Misses, QuoteFit, SpreadFit, StrikeFit};
use lmm_job::{Calibrated, LeftOut};
use lmm_mc::{Progress, Settings, Simulation};
use lmm_warnings::{Code, Warning};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::report::FORMAT;

/// How well a fitted model matches its quotes. As JSON, this is what `lmm calibrate --json` prints.
/// All volatilities are normal ones, as decimals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CalibrationReport {
    /// The version of this layout.
    pub format: u32,
    /// The at-the-money swaptions, or the caplets if there are no swaptions.
    pub quotes: Vec<QuoteReport>,
    /// The root mean square error of `quotes`, by formula. If `quotes` is empty, it is taken over the quotes at other
    /// strikes.
    pub rms: f64,
    /// The largest absolute error among the quotes behind `rms`.
    pub max: f64,
    /// The root mean square error of `quotes` by simulation, if a simulation was asked for.
    pub simulated_rms: Option<f64>,
    /// The caplets that were fitted beside swaptions.
    pub caplets: Vec<QuoteReport>,
    /// The root mean square error of `caplets`, by formula.
    pub caplet_rms: Option<f64>,
    /// If caps were stripped, the largest error with which the caplets reprice a cap, on a notional of one.
    pub strip_error: Option<f64>,
    /// Swaptions away from the money, whether or not the smile was fitted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub smiles: Vec<StrikeReport>,
    /// The root mean square error of `smiles`, without the negligible quotes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub smile_rms: Option<f64>,
    /// Caps at every strike, by their flat volatilities.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caps: Vec<StrikeReport>,
    /// The root mean square error of `caps`, without the negligible quotes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cap_rms: Option<f64>,
    /// Options on spreads.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub spreads: Vec<SpreadReport>,
    /// The rate above which the model's volatility grows no further, if it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ceiling: Option<f64>,
    /// The correlation of the market's past curves, if it has a history.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub history: Option<HistoryReport>,
    /// The quotes that took no part.
    pub left_out: Vec<LeftOut>,
    /// The text of the model's file.
    pub model: String,
    /// What the reader should know before trusting the model.
    pub warnings: Vec<String>,
    /// The code of each warning. A result that an earlier release saved has none.
    #[serde(default)]
    pub warning_codes: Vec<Code>,
}

/// One at-the-money quote.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QuoteReport {
    /// The years to expiry.
    pub expiry: f64,
    /// The length in years of the underlying swap or period.
    pub tenor: f64,
    /// The market's volatility.
    pub market: f64,
    /// The model's volatility, by formula.
    pub model: f64,
    /// The model's volatility by simulation, if a simulation was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub simulated: Option<f64>,
    /// The standard error of the simulated volatility.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub std_error: Option<f64>,
}

/// A swaption or a cap at some strike.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StrikeReport {
    /// The years to a swaption's expiry, or to a cap's maturity.
    pub expiry: f64,
    /// The length in years of a swaption's underlying swap; none for a cap.
    pub tenor: Option<f64>,
    /// The strike.
    pub strike: f64,
    /// The strike less the at-the-money rate.
    pub strike_offset: f64,
    /// The market's volatility.
    pub market: f64,
    /// The model's volatility, by formula.
    pub model: f64,
    /// Whether the option is worth next to nothing, and so counts in no fit and no mean error.
    pub negligible: bool,
    /// Whether the quote allows an arbitrage against its neighbours.
    pub arbitrage: bool,
}

/// An option on a spread. Prices are on a notional of one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpreadReport {
    /// A description of the option.
    pub quote: String,
    /// The market's price.
    pub market: f64,
    /// The model's price, by simulation.
    pub model: f64,
    /// The model's price, by formula.
    pub formula: f64,
}

impl QuoteReport {
    fn new(quote: &QuoteFit) -> Self {
        Self {
            expiry: quote.expiry,
            tenor: quote.tenor,
            market: quote.market,
            model: quote.model,
            simulated: None,
            std_error: None,
        }
    }
}

impl StrikeReport {
    fn new(quote: &StrikeFit) -> Self {
        Self {
            expiry: quote.expiry,
            tenor: quote.tenor,
            strike: quote.strike,
            strike_offset: quote.strike_offset,
            market: quote.market,
            model: quote.model,
            negligible: quote.is_negligible,
            arbitrage: quote.allows_arbitrage,
        }
    }
}

impl SpreadReport {
    fn new(option: &SpreadFit) -> Self {
        Self {
            quote: option.name.clone(),
            market: option.market,
            model: option.model,
            formula: option.formula,
        }
    }
}

/// The at-the-money quotes that head a report: the swaptions, or the caplets if there are no swaptions.
fn leading_quotes(calibrated: &Calibrated) -> &[QuoteFit] {
    let fit = &calibrated.fit;
    if fit.swaptions.is_empty() {
        &fit.caplets
    } else {
        &fit.swaptions
    }
}

/// The correlation of forward rates in a history of curves, beside the exponential form that is fitted to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HistoryReport {
    /// The years at which the curve is cut. Each forward runs from one to the next.
    pub tenors: Vec<f64>,
    /// The historical correlation of each pair of forwards.
    pub observed: Vec<Vec<f64>>,
    /// The correlation of each pair of forwards under the fitted form.
    pub fitted: Vec<Vec<f64>>,
    /// The form's rate of decay.
    pub beta: f64,
    /// The form's least correlation.
    pub floor: f64,
    /// The number of changes of the curve behind the estimate.
    pub changes: usize,
}

impl HistoryReport {
    fn new(estimate: &lmm_calib::CorrelationEstimate) -> Self {
        let rows = |matrix: &ndarray::Array2<f64>| {
            matrix.rows().into_iter().map(|row| row.to_vec()).collect()
        };
        Self {
            tenors: estimate.tenors.clone(),
            observed: rows(&estimate.observed),
            fitted: rows(&estimate.fitted),
            beta: estimate.form.beta,
            floor: estimate.form.floor,
            changes: estimate.changes,
        }
    }
}

impl CalibrationReport {
    /// The report on a fit, by formula alone.
    pub fn new(calibrated: &Calibrated) -> Self {
        let fit = &calibrated.fit;
        let quotes = leading_quotes(calibrated);
        // Without swaptions, the caplets are the leading quotes, and are not listed again.
        let caplets: &[QuoteFit] = if fit.swaptions.is_empty() {
            &[]
        } else {
            &fit.caplets
        };
        let misses = fit.misses();
        Self {
            format: FORMAT,
            quotes: quotes.iter().map(QuoteReport::new).collect(),
            rms: misses.root_mean_square,
            max: misses.largest,
            simulated_rms: None,
            caplets: caplets.iter().map(QuoteReport::new).collect(),
            caplet_rms: Misses::at_the_money(caplets).map(|misses| misses.root_mean_square),
            strip_error: calibrated.strip_error,
            smiles: fit.smiles.iter().map(StrikeReport::new).collect(),
            smile_rms: Misses::at_strikes(&fit.smiles).map(|misses| misses.root_mean_square),
            caps: fit.caps.iter().map(StrikeReport::new).collect(),
            cap_rms: Misses::at_strikes(&fit.caps).map(|misses| misses.root_mean_square),
            spreads: fit.spreads.iter().map(SpreadReport::new).collect(),
            ceiling: fit.model.ceiling(),
            history: calibrated.history.as_ref().map(HistoryReport::new),
            left_out: calibrated.left_out.clone(),
            model: calibrated.saved.clone(),
            warnings: calibrated.warnings.clone(),
            warning_codes: calibrated.warning_codes.clone(),
        }
    }

    /// The report on a fit, with the quotes also repriced by simulation. That shows the formula's own error.
    pub fn simulated(
        calibrated: &Calibrated,
        settings: Settings,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Self, Error> {
        let quotes = leading_quotes(calibrated);
        let trades: Vec<_> = quotes.iter().map(|quote| quote.trade.clone()).collect();
        let simulation =
            Simulation::new(&calibrated.fit.model, &trades, settings.without_controls())?;
        let valuation = simulation.run_with_progress(watcher)?;

        let mut report = Self::new(calibrated);
        let mut errors = Vec::new();
        for (quote, price) in report.quotes.iter_mut().zip(&valuation.prices) {
            quote.simulated = Some(price.mean());
            quote.std_error = Some(price.std_error());
            errors.push(price.mean() - quote.market);
        }
        report.simulated_rms = Misses::of(errors).map(|misses| misses.root_mean_square);
        for warning in valuation.warnings.iter().map(Warning::from) {
            report.warning_codes.push(warning.code);
            report.warnings.push(warning.message);
        }
        Ok(report)
    }
}
