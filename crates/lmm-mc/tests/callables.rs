//! Longstaff-Schwartz exercise, on the library's Bermudan and on a product from outside.
#![cfg(test)]
#![expect(
    deprecated,
    reason = "the released `Model::swap` serves as an independent formula"
)]

mod common;

use common::*;
use lmm_core::{Curve, Model, Tenor, Volatility};
use lmm_mc::{Error, Measure, Simulation, Steps, Warning};
use lmm_products::{
    Bermudan, Cash, Observation, Product, Real, Schedule, Side, Swap, Swaption, Trade,
};

fn bermudan(exercises: impl IntoIterator<Item = usize>) -> Trade {
    Trade::new(
        "bermudan",
        Bermudan::new(payer(2..16))
            .with_exercises(exercises)
            .unwrap(),
    )
}

#[test]
fn one_date_is_the_european_and_more_dates_are_worth_more() {
    let trades = [
        Trade::new("european", Swaption::new(payer(2..16))),
        bermudan([2]),
        bermudan([2, 8]),
        bermudan([2, 5, 8, 12]),
        bermudan(2..16),
    ];
    let prices: Vec<f64> = run(&model(), &trades, settings().without_controls())
        .prices
        .iter()
        .map(|price| price.mean())
        .collect();
    assert!(
        (prices[0] - prices[1]).abs() < 1e-15 && prices[1..].is_sorted(),
        "{prices:?}"
    );
}

/// The reference is an independent simulation of this deal, good to 0.05bp.
#[test]
fn a_one_factor_bermudan_has_its_known_price_in_any_measure_and_on_any_grid() {
    let model = Model::builder(
        Tenor::regular(0.5, 8.0).unwrap(),
        Curve::flat_zero(0.05).unwrap(),
        Volatility::flat(0.15),
    )
    .build()
    .unwrap();
    let trades = [Trade::new(
        "8NC3",
        Bermudan::new(Swap::new(6..16, 0.0506978, Side::Payer).unwrap()),
    )];
    for settings in [
        settings(),
        settings().with_measure(Measure::Terminal),
        settings().with_steps(Steps::Equal(1)),
    ] {
        let valuation = run(&model, &trades, settings);
        assert_agrees(valuation.prices[0], 0.0232768, 5e-5, "8NC3");
        assert_eq!(valuation.warnings, []);
    }
}

/// A receiver swap that its holder may cancel.
#[derive(Debug)]
struct Cancellable;

impl Product for Cancellable {
    fn schedule(&self) -> Schedule {
        Schedule::paying(0..16)
            .with_exercises(2..16)
            .with_curve_to(16)
            .with_regressors(2)
    }

    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        Cash::at_end((N::from(0.05) - now.fixing()) * now.accrual())
    }

    fn exercise_value<N: Real>(&self, now: &Observation<N>, _: &[N], regressors: &mut [N]) -> N {
        regressors.copy_from_slice(&[now.fixing(), now.swap_rate(now.period()..16)]);
        N::from(0.0)
    }
}

#[test]
fn a_cancellable_swap_from_outside_is_the_swap_plus_a_bermudan() {
    let trades = [
        Trade::new("cancellable", Cancellable),
        Trade::new("swap", payer(0..16)),
        bermudan(2..16).with_notional(-1.0),
    ];
    let total = run(&model(), &trades, settings().with_paths(1 << 17)).total;
    // Each side is a lower bound by its own rule; the simpler rule may lose a basis point.
    assert!(
        total.mean().abs() < 1e-4 + 4.0 * total.std_error() && total.std_error() < 1e-4,
        "{total:?}"
    );
}

#[test]
fn degenerate_training_gives_a_finite_price_and_a_warning() {
    let far_out = Trade::new(
        "bermudan",
        Bermudan::new(Swap::new(2..16, 0.9, Side::Payer).unwrap()),
    );
    let still = builder(Volatility::flat(0.0)).build().unwrap();
    let cases = [
        (model(), far_out, 4096),
        (model(), bermudan(2..16), 5),
        (still.clone(), bermudan(2..16), 4096),
    ];
    let prices = cases.map(|(model, trade, paths)| {
        let valuation = run(
            &model,
            &[trade],
            settings().with_paths(1024).with_training_paths(paths),
        );
        assert!(matches!(
            valuation.warnings[..],
            [Warning::ThinTraining { .. }]
        ));
        valuation.prices[0].mean()
    });
    let best_swap = (2..16)
        .map(|start| still.swap(start..16).unwrap().value(0.05))
        .fold(0.0, f64::max);
    assert!(
        prices[0] == 0.0 && prices[1] > 0.0 && (prices[2] / best_swap - 1.0).abs() < 1e-12,
        "{prices:?}"
    );
}

#[test]
fn few_training_paths_can_only_lower_the_price() {
    let model = model();
    let trades = [bermudan(2..16)];
    let price = |training, seed| {
        run(
            &model,
            &trades,
            settings()
                .with_paths(8192)
                .with_training_paths(training)
                .with_seed(seed),
        )
        .prices[0]
            .mean()
    };
    let gain_from_few_paths: f64 = (0..8)
        .map(|seed| price(256, seed) - price(16_384, seed))
        .sum();
    assert!(gain_from_few_paths < 0.0);
}

#[derive(Debug)]
struct Peeks;

impl Product for Peeks {
    fn schedule(&self) -> Schedule {
        Schedule::paying(2..3)
    }

    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        Cash::at_end(now.forward(3))
    }
}

#[test]
fn faulty_trades_and_oversized_training_are_named() {
    let model = model();
    let message = |trade, settings| {
        Simulation::new(&model, &[bermudan(2..16), trade], settings)
            .and_then(|simulation| simulation.run())
            .map_err(|error: Error| error.to_string())
            .unwrap_err()
    };
    assert!(
        message(Trade::new("peek", Peeks), settings())
            .starts_with("trade `peek`: the payoff reads")
    );
    assert!(
        message(Trade::new("long", payer(2..17)), settings())
            .starts_with("trade `long`: the trade runs past")
    );
    assert!(
        message(
            Trade::new("swap", payer(2..4)),
            settings().with_training_paths(1 << 30)
        )
        .starts_with("`training_paths` would take")
    );
}
