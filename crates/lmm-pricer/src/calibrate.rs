//! A fit, and its report.

use std::ops::ControlFlow;

use lmm_calib::QuoteFit;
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
    /// The root mean square of their errors by formula.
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

fn root_mean_square(errors: impl ExactSizeIterator<Item = f64>) -> Option<f64> {
    let count = errors.len() as f64;
    (count > 0.0).then(|| (errors.map(|error| error * error).sum::<f64>() / count).sqrt())
}

/// The quotes that head a report, and the others.
fn leading(calibrated: &Calibrated) -> (&[QuoteFit], &[QuoteFit]) {
    let fit = &calibrated.fit;
    if fit.swaptions.is_empty() { (&fit.caplets, &[]) } else { (&fit.swaptions, &fit.caplets) }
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
        Self {
            format: FORMAT,
            rms: root_mean_square(quotes.iter().map(error)).unwrap_or(0.0),
            max: quotes.iter().map(error).fold(0.0, f64::max),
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
