//! A whole book's risk, in prices of that book.

use std::time::Instant;

use anyhow::Result;
use lmm_pricer::{Job, RiskOptions, price, risk};

use crate::markdown::{self, row};

const LOGNORMAL: &str = "shift = 0.03, volatility = { kind = 'flat', sigma = 0.13 }";
/// Each book's name, its trades' kind and number, its dynamics, and whether its totals alone are wanted.
const BOOKS: [(&str, &str, usize, &str, bool); 6] = [
    ("1,000 swaps", "swap", 1000, LOGNORMAL, false),
    ("200 caps", "cap", 200, LOGNORMAL, false),
    (
        "2 Bermudans, normal",
        "bermudan",
        2,
        "dynamics = 'normal', volatility = { kind = 'flat', sigma = 0.008 }",
        false,
    ),
    (
        "2 Bermudans, CEV",
        "bermudan",
        2,
        "dynamics.cev = 0.5, shift = 0.01, volatility = { kind = 'flat', sigma = 0.04 }",
        false,
    ),
    ("200 swaptions", "swaption", 200, LOGNORMAL, false),
    ("200 swaptions, totals", "swaption", 200, LOGNORMAL, true),
];

fn job(kind: &str, count: usize, dynamics: &str) -> String {
    let trade = |id: usize| {
        format!(
            "{{ id = '{id}', kind = '{kind}', start = '{}Y', tenor = '{}Y', strike = 0.03 }},\n",
            1 + (id + 1) % 9,
            2 + (7 * id + 8) % 19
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
    for (name, kind, count, dynamics, is_for_totals) in BOOKS {
        let (text, options) = (
            job(kind, count, dynamics),
            if is_for_totals {
                RiskOptions::default().with_totals_only()
            } else {
                RiskOptions::default()
            },
        );
        let start = Instant::now();
        price(&Job::from_text(&text, ".")?)?;
        let once = start.elapsed().as_secs_f64();
        risk(&Job::from_text(&text, ".")?, options)?;
        let with_risk = start.elapsed().as_secs_f64() - once;
        rows.push(row([
            name.to_owned(),
            format!("{once:.2}"),
            format!("{with_risk:.2}"),
            format!("{:.1}", with_risk / once),
        ]));
    }
    Ok(markdown::table(&rows))
}
