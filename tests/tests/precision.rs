//! Single precision against double precision, on the same points.
#![cfg(test)]

use lmm_pricer::{Job, Report, price};

const LOGNORMAL: &str = "volatility = { kind = 'flat', sigma = 0.25 }, shift = 0.01";
const VARIANCE: &str = "variance = { kappa = 0.4, eta = 1.3 }";

fn job(dynamics: &str, method: &str) -> Result<Job, String> {
    let text = format!(
        "market = {{ date = 2026-06-15, convention = 'euribor-6m', curve = {{ time = [1, 12], zero = [0.025, 0.04] }} }}
        model = {{ factors = 3, correlation = {{ kind = 'exponential', beta = 0.1 }}, {dynamics} }}
        method = {{ engine = 'mc', {method} }}
        trade = [
            {{ id = 'cap', kind = 'cap', start = '7W', tenor = '6Y', strike = 0.035 }},
            {{ id = 'cms', kind = 'exotic-swap', tenor = '4Y', coupon = {{ gearing = 1, index = {{ cms = '5Y' }}, floor = 0.02 }} }},
        ]"
    );
    Job::from_text(&text, "").map_err(|error| error.to_string())
}

fn priced(dynamics: &str, method: &str) -> Report {
    price(&job(dynamics, method).unwrap()).unwrap()
}

fn precision(report: &Report) -> &str {
    &report.simulation.as_ref().unwrap().precision
}

#[test]
fn both_precisions_give_one_price_in_every_dynamics() {
    let cev = "dynamics = { cev = 0.6 }, volatility = { kind = 'flat', sigma = 0.06 }";
    let models = [
        LOGNORMAL.to_owned(),
        format!("{LOGNORMAL}, {VARIANCE}"),
        format!("{LOGNORMAL}, {VARIANCE}, ceiling = 0.08"),
        format!("dynamics = 'normal', volatility = {{ kind = 'flat', sigma = 0.009 }}, {VARIANCE}"),
        cev.to_owned(),
        format!("{cev}, ceiling = 0.08"),
    ];
    for model in &models {
        for steps in ["controls = false", "controls = false, measure = 'terminal'"] {
            let single = priced(
                model,
                &format!("paths = 2048, {steps}, precision = 'single'"),
            );
            let double = priced(
                model,
                &format!("paths = 2048, {steps}, precision = 'double'"),
            );
            assert_eq!(
                [precision(&single), precision(&double)],
                ["single", "double"]
            );
            for (single, double) in single.trades.iter().zip(&double.trades) {
                let rounding = (single.price - double.price).abs();
                assert!(
                    rounding > 0.0 && rounding < 0.01 * double.std_error.unwrap(),
                    "{model}, {steps}: {rounding}"
                );
            }
        }
    }
}

#[test]
fn by_default_single_precision_serves_only_a_long_run_that_its_rounding_does_not_show_in() {
    assert_eq!(precision(&priced(LOGNORMAL, "paths = 16384")), "single");
    assert_eq!(precision(&priced(LOGNORMAL, "paths = 1024")), "double");
    let still = "volatility = { kind = 'flat', sigma = 1e-7 }";
    let by_default = priced(still, "paths = 16384");
    assert_eq!(precision(&by_default), "double");
    assert_eq!(
        by_default.trades,
        priced(still, "paths = 16384, precision = 'double'").trades
    );
}

#[test]
fn a_scheme_without_single_precision_refuses_it() {
    let method = "scheme = 'log-euler', precision = 'single'";
    let refusal = job(LOGNORMAL, method)
        .and_then(|job| price(&job).map_err(|error| error.to_string()))
        .unwrap_err();
    assert!(refusal.contains("precision"), "{refusal}");
}
