//! `cargo xtask tolerance`: how often a price to a tolerance really lies within it.
//!
//! Each job has its own seed. The known prices are closed forms, which the jobs are made to simulate,
//! and the true prices of the reference figures.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use lmm_pricer::{Job, price};

use crate::markdown::{self, row};
use crate::reproduce::reference::Table;
use crate::setups::BP;

const REQUIRED_SHARE: f64 = 0.95;
const TOLERANCES_BP: [f64; 5] = [2.0, 1.0, 0.5, 0.3, 0.2];

/// Each model with its period, its horizon, and a rate near the money.
const MODELS: [(&str, f64, f64, f64); 10] = [
    (
        r#"volatility = { kind = "flat", sigma = 0.2 }"#,
        0.5,
        5.0,
        0.05,
    ),
    (
        r#"volatility = { kind = "flat", sigma = 0.2 }, factors = 3"#,
        0.5,
        20.0,
        0.05,
    ),
    (
        r#"volatility = { kind = "flat", sigma = 0.3 }"#,
        1.0,
        15.0,
        0.05,
    ),
    (
        r#"volatility = { kind = "flat", sigma = 0.5 }, factors = 2"#,
        1.0,
        8.0,
        0.08,
    ),
    (
        r#"volatility = { kind = "flat", sigma = 0.2 }, shift = 0.03, factors = 3"#,
        0.25,
        7.0,
        -0.002,
    ),
    (
        r#"volatility = { kind = "abcd", a = -0.02, b = 0.2, c = 0.8, d = 0.13 }"#,
        0.5,
        12.0,
        0.04,
    ),
    (
        r#"volatility = { kind = "mean-reverting", sigma = 0.22, kappa = 0.1 }, factors = 1"#,
        1.0,
        30.0,
        0.03,
    ),
    (
        r#"volatility = { kind = "flat", sigma = 0.01 }, dynamics = "normal", factors = 3"#,
        0.5,
        15.0,
        0.01,
    ),
    (
        r#"volatility = { kind = "flat", sigma = 0.04 }, dynamics = { cev = 0.5 }, factors = 2"#,
        0.5,
        10.0,
        0.04,
    ),
    (
        r#"volatility = { kind = "flat", sigma = 0.25 }, shift = 0.01, factors = 4"#,
        2.0,
        20.0,
        0.02,
    ),
];

struct Case {
    family: &'static str,
    /// The job, but for its method.
    text: String,
    engine: &'static str,
    tolerance_bp: f64,
    /// `None` for the closed form.
    known_bp: Option<f64>,
}

/// A quick run takes the jobs whose tolerances are the loosest.
pub fn run(is_quick: bool) -> Result<()> {
    let cases: Vec<Case> = closed_forms()
        .chain(swaptions()?)
        .chain([auto_cap()?])
        .collect();
    // For each family: the jobs, those within the tolerance, those that warned, and the worst error.
    let mut tallies: BTreeMap<&str, (usize, usize, usize, f64)> = BTreeMap::new();
    for (seed, case) in cases
        .iter()
        .enumerate()
        .filter(|case| !is_quick || case.1.tolerance_bp >= 1.0)
    {
        let Case {
            text,
            engine,
            tolerance_bp,
            ..
        } = case;
        let method = format!(
            "method = {{ engine = {engine:?}, tolerance = \"{tolerance_bp}bp\", seed = {seed} }}"
        );
        let job = Job::from_text(&format!("{text}\n{method}"), ".")?;
        let exact = job.trades()[0]
            .closed_form(job.model())
            .map(|price| BP * price);
        let report = price(&job)?;
        let error =
            (BP * report.total.price - case.known_bp.or(exact).context("no known price")?).abs()
                / tolerance_bp;
        for family in [case.family, "total"] {
            let tally = tallies.entry(family).or_default();
            *tally = (
                tally.0 + 1,
                tally.1 + usize::from(error <= 1.0),
                tally.2 + usize::from(!report.warnings.is_empty()),
                tally.3.max(error),
            );
        }
    }
    let header = row([
        "Trades",
        "Jobs",
        "Within the tolerance",
        "Warned",
        "Worst error, in tolerances",
    ]);
    let rows = tallies
        .iter()
        .map(|(family, (jobs, within, warned, worst))| {
            row([
                family.to_string(),
                jobs.to_string(),
                within.to_string(),
                warned.to_string(),
                format!("{worst:.2}"),
            ])
        });
    println!(
        "{}",
        markdown::table(&[header].into_iter().chain(rows).collect::<Vec<_>>())
    );
    let (jobs, within, ..) = tallies["total"];
    ensure!(
        within as f64 >= REQUIRED_SHARE * jobs as f64,
        "only {within} of {jobs} prices are within their tolerance"
    );
    Ok(())
}

