//! Calibration to real markets, which the project does not ship.

use std::ops::ControlFlow;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;
use lmm_pricer::{CalibrationReport, Source};

use super::ROUNDS;
use crate::markdown::{self, row};
use crate::setups::BP;

/// Each market's folder, and its further keys.
const MARKETS: [(&str, &str); 3] = [
    (
        "eur-2016-02-05",
        "date = 2016-02-05, convention = 'euribor-6m', discount_curve = 'curve_ois.csv', caps = 'caps.csv'",
    ),
    (
        "eur-2016-09-30",
        "date = 2016-09-30, convention = 'euribor-6m'",
    ),
    (
        "usd-sofr-2024-03-19",
        "date = 2024-03-19, convention = 'sofr', caps = 'caps.csv'",
    ),
];

pub fn table(folder: Option<&Path>) -> Result<String> {
    let mut sources = vec![(
        "the Euribor example",
        Source::from_path(crate::in_workspace("examples/euribor/calibrate.toml"))?,
    )];
    for (folder, (name, keys)) in folder
        .iter()
        .flat_map(|folder| MARKETS.map(|market| (folder, market)))
    {
        let text = format!(
            "market = {{ curve = 'curve.csv', swaptions = 'swaptions.csv', {keys} }}
            model = {{ factors = 3, shift = 0.03 }}
            calibration = {{ min_expiry = 1, max_end = 40 }}"
        );
        sources.push((name, Source::from_text(&text, folder.join(name))));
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
        let errors = [
            Some(report.rms),
            Some(report.max),
            report.simulated_rms,
            report.caplet_rms,
        ]
        .map(|error| error.map_or(String::new(), |error| format!("{:.2}", BP * error)));
        let last = [
            report
                .strip_error
                .map_or(String::new(), |error| format!("{error:.0e}")),
            format!("{seconds:.2}"),
        ];
        rows.push(row([name.to_owned(), report.quotes.len().to_string()]
            .into_iter()
            .chain(errors)
            .chain(last)));
    }
    let smiles = folder.map(smiles).transpose()?.unwrap_or_default();
    Ok(format!("{}\n{smiles}", markdown::table(&rows)))
}

/// The best of a few times, and the fit.
fn timed(source: &Source) -> Result<(f64, lmm_pricer::Calibrated)> {
    let mut best: Option<(f64, _)> = None;
    for _ in 0..ROUNDS {
        let start = Instant::now();
        let fit = source.calibration()?.fit()?;
        best = Some((
            best.map_or(f64::INFINITY, |best| best.0)
                .min(start.elapsed().as_secs_f64()),
            fit,
        ));
    }
    best.ok_or_else(|| anyhow::anyhow!("there are no rounds"))
}

fn smiles(folder: &Path) -> Result<String> {
    let dollars = ", swaptions = 'swaptions.csv', swaption_smiles = 'swaption_smiles.csv'";
    let mut rows = vec![row([
        "Market",
        "At the money",
        "Swaption smiles",
        "Caps",
        "Seconds",
    ])];
    for ((name, keys), more, selection) in [
        (MARKETS[2], dollars, "min_expiry = 1"),
        (MARKETS[0], "", ""),
    ] {
        let text = format!(
            "market = {{ curve = 'curve.csv', {keys}{more} }}
            model.factors = 3
            calibration = {{ smile = true, max_end = 20, {selection} }}"
        );
        let (seconds, fit) = timed(&Source::from_text(&text, folder.join(name)))?;
        let report = CalibrationReport::new(&fit);
        let errors = [
            Some(report.rms).filter(|_| !report.quotes.is_empty()),
            report.smile_rms,
            report.cap_rms,
        ];
        let errors =
            errors.map(|error| error.map_or(String::new(), |error| format!("{:.2}", BP * error)));
        rows.push(row([name.to_owned()]
            .into_iter()
            .chain(errors)
            .chain([format!("{seconds:.2}")])));
    }
    Ok(markdown::table(&rows))
}
