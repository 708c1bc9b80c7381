//! A trade's exposure against its price: the expected exposure on any date is today's value of the later cash flows, and a trade
//! against its opposite has no exposure.

use std::ops::ControlFlow::Continue;

use lmm_pricer::{NettingSetReport, TradeReport};
use serde_json::json;

use super::{ALLOWANCE, PATHS, Pricing, RULE_ALLOWANCE, STANDARD_ERRORS};
use crate::checks::{Fault, Symptom};
use crate::generated::{JobFiles, Kind};

/// Cash flows come without standard errors, so the spread over this many seeds stands for them.
const SEEDS: u64 = 8;
/// The step between the reporting dates, in years. It falls off every schedule.
const STEP: f64 = 0.2371;
/// Values that cancel leave at most this share of the notional.
const ROUNDING: f64 = 1e-9;

pub(super) fn check_later_flows(pricing: &Pricing) -> Result<(), Fault> {
    let mut fault = None;
    for paths in PATHS {
        let job = exposure_job(pricing, paths);
        let set = only_set(&job)?;
        let mut prices = Vec::new();
        for seed in 0..SEEDS {
            let simulated = pricing
                .with_method("engine", json!("mc"))
                .with_method("seed", json!(seed));
            let price = simulated.price(paths / 2)?;
            if price.is_excused {
                return Ok(());
            }
            prices.push(price.report);
        }
        let Some(detail) = first_difference(pricing, &set, &prices) else {
            return Ok(());
        };
        fault = Some(Fault {
            symptom: Symptom::Exposure,
            detail,
            job: Box::new(job),
        });
    }
    fault.map_or(Ok(()), Err)
}

pub(super) fn check_opposite(pricing: &Pricing) -> Result<(), Fault> {
    let mut job = exposure_job(pricing, PATHS[0]);
    let trade = job.job["trade"][0].clone();
    let mut opposite = trade.clone();
    opposite["id"] = json!("opposite");
    let notional = if let Some(amounts) = trade["notional"].as_array() {
        let amounts = amounts.iter().map(|amount| amount.as_f64().unwrap());
        opposite["notional"] = amounts.clone().map(|amount| -amount).collect();
        amounts.map(f64::abs).fold(0.0, f64::max)
    } else {
        let amount = trade["notional"].as_f64().unwrap_or(1.0);
        opposite["notional"] = json!(-amount);
        amount
    };
    job.job["trade"] = json!([trade, opposite]);
    job.job["exposure"]["collateral"] =
        json!({ "margin_period": "14D", "threshold": 0.01 * notional.abs() });

    let figures = only_set(&job)?.values;
    let exposures = figures.epe.iter().chain(&figures.ene).chain([&figures.cva]);
    let largest = exposures.fold(0.0, |largest, exposure| exposure.abs().max(largest));
    if largest <= ROUNDING * notional.abs() {
        return Ok(());
    }
    let detail = format!("a trade against its opposite has an exposure of {largest}");
    Err(Fault {
        symptom: Symptom::Exposure,
        detail,
        job: Box::new(job),
    })
}

fn exposure_job(pricing: &Pricing, paths: u64) -> JobFiles {
    let method = pricing.with_method("paths", json!(paths)).method;
    let mut job = pricing.model.job(&pricing.case, &method);
    job.job["exposure"] = json!({ "hazard": 0.02, "every": STEP });
    job
}

fn only_set(job: &JobFiles) -> Result<NettingSetReport, Fault> {
    let report = job.run(|job| lmm_pricer::exposure(job, Default::default(), |_| Continue(())));
    Ok(report
        .map_err(|failure| Fault::failed(failure, job))?
        .netting_sets
        .remove(0))
}

/// The first date on which the expected exposure is not the value of the later flows, in words.
fn first_difference(
    pricing: &Pricing,
    set: &NettingSetReport,
    prices: &[TradeReport],
) -> Option<String> {
    let notional = prices[0].notional.abs();
    let has_rule = !prices[0].exercises.is_empty();
    let allowance = notional * if has_rule { RULE_ALLOWANCE } else { ALLOWANCE };
    // A price lists an option's exercise as one flow, where exposure goes on into the swap that it delivers.
    let is_option = matches!(pricing.case.trade.kind, Kind::Swaption | Kind::Bermudan);
    let first_flow = prices[0].cash_flows.first().map_or(0.0, |flow| flow.time);
    let first_exercise = prices[0]
        .exercises
        .first()
        .map_or(first_flow, |exercise| exercise.time);
    let last_compared = if is_option {
        first_exercise.min(first_flow)
    } else {
        f64::INFINITY
    };

    for (point, &time) in set
        .times
        .iter()
        .enumerate()
        .filter(|&(_, &time)| time == 0.0 || time < last_compared)
    {
        let later_flows = |price: &TradeReport| {
            let earlier = price
                .cash_flows
                .iter()
                .filter(|flow| flow.time <= time && !is_option);
            price.price - earlier.map(|flow| flow.value).sum::<f64>()
        };
        let values: Vec<f64> = prices.iter().map(later_flows).collect();
        let expected = lmm_pricer::mc::Estimate::from_replicates(&values).unwrap();
        let found = set.values.ee[point];
        let std_error = expected.std_error().hypot(set.std_error.ee[point]);
        if (found - expected.mean()).abs() > allowance + STANDARD_ERRORS * std_error {
            let [found, expected, std_error] =
                [found, expected.mean(), std_error].map(|amount| 1e4 * amount / notional);
            return Some(format!(
                "EE at {time:.3} years is {found:.2}bp, and the later flows are worth {expected:.2} ± {std_error:.2}bp"
            ));
        }
    }
    None
}
