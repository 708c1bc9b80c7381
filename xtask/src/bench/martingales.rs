//! What the martingale control gains, in variance × time, for a price and for its Greeks.

use std::time::Instant;

use anyhow::{Context, Result};
use lmm_pricer::{Job, price, risk};

use crate::markdown::{self, row};

/// Each trade's name and its keys.
const TRADES: [(&str, &str); 3] = [
    (
        "receiver Bermudan",
        "kind = 'bermudan', side = 'receiver', start = 1, strike = 0.05",
    ),
    (
        "callable inverse floater",
        "kind = 'exotic-swap', start = 0.5, callable_from = 1, coupon = { fixed = 0.1, gearing = -1, floor = 0 }",
    ),
    (
        "callable steepener",
        "kind = 'exotic-swap', start = 0.5, callable_from = 1, coupon = { fixed = 0.045, gearing = 4, floor = 0, index = { cms = 10, less = 2 } }",
    ),
];
/// One seed's variance is only good to a quarter.
const SEEDS: u64 = 4;

/// Variance × time, which does not depend on the number of paths. A lower cost is better.
struct Costs {
    price: f64,
    /// The variances of the deltas are summed.
    deltas: f64,
    /// The variances of the vegas are summed.
    vegas: f64,
}

fn sum_of_squares(errors: &[f64]) -> f64 {
    errors.iter().map(|error| error * error).sum()
}

fn costs(trade: &str, controls: bool) -> Result<Costs> {
    let mut price_variance = 0.0;
    let mut delta_variance = 0.0;
    let mut vega_variance = 0.0;
    let mut price_seconds = 0.0;
    let mut risk_seconds = 0.0;
    // A ten-year swap rate needs ten years of forwards beyond the trade's end.
    let horizon = if trade.contains("cms") { 25 } else { 15 };
    for seed in 0..SEEDS {
        let text = format!(
            "market.curve.forward = 0.05
            model = {{ period = 0.5, horizon = {horizon}, factors = 4, correlation = {{ kind = 'exponential', beta = 0.1 }}, volatility = {{ kind = 'abcd', a = 0.02, b = 0.2, c = 0.8, d = 0.15 }} }}
            method = {{ engine = 'mc', controls = {controls}, seed = {seed} }}
            trade = [{{ id = 'callable', end = 15, {trade} }}]"
        );
        let job = Job::from_text(&text, ".")?;

        let start = Instant::now();
        let std_error = price(&job)?.total.std_error.context("not simulated")?;
        price_seconds += start.elapsed().as_secs_f64();
        price_variance += std_error.powi(2);

        let start = Instant::now();
        let greeks = risk(&job, Default::default())?.total.greeks;
        risk_seconds += start.elapsed().as_secs_f64();
        let errors = greeks
            .and_then(|greeks| greeks.greeks_std_error)
            .context("no Greeks")?;
        delta_variance += sum_of_squares(&errors.delta);
        vega_variance += sum_of_squares(&errors.vega);
    }
    Ok(Costs {
        price: price_variance * price_seconds,
        deltas: delta_variance * risk_seconds,
        vegas: vega_variance * risk_seconds,
    })
}

pub fn table() -> Result<String> {
    let mut rows = vec![row(["Trade", "Price", "Deltas", "Vegas"])];
    for (name, trade) in TRADES {
        let plain = costs(trade, false)?;
        let controlled = costs(trade, true)?;
        rows.push(vec![
            name.to_owned(),
            format!("{:.1}", plain.price / controlled.price),
            format!("{:.1}", plain.deltas / controlled.deltas),
            format!("{:.1}", plain.vegas / controlled.vegas),
        ]);
    }
    Ok(markdown::table(&rows))
}
