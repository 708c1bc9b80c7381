//! Dynamics, importance sampling, and the two ways of measuring a scheme's bias.
#![cfg(test)]

mod common;

use std::ops::ControlFlow;

use common::*;
use lmm_core::{Correlation, Curve, Dynamics, Model, Tenor, Volatility};
use lmm_mc::{Error, Generator, Measure, Scheme, Simulation, Steps, compare};
use lmm_products::{AutoCap, Bermudan, Cap, InArrears, Trade, TriggerSwap};

fn annual(volatility: f64, dynamics: Dynamics) -> Model {
    let tenor = Tenor::regular(1.0, 21.0).unwrap();
    let volatility = Volatility::flat(volatility * 0.05f64.powf(1.0 - dynamics.power()));
    let builder = Model::builder(
        tenor.clone(),
        Curve::flat_forward(0.05, &tenor).unwrap(),
        volatility,
    );
    builder
        .correlation(Correlation::exponential(0.1))
        .dynamics(dynamics)
        .build()
        .unwrap()
}

fn cap(periods: std::ops::Range<usize>, strike: f64) -> Trade {
    Trade::new(
        format!("cap {periods:?} at {strike}"),
        Cap::new(periods, strike).unwrap(),
    )
}

/// By the twentieth year, from 8% to 26% of the CEV forwards have been absorbed at zero.
#[test]
fn normal_and_cev_caplets_match_their_closed_forms() {
    let caplets = [1, 5, 20]
        .into_iter()
        .flat_map(|period| [0.02, 0.05, 0.08].map(|strike| cap(period..period + 1, strike)));
    let trades: Vec<Trade> = caplets.chain([Trade::new("swap", payer(1..21))]).collect();
    for dynamics in [
        Dynamics::Normal,
        Dynamics::Cev(0.2),
        Dynamics::Cev(0.5),
        Dynamics::Cev(0.8),
    ] {
        for measure in [Measure::Spot, Measure::Terminal] {
            assert_closed_forms(
                &annual(0.2, dynamics),
                &trades,
                settings().with_paths(1 << 16).with_measure(measure),
                2e-4,
            );
        }
    }
}

#[test]
fn in_arrears_and_piecewise_correlation_keep_their_closed_forms() {
    let pieces = Correlation::piecewise(
        vec![1.3, 4.0],
        [0.0, 0.5, 0.05].map(Correlation::exponential).to_vec(),
    );
    for (dynamics, volatility) in [(Dynamics::Lognormal, 0.2), (Dynamics::Normal, 0.015)] {
        let model = builder(Volatility::flat(volatility))
            .correlation(pieces.clone())
            .dynamics(dynamics)
            .shift(0.01)
            .build()
            .unwrap();
        assert_closed_forms(
            &model,
            &[
                Trade::new("in arrears", InArrears::new(payer(0..16))),
                cap(1..16, 0.05),
            ],
            settings(),
            2e-5,
        );
    }
}

#[test]
fn an_auto_cap_with_every_caplet_is_the_cap() {
    let auto = |count| {
        Trade::new(
            "auto",
            AutoCap::new(Cap::new(1..16, 0.05).unwrap(), 0.05, count).unwrap(),
        )
    };
    let prices = run(
        &model(),
        &[auto(1), auto(5), auto(15), cap(1..16, 0.05)],
        settings().with_paths(1024).without_controls(),
    )
    .prices;
    assert!(
        prices[0].mean() < prices[1].mean()
            && prices[1].mean() < prices[2].mean()
            && prices[2] == prices[3]
    );
}

