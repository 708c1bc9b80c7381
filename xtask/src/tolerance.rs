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
/// The jobs take these tolerances in turn.
const TOLERANCES_BP: [f64; 5] = [2.0, 1.0, 0.5, 0.3, 0.2];
/// A quick run leaves out the jobs whose tolerance is tighter than this.
const QUICK_TOLERANCE_BP: f64 = 1.0;
/// The last caplet of a cap is held to this share of the usual tolerance.
const CAPLET_SCALE: f64 = 0.2;
/// A digital pays a whole accrual where the others pay a rate, so its tolerance is wider by this factor.
const DIGITAL_SCALE: f64 = 30.0;

struct ModelCase {
    keys: &'static str,
    period: f64,
    horizon: f64,
    /// A rate near the money.
    rate: f64,
}

const MODELS: [ModelCase; 10] = [
    ModelCase {
        keys: r#"volatility = { kind = "flat", sigma = 0.2 }"#,
        period: 0.5,
        horizon: 5.0,
        rate: 0.05,
    },
    ModelCase {
        keys: r#"volatility = { kind = "flat", sigma = 0.2 }, factors = 3"#,
        period: 0.5,
        horizon: 20.0,
        rate: 0.05,
    },
    ModelCase {
        keys: r#"volatility = { kind = "flat", sigma = 0.3 }"#,
        period: 1.0,
        horizon: 15.0,
        rate: 0.05,
    },
    ModelCase {
        keys: r#"volatility = { kind = "flat", sigma = 0.5 }, factors = 2"#,
        period: 1.0,
        horizon: 8.0,
        rate: 0.08,
    },
    ModelCase {
        keys: r#"volatility = { kind = "flat", sigma = 0.2 }, shift = 0.03, factors = 3"#,
        period: 0.25,
        horizon: 7.0,
        rate: -0.002,
    },
    ModelCase {
        keys: r#"volatility = { kind = "abcd", a = -0.02, b = 0.2, c = 0.8, d = 0.13 }"#,
        period: 0.5,
        horizon: 12.0,
        rate: 0.04,
    },
    ModelCase {
        keys: r#"volatility = { kind = "mean-reverting", sigma = 0.22, kappa = 0.1 }, factors = 1"#,
        period: 1.0,
        horizon: 30.0,
        rate: 0.03,
    },
    ModelCase {
        keys: r#"volatility = { kind = "flat", sigma = 0.01 }, dynamics = "normal", factors = 3"#,
        period: 0.5,
        horizon: 15.0,
        rate: 0.01,
    },
    ModelCase {
        keys: r#"volatility = { kind = "flat", sigma = 0.04 }, dynamics = { cev = 0.5 }, factors = 2"#,
        period: 0.5,
        horizon: 10.0,
        rate: 0.04,
    },
    ModelCase {
        keys: r#"volatility = { kind = "flat", sigma = 0.25 }, shift = 0.01, factors = 4"#,
        period: 2.0,
        horizon: 20.0,
        rate: 0.02,
    },
];

/// A job with one trade, whose price is known.
struct Case {
    family: &'static str,
    /// The text of the job, without its method.
    text: String,
    engine: &'static str,
    tolerance_bp: f64,
    /// The known price, or `None` if that is the trade's closed form.
    known_bp: Option<f64>,
}

struct Outcome {
    error_in_tolerances: f64,
    has_warnings: bool,
}

impl Case {
    fn price(&self, seed: usize) -> Result<Outcome> {
        let text = format!(
            "{}\nmethod = {{ engine = {:?}, tolerance = \"{}bp\", seed = {seed} }}",
            self.text, self.engine, self.tolerance_bp
        );
        let job = Job::from_text(&text, ".")?;
        let closed_form = job.trades()[0].closed_form(job.model());
        let closed_form_bp = closed_form.map(|price| BP * price);
        let report = price(&job)?;
        let known_bp = self.known_bp.or(closed_form_bp).context("no known price")?;
        Ok(Outcome {
            error_in_tolerances: (BP * report.total.price - known_bp).abs() / self.tolerance_bp,
            has_warnings: !report.warnings.is_empty(),
        })
    }
}