fn closed_forms() -> impl Iterator<Item = Case> {
    MODELS.into_iter().enumerate().flat_map(|(number, (model, period, horizon, rate))| {
        let (whole, last) = (format!("start = {period}, end = {horizon}"), format!("start = {}, end = {horizon}", horizon - period));
        // A digital pays a whole accrual where the others pay a rate, so its tolerance is wider.
        let trades = [
            ("caps and floors", 1.0, format!(r#"kind = "cap", {whole}, strike = "atm""#)),
            ("caps and floors", 1.0, format!(r#"kind = "cap", {whole}, strike = {}"#, rate + 0.03)),
            ("caps and floors", 1.0, format!(r#"kind = "floor", {whole}, strike = {rate}"#)),
            ("caps and floors", 0.2, format!(r#"kind = "cap", {last}, strike = "atm""#)),
            ("bonds and swaps", 1.0, format!(r#"kind = "swap", {whole}, strike = {rate}"#)),
            ("bonds and swaps", 1.0, format!(r#"kind = "bond", end = {horizon}"#)),
            ("bonds and swaps", 1.0, format!(r#"kind = "{}", {whole}, strike = {rate}"#, if model.contains("cev") { "fra" } else { "in-arrears" })),
            ("digital caps", 30.0, format!(r#"kind = "digital-cap", {whole}, strike = "atm""#)),
            ("exotic swaps", 1.0, format!(r#"kind = "exotic-swap", {whole}, coupon = {{ fixed = {}, gearing = -1, floor = 0 }}"#, 2.0 * rate + 0.01)),
            ("exotic swaps", 1.0, format!(r#"kind = "exotic-swap", {whole}, coupon = {{ gearing = 2, cap = {} }}"#, 2.0 * rate + 0.02)),
        ];
        trades.into_iter().enumerate().map(move |(place, (family, scale, trade))| Case {
            family,
            text: format!(
                r#"market.curve = {{ time = [1, 30], zero = [{}, {}] }}
                model = {{ period = {period}, horizon = {horizon}, correlation = {{ kind = "exponential", beta = 0.08 }}, {model} }}
                trade = [{{ id = "trade", {trade} }}]"#,
                rate - 0.005,
                rate + 0.005
            ),
            engine: "mc",
            tolerance_bp: scale * TOLERANCES_BP[(number + place) % TOLERANCES_BP.len()],
            known_bp: None,
        })
    })
}

/// The one-factor deals of the 2002 grid paper, by whichever engine the tolerance picks.
fn swaptions() -> Result<Vec<Case>> {
    let table = Table::read("ppr2002_table3")?;
    let cases = table.0.iter().zip(TOLERANCES_BP.into_iter().cycle()).map(|(deal, tolerance_bp)| {
        let (end, start) = deal.text("deal").split_once("NC").context("a deal is named like 8NC1")?;
        let kind = if deal.text("product") == "Bermudan" { "bermudan" } else { "swaption" };
        Ok(Case {
            family: "swaptions and Bermudans",
            text: format!(
                r#"market.curve.zero = 0.05
                model = {{ period = 0.5, horizon = {end}, volatility = {{ kind = "flat", sigma = 0.15 }} }}
                trade = [{{ id = "trade", kind = "{kind}", start = {start}, end = {end}, strike = 0.0506978 }}]"#
            ),
            engine: "auto",
            tolerance_bp,
            known_bp: Some(deal.number("true")?),
        })
    });
    cases.collect()
}

/// Joshi and Stacey's, whose reference is good to 0.24bp.
fn auto_cap() -> Result<Case> {
    let text = r#"market.curve.forward = 0.05
        model = { period = 1, horizon = 21, volatility = { kind = "flat", sigma = 0.3 }, correlation = { kind = "exponential", beta = 0.1 } }
        trade = [{ id = "trade", kind = "auto-cap", start = 1, end = 21, strike = 0.05, trigger = 0.07, count = 7 }]"#;
    let known = Table::read("js_figure_5.7_autocap")?
        .find(&[("scheme", "converged")])?
        .number("price_bp")?;
    Ok(Case {
        family: "auto-cap",
        text: text.to_owned(),
        engine: "auto",
        tolerance_bp: 2.0,
        known_bp: Some(known),
    })
}
