//! Adjoints against bumps on the same paths, and against closed forms.
#![cfg(test)]

mod common;

use common::*;
use lmm_core::{Abcd, Curve, Dynamics, Input, Ladder, Model, Period, Tenor, Volatility};
use lmm_mc::{Generator, GreekMethod, Greeks, Measure, Scheme, Settings, Simulation, Steps};
use lmm_products::{
    AutoCap, BarrierCap, Bermudan, Bond, Cap, Cash, Coupon, DigitalCap, ExoticSwap, InArrears,
    Index, Knock, Observation, Product, Real, Schedule, Swaption, Trade, TriggerSwap,
};

fn greeks(model: &Model, trades: &[Trade], settings: Settings, ladder: &Ladder) -> Vec<Greeks> {
    Simulation::new(model, trades, settings)
        .unwrap()
        .risk(ladder)
        .unwrap()
        .trades
}

/// Uses every operation that a payoff has, the past, and memory.
#[derive(Debug)]
struct Smooth;

impl Product for Smooth {
    fn schedule(&self) -> Schedule {
        Schedule::paying(1..6).with_curve_to(8).with_memory(1)
    }

    fn cash<N: Real>(&self, now: &Observation<N>, memory: &mut [N]) -> Cash<N> {
        memory[0] = (memory[0] + now.swap_rate(now.period()..8)).sqrt()
            * (-now.forward(now.period() - 1)).exp();
        Cash::at_start(memory[0] / (now.fixing() + 1.0))
            .and_at_end(now.discount(7).ln() * now.annuity(6..8) / 2.0)
    }
}

#[test]
fn adjoints_are_the_bumps_of_the_same_paths() {
    let curves =
        [[0.03, 0.05], [0.02, 0.045]].map(|zeros| Curve::from_zeros(&[1.2, 5.0], &zeros).unwrap());
    let periods = (0..8).map(|date| {
        Period::new(
            0.01 + 0.5 * f64::from(date),
            0.01 + 0.5 * f64::from(date + 1),
        )
        .with_fixing(0.5 * f64::from(date))
        .with_accrual(0.51)
    });
    let build = |tenor: Tenor, volatility, factors| {
        let builder = Model::builder(tenor, curves[0].clone(), volatility)
            .discount_curve(curves[1].clone())
            .shift(0.01);
        builder
            .correlation(lmm_core::Correlation::exponential(0.2))
            .factors(factors)
            .build()
            .unwrap()
    };
    let tenor = Tenor::new(periods.collect()).unwrap();
    let hump = Volatility::abcd(Abcd {
        a: 0.0,
        b: 0.3,
        c: 0.7,
        d: 0.25,
    });
    for model in [
        build(tenor.clone(), Volatility::flat(0.4), 2),
        build(tenor, hump, 8),
    ] {
        let snowball = Coupon::default()
            .gearing(0.5)
            .index(Index::Cms(3.try_into().unwrap()))
            .snowball(0.5)
            .initial(0.03);
        let trades = [
            Trade::new("smooth", Smooth).with_notional(-3.0),
            Trade::new("arrears", InArrears::new(payer(0..7))),
            Trade::new("bond", Bond::new(&model, 2.51).unwrap()),
            Trade::new("snowball", ExoticSwap::new(1..5, snowball).unwrap()),
        ];
        for (scheme, measure) in [Scheme::LogEuler, Scheme::Pc, Scheme::Ipc]
            .into_iter()
            .flat_map(|scheme| {
                [Measure::Spot, Measure::Terminal, Measure::Bond(2.01)]
                    .map(|measure| (scheme.clone(), measure))
            })
        {
            for steps in [Steps::Fixings, Steps::Equal(3)] {
                let settings = Settings::default()
                    .with_paths(64)
                    .with_scheme(scheme.clone())
                    .with_measure(measure)
                    .with_steps(steps);
                let [adjoint, bumped] = [settings.clone(), settings.with_bumped_greeks()]
                    .map(|settings| greeks(&model, &trades, settings, &Ladder::full(&model)));
                for ((adjoint, bumped), trade) in adjoint.iter().zip(&bumped).zip(&trades) {
                    assert_eq!(
                        [adjoint.method, bumped.method],
                        [GreekMethod::Adjoint, GreekMethod::Bump]
                    );
                    for (place, (a, b)) in adjoint.values.iter().zip(&bumped.values).enumerate() {
                        // The bump's own rounding is 1e-16 over its size.
                        assert!(
                            (a.mean() - b.mean()).abs()
                                < 1e-6 * b.mean().abs() + 2e-8 * trade.notional().abs(),
                            "{scheme} {measure} {} input {place}: {a:?} {b:?}",
                            trade.id()
                        );
                    }
                }
            }
        }
    }
}

fn some_inputs() -> Ladder {
    Ladder::new(
        [0, 1, 5, 9, 15]
            .map(Input::Forward)
            .into_iter()
            .chain([1, 5, 15].map(Input::Volatility))
            .chain([Input::Parallel])
            .collect(),
    )
}

