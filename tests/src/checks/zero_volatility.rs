//! Without volatility, every engine must give the reference pricer's price, flows and accrued.

use std::collections::BTreeMap;
use std::fmt::Write;

use lmm_pricer::TradeReport;
use serde_json::json;

use super::{Fault, Symptom};
use crate::generated::{Case, JobFiles, Kind, Level, PerPeriod, TermSheet, shrink};
use crate::reference::{self, Day, KnifeEdge, Schedule, Valuation, discount, time};

/// The largest error, as a share of the notional: 0.01bp.
const TOLERANCE: f64 = 1e-6;

/// A normal volatility that moves no rate by as much as the tolerance, even in 30 years.
const SIGMA: f64 = 1e-9;

/// All paths are alike, so one batch of them is enough.
const PATHS: u32 = 16;

/// Enough paths for the exercise rule to be trained in the ordinary way.
const TRAINING_PATHS: u32 = 256;

/// A fault lists no more wrong cash flows than this.
const FLOWS_SHOWN: usize = 4;

/// How much of a case that has no fault was compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Compared {
    /// The price, the cash flows and the accrued interest.
    Everything,
    /// Not the cash flows, since two choices of exercise are equally good.
    AllButFlows,
    /// Nothing, since a rate lies on a barrier.
    Nothing,
}

/// Checks the case of `seed`.
pub fn check(seed: u64) -> Result<Compared, Fault> {
    check_case(&Case::draw(seed))
}

/// Checks the case of `seed`, and reports a fault on the simplest case that has the same symptom.
pub fn check_and_shrink(seed: u64) -> Result<Compared, Fault> {
    let case = Case::draw(seed);
    let fault = match check_case(&case) {
        Ok(compared) => return Ok(compared),
        Err(fault) => fault,
    };
    let simplest = shrink(&case, |simpler| {
        check_case(simpler).is_err_and(|other| other.symptom == fault.symptom)
    });
    check_case(&simplest)
}

/// Checks any case, under the default engine and under simulation.
pub fn check_case(case: &Case) -> Result<Compared, Fault> {
    let model = json!({ "dynamics": "normal", "volatility": { "kind": "flat", "sigma": SIGMA } });
    let mut compared = Compared::Everything;
    for engine in ["mc", "auto"] {
        let method = json!({ "engine": engine, "paths": PATHS, "training_paths": TRAINING_PATHS });
        let job = case.job(&model, &method);
        let report = job
            .price()
            .map_err(|failure| Fault::failed(failure, &job))?;
        compared = compared.max(compare(case, &job, &report.trades[0])?);
    }
    Ok(compared)
}

fn compare(case: &Case, job: &JobFiles, reported: &TradeReport) -> Result<Compared, Fault> {
    let trade = with_solved_term(&case.trade, reported);
    let expected = match reference::value(&case.market, &trade) {
        Ok(valuation) => valuation,
        Err(KnifeEdge) => return Ok(Compared::Nothing),
    };
    let tolerance = TOLERANCE * trade.largest_size();
    let fault = |symptom, detail| {
        Err(Fault {
            symptom,
            detail,
            job: Box::new(job.clone()),
        })
    };

    // Only a simulation reports its cash flows.
    let has_flows = reported.std_error.is_some() && !expected.is_tied;
    let wrong_flows = if has_flows {
        wrong_flows(case, reported, &expected, tolerance)
    } else {
        String::new()
    };

    let price = expected.flows.value(&case.market);
    if !is_close(reported.price, price, tolerance) {
        let detail = format!(
            "price {:.4} should be {price:.4}{wrong_flows}",
            reported.price
        );
        return fault(Symptom::Price, detail);
    }
    if !wrong_flows.is_empty() {
        return fault(
            Symptom::CashFlow,
            format!("the price is right, but{wrong_flows}"),
        );
    }
    if let Some(accrued) = expected.accrued {
        let reported_accrued = reported.accrued.unwrap_or(0.0);
        if !is_close(reported_accrued, accrued, tolerance) {
            let detail = format!("accrued {reported_accrued:.4} should be {accrued:.4}");
            return fault(Symptom::Accrued, detail);
        }
    }
    if let Some(wanted) = wanted_clean_price(case, trade.spread.unwrap_or(0.0)) {
        let clean_price = price - expected.accrued.unwrap_or(0.0);
        if !is_close(clean_price, wanted, tolerance) {
            let detail = format!("the solved term gives {clean_price:.4}, and not {wanted:.4}");
            return fault(Symptom::Solved, detail);
        }
    }
    Ok(if expected.is_tied {
        Compared::AllButFlows
    } else {
        Compared::Everything
    })
}