/// The outcomes of one family of trades.
#[derive(Default)]
struct Tally {
    jobs: usize,
    within_tolerance: usize,
    warned: usize,
    worst_error: f64,
}

impl Tally {
    fn add(&mut self, outcome: &Outcome) {
        self.jobs += 1;
        self.within_tolerance += usize::from(outcome.error_in_tolerances <= 1.0);
        self.warned += usize::from(outcome.has_warnings);
        self.worst_error = self.worst_error.max(outcome.error_in_tolerances);
    }
}

/// Prices every case, and fails if too few are within their tolerance. A quick run takes only the loosest tolerances.
pub fn run(is_quick: bool) -> Result<()> {
    let mut cases = closed_forms();
    cases.extend(swaptions()?);
    cases.push(auto_cap()?);

    let mut tallies: BTreeMap<&str, Tally> = BTreeMap::new();
    for (seed, case) in cases.iter().enumerate() {
        if is_quick && case.tolerance_bp < QUICK_TOLERANCE_BP {
            continue;
        }
        let outcome = case.price(seed)?;
        for family in [case.family, "total"] {
            tallies.entry(family).or_default().add(&outcome);
        }
    }
    println!("{}", table(&tallies));

    let total = &tallies["total"];
    ensure!(
        total.within_tolerance as f64 >= REQUIRED_SHARE * total.jobs as f64,
        "only {} of {} prices are within their tolerance",
        total.within_tolerance,
        total.jobs
    );
    Ok(())
}

fn table(tallies: &BTreeMap<&str, Tally>) -> String {
    let mut rows = vec![row([
        "Trades",
        "Jobs",
        "Within the tolerance",
        "Warned",
        "Worst error, in tolerances",
    ])];
    for (family, tally) in tallies {
        rows.push(vec![
            family.to_string(),
            tally.jobs.to_string(),
            tally.within_tolerance.to_string(),
            tally.warned.to_string(),
            format!("{:.2}", tally.worst_error),
        ]);
    }
    markdown::table(&rows)
}

/// A trade that has a closed form.
struct Vanilla {
    family: &'static str,
    keys: String,
    /// The trade's tolerance, as a multiple of the usual one.
    tolerance_scale: f64,
}

impl Vanilla {
    fn new(family: &'static str, keys: String) -> Self {
        Self {
            family,
            keys,
            tolerance_scale: 1.0,
        }
    }

    fn with_tolerance_scale(self, tolerance_scale: f64) -> Self {
        Self {
            tolerance_scale,
            ..self
        }
    }
}

