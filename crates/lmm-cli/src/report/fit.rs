//! A fit's errors as a heat map.

use std::collections::{BTreeMap, BTreeSet};

use lmm_pricer::CalibrationReport;

use super::{Cell, Section};
use crate::output::{self, BASIS_POINTS};

/// Quotes share a row or a column if their times agree to a hundredth of a year.
fn in_hundredths(years: f64) -> u32 {
    (100.0 * years).round() as u32
}

fn label(hundredths: u32) -> String {
    format!("{}Y", f64::from(hundredths) / 100.0)
}

/// The error of each at-the-money quote, with a row for each expiry and a column for each tenor.
pub fn heat_map(report: &CalibrationReport) -> Section {
    let mut errors_by_expiry: BTreeMap<u32, BTreeMap<u32, f64>> = BTreeMap::new();
    let mut tenors = BTreeSet::new();
    let mut largest_error: f64 = 0.0;
    for quote in &report.quotes {
        let error = BASIS_POINTS * (quote.model - quote.market);
        let tenor = in_hundredths(quote.tenor);
        let errors_by_tenor = errors_by_expiry
            .entry(in_hundredths(quote.expiry))
            .or_default();
        errors_by_tenor.entry(tenor).or_insert(error);
        tenors.insert(tenor);
        largest_error = largest_error.max(error.abs());
    }

    let mut header = vec!["expiry, by tenor".to_owned()];
    header.extend(tenors.iter().copied().map(label));
    let mut rows = Vec::new();
    for (expiry, errors_by_tenor) in errors_by_expiry {
        let mut cells = vec![Cell::from(label(expiry))];
        for tenor in &tenors {
            cells.push(match errors_by_tenor.get(tenor) {
                Some(&error) => Cell::shaded(output::fixed(error, 1), error, largest_error),
                None => Cell::default(),
            });
        }
        rows.push(cells);
    }
    let title = "ATM calibration error (model minus market, in bp of normal volatility)";
    Section::table(title, header, rows)
}