fn slope(model: &Model, trade: &Trade, input: Input) -> f64 {
    let [up, down] = [1e-4, -1e-4].map(|size| {
        trade
            .closed_form(&model.moved(input, size).unwrap())
            .unwrap()
    });
    (up - down) / 2e-4
}

#[test]
fn a_cap_and_a_digital_have_the_slopes_of_their_closed_forms() {
    let trades = [
        Trade::new("cap", Cap::from(payer(1..16))),
        Trade::new("digital", DigitalCap::new(payer(1..16).into())).with_notional(0.01),
    ];
    let models = [
        model(),
        Model::builder(
            model().tenor().compounded(),
            model().curve().clone(),
            Volatility::flat(0.2),
        )
        .build()
        .unwrap(),
    ];
    let normal = builder(Volatility::flat(0.01))
        .dynamics(Dynamics::Normal)
        .build()
        .unwrap();
    let adjoints = [GreekMethod::Adjoint, GreekMethod::SmoothedAdjoint];
    for model in [&models[0], &models[1], &normal] {
        let ladder = some_inputs();
        let trade_greeks = greeks(model, &trades, settings().with_paths(1 << 18), &ladder);
        for ((simulated, trade), method) in trade_greeks.iter().zip(&trades).zip(adjoints) {
            assert_eq!(
                (simulated.method, simulated.smoothing_bias.is_empty()),
                (method, method != GreekMethod::SmoothedAdjoint)
            );
            for (value, &input) in simulated.values.iter().zip(ladder.inputs()) {
                let expected = slope(model, trade, input);
                let last_input = if matches!(input, Input::Volatility(_)) {
                    Input::Volatility(15)
                } else {
                    Input::Forward(15)
                };
                // Deep out of the money, no path may come near the strike, so the last forward sets a scale too.
                let scale = expected.abs().max(slope(model, trade, last_input).abs());
                let relative_error = if method == GreekMethod::Adjoint {
                    0.003
                } else {
                    0.03
                };
                let most_error = scale * relative_error;
                assert!(
                    (value.mean() - expected).abs() < 4.0 * value.std_error() + 2e-3 * scale
                        && value.std_error() < most_error,
                    "{} {input:?}: {value:?} is not {expected}",
                    trade.id()
                );
            }
        }
    }
}

#[test]
fn jumps_kinks_and_choices_agree_with_wide_bumps() {
    let model = model();
    let inverse = Coupon::default().fixed(0.09).gearing(-1.0).floor(0.0);
    let range = Coupon::default()
        .fixed(0.06)
        .range_accrual(Index::Forward, 0.04..0.06);
    let trades = [
        Trade::new("trigger", TriggerSwap::new(payer(1..16), 0.07).unwrap()),
        Trade::new(
            "barrier",
            BarrierCap::new(payer(1..16).into(), 0.07, Knock::Out).unwrap(),
        ),
        Trade::new("auto", AutoCap::new(payer(1..16).into(), 0.06, 3).unwrap()),
        Trade::new(
            "target",
            ExoticSwap::new(1..16, inverse.clone())
                .unwrap()
                .with_target(0.15)
                .unwrap(),
        ),
        Trade::new("range", ExoticSwap::new(1..15, range).unwrap()),
        Trade::new("swaption", Swaption::new(payer(5..16))),
        Trade::new("bermudan", Bermudan::new(payer(2..16))),
        Trade::new(
            "callable",
            ExoticSwap::new(1..16, inverse)
                .unwrap()
                .callable_from(2)
                .unwrap(),
        ),
    ];
    let settings = settings().with_paths(1 << 17);
    let [adjoint, bumped] = [settings.clone(), settings.with_bumped_greeks().with_seed(1)]
        .map(|settings| greeks(&model, &trades, settings, &some_inputs()));
    for ((adjoint, bumped), trade) in adjoint.iter().zip(&bumped).zip(&trades) {
        for (place, (a, b)) in adjoint.values.iter().zip(&bumped.values).enumerate() {
            let error = a.std_error().hypot(b.std_error());
            assert!(
                (a.mean() - b.mean()).abs() < 4.0 * error + 1e-5
                    && error < 0.015 + 0.01 * b.mean().abs(),
                "{} input {place}: {a:?} {b:?}",
                trade.id()
            );
        }
    }
}

#[test]
fn gamma_is_the_second_difference_of_the_closed_form_and_threads_change_nothing() {
    let model = model();
    let trades = [Trade::new("cap", Cap::from(payer(1..16)))];
    let [up, middle, down] = [1e-3, 0.0, -1e-3].map(|size| {
        trades[0]
            .closed_form(&model.moved(Input::Parallel, size).unwrap())
            .unwrap()
    });
    let [one_thread, three_threads] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| {
                greeks(
                    &model,
                    &trades,
                    settings(),
                    &Ladder::new(vec![Input::Forward(3)]).with_gamma(),
                )
            })
    });
    assert_agrees(
        one_thread[0].values[1],
        (up + down - 2.0 * middle) / 1e-6,
        1.0,
        "gamma",
    );
    assert_eq!(one_thread, three_threads);
}

