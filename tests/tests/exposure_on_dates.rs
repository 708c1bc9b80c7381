//! The exposure of trades whose dates lie between the model's, against prices on their own dates.
#![cfg(test)]

use std::ops::ControlFlow::Continue;

use lmm_pricer::{ExposureReport, Job, exposure, price};

const CONVENTIONS: [&str; 2] = ["euribor-6m", "sofr"];
const LOGNORMAL: &str = "volatility = { kind = 'flat', sigma = 0.25 }";
const NORMAL: &str = "dynamics = 'normal', volatility = { kind = 'flat', sigma = 0.008 }";

/// The profiles' dates are resets of the trades, and a day two months after one.
fn job(convention: &str, dynamics: &str, trades: &[&str]) -> Job {
    let trades = trades.iter().enumerate().map(|(id, keys)| {
        let position = if keys.contains("netting_set") {
            String::new()
        } else {
            format!("netting_set = '{id}', notional = 1e4,")
        };
        format!("{{ id = '{id}', {position} end = 2032-01-15, strike = 0.035, {keys} }},")
    });
    let text = format!(
        "market = {{ date = 2026-10-20, convention = '{convention}', curve = {{ time = [1, 6], zero = [0.03, 0.04] }} }}
        model = {{ factors = 2, correlation = {{ kind = 'exponential', beta = 0.1 }}, {dynamics} }}
        method.paths = 32768
        exposure = {{ hazard = 0.02, dates = [2026-10-20, 2030-01-22, 2031-09-15, 2032-01-05] }}
        trade = [{}]",
        trades.collect::<String>()
    );
    Job::from_text(&text, "").unwrap()
}

fn run(job: &Job) -> ExposureReport {
    exposure(job, Default::default(), |_| Continue(())).unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, error: f64, allowance: f64) {
    assert!(
        (found - expected).abs() <= 4.0 * error + allowance && error < 0.5,
        "{found} is not {expected} ± {error}"
    );
}

#[test]
fn swaps_and_caps_go_by_formula_and_keep_the_value_of_what_is_left() {
    for (convention, dynamics) in CONVENTIONS
        .into_iter()
        .flat_map(|convention| [(convention, LOGNORMAL), (convention, NORMAL)])
    {
        let trades = [
            "kind = 'swap', start = 2027-01-15",
            "kind = 'cap', start = 2027-01-15",
        ];
        let report = run(&job(convention, dynamics, &trades));
        assert!(
            report.training_paths == 0 && report.warnings.is_empty(),
            "{report:?}"
        );
        let rest = [
            "kind = 'swap', start = 2030-01-15",
            "kind = 'cap', start = 2030-01-15",
        ];
        let [whole, rest] =
            [trades, rest].map(|book| price(&job(convention, dynamics, &book)).unwrap().trades);
        for ((set, whole), rest) in report.netting_sets.iter().zip(whole).zip(rest) {
            // Interpolation between the model's dates costs a cap up to half a basis point.
            assert_near(set.values.ee[0], whole.price, 0.0, 0.6);
            assert_near(set.values.ee[1], rest.price, set.std_error.ee[1], 0.6);
            assert!((set.values.cva_shares[0] - set.values.cva).abs() < 1e-9);
        }
    }
}

/// Once its last rate has fixed, a swap's exposure is that of the caplet, and stays still.
#[test]
fn a_rate_that_is_read_between_the_fixings_stops_moving_there() {
    let terms = "start = 2031-07-15, fixed_frequency = '6M', fixed_day_count = 'ACT/360'";
    let found = run(&job(
        "euribor-6m",
        LOGNORMAL,
        &[&format!("kind = 'swap', {terms}")],
    ))
    .netting_sets
    .remove(0);
    let caplet = price(&job(
        "euribor-6m",
        LOGNORMAL,
        &["kind = 'cap', start = 2031-07-15"],
    ))
    .unwrap()
    .total
    .price;
    for point in [2, 3] {
        assert_near(
            found.values.epe[point],
            caplet,
            found.std_error.epe[point],
            0.1,
        );
    }
}

/// One of a payer and a receiver is always exercised.
#[test]
fn a_physical_option_becomes_its_swap() {
    for convention in CONVENTIONS {
        let trades = [
            "kind = 'swaption', netting_set = 'parity', notional = 1e4",
            "kind = 'swaption', side = 'receiver', netting_set = 'parity', notional = -1e4",
            "kind = 'swap', netting_set = 'parity', notional = -1e4",
            "kind = 'swap'",
            "kind = 'bermudan'",
        ]
        .map(|kind| format!("{kind}, start = 2028-01-15"));
        let report = run(&job(
            convention,
            LOGNORMAL,
            &trades.each_ref().map(String::as_str),
        ));
        assert!(!report.warnings.concat().contains("stops at exercise"));
        let [parity, swap, bermudan] = &report.netting_sets[..] else {
            unreachable!()
        };
        for point in [1, 2] {
            assert_near(
                parity.values.epe[point] + parity.values.ene[point],
                0.0,
                0.0,
                1e-6,
            );
            assert!(
                bermudan.values.ene[point] > 0.5
                    && bermudan.values.epe[point] > 0.7 * swap.values.epe[point]
            );
        }
    }
}
