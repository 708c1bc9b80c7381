//! `cargo xtask interpolation`: what a trade loses by lying between the model's dates.
//!
//! Each trade is priced in a model whose dates miss its own, and in the same model laid on its own dates.

use anyhow::Result;
use lmm_pricer::{Job, TradeReport, price};

use crate::markdown::{self, row};

/// A trade that starts in a year.
struct TradeCase {
    name: &'static str,
    end: f64,
    keys: &'static str,
}

const TRADES: [TradeCase; 7] = [
    TradeCase {
        name: "cap",
        end: 10.0,
        keys: r#"kind = "cap", strike = 0.05"#,
    },
    TradeCase {
        name: "swaption, 1Y into 1Y",
        end: 2.0,
        keys: r#"kind = "swaption", strike = 0.04"#,
    },
    TradeCase {
        name: "swaption, 1Y into 9Y",
        end: 10.0,
        keys: r#"kind = "swaption", strike = 0.04"#,
    },
    TradeCase {
        name: "Bermudan",
        end: 10.0,
        keys: r#"kind = "bermudan", strike = 0.04"#,
    },
    TradeCase {
        name: "barrier cap",
        end: 10.0,
        keys: r#"kind = "barrier-cap", strike = 0.04, barrier = 0.065"#,
    },
    TradeCase {
        name: "target inverse floater",
        end: 10.0,
        keys: r#"kind = "exotic-swap", coupon = { fixed = 0.08, gearing = -1, floor = 0 }, target = 0.16"#,
    },
    TradeCase {
        name: "callable 2Y swap rate",
        end: 7.5,
        keys: r#"kind = "exotic-swap", coupon = { gearing = 0.95, index = { cms = 2 } }, callable_from = 1"#,
    },
];

struct ModelCase {
    name: &'static str,
    period: f64,
    keys: &'static str,
}

const MODELS: [ModelCase; 3] = [
    ModelCase {
        name: "Flat, 6M",
        period: 0.5,
        keys: r#"volatility = { kind = "flat", sigma = 0.2 }"#,
    },
    ModelCase {
        name: "Humped, 6M",
        period: 0.5,
        keys: r#"volatility = { kind = "abcd", a = -0.02, b = 0.2, c = 0.8, d = 0.15 }"#,
    },
    ModelCase {
        name: "Compounded, 3M",
        period: 0.25,
        keys: r#"volatility = { kind = "flat", sigma = 0.2 }, compounded = true"#,
    },
];

/// The model's dates lie this share of a period before the trade's.
const OFFSETS: [f64; 3] = [0.2, 0.5, 0.8];
/// The end of the longest trade, in years.
const LAST_END: f64 = 10.0;

pub fn run() -> Result<()> {
    let mut header = row(["Trade"]);
    let mut rows: Vec<Vec<String>> = TRADES.iter().map(|trade| row([trade.name])).collect();
    for model in &MODELS {
        header.push(model.name.to_owned());
        let aligned = prices(model, 0.0)?;
        let mut offset_runs = Vec::new();
        for offset in OFFSETS {
            offset_runs.push(prices(model, offset)?);
        }
        for (index, trade) in aligned.iter().enumerate() {
            let worst_gap = offset_runs
                .iter()
                .map(|trades| trades[index].price - trade.price)
                .max_by(|a, b| a.abs().total_cmp(&b.abs()))
                .unwrap_or_default();
            // A gap is the difference of two simulations, each with about the same standard error.
            let gap_error = 2f64.sqrt() * trade.std_error.unwrap_or_default();
            rows[index].push(format!(
                "{worst_gap:+.2} ± {gap_error:.2} of {:.0}",
                trade.price
            ));
        }
    }
    rows.insert(0, header);
    println!("{}", markdown::table(&rows));
    Ok(())
}

/// Every trade's price in basis points, in a model whose dates lie `offset` periods before the trades'.
fn prices(model: &ModelCase, offset: f64) -> Result<Vec<TradeReport>> {
    let period = model.period;
    let model_keys = model.keys;
    let last_date = (LAST_END / period) as u32 + 1;
    let times: Vec<f64> = (0..=last_date)
        .map(|date| ((f64::from(date) - offset) * period).max(0.0))
        .collect();
    let trades = TRADES.map(|TradeCase { name, end, keys }| {
        format!(
            "{{ id = {name:?}, start = 1, end = {end}, frequency = {period}, notional = 1e4, {keys} }}"
        )
    });
    let text = format!(
        r#"market.curve = {{ time = [1, 4, 11], zero = [0.035, 0.038, 0.042] }}
        model = {{ times = {times:?}, correlation = {{ kind = "exponential", beta = 0.05 }}, factors = 4, {model_keys} }}
        method = {{ engine = "mc", paths = 1048576, training_paths = 262144 }}
        trade = [{}]"#,
        trades.join(", ")
    );
    Ok(price(&Job::from_text(&text, ".")?)?.trades)
}
