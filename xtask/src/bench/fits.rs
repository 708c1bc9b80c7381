//! Calibration to real markets, which the project does not ship.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context, Result};
use lmm_pricer::{Calibrated, CalibrationReport, Source};

use super::ROUNDS;
use crate::markdown::{self, row};
use crate::setups::BP;

struct Market {
    folder: &'static str,
    /// The keys of the job's market, beyond its curve and its swaptions.
    keys: &'static str,
}

const EUR_FEBRUARY: Market = Market {
    folder: "eur-2016-02-05",
    keys: "date = 2016-02-05, convention = 'euribor-6m', discount_curve = 'curve_ois.csv', caps = 'caps.csv'",
};
const EUR_SEPTEMBER: Market = Market {
    folder: "eur-2016-09-30",
    keys: "date = 2016-09-30, convention = 'euribor-6m'",
};
const USD: Market = Market {
    folder: "usd-sofr-2024-03-19",
    keys: "date = 2024-03-19, convention = 'sofr', caps = 'caps.csv'",
};

/// The table of at-the-money fits. Given the folder of real markets, a table of smile fits follows it.
pub fn table(markets: Option<&Path>) -> Result<String> {
    let at_the_money = at_the_money_table(markets)?;
    let smiles = match markets {
        Some(markets) => smile_table(markets)?,
        None => String::new(),
    };
    Ok(format!("{at_the_money}\n{smiles}"))
}

fn at_the_money_table(markets: Option<&Path>) -> Result<String> {
    let example = Source::from_path(crate::in_workspace("examples/euribor/calibrate.toml"))?;
    let mut sources = vec![("the Euribor example", example)];
    if let Some(markets) = markets {
        for Market { folder, keys } in [EUR_FEBRUARY, EUR_SEPTEMBER, USD] {
            let text = format!(
                "market = {{ curve = 'curve.csv', swaptions = 'swaptions.csv', {keys} }}
                model = {{ factors = 3, shift = 0.03 }}
                calibration = {{ min_expiry = 1, max_end = 40 }}"
            );
            sources.push((folder, Source::from_text(&text, markets.join(folder))));
        }
    }
    let mut rows = vec![row([
        "Market",
        "Swaptions",
        "RMS, bp",
        "Largest",
        "Simulated RMS",
        "Caplets' RMS",
        "Caps repriced to",
        "Seconds",
    ])];
    for (name, source) in sources {
        let (seconds, fit) = timed(&source)?;
        let report =
            CalibrationReport::simulated(&fit, Default::default(), |_| ControlFlow::Continue(()))?;
        let strip_error = report.strip_error.map(|error| format!("{error:.0e}"));
        rows.push(vec![
            name.to_owned(),
            report.quotes.len().to_string(),
            error_cell(Some(report.rms)),
            error_cell(Some(report.max)),
            error_cell(report.simulated_rms),
            error_cell(report.caplet_rms),
            strip_error.unwrap_or_default(),
            format!("{seconds:.2}"),
        ]);
    }
    Ok(markdown::table(&rows))
}

fn smile_table(markets: &Path) -> Result<String> {
    let swaption_keys = ", swaptions = 'swaptions.csv', swaption_smiles = 'swaption_smiles.csv'";
    Ok(markdown::table(&[
        row([
            "Market",
            "At the money",
            "Swaption smiles",
            "Caps",
            "Seconds",
        ]),
        smile_row(markets, USD, swaption_keys, "min_expiry = 1")?,
        smile_row(markets, EUR_FEBRUARY, "", "")?,
    ]))
}

fn smile_row(
    markets: &Path,
    market: Market,
    more_market_keys: &str,
    calibration_keys: &str,
) -> Result<Vec<String>> {
    let Market { folder, keys } = market;
    let text = format!(
        "market = {{ curve = 'curve.csv', {keys}{more_market_keys} }}
        model.factors = 3
        calibration = {{ smile = true, max_end = 20, {calibration_keys} }}"
    );
    let (seconds, fit) = timed(&Source::from_text(&text, markets.join(folder)))?;
    let report = CalibrationReport::new(&fit);
    let has_swaptions = !report.quotes.is_empty();
    Ok(vec![
        folder.to_owned(),
        error_cell(has_swaptions.then_some(report.rms)),
        error_cell(report.smile_rms),
        error_cell(report.cap_rms),
        format!("{seconds:.2}"),
    ])
}

/// An error in basis points, or an empty cell if there is none.
fn error_cell(error: Option<f64>) -> String {
    error.map_or(String::new(), |error| format!("{:.2}", BP * error))
}

/// The seconds of the quickest of a few calibrations, and the fit.
fn timed(source: &Source) -> Result<(f64, Calibrated)> {
    let mut best_seconds = f64::INFINITY;
    let mut last_fit = None;
    for _ in 0..ROUNDS {
        let start = Instant::now();
        let fit = source.calibration()?.fit()?;
        best_seconds = best_seconds.min(start.elapsed().as_secs_f64());
        last_fit = Some(fit);
    }
    Ok((best_seconds, last_fit.context("there are no rounds")?))
}
