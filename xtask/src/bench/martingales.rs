//! What the martingale control gains, in variance × time, for a price and for its Greeks.

use std::time::Instant;

use anyhow::{Context, Result};
use lmm_pricer::{Job, price, risk};

use crate::markdown::{self, row};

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

/// Of the price, and summed over the deltas and over the vegas.
fn variances_by_time(trade: &str, controls: bool) -> Result<[f64; 3]> {
    let (mut variances, mut seconds) = ([0.0; 3], [0.0; 2]);
    let horizon = if trade.contains("cms") { 25 } else { 15 };
    for seed in 0..SEEDS {
        let text = format!(
            "market.curve.forward = 0.05
            model = {{ period = 0.5, horizon = {horizon}, factors = 4, correlation = {{ kind = 'exponential', beta = 0.1 }}, volatility = {{ kind = 'abcd', a = 0.02, b = 0.2, c = 0.8, d = 0.15 }} }}
            method = {{ engine = 'mc', controls = {controls}, seed = {seed} }}
            trade = [{{ id = 'callable', end = 15, {trade} }}]"
        );
        let (job, start) = (Job::from_text(&text, ".")?, Instant::now());
        variances[0] += price(&job)?
            .total
            .std_error
            .context("not simulated")?
            .powi(2);
        seconds[0] += start.elapsed().as_secs_f64();
        let start = Instant::now();
        let greeks = risk(&job, Default::default())?.total.greeks;
        seconds[1] += start.elapsed().as_secs_f64();
        let errors = greeks
            .and_then(|greeks| greeks.greeks_std_error)
            .context("no Greeks")?;
        for (variance, errors) in variances[1..].iter_mut().zip([errors.delta, errors.vega]) {
            *variance += errors.iter().map(|error| error * error).sum::<f64>();
        }
    }
    Ok([
        variances[0] * seconds[0],
        variances[1] * seconds[1],
        variances[2] * seconds[1],
    ])
}

pub fn table() -> Result<String> {
    let mut rows = vec![row(["Trade", "Price", "Deltas", "Vegas"])];
    for (name, trade) in TRADES {
        let (without, with) = (
            variances_by_time(trade, false)?,
            variances_by_time(trade, true)?,
        );
        let gains = without
            .iter()
            .zip(with)
            .map(|(without, with)| format!("{:.1}", without / with));
        rows.push(row([name.to_owned()].into_iter().chain(gains)));
    }
    Ok(markdown::table(&rows))
}
