//! The models and books that several tasks share.

use anyhow::{Context, Result};
use lmm_pricer::Job;
use lmm_pricer::mc::{Estimate, Measure, Precision, Scheme, Settings, Steps};
use lmm_pricer::model::{Correlation, Curve, Model, ModelBuilder, Tenor, Volatility};
use lmm_pricer::products::{Cap, Side, Swap, Trade};
use ndarray::Array2;

use crate::in_workspace;

/// The basis points in a unit. As a notional, this gives prices in basis points.
pub const BP: f64 = 1e4;

/// A model with the same simple forward rate on every period.
pub fn flat(tenor: Tenor, forward: f64, volatility: Volatility) -> Result<ModelBuilder> {
    let curve = Curve::flat_forward(forward, &tenor)?;
    Ok(Model::builder(tenor, curve, volatility))
}

/// Joshi and Stacey's set-up: twenty annual forwards at 5%, at full rank. Correlation decays at the rate `beta`.
pub fn annual(volatility: f64, beta: f64) -> Result<Model> {
    let tenor = Tenor::regular(1.0, 21.0)?;
    let builder = flat(tenor, 0.05, Volatility::flat(volatility))?;
    Ok(builder
        .correlation(Correlation::exponential(beta))
        .build()?)
}

/// The sterling example, whose first trade is the trigger swap of Hunter, Jäckel and Joshi.
pub fn sterling() -> Result<Job> {
    Ok(Job::from_path(in_workspace("examples/gbp-2000/job.toml"))?)
}

/// Three trades on each unfixed forward, priced in basis points. All the at-the-money FRAs come first, then the
/// at-the-money caplets, and then the caplets struck 3% above the money.
pub fn vanillas(model: &Model) -> Result<Vec<Trade>> {
    let mut fras = Vec::new();
    let mut at_the_money = Vec::new();
    let mut out_of_the_money = Vec::new();
    for period in model.tenor().unfixed_at(0.0) {
        let periods = period..period + 1;
        let forward = model.forwards()[period].rate();
        let fra = Swap::new(periods.clone(), forward, Side::Payer)?;
        fras.push(Trade::new("fra", fra));
        at_the_money.push(Trade::new("caplet", Cap::new(periods.clone(), forward)?));
        out_of_the_money.push(Trade::new("caplet", Cap::new(periods, forward + 0.03)?));
    }
    let book = [fras, at_the_money, out_of_the_money].concat();
    Ok(book
        .into_iter()
        .map(|trade| trade.with_notional(BP))
        .collect())
}

/// The default settings in double precision, which the papers and the studies of bias use.
pub fn in_double_precision() -> Settings {
    Settings::default().with_precision(Precision::Double)
}

/// Settings for a few equal steps in the terminal measure.
pub fn long_steps(scheme: &Scheme, steps: usize, paths: u64) -> Settings {
    in_double_precision()
        .with_scheme(scheme.clone())
        .with_measure(Measure::Terminal)
        .with_steps(Steps::Equal(steps))
        .with_paths(paths)
}

/// The estimate that is furthest from zero.
pub fn worst(estimates: &[Estimate]) -> Result<Estimate> {
    estimates
        .iter()
        .copied()
        .max_by(|a, b| a.mean().abs().total_cmp(&b.mean().abs()))
        .context("no estimates")
}

/// The grid papers' two factors: the first takes over from the second, from year 1 to the last fixing.
pub fn two_factors(tenor: &Tenor, volatility: f64) -> Volatility {
    let fixings: Vec<f64> = tenor.periods()[1..]
        .iter()
        .map(|period| period.fixing())
        .collect();
    let last_fixing = fixings[fixings.len() - 1];
    // The floor avoids a division by zero when the last fixing is in year 1.
    let span = (last_fixing - 1.0).max(1e-9);
    let loadings = Array2::from_shape_fn((fixings.len(), 2), |(forward, factor)| {
        let first_loading = ((fixings[forward] - 1.0) / span).max(0.0);
        if factor == 0 {
            volatility * first_loading
        } else {
            volatility * (1.0 - first_loading.powi(2)).sqrt()
        }
    });
    Volatility::loadings(loadings, &[0.0])
}
