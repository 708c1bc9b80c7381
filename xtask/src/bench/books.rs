//! The time of a whole book's risk, as a multiple of the time of its price.

use std::time::Instant;

use anyhow::Result;
use lmm_pricer::{Job, RiskOptions, price, risk};

use crate::markdown::{self, row};

const LOGNORMAL: &str = "shift = 0.03, volatility = { kind = 'flat', sigma = 0.13 }";
const NORMAL: &str = "dynamics = 'normal', volatility = { kind = 'flat', sigma = 0.008 }";
const CEV: &str = "dynamics.cev = 0.5, shift = 0.01, volatility = { kind = 'flat', sigma = 0.04 }";

/// A book of trades of one kind.
struct Book {
    name: &'static str,
    kind: &'static str,
    trades: usize,
    dynamics: &'static str,
    /// Whether the risk is wanted only for the whole book, and not for each trade.
    totals_only: bool,
}

const BOOKS: [Book; 6] = [
    Book {
        name: "1,000 swaps",
        kind: "swap",
        trades: 1000,
        dynamics: LOGNORMAL,
        totals_only: false,
    },
    Book {
        name: "200 caps",
        kind: "cap",
        trades: 200,
        dynamics: LOGNORMAL,
        totals_only: false,
    },
    Book {
        name: "2 Bermudans, normal",
        kind: "bermudan",
        trades: 2,
        dynamics: NORMAL,
        totals_only: false,
    },
    Book {
        name: "2 Bermudans, CEV",
        kind: "bermudan",
        trades: 2,
        dynamics: CEV,
        totals_only: false,
    },
    Book {
        name: "200 swaptions",
        kind: "swaption",
        trades: 200,
        dynamics: LOGNORMAL,
        totals_only: false,
    },
    Book {
        name: "200 swaptions, totals",
        kind: "swaption",
        trades: 200,
        dynamics: LOGNORMAL,
        totals_only: true,
    },
];

fn job_text(kind: &str, count: usize, dynamics: &str) -> String {
    let trade = |id: usize| {
        // The remainders scatter the starts over 1 to 9 years, and the tenors over 2 to 20.
        let start = 1 + (id + 1) % 9;
        let tenor = 2 + (7 * id + 8) % 19;
        format!(
            "{{ id = '{id}', kind = '{kind}', start = '{start}Y', tenor = '{tenor}Y', strike = 0.03 }},\n"
        )
    };
    format!(
        "market = {{ date = 2026-06-15, convention = 'euribor-6m', curve = {{ time = [1, 2, 3, 5, 7, 10, 15, 20, 25, 35], \
            zero = [0.022, 0.023, 0.024, 0.026, 0.027, 0.029, 0.03, 0.03, 0.03, 0.029] }} }}
        model = {{ factors = 3, correlation = {{ kind = 'exponential', beta = 0.1 }}, {dynamics} }}
        method.paths = 32768
        trade = [{}]",
        (0..count).map(trade).collect::<String>()
    )
}

pub fn table() -> Result<String> {
    let mut rows = vec![row([
        "Book",
        "Price, seconds",
        "Risk, seconds",
        "In prices",
    ])];
    for book in BOOKS {
        let text = job_text(book.kind, book.trades, book.dynamics);
        let mut options = RiskOptions::default();
        if book.totals_only {
            options = options.with_totals_only();
        }
        let start = Instant::now();
        price(&Job::from_text(&text, ".")?)?;
        let price_seconds = start.elapsed().as_secs_f64();
        risk(&Job::from_text(&text, ".")?, options)?;
        let risk_seconds = start.elapsed().as_secs_f64() - price_seconds;
        rows.push(vec![
            book.name.to_owned(),
            format!("{price_seconds:.2}"),
            format!("{risk_seconds:.2}"),
            format!("{:.1}", risk_seconds / price_seconds),
        ]);
    }
    Ok(markdown::table(&rows))
}
