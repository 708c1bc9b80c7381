//! Prices to a tolerance. `cargo xtask tolerance` measures how often it is met.
#![cfg(test)]

mod common;

use common::*;
use lmm_mc::{Scheme, Settings, Steps, Warning};
use lmm_products::{Cap, Trade};

fn cap() -> [Trade; 1] {
    [Trade::new("cap", Cap::from(payer(1..16))).with_notional(1e4)]
}

#[test]
fn a_tighter_tolerance_takes_more_work_and_is_met() {
    let model = model();
    let trades = cap();
    let work = [2.0, 0.1].map(|tolerance| {
        let valuation = run(
            &model,
            &trades,
            Settings::default().with_tolerance(tolerance / 1e4),
        );
        let price = valuation.prices[0];
        let bias = valuation.details[0].drift_bias.unwrap();
        assert!(
            bias + 2.0 * price.std_error() <= tolerance && valuation.warnings.is_empty(),
            "{valuation:?}"
        );
        assert!(
            (price.mean() - trades[0].closed_form(&model).unwrap()).abs()
                <= bias + 4.0 * price.std_error()
        );
        valuation.method.paths
    });
    assert!(work[1] >= 8 * work[0], "{work:?}");
}

#[test]
fn the_choice_does_not_depend_on_the_threads() {
    let [one_thread, three_threads] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| run(&model(), &cap(), Settings::default().with_tolerance(2e-5)))
    });
    assert_eq!(one_thread, three_threads);
}

#[test]
fn a_small_budget_gives_its_best_price_and_a_warning() {
    let model = model();
    let trades = cap();
    let valuation = run(
        &model,
        &trades,
        Settings::default().with_tolerance(1e-8).with_paths(8192),
    );
    assert!(
        matches!(
            valuation.warnings[..],
            [Warning::ToleranceMissed { paths: 8192, .. }]
        ),
        "{valuation:?}"
    );
    let price = valuation.prices[0];
    let bias = valuation.details[0].drift_bias.unwrap();
    assert!(
        (price.mean() - trades[0].closed_form(&model).unwrap()).abs()
            <= bias + 4.0 * price.std_error()
    );
}

#[test]
fn the_bias_of_a_named_method_is_found_and_reported() {
    let model = model();
    let trades = cap();
    let crude = Settings::default()
        .with_scheme(Scheme::LogEuler)
        .with_steps(Steps::Equal(1));
    let valuation = run(
        &model,
        &trades,
        crude.with_tolerance(5e-5).with_paths(1 << 16),
    );
    let missed = (valuation.prices[0].mean() - trades[0].closed_form(&model).unwrap()).abs();
    assert!(
        missed > 2.0 && (0.8..1.5).contains(&(valuation.details[0].drift_bias.unwrap() / missed)),
        "{missed}: {valuation:?}"
    );
    assert!(matches!(
        valuation.warnings[..],
        [Warning::ToleranceMissed { .. }]
    ));
}
