//! A fit, and its report.

use std::ops::ControlFlow;

use lmm_calib::{QuoteFit, SpreadFit, StrikeFit};
use lmm_job::{Calibrated, LeftOut};
use lmm_mc::{Progress, Settings, Simulation};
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
    /// The swaptions, or the caplets if there are no swaptions.
    pub quotes: Vec<QuoteReport>,
    /// The root mean square of their errors by formula. If there are none, it is that of the quotes at other strikes.
    pub rms: f64,
    /// The largest of those errors, in size.
    pub max: f64,
    /// The root mean square of their errors by simulation, if that was asked for.
    pub simulated_rms: Option<f64>,
    /// The caplets that were fitted beside swaptions.
    pub caplets: Vec<QuoteReport>,
    /// The root mean square of their errors by formula.
    pub caplet_rms: Option<f64>,
    /// If caps were stripped, the most by which their caplets miss one's price, on a notional of one.
    pub strip_error: Option<f64>,
    /// Swaptions away from the money, whether or not the smile was fitted.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub smiles: Vec<StrikeReport>,
    /// The root mean square of their errors, without those that are worth next to nothing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub smile_rms: Option<f64>,
    /// The same for caps at every strike, by their flat volatilities.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub caps: Vec<StrikeReport>,
    /// The root mean square of those errors.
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
}

/// One at-the-money quote.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QuoteReport {
    /// Its years to expiry.
    pub expiry: f64,
    /// The years of its swap or period.
    pub tenor: f64,
    /// The quote.
    pub market: f64,
    /// The model's, by formula.
    pub model: f64,
    /// The model's, by simulation, if that was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub simulated: Option<f64>,
    /// One standard error of that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub std_error: Option<f64>,
}

/// A swaption or a cap at some strike.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StrikeReport {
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
    /// Whether it is worth next to nothing, and so counts in no fit and no mean.
    pub negligible: bool,
    /// Whether it allows an arbitrage against its neighbours.
    pub arbitrage: bool,
}

/// An option on a spread. Prices are on a notional of one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpreadReport {
    /// It in words.
    pub quote: String,
    /// The quote.
    pub market: f64,
    /// The model's price, by simulation.
    pub model: f64,
    /// The formula's.
    pub formula: f64,
}

fn by_strike(quote: &StrikeFit) -> StrikeReport {
    let &StrikeFit { expiry, tenor, strike, strike_offset, market, model, .. } = quote;
    StrikeReport {
        expiry,
        tenor,
        strike,
        strike_offset,
        market,
        model,
        negligible: quote.is_negligible,
        arbitrage: quote.allows_arbitrage,
    }
}

fn strike_errors(quotes: &[StrikeFit]) -> impl Iterator<Item = f64> + Clone {
    quotes
        .iter()
        .filter(|quote| !quote.is_negligible)
        .map(|quote| (quote.model - quote.market).abs())
}

fn root_mean_square(errors: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let count = errors.clone().count() as f64;
    (count > 0.0).then(|| (errors.map(|error| error * error).sum::<f64>() / count).sqrt())
}

/// The quotes that head a report, and the others.
fn leading(calibrated: &Calibrated) -> (&[QuoteFit], &[QuoteFit]) {
    let fit = &calibrated.fit;
    if fit.swaptions.is_empty() { (&fit.caplets, &[]) } else { (&fit.swaptions, &fit.caplets) }
}

/// The correlation of forward rates in a history of curves, beside the exponential form that is fitted to it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct HistoryReport {
    /// The years at which the curve is cut. Each forward runs from one to the next.
    pub tenors: Vec<f64>,
    /// The correlation of each pair of those forwards in the history.
    pub observed: Vec<Vec<f64>>,
    /// The correlation of each pair under the fitted form.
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
        let row = |&QuoteFit { expiry, tenor, market, model, .. }: &QuoteFit| QuoteReport {
            expiry,
            tenor,
            market,
            model,
            simulated: None,
            std_error: None,
        };
        let [quotes, caplets]: [Vec<QuoteReport>; 2] =
            <[_; 2]>::from(leading(calibrated)).map(|quotes| quotes.iter().map(row).collect());
        let error = |quote: &QuoteReport| (quote.model - quote.market).abs();
        let (fit, spread) = (&calibrated.fit, |own: &SpreadFit| SpreadReport {
            quote: own.name.clone(),
            market: own.market,
            model: own.model,
            formula: own.formula,
        });
        let leading = quotes.iter().map(error).chain(
            strike_errors(&fit.smiles)
                .chain(strike_errors(&fit.caps))
                .filter(|_| quotes.is_empty()),
        );
        Self {
            format: FORMAT,
            rms: root_mean_square(leading.clone()).unwrap_or(0.0),
            max: leading.fold(0.0, f64::max),
            smiles: fit.smiles.iter().map(by_strike).collect(),
            smile_rms: root_mean_square(strike_errors(&fit.smiles)),
            caps: fit.caps.iter().map(by_strike).collect(),
            cap_rms: root_mean_square(strike_errors(&fit.caps)),
            spreads: fit.spreads.iter().map(spread).collect(),
            ceiling: fit.model.ceiling(),
            history: calibrated.history.as_ref().map(HistoryReport::new),
            simulated_rms: None,
            caplet_rms: root_mean_square(caplets.iter().map(error)),
            strip_error: calibrated.strip_error,
            left_out: calibrated.left_out.clone(),
            model: calibrated.saved.clone(),
            warnings: calibrated.warnings.clone(),
            quotes,
            caplets,
        }
    }

    /// The same, with the quotes also repriced by simulation. That shows the formula's own error.
    pub fn simulated(
        calibrated: &Calibrated,
        settings: Settings,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Self, Error> {
        let (mut report, trades) = (
            Self::new(calibrated),
            leading(calibrated).0.iter().map(|quote| quote.trade.clone()).collect::<Vec<_>>(),
        );
        let valuation =
            Simulation::new(&calibrated.fit.model, &trades, settings.without_controls())?
                .run_with_progress(watcher)?;
        for (quote, price) in report.quotes.iter_mut().zip(&valuation.prices) {
            (quote.simulated, quote.std_error) = (Some(price.mean()), Some(price.std_error()));
        }
        report.simulated_rms = root_mean_square(
            report
                .quotes
                .iter()
                .zip(&valuation.prices)
                .map(|(quote, price)| price.mean() - quote.market),
        );
        report.warnings.extend(valuation.warnings.iter().map(ToString::to_string));
        Ok(report)
    }
}