/// A number that is NaN is close to nothing.
fn is_close(reported: f64, expected: f64, tolerance: f64) -> bool {
    (reported - expected).abs() <= tolerance
}

/// The term sheet with the level that the library found in place of the term that it solved for.
fn with_solved_term(trade: &TermSheet, reported: &TradeReport) -> TermSheet {
    let mut trade = trade.clone();
    let Some(solved) = &reported.solved else {
        return trade;
    };
    let level = Some(Level::Given(PerPeriod::Same(solved.value)));
    if trade.market_price.is_some() {
        trade.spread = Some(solved.value);
    } else if trade.margin == Some(Level::Par) {
        trade.margin = level;
    } else if let Some(coupon) = &mut trade.coupon {
        coupon.fixed = level;
    }
    trade
}

/// The clean price that solving must reach, if the reference does not find the term itself.
fn wanted_clean_price(case: &Case, spread: f64) -> Option<f64> {
    let trade = &case.trade;
    let has_par_coupon = trade
        .coupon
        .as_ref()
        .is_some_and(|coupon| coupon.fixed == Some(Level::Par));
    if !has_par_coupon && trade.margin != Some(Level::Par) && trade.market_price.is_none() {
        return None;
    }
    if trade.kind != Kind::Note {
        return Some(0.0);
    }
    // A note is quoted on the notional that is outstanding today.
    let schedule = Schedule::new(&case.market, trade);
    let period = schedule.fixed_period_at(case.market.date);
    let outstanding = trade
        .notional
        .as_ref()
        .map_or(1.0, |notional| notional.at(period));
    // A note that starts later is bought on its first day.
    let issue = schedule.fixed.periods[0].start.max(case.market.date);
    let credit = (-spread * time(&case.market, issue)).exp();
    Some(trade.market_price.unwrap_or(1.0) * outstanding * discount(&case.market, issue) * credit)
}

/// The flows of one date.
#[derive(Default)]
struct Payment {
    reported: f64,
    reported_value: f64,
    expected: f64,
}

/// A clause for each of the first dates whose flows differ, or nothing if all agree.
fn wrong_flows(
    case: &Case,
    reported: &TradeReport,
    expected: &Valuation,
    tolerance: f64,
) -> String {
    let mut payments: BTreeMap<Day, Payment> = BTreeMap::new();
    for flow in &reported.cash_flows {
        let day = case
            .market
            .date
            .plus_days((365.0 * flow.time).round() as i32);
        let payment = payments.entry(day).or_default();
        payment.reported += flow.expected;
        payment.reported_value += flow.value;
    }
    for (&day, &amount) in &expected.flows.0 {
        payments.entry(day).or_default().expected = amount;
    }

    let mut clauses = Vec::new();
    for (day, payment) in payments {
        let Payment {
            reported,
            reported_value,
            expected,
        } = payment;
        let value = expected * discount(&case.market, day);
        if !is_close(reported, expected, tolerance) {
            clauses.push(format!(
                "the flow of {day} is {reported:.4} for {expected:.4}"
            ));
        } else if !is_close(reported_value, value, tolerance) {
            clauses.push(format!(
                "the flow of {day} is worth {reported_value:.4} for {value:.4}"
            ));
        }
    }
    let mut text = String::new();
    for clause in clauses.iter().take(FLOWS_SHOWN) {
        write!(text, "; {clause}").unwrap();
    }
    text
}