/// The reference is an independent simulation of this scheme, good to 0.2bp.
#[test]
fn importance_sampling_rescues_a_long_step_in_the_terminal_measure() {
    let trades = [Trade::new(
        "auto",
        AutoCap::new(Cap::new(1..21, 0.05).unwrap(), 0.07, 7).unwrap(),
    )];
    let model = annual(0.3, Dynamics::Lognormal);
    let settings = settings()
        .with_paths(1 << 17)
        .with_scheme(Scheme::CANI)
        .with_steps(Steps::Equal(1));
    let tilted = run(&model, &trades, settings.clone());
    let plain = run(&model, &trades, settings.without_importance_sampling());
    assert!(tilted.method.importance_sampling && !plain.method.importance_sampling);
    assert_agrees(tilted.total, 0.13884, 2e-4, "auto-cap");
    assert!(plain.total.std_error() > 5.0 * tilted.total.std_error());
}

/// The 2005 paper's cap. An independent run found a bias of 1.02bp, and 322 times less variance.
#[test]
fn the_bias_against_each_payments_own_measure_has_little_noise() {
    let tenor = Tenor::regular(1.0, 6.0).unwrap();
    let model = Model::builder(
        tenor.clone(),
        Curve::flat_forward(0.03, &tenor).unwrap(),
        Volatility::flat(0.3),
    )
    .build()
    .unwrap();
    let settings = settings()
        .with_paths(1 << 18)
        .with_scheme(Scheme::LogEuler)
        .with_measure(Measure::Terminal)
        .with_generator(Generator::Xoshiro);
    let trades = [
        cap(1..6, 0.025),
        Trade::new("trigger", TriggerSwap::new(payer(1..6), 0.05).unwrap()),
    ];
    let simulation = Simulation::new(&model, &trades[..1], settings.clone()).unwrap();
    let bias = simulation.bias().unwrap()[0];
    assert_agrees(bias, 1.02e-4, 2e-5, "bias");
    assert!(simulation.run().unwrap().total.std_error() > 8.0 * bias.std_error());
    assert!(matches!(
        Simulation::new(&model, &trades, settings).unwrap().bias(),
        Err(Error::NoOwnMeasure { .. })
    ));
}

#[test]
fn a_comparison_finds_the_bias_that_the_closed_form_shows() {
    let model = annual(0.2, Dynamics::Lognormal);
    let trades = [cap(1..21, 0.05)];
    let comparison = compare(
        &model,
        &trades,
        &[Scheme::Tpc, Scheme::Pc],
        &settings().with_paths(8192),
        |_| ControlFlow::Continue(()),
    )
    .unwrap();
    let steps: Vec<_> = comparison
        .trials
        .iter()
        .map(|trial| (trial.scheme.as_str(), trial.measure, trial.steps))
        .collect();
    assert_eq!(
        [steps[0], steps[5], steps[7]],
        [
            ("tpc", Measure::Terminal, 1),
            ("tpc", Measure::Terminal, 20),
            ("pc", Measure::Spot, 2)
        ]
    );
    for trial in comparison.trials.iter().filter(|trial| trial.steps <= 4) {
        let settings = settings()
            .with_paths(1 << 19)
            .with_scheme(trial.scheme.parse().unwrap())
            .with_steps(Steps::Equal(trial.steps));
        let price = run(&model, &trades, settings).total;
        let bias = trial.biases.as_ref().unwrap()[0];
        let gap = price.mean() - trades[0].closed_form(&model).unwrap() - bias.mean();
        assert!(
            gap.abs() < 4.0 * price.std_error().hypot(bias.std_error()) && bias.std_error() < 5e-5,
            "{trial:?}: {gap}"
        );
    }
}

#[test]
fn a_comparison_keeps_exercise_dates_and_leaves_out_what_does_not_suit() {
    let trades = [Trade::new(
        "bermudan",
        Bermudan::new(payer(2..16)).with_exercises([3, 9]).unwrap(),
    )];
    let settings = settings().with_paths(1024).with_measure(Measure::Spot);
    let comparison = compare(
        &model(),
        &trades,
        &[Scheme::Pc, Scheme::GAUSS],
        &settings,
        |_| ControlFlow::Continue(()),
    )
    .unwrap();
    assert_eq!(
        (
            comparison.trials[0].equal_steps,
            comparison.trials[0].steps,
            comparison.unsuitable.len()
        ),
        (Some(1), 2, 1)
    );
}
