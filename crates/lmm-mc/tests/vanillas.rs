//! Simulated prices against closed forms and parities.
#![cfg(test)]
#![expect(
    deprecated,
    reason = "the released `Model::swap` serves as an independent formula"
)]

mod common;

use std::ops::ControlFlow;

use common::*;
use lmm_core::{Abcd, Curve, Model, Period, Tenor, Volatility};
use lmm_mc::{Error, Measure, Scheme, Simulation, Steps, Warning};
use lmm_products::{Bermudan, Bond, Cap, Side, Swap, Swaption, Trade, TriggerSwap};

fn vanillas(model: &Model) -> Vec<Trade> {
    let bonds = [0.0, 0.3, 3.0, 5.2, 8.0]
        .map(|end| Trade::new(format!("bond {end}"), Bond::new(model, end).unwrap()));
    let options = [
        Trade::new("cap", Cap::new(0..16, 0.05).unwrap()),
        Trade::new("floor", Cap::floor(3..9, 0.04).unwrap()).with_notional(-2.0),
        Trade::new("swap", Swap::new(2..16, 0.05, Side::Receiver).unwrap()),
        Trade::new("one-period swaption", Swaption::new(payer(9..10))),
    ];
    bonds.into_iter().chain(options).collect()
}

#[test]
fn closed_forms_hold_in_every_measure() {
    let model = model();
    for measure in [Measure::Spot, Measure::Terminal, Measure::Bond(3.5)] {
        for scheme in [Scheme::Pc, Scheme::Ipc] {
            assert_closed_forms(
                &model,
                &vanillas(&model),
                settings().with_measure(measure).with_scheme(scheme),
                1e-4,
            );
        }
    }
}

#[test]
fn bonds_on_and_between_dates_are_todays_curve() {
    let model = model();
    for end in [0.0, 0.3, 3.0, 5.2, 8.0] {
        let bond = Trade::new("bond", Bond::new(&model, end).unwrap());
        assert!((bond.closed_form(&model).unwrap() - model.discount(end)).abs() < 1e-15);
    }
    assert!(
        Bond::new(&model, -0.1).is_err()
            && Bond::new(&model, 8.1).is_err()
            && Bond::new(&model, f64::NAN).is_err()
    );
}

#[test]
fn closed_forms_hold_with_a_hump_a_shift_two_curves_and_real_conventions() {
    let dates: Vec<f64> = (0..=16)
        .map(|date| 0.008 + 0.501 * f64::from(date))
        .collect();
    let periods = dates.windows(2).map(|pair| {
        Period::new(pair[0], pair[1])
            .with_fixing(pair[0] - 0.008)
            .with_accrual(0.508)
    });
    let volatility = Volatility::abcd(Abcd {
        a: -0.06,
        b: 0.12,
        c: 0.6,
        d: 0.15,
    });
    let model = Model::builder(
        Tenor::new(periods.collect()).unwrap(),
        Curve::from_zeros(&[1.0, 9.0], &[-0.004, 0.04]).unwrap(),
        volatility,
    );
    let model = model
        .discount_curve(Curve::from_zeros(&[1.0, 9.0], &[-0.006, 0.03]).unwrap())
        .shift(0.03)
        .build()
        .unwrap();
    for measure in [Measure::Spot, Measure::Terminal] {
        assert_closed_forms(
            &model,
            &vanillas(&model),
            settings().with_measure(measure),
            1e-4,
        );
    }
}

#[test]
fn long_steps_are_biased_and_converge() {
    let model = builder(Volatility::flat(0.4)).build().unwrap();
    let cap = [Trade::new("cap", Cap::new(1..16, 0.05).unwrap())];
    let bias = |scheme, steps| {
        let valuation = run(
            &model,
            &cap,
            settings()
                .with_scheme(scheme)
                .with_steps(Steps::Equal(steps)),
        );
        assert_eq!(valuation.method.steps, steps);
        (
            valuation.prices[0].mean() - cap[0].closed_form(&model).unwrap(),
            valuation.prices[0].std_error(),
        )
    };
    let (euler_1, _) = bias(Scheme::LogEuler, 1);
    let (euler_7, _) = bias(Scheme::LogEuler, 7);
    let (pc_1, error) = bias(Scheme::Pc, 1);
    let (pc_7, error_7) = bias(Scheme::Pc, 7);
    assert!(
        euler_1.abs() > 3.0 * euler_7.abs() && euler_1.abs() > 3.0 * pc_1.abs(),
        "{euler_1} {euler_7} {pc_1}"
    );
    assert!(
        pc_1.abs() > 4.0 * error && pc_7.abs() < 4.0 * error_7,
        "{pc_1} ± {error}, {pc_7} ± {error_7}"
    );
}

