//! A run in parts.
#![cfg(test)]

use std::ops::ControlFlow::{Break, Continue};

use lmm_pricer::{Job, Part, RiskOptions, Split, price, price_with_progress, risk};
use lmm_tests::job;

fn book(method: &str) -> Job {
    let model = "period = 1, horizon = 6, volatility = { kind = 'flat', sigma = 0.2 }, correlation = { kind = 'exponential', beta = 0.1 }";
    let trades = [
        "kind = 'bermudan', start = 1, end = 6, strike = 0.04",
        "kind = 'bond', end = 3",
        "kind = 'trigger-swap', start = 1, end = 6, strike = 0.04, trigger = 0.05",
    ];
    job(
        "curve.zero = 0.04",
        model,
        &format!("training_paths = 2048, {method}"),
        &trades,
    )
}

/// Each part goes through JSON both ways, as it would between machines.
fn parts(job: &Job, split: &Split, cuts: &[u64]) -> Vec<Part> {
    let split: Split = serde_json::from_str(&serde_json::to_string(split).unwrap()).unwrap();
    let part = |ends: &[u64]| {
        let part = split.run(job, ends[0]..ends[1], |_| Continue(())).unwrap();
        serde_json::from_str(&serde_json::to_string(&part).unwrap()).unwrap()
    };
    cuts.windows(2).rev().map(part).collect()
}

#[test]
fn any_cuts_give_the_bits_of_one_run() {
    for method in [
        "paths = 600000",
        "paths = 3000, upper_bound = true, outer_paths = 64, inner_paths = 32",
        "paths = 2048, scheme = 'cani'",
    ] {
        let job = book(method);
        let options = RiskOptions::default().with_gamma();
        let [prices, greeks] = [
            Split::for_price(&job, |_| Continue(())),
            Split::for_risk(&job, options, |_| Continue(())),
        ]
        .map(Result::unwrap);
        let cuts = [0, 1, 7, prices.blocks() / 2 + 3, prices.blocks()];
        assert_eq!(
            prices.merge(&job, parts(&job, &prices, &cuts)),
            price(&job),
            "{method}"
        );
        assert_eq!(
            greeks.merge(&job, parts(&job, &greeks, &cuts)),
            risk(&job, options),
            "{method}"
        );
    }
}

#[test]
fn a_missing_repeated_or_foreign_part_is_an_error() {
    let job = book("paths = 1024");
    let split = Split::for_price(&book("paths = 1024"), |_| Continue(())).unwrap();
    let other_job = book("paths = 1024, seed = 1");
    let other = Split::for_price(&other_job, |_| Continue(())).unwrap();
    let refusal = |parts: &[Vec<Part>]| split.merge(&job, parts.concat()).unwrap_err().to_string();
    let parts_at = |cuts: &[u64]| parts(&job, &split, cuts);
    assert_eq!(
        refusal(&[parts_at(&[0, 5]), parts_at(&[9, 32])]),
        "blocks 5..9 are missing"
    );
    assert_eq!(refusal(&[parts_at(&[0, 31])]), "blocks 31..32 are missing");
    assert_eq!(
        refusal(&[parts_at(&[0, 5, 32]), parts_at(&[5, 32])]),
        "block 5 is in two parts"
    );
    assert!(
        refusal(&[parts_at(&[0, 5]), parts(&other_job, &other, &[5, 32])]).contains("another run")
    );
    assert!(
        split
            .run(&other_job, 0..1, |_| Continue(()))
            .unwrap_err()
            .to_string()
            .contains("another job")
    );
    assert!(split.run(&job, 30..33, |_| Continue(())).is_err());
}

#[test]
fn a_run_to_a_tolerance_has_the_same_bits_in_parts() {
    let model = "period = 0.5, horizon = 8, volatility = { kind = 'flat', sigma = 0.3 }";
    let trigger = "kind = 'trigger-swap', start = 1, end = 8, strike = 0.04, trigger = 0.06";
    for (trade, tolerance) in [
        (trigger, "0.3bp"),
        (
            "kind = 'bermudan', start = 1, end = 8, strike = 0.04",
            "1bp",
        ),
    ] {
        let job = lmm_tests::job(
            "curve.zero = 0.04",
            model,
            &format!("engine = 'mc', tolerance = '{tolerance}'"),
            &[trade],
        );
        let merged = |split: Split| {
            split
                .merge(&job, parts(&job, &split, &[0, 7, split.blocks()]))
                .unwrap()
        };
        let whole = lmm_pricer::price(&job).unwrap();
        assert_eq!(
            whole
                .simulation
                .as_ref()
                .unwrap()
                .correction_paths
                .is_some(),
            trade == trigger
        );
        assert_eq!(
            merged(Split::for_price(&job, |_| Continue(())).unwrap()),
            whole
        );
        let for_risk = Split::for_risk(&job, Default::default(), |_| Continue(())).unwrap();
        assert_eq!(
            merged(for_risk),
            lmm_pricer::risk(&job, Default::default()).unwrap()
        );
    }
}

#[test]
fn a_caller_can_follow_a_run_and_cancel_it() {
    let job = book("paths = 1e9");
    let outcome = price_with_progress(&job, |progress| {
        if progress.total > 1000 && progress.done > 10_000 {
            Break(())
        } else {
            Continue(())
        }
    });
    assert_eq!(
        outcome.unwrap_err().to_string(),
        "the simulation was cancelled"
    );
}
