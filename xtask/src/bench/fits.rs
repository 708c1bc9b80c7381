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
    ("eur-2016-09-30", "date = 2016-09-30, convention = 'euribor-6m'"),
    ("usd-sofr-2024-03-19", "date = 2024-03-19, convention = 'sofr', caps = 'caps.csv'"),
];

pub fn table(folder: Option<&Path>) -> Result<String> {
    let mut sources = vec![(
        "the Euribor example",
        Source::from_path(crate::in_workspace("examples/euribor/calibrate.toml"))?,
    )];
    for (folder, (name, keys)) in
        folder.iter().flat_map(|folder| MARKETS.map(|market| (folder, market)))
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
        let mut seconds = f64::INFINITY;
        for _ in 0..ROUNDS {
            let start = Instant::now();
            source.calibration()?.fit()?;
            seconds = seconds.min(start.elapsed().as_secs_f64());
        }
        let report = CalibrationReport::simulated(
            &source.calibration()?.fit()?,
            Default::default(),
            |_| ControlFlow::Continue(()),
        )?;
        let errors = [Some(report.rms), Some(report.max), report.simulated_rms, report.caplet_rms]
            .map(|error| error.map_or(String::new(), |error| format!("{:.2}", BP * error)));
        let last = [
            report.strip_error.map_or(String::new(), |error| format!("{error:.0e}")),
            format!("{seconds:.2}"),
        ];
        rows.push(row([name.to_owned(), report.quotes.len().to_string()]
            .into_iter()
            .chain(errors)
            .chain(last)));
    }
    Ok(markdown::table(&rows))
}