fn vanillas(model: &ModelCase) -> [Vanilla; 10] {
    let ModelCase {
        period,
        horizon,
        rate,
        ..
    } = *model;
    let whole = format!("start = {period}, end = {horizon}");
    let last_period = format!("start = {}, end = {horizon}", horizon - period);
    let high_strike = rate + 0.03;
    let fra_kind = if model.keys.contains("cev") {
        "fra"
    } else {
        "in-arrears"
    };
    let inverse_floater = format!("fixed = {}, gearing = -1, floor = 0", 2.0 * rate + 0.01);
    let capped_floater = format!("gearing = 2, cap = {}", 2.0 * rate + 0.02);

    let option = |keys| Vanilla::new("caps and floors", keys);
    let linear = |keys| Vanilla::new("bonds and swaps", keys);
    let digital = |keys| Vanilla::new("digital caps", keys).with_tolerance_scale(DIGITAL_SCALE);
    let exotic = |coupon: String| {
        let keys = format!(r#"kind = "exotic-swap", {whole}, coupon = {{ {coupon} }}"#);
        Vanilla::new("exotic swaps", keys)
    };
    [
        option(format!(r#"kind = "cap", {whole}, strike = "atm""#)),
        option(format!(r#"kind = "cap", {whole}, strike = {high_strike}"#)),
        option(format!(r#"kind = "floor", {whole}, strike = {rate}"#)),
        option(format!(r#"kind = "cap", {last_period}, strike = "atm""#))
            .with_tolerance_scale(CAPLET_SCALE),
        linear(format!(r#"kind = "swap", {whole}, strike = {rate}"#)),
        linear(format!(r#"kind = "bond", end = {horizon}"#)),
        linear(format!(r#"kind = "{fra_kind}", {whole}, strike = {rate}"#)),
        digital(format!(r#"kind = "digital-cap", {whole}, strike = "atm""#)),
        exotic(inverse_floater),
        exotic(capped_floater),
    ]
}

/// Every vanilla in every model, priced by simulation.
fn closed_forms() -> Vec<Case> {
    let mut cases = Vec::new();
    for (model_index, model) in MODELS.iter().enumerate() {
        let ModelCase {
            keys,
            period,
            horizon,
            rate,
        } = *model;
        for (trade_index, trade) in vanillas(model).into_iter().enumerate() {
            let text = format!(
                r#"market.curve = {{ time = [1, 30], zero = [{}, {}] }}
                model = {{ period = {period}, horizon = {horizon}, correlation = {{ kind = "exponential", beta = 0.08 }}, {keys} }}
                trade = [{{ id = "trade", {} }}]"#,
                rate - 0.005,
                rate + 0.005,
                trade.keys
            );
            let usual_tolerance = TOLERANCES_BP[(model_index + trade_index) % TOLERANCES_BP.len()];
            cases.push(Case {
                family: trade.family,
                text,
                engine: "mc",
                tolerance_bp: trade.tolerance_scale * usual_tolerance,
                known_bp: None,
            });
        }
    }
    cases
}

/// The one-factor deals of the 2002 grid paper, by whichever engine the tolerance picks.
fn swaptions() -> Result<Vec<Case>> {
    let table = Table::read("ppr2002_table3")?;
    let mut cases = Vec::new();
    for (deal, tolerance_bp) in table.rows.iter().zip(TOLERANCES_BP.into_iter().cycle()) {
        let (end, start) = deal
            .text("deal")
            .split_once("NC")
            .context("a deal is named like 8NC1")?;
        let kind = if deal.text("product") == "Bermudan" {
            "bermudan"
        } else {
            "swaption"
        };
        let text = format!(
            r#"market.curve.zero = 0.05
            model = {{ period = 0.5, horizon = {end}, volatility = {{ kind = "flat", sigma = 0.15 }} }}
            trade = [{{ id = "trade", kind = "{kind}", start = {start}, end = {end}, strike = 0.0506978 }}]"#
        );
        cases.push(Case {
            family: "swaptions and Bermudans",
            text,
            engine: "auto",
            tolerance_bp,
            known_bp: Some(deal.number("true")?),
        });
    }
    Ok(cases)
}

/// Joshi and Stacey's auto-cap, whose reference price is good to 0.24bp.
fn auto_cap() -> Result<Case> {
    let text = r#"market.curve.forward = 0.05
        model = { period = 1, horizon = 21, volatility = { kind = "flat", sigma = 0.3 }, correlation = { kind = "exponential", beta = 0.1 } }
        trade = [{ id = "trade", kind = "auto-cap", start = 1, end = 21, strike = 0.05, trigger = 0.07, count = 7 }]"#;
    let table = Table::read("js_figure_5.7_autocap")?;
    let known = table.find(&[("scheme", "converged")])?.number("price_bp")?;
    Ok(Case {
        family: "auto-cap",
        text: text.to_owned(),
        engine: "auto",
        tolerance_bp: 2.0,
        known_bp: Some(known),
    })
}