#[test]
fn a_biased_numeraire_is_reported() {
    let settings = settings()
        .with_scheme(Scheme::LogEuler)
        .with_measure(Measure::Terminal)
        .with_steps(Steps::Equal(1));
    let valuation = run(&model(), &[Trade::new("swap", payer(1..4))], settings);
    assert!(matches!(
        valuation.warnings[..],
        [Warning::CashMispriced { .. }]
    ));
}

#[test]
fn swaptions_keep_parity_and_lie_near_their_approximation() {
    let model = model();
    let [payer_swaption, receiver] = [Side::Payer, Side::Receiver].map(|side| {
        Trade::new(
            "swaption",
            Swaption::new(Swap::new(6..16, 0.05, side).unwrap()),
        )
    });
    let valuation = run(
        &model,
        &[payer_swaption.clone(), receiver.with_notional(-1.0)],
        settings(),
    );
    assert_agrees(
        valuation.total,
        model.swap(6..16).unwrap().value(0.05),
        2e-5,
        "parity",
    );
    assert!(
        (payer_swaption.approximation(&model).unwrap() / valuation.prices[0].mean() - 1.0).abs()
            < 0.002
    );
    assert_eq!(payer_swaption.closed_form(&model), None);
}

#[test]
fn a_trigger_swap_runs_from_the_swap_to_nothing_and_includes_its_triggering_period() {
    let triggered = |periods, trigger| {
        Trade::new(
            "trigger",
            TriggerSwap::new(payer(periods), trigger).unwrap(),
        )
    };
    let trades = [
        triggered(1..16, -1.0),
        Trade::new("swap", payer(1..16)),
        triggered(1..16, 1e9),
        triggered(7..8, 0.05),
        Trade::new("caplet", Cap::new(7..8, 0.05).unwrap()),
    ];
    let prices = run(
        &model(),
        &trades,
        settings().with_paths(1024).without_controls(),
    )
    .prices;
    assert_eq!(
        [prices[0].mean(), prices[2].mean(), prices[3].mean()],
        [prices[1].mean(), 0.0, prices[4].mean()]
    );
}

#[test]
fn exploding_rates_give_finite_prices_in_the_spot_measure() {
    let tenor = Tenor::regular(1.0, 15.0).unwrap();
    let model = Model::builder(
        tenor.clone(),
        Curve::flat_forward(0.05, &tenor).unwrap(),
        Volatility::flat(1.0),
    )
    .build()
    .unwrap();
    assert_closed_forms(
        &model,
        &[Trade::new("cap", Cap::new(1..15, 0.05).unwrap())],
        settings().with_paths(8192),
        5e-3,
    );
    let bermudan = run(
        &model,
        &[Trade::new("bermudan", Bermudan::new(payer(1..15)))],
        settings().with_scheme(Scheme::Pc),
    );
    assert!((0.1..1.0).contains(&bermudan.prices[0].mean()));
}

#[test]
fn any_number_of_threads_gives_the_same_bits_and_another_seed_does_not() {
    let model = model();
    let trades = [
        Trade::new("cap", Cap::new(1..16, 0.05).unwrap()),
        Trade::new("bermudan", Bermudan::new(payer(2..16))),
    ];
    let prices_on = |threads, seed| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| {
            run(
                &model,
                &trades,
                settings().with_paths(40_000).with_seed(seed),
            )
            .prices
        })
    };
    let one_thread = prices_on(1, 0);
    assert_eq!(
        [&prices_on(2, 0), &prices_on(3, 0)],
        [&one_thread, &one_thread]
    );
    assert_ne!(prices_on(2, 1), one_thread);
}

#[test]
fn progress_reaches_its_total_and_can_cancel() {
    let model = model();
    let trades = [Trade::new("bermudan", Bermudan::new(payer(2..6)))];
    let simulation = Simulation::new(&model, &trades, settings()).unwrap();
    let stop_at_end = |progress: lmm_mc::Progress| {
        if progress.done == progress.total {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    assert_eq!(
        simulation.run_with_progress(stop_at_end),
        Err(Error::Cancelled)
    );
}
