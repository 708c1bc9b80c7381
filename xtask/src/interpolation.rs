//! `cargo xtask interpolation`: what a trade loses by lying between the model's dates.
//!
//! Each trade is priced in a model whose dates miss its own, and in the same model laid on its own dates.

use anyhow::Result;
use lmm_pricer::{Job, TradeReport, price};

use crate::markdown::{self, row};

const TRADES: [(&str, f64, &str); 7] = [
    ("cap", 10.0, r#"kind = "cap", strike = 0.05"#),
    (
        "swaption, 1Y into 1Y",
        2.0,
        r#"kind = "swaption", strike = 0.04"#,
    ),
    (
        "swaption, 1Y into 9Y",
        10.0,
        r#"kind = "swaption", strike = 0.04"#,
    ),
    ("Bermudan", 10.0, r#"kind = "bermudan", strike = 0.04"#),
    (
        "barrier cap",
        10.0,
        r#"kind = "barrier-cap", strike = 0.04, barrier = 0.065"#,
    ),
    (
        "target inverse floater",
        10.0,
        r#"kind = "exotic-swap", coupon = { fixed = 0.08, gearing = -1, floor = 0 }, target = 0.16"#,
    ),
    (
        "callable 2Y swap rate",
        7.5,
        r#"kind = "exotic-swap", coupon = { gearing = 0.95, index = { cms = 2 } }, callable_from = 1"#,
    ),
];
/// Each with its period.
const MODELS: [(&str, f64, &str); 3] = [
    (
        "Flat, 6M",
        0.5,
        r#"volatility = { kind = "flat", sigma = 0.2 }"#,
    ),
    (
        "Humped, 6M",
        0.5,
        r#"volatility = { kind = "abcd", a = -0.02, b = 0.2, c = 0.8, d = 0.15 }"#,
    ),
    (
        "Compounded, 3M",
        0.25,
        r#"volatility = { kind = "flat", sigma = 0.2 }, compounded = true"#,
    ),
];
/// The model's dates lie this share of a period before the trade's.
const OFFSETS: [f64; 3] = [0.2, 0.5, 0.8];

pub fn run() -> Result<()> {
    let mut columns = Vec::new();
    for (_, period, model) in MODELS {
        let own = prices(period, model, 0.0)?;
        let moved: Vec<Vec<TradeReport>> = OFFSETS
            .iter()
            .map(|&offset| prices(period, model, offset))
            .collect::<Result<_>>()?;
        let cell = |(place, own): (usize, &TradeReport)| {
            let gap = moved
                .iter()
                .map(|trades| trades[place].price - own.price)
                .max_by(|a, b| a.abs().total_cmp(&b.abs()));
            format!(
                "{:+.2} ± {:.2} of {:.0}",
                gap.unwrap_or_default(),
                2f64.sqrt() * own.std_error.unwrap_or_default(),
                own.price
            )
        };
        columns.push(own.iter().enumerate().map(cell).collect::<Vec<String>>());
    }
    let header = row(["Trade"].into_iter().chain(MODELS.map(|model| model.0)));
    let rows = TRADES.iter().enumerate().map(|(place, trade)| {
        row([trade.0]
            .into_iter()
            .chain(columns.iter().map(|column| column[place].as_str())))
    });
    println!(
        "{}",
        markdown::table(&[header].into_iter().chain(rows).collect::<Vec<_>>())
    );
    Ok(())
}

fn prices(period: f64, model: &str, offset: f64) -> Result<Vec<TradeReport>> {
    let times: Vec<f64> = (0..=(10.0 / period) as u32 + 1)
        .map(|date| ((f64::from(date) - offset) * period).max(0.0))
        .collect();
    let trade = |(id, end, terms): (&str, f64, &str)| {
        format!(
            "{{ id = {id:?}, start = 1, end = {end}, frequency = {period}, notional = 1e4, {terms} }}"
        )
    };
    let text = format!(
        r#"market.curve = {{ time = [1, 4, 11], zero = [0.035, 0.038, 0.042] }}
        model = {{ times = {times:?}, correlation = {{ kind = "exponential", beta = 0.05 }}, factors = 4, {model} }}
        method = {{ engine = "mc", paths = 1048576, training_paths = 262144 }}
        trade = [{}]"#,
        TRADES.map(trade).join(", ")
    );
    Ok(price(&Job::from_text(&text, ".")?)?.trades)
}
