//! Every way of drawing paths gives the right price, with an honest error.
#![cfg(test)]

mod common;

use common::*;
use lmm_core::{Correlation, Curve, Model, Tenor, Volatility};
use lmm_mc::{Construction, Factorisation, Generator, InverseNormal, Settings, Steps, Warning};
use lmm_products::{Cap, Trade};

fn cap() -> [Trade; 1] {
    [Trade::new("cap", Cap::new(1..16, 0.05).unwrap())]
}

fn on_xoshiro() -> Settings {
    settings().with_generator(Generator::Xoshiro)
}

#[test]
fn intervals_cover_the_known_price_95_times_in_100() {
    let model = model();
    let cap = cap();
    let known = cap[0].closed_form(&model).unwrap();
    for settings in [
        settings(),
        settings().with_construction(Construction::Bridge),
        on_xoshiro().with_antithetics(),
    ] {
        let covers = |&seed: &u64| {
            let seeded = settings.clone().with_paths(8192).with_seed(seed);
            let price = run(&model, &cap, seeded).prices[0];
            price.interval_95().contains(&known)
        };
        let covered = (0..200).filter(covers).count();
        println!("{covered} of 200");
        assert!(
            (178..=198).contains(&covered),
            "{covered} of 200 for {settings:?}"
        );
    }
}

#[test]
fn every_choice_prices_a_cap() {
    let choices = [
        settings().with_generator(Generator::ShiftedSobol),
        settings().with_generator(Generator::MersenneTwister),
        settings().with_inverse_normal(InverseNormal::BeasleySpringerMoro),
        settings().with_factorisation(Factorisation::Cholesky),
        settings().with_construction(Construction::RandomWalk),
        settings().with_construction(Construction::Bridge),
    ];
    for settings in choices {
        assert_closed_forms(&model(), &cap(), settings, 5e-4);
    }
}

#[test]
fn antithetics_then_sobol_points_then_the_default_construction_each_lower_the_error() {
    let choices = [
        on_xoshiro(),
        on_xoshiro().with_antithetics(),
        settings().with_construction(Construction::RandomWalk),
        settings(),
    ];
    let errors = choices.map(|settings| {
        (0..4)
            .map(|seed| {
                run(&model(), &cap(), settings.clone().with_seed(seed))
                    .total
                    .std_error()
            })
            .sum::<f64>()
    });
    assert!(errors.is_sorted_by(|a, b| a > b), "{errors:?}");
}

#[test]
fn truncation_loses_option_value_and_says_so() {
    let valuation = run(
        &model(),
        &cap(),
        settings().with_construction(Construction::TruncatedSpectral { terms: 2 }),
    );
    assert!(matches!(
        valuation.warnings[..],
        [Warning::Truncated {
            variance_kept: 0.85..0.95,
            ..
        }]
    ));
    assert!(
        valuation.total.mean() + 4.0 * valuation.total.std_error()
            < cap()[0].closed_form(&model()).unwrap()
    );
}

/// 40 factors over 1,200 steps take about 24,600 dimensions.
#[test]
fn past_the_last_sobol_dimension_the_engine_pads() {
    let model = Model::builder(
        Tenor::regular(0.25, 10.25).unwrap(),
        Curve::flat_zero(0.05).unwrap(),
        Volatility::flat(0.2),
    );
    let model = model
        .correlation(Correlation::exponential(0.3))
        .build()
        .unwrap();
    let settings = settings().with_paths(2048).with_steps(Steps::Equal(1200));
    assert_closed_forms(
        &model,
        &[Trade::new("cap", Cap::new(1..41, 0.05).unwrap())],
        settings,
        5e-4,
    );
}
