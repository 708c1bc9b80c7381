//! The models and books that several tasks share.

use anyhow::Result;
use lmm_pricer::Job;
use lmm_pricer::mc::{Estimate, Measure, Scheme, Settings, Steps};
use lmm_pricer::model::{Correlation, Curve, Model, ModelBuilder, Tenor, Volatility};
use lmm_pricer::products::{Cap, Side, Swap, Trade};
use ndarray::Array2;

use crate::in_workspace;

/// As a notional, this gives prices in basis points.
pub const BP: f64 = 1e4;

/// One simple rate on every period.
pub fn flat(tenor: Tenor, forward: f64, volatility: Volatility) -> Result<ModelBuilder> {
    let curve = Curve::flat_forward(forward, &tenor)?;
    Ok(Model::builder(tenor, curve, volatility))
}

/// Joshi and Stacey's set-up: twenty annual forwards at 5%, at full rank.
pub fn annual(volatility: f64, beta: f64) -> Result<Model> {
    Ok(flat(
        Tenor::regular(1.0, 21.0)?,
        0.05,
        Volatility::flat(volatility),
    )?
    .correlation(Correlation::exponential(beta))
    .build()?)
}

/// The sterling example, whose first trade is the trigger swap of Hunter, Jäckel and Joshi.
pub fn sterling() -> Result<Job> {
    Ok(Job::from_path(in_workspace("examples/gbp-2000/job.toml"))?)
}

/// For each unfixed forward, an at-the-money FRA; then the same for at-the-money caplets, and for
/// caplets 3% above the money.
pub fn vanillas(model: &Model) -> Result<Vec<Trade>> {
    let (mut fras, mut at_the_money, mut above) = (Vec::new(), Vec::new(), Vec::new());
    for period in model.tenor().unfixed_at(0.0) {
        let (periods, rate) = (period..period + 1, model.forwards()[period].rate());
        fras.push(Trade::new(
            "fra",
            Swap::new(periods.clone(), rate, Side::Payer)?,
        ));
        at_the_money.push(Trade::new("caplet", Cap::new(periods.clone(), rate)?));
        above.push(Trade::new("caplet", Cap::new(periods, rate + 0.03)?));
    }
    Ok([fras, at_the_money, above]
        .concat()
        .into_iter()
        .map(|trade| trade.with_notional(BP))
        .collect())
}

pub fn long_steps(scheme: &Scheme, steps: usize, paths: u64) -> Settings {
    Settings::default()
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
        .ok_or_else(|| anyhow::anyhow!("no estimates"))
}

/// The grid papers' two factors: the first takes over from the second, from year 1 to the last fixing.
pub fn two_factors(tenor: &Tenor, volatility: f64) -> Volatility {
    let fixings: Vec<f64> = tenor.periods()[1..]
        .iter()
        .map(|period| period.fixing())
        .collect();
    let share =
        |i: usize| ((fixings[i] - 1.0) / (fixings[fixings.len() - 1] - 1.0).max(1e-9)).max(0.0);
    let vectors = Array2::from_shape_fn((fixings.len(), 2), |(i, factor)| {
        volatility
            * if factor == 0 {
                share(i)
            } else {
                (1.0 - share(i).powi(2)).sqrt()
            }
    });
    Volatility::loadings(vectors, &[0.0])
}
