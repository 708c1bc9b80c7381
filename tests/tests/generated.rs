//! A seeded sample of the generated checks.
//!
//! `LMM_SEEDS=1000..5000` runs other seeds, and `LMM_SHRINK=1` shrinks every fault and shows it.
#![cfg(test)]

use std::env;
use std::ops::Range;

use lmm_tests::checks::keys::{self, Base};
use lmm_tests::checks::two_routes::{self, Route};
use lmm_tests::checks::zero_volatility::{self, Compared};
use rayon::prelude::*;

/// As many seeds as take about ten seconds on two cores.
const SAMPLE: Range<u64> = 0..1000;

/// Shrinking a fault takes about a hundred prices, so by default only the first few are shrunk.
const FAULTS_SHOWN: usize = 5;

/// If more cases than this share lie on a knife edge, the generator tests too little.
const MOST_SKIPPED: f64 = 0.05;

fn seeds() -> Range<u64> {
    let Ok(text) = env::var("LMM_SEEDS") else {
        return SAMPLE;
    };
    let (first, end) = text
        .split_once("..")
        .expect("LMM_SEEDS should be like 0..1000");
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn without_volatility_every_trade_has_the_reference_price() {
    let results: Vec<Option<Compared>> = seeds()
        .into_par_iter()
        .map(|seed| zero_volatility::check(seed).ok())
        .collect();
    let count = |wanted| results.iter().filter(|&&result| result == wanted).count();
    let on_a_barrier = count(Some(Compared::Nothing));
    let tied = count(Some(Compared::AllButFlows));

    let mut failing_seeds = Vec::new();
    for (seed, result) in seeds().zip(&results) {
        if result.is_none() {
            failing_seeds.push(seed);
        }
    }
    let shown = if env::var("LMM_SHRINK").is_ok() {
        failing_seeds.len()
    } else {
        FAULTS_SHOWN
    };
    failing_seeds.par_iter().take(shown).for_each(|&seed| {
        println!(
            "seed {seed}: {}",
            zero_volatility::check_and_shrink(seed).unwrap_err()
        );
    });

    println!(
        "of {} cases, {on_a_barrier} lie on a barrier and {tied} are tied",
        results.len()
    );
    assert!(
        failing_seeds.is_empty(),
        "{} seeds fail: {failing_seeds:?}",
        failing_seeds.len()
    );
    assert!((on_a_barrier + tied) as f64 <= (MOST_SKIPPED * results.len() as f64).max(5.0));
}

#[test]
fn with_volatility_two_routes_give_one_price() {
    /// Longer trades are left to `cargo xtask soak`.
    const MOST_YEARS: f64 = 8.0;
    let results: Vec<_> = (0..120u64)
        .into_par_iter()
        .map(|seed| two_routes::check(seed, MOST_YEARS))
        .collect();
    let mut compared = Vec::new();
    let mut faults = Vec::new();
    for (seed, result) in results.into_iter().enumerate() {
        match result {
            Ok(routes) => compared.extend(routes),
            Err(fault) => faults.push(format!("seed {seed}: {fault}")),
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    for route in [
        Route::FormulaAndSimulation,
        Route::ToleranceAndFixedPaths,
        Route::TermAndOvernight,
        Route::TinyChange,
        Route::PriceAndDualBound,
        Route::ExposureAndLaterFlows,
    ] {
        assert!(
            compared.contains(&route),
            "the sample never compares {route:?}"
        );
    }
}

#[test]
fn every_documented_key_has_a_test_value() {
    assert_eq!(keys::keys_out_of_step(), Vec::<String>::new());
}

#[test]
fn no_key_is_ignored() {
    let faults: Vec<_> = Base::all()
        .into_par_iter()
        .flat_map(keys::check_base)
        .collect();
    for fault in &faults {
        println!("{fault}");
    }
    assert!(
        faults.is_empty(),
        "{} keys are ignored, or refused without being named",
        faults.len()
    );
}
