//! No key is ignored.
//!
//! On every type of trade, each documented key must change the result, or be refused with an error
//! that names it, or get a warning that names it.
//!
//! A key that only moves the simulation's steps also changes the result, by noise. So this check
//! can miss a key that is half ignored, which the check without volatility is there to find.

mod bases;
mod exceptions;
mod manual;
mod probes;

pub use bases::{Base, Payoff, Setting};
pub use manual::documented_keys;

use lmm_pricer::Report;
use serde_json::{Value, json};

use super::{Fault, Symptom};
use crate::generated::{Failure, JobFiles};
use probes::{Probe, probes};

/// Results on a notional of one that differ by less than this differ only by rounding.
const ROUNDING: f64 = 1e-12;

/// The documented keys that have no test value, and the tested keys that are not documented.
pub fn keys_out_of_step() -> Vec<String> {
    let documented = documented_keys();
    let tested: Vec<String> = probes(Base::all()[0])
        .iter()
        .map(|probe| probe.key.to_owned())
        .collect();
    let mut out_of_step = Vec::new();
    for key in documented.iter().chain(&tested) {
        if !documented.contains(key) || !tested.contains(key) {
            out_of_step.push(key.clone());
        }
    }
    out_of_step
}

/// Checks every key on the base trade that `seed` selects. Consecutive seeds go through them all.
pub fn check(seed: u64) -> Vec<Fault> {
    let bases = Base::all();
    check_base(bases[(seed % bases.len() as u64) as usize])
}

/// Checks every key on one base trade.
pub fn check_base(base: Base) -> Vec<Fault> {
    let mut plain_trades = Vec::new();
    for trade in base.trades() {
        let job = base.job(&trade);
        match job.price() {
            Ok(report) => plain_trades.push(Priced { trade, report }),
            Err(failure) => return vec![Fault::failed(failure, &job)],
        }
    }

    let mut faults = Vec::new();
    for probe in probes(base) {
        if exceptions::reason(base, &probe).is_some() {
            continue;
        }
        // Even a key that means nothing without another must not pass in silence.
        if let Err(fault) = check_probe(base, &probe, &plain_trades) {
            faults.push(fault);
        }
        if let Some(companions) = &probe.companions {
            let trades = with_companions(base, companions);
            if let Err(fault) = check_probe(base, &probe, &trades) {
                faults.push(fault);
            }
        }
    }
    faults
}

/// A trade before a key is added, and its result.
struct Priced {
    trade: Value,
    report: Report,
}

/// The base's trades with more keys. Those that cannot have these keys are left out.
fn with_companions(base: Base, companions: &Value) -> Vec<Priced> {
    let mut trades = Vec::new();
    for mut trade in base.trades() {
        merge(&mut trade, companions);
        if let Ok(report) = base.job(&trade).price() {
            trades.push(Priced { trade, report });
        }
    }
    trades
}

/// Passes if the probe's value is noticed on one of the trades.
fn check_probe(base: Base, probe: &Probe, trades: &[Priced]) -> Result<(), Fault> {
    let key = probe.key;
    let must_be_refused = exceptions::must_be_refused(base, key);
    let mut first_ignored: Option<JobFiles> = None;
    for before in trades {
        let mut trade = before.trade.clone();
        merge(&mut trade, &nested(key, &probe.value));
        let job = base.job(&trade);
        match job.price() {
            Ok(after) if !must_be_refused && is_noticed(key, &before.report, &after) => {
                return Ok(());
            }
            Ok(_) => first_ignored = first_ignored.or(Some(job)),
            Err(Failure::Refused(message)) if names(&message, key) => return Ok(()),
            Err(failure) => {
                let mut fault = Fault::failed(failure, &job);
                fault.detail = format!("{base}: `{key}` is not named: {}", fault.detail);
                return Err(fault);
            }
        }
    }
    let Some(job) = first_ignored else {
        return Ok(());
    };
    let complaint = if must_be_refused {
        "should be refused"
    } else {
        "is ignored"
    };
    let detail = format!("{base}: `{key}` {complaint}");
    Err(Fault {
        symptom: Symptom::IgnoredKey,
        detail,
        job: Box::new(job),
    })
}

fn is_noticed(key: &str, before: &Report, after: &Report) -> bool {
    for warning in &after.warnings {
        if names(warning, key) && !before.warnings.contains(warning) {
            return true;
        }
    }
    let old_numbers = numbers(before);
    let new_numbers = numbers(after);
    old_numbers.len() != new_numbers.len()
        || old_numbers
            .iter()
            .zip(&new_numbers)
            .any(|(old, new)| (old - new).abs() > ROUNDING)
}

/// What was computed. The notional and the strike are left out, since they only echo the job.
fn numbers(report: &Report) -> Vec<f64> {
    let trade = &report.trades[0];
    let mut numbers = vec![trade.price];
    numbers.extend(trade.accrued);
    numbers.extend(trade.solved.as_ref().map(|solved| solved.value));
    for flow in &trade.cash_flows {
        numbers.extend([flow.time, flow.value]);
    }
    numbers
}

/// Whether `message` names the key, or a table that holds it, as a key and not as a mere word.
fn names(message: &str, key: &str) -> bool {
    for part in key.split('.') {
        let forms = [
            format!("`{part}`"),
            format!("`{part} "),
            format!(" {part}:"),
            format!(".{part}`"),
            format!(".{part}:"),
        ];
        if forms.iter().any(|form| message.contains(form)) {
            return true;
        }
    }
    false
}

/// The table that has `value` under a key such as `coupon.range.low`.
fn nested(key: &str, value: &Value) -> Value {
    let mut table = value.clone();
    for part in key.rsplit('.') {
        table = json!({ part: table });
    }
    table
}

/// Adds `changes` to a table, and to the tables inside it.
fn merge(table: &mut Value, changes: &Value) {
    match changes.as_object() {
        Some(keys) if table.is_object() => {
            for (key, value) in keys {
                merge(&mut table[key], value);
            }
        }
        _ => *table = changes.clone(),
    }
}
