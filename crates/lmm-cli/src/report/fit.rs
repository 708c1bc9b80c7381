//! A fit's errors as a heat map.

use std::collections::BTreeSet;

use lmm_pricer::CalibrationReport;

use super::{Cell, Section, largest};
use crate::output::{self, BASIS_POINTS};

pub fn heat_map(report: &CalibrationReport) -> Section {
    let hundredths = |years: f64| (100.0 * years).round() as u32;
    let errors: Vec<(u32, u32, f64)> = report
        .quotes
        .iter()
        .map(|own| {
            (
                hundredths(own.expiry),
                hundredths(own.tenor),
                BASIS_POINTS * (own.model - own.market),
            )
        })
        .collect();
    let (expiries, tenors): (BTreeSet<u32>, BTreeSet<u32>) =
        errors.iter().map(|own| (own.0, own.1)).unzip();
    let (most, name) = (
        largest(errors.iter().map(|own| own.2)),
        |hundredths: &u32| format!("{}Y", f64::from(*hundredths) / 100.0),
    );
    let row = |expiry: &u32| {
        let cell = |tenor: &u32| {
            errors
                .iter()
                .find(|own| (own.0, own.1) == (*expiry, *tenor))
                .map_or_else(Cell::default, |own| {
                    Cell::shaded(output::fixed(own.2, 1), own.2, most)
                })
        };
        [name(expiry).into()]
            .into_iter()
            .chain(tenors.iter().map(cell))
            .collect()
    };
    let header = ["expiry, by tenor".to_owned()]
        .into_iter()
        .chain(tenors.iter().map(name));
    Section::table(
        "Model less market at the money, in bp of normal volatility",
        header,
        expiries.iter().map(row),
    )
}