/// With one period and one date, a Bermudan is a caplet. Pseudo-random paths show the control's gain alone.
#[test]
fn a_martingale_lowers_the_errors_of_greeks_and_leaves_their_means() {
    let caplet = Trade::new("caplet", Cap::from(payer(9..10)));
    let trades = [
        Trade::new("once", Bermudan::new(payer(9..10))),
        Trade::new("often", Bermudan::new(payer(2..16))),
    ];
    let ladder = Ladder::new(vec![Input::Parallel, Input::Volatility(9)]);
    let settings = settings()
        .with_paths(1 << 17)
        .with_generator(Generator::Xoshiro)
        .with_training_paths(1 << 15);
    for (volatility, dynamics) in [
        (0.2, Dynamics::Lognormal),
        (0.01, Dynamics::Normal),
        (0.045, Dynamics::Cev(0.5)),
    ] {
        let model = builder(Volatility::flat(volatility))
            .dynamics(dynamics)
            .build()
            .unwrap();
        let [with, without] = [settings.clone(), settings.clone().without_controls()]
            .map(|settings| greeks(&model, &trades, settings, &ladder));
        for (place, &input) in ladder.inputs().iter().enumerate() {
            let expected = slope(&model, &caplet, input);
            assert_agrees(
                with[0].values[place],
                expected,
                0.01 * expected,
                &format!("{dynamics:?} {input:?}"),
            );
            for (with, without) in with.iter().zip(&without) {
                let errors = [with, without].map(|greeks| greeks.values[place].std_error());
                assert!(
                    errors[0] < 0.8 * errors[1],
                    "{dynamics:?} {input:?}: {errors:?}"
                );
            }
        }
        let [up, down] = [1e-3, -1e-3].map(|size| {
            run(
                &model.moved(Input::Parallel, size).unwrap(),
                &trades[1..],
                common::settings().with_paths(1 << 18),
            )
            .total
            .mean()
        });
        assert_agrees(
            with[1].values[0],
            (up - down) / 2e-3,
            0.006,
            &format!("{dynamics:?}, repriced"),
        );
    }
}

/// The model has a discount curve, so that the drifts depend on the spread too.
#[test]
fn normal_and_cev_adjoints_are_the_bumps_of_the_same_paths() {
    let trades = [Trade::new("arrears", InArrears::new(payer(1..16)))];
    for (volatility, dynamics) in [
        (0.02, Dynamics::Normal),
        (0.05, Dynamics::Cev(0.5)),
        (0.09, Dynamics::Cev(0.7)),
    ] {
        let model = builder(Volatility::flat(volatility))
            .dynamics(dynamics)
            .shift(0.02);
        let model = model
            .discount_curve(Curve::from_zeros(&[1.0, 8.0], &[0.02, 0.045]).unwrap())
            .build()
            .unwrap();
        for measure in [Measure::Spot, Measure::Terminal] {
            let settings = Settings::default()
                .with_paths(64)
                .with_scheme(Scheme::Pc)
                .with_measure(measure);
            let [adjoint, bumped] = [settings.clone(), settings.with_bumped_greeks()]
                .map(|settings| greeks(&model, &trades, settings, &Ladder::full(&model)).remove(0));
            assert_eq!(adjoint.method, GreekMethod::Adjoint);
            for (place, (a, b)) in adjoint.values.iter().zip(&bumped.values).enumerate() {
                assert!(
                    (a.mean() - b.mean()).abs() < 1e-6 * b.mean().abs() + 1e-7,
                    "{dynamics:?} {measure} input {place}: {a:?} {b:?}"
                );
            }
        }
    }
}

/// With few training paths, most of a delta's error is the rule's, which all replicates share.
#[test]
fn a_deltas_error_includes_the_noise_of_its_rule() {
    let model = model();
    let trades = [Trade::new("bermudan", Bermudan::new(payer(8..16)))];
    let settings = Settings::default()
        .with_paths(1 << 14)
        .with_training_paths(1 << 12)
        .without_controls();
    let ladder = Ladder::new(vec![Input::Parallel]);
    let delta = |seed| {
        let trade_greeks = greeks(&model, &trades, settings.clone().with_seed(seed), &ladder);
        trade_greeks[0].values[0]
    };
    let deltas: Vec<_> = (0..48).map(delta).collect();
    let spread = ndarray::Array1::from_iter(deltas.iter().map(|delta| delta.mean())).std(1.0);
    let variances = deltas.iter().map(|delta| delta.std_error().powi(2));
    let stated = (variances.sum::<f64>() / 48.0).sqrt();
    // A spread of 48 is good to a tenth, and the stated error leans high.
    assert!(
        (0.75..1.5).contains(&(stated / spread)),
        "{stated} against {spread}"
    );
}
