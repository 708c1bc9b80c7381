//! Exotics against closed forms and parities, and what control variates do for them.
#![cfg(test)]

mod common;

use common::*;
use lmm_core::{Dynamics, Volatility};
use lmm_products::{
    BarrierCap, Bermudan, Cap, Coupon, DigitalCap, ExoticSwap, Index, Knock, Side, Swap, Trade,
};

fn barrier(knock: Knock) -> Trade {
    Trade::new(
        "barrier",
        BarrierCap::new(payer(1..16).into(), 0.07, knock).unwrap(),
    )
}

#[test]
fn digitals_collars_and_amortising_trades_have_their_closed_forms() {
    let rising: Vec<f64> = (0..14)
        .map(|period| 0.03 + 0.002 * f64::from(period))
        .collect();
    let falling: Vec<f64> = (0..14)
        .map(|period| 1.0 - 0.05 * f64::from(period))
        .collect();
    let amortising = Swap::new(2..16, rising.clone(), Side::Receiver)
        .unwrap()
        .with_notionals(falling.clone())
        .unwrap();
    let exotic = |coupon| {
        ExoticSwap::new(2..16, coupon)
            .unwrap()
            .with_margin(0.002)
            .unwrap()
            .with_notionals(falling.clone())
            .unwrap()
    };
    let trades = [
        Trade::new("digital", DigitalCap::new(payer(2..16).into())).with_notional(0.01),
        Trade::new("floor", Cap::from(amortising.clone())),
        Trade::new("swap", amortising),
        Trade::new(
            "inverse",
            exotic(
                Coupon::default()
                    .fixed(0.1)
                    .gearing(-1.0)
                    .floor(rising)
                    .cap(0.07),
            ),
        ),
        Trade::new(
            "leveraged",
            exotic(
                Coupon::default()
                    .fixed(-0.04)
                    .gearing(2.0)
                    .floor(0.0)
                    .cap(0.09),
            ),
        ),
    ];
    for (dynamics, sigma) in [(Dynamics::Lognormal, 0.2), (Dynamics::Normal, 0.01)] {
        assert_closed_forms(
            &builder(Volatility::flat(sigma))
                .dynamics(dynamics)
                .build()
                .unwrap(),
            &trades,
            settings(),
            1e-4,
        );
    }
}

#[test]
fn knock_in_plus_knock_out_is_the_cap() {
    let model = model();
    let cap = Trade::new("cap", Cap::from(payer(1..16)));
    let trades = [
        barrier(Knock::In),
        barrier(Knock::Out),
        cap.clone().with_notional(-1.0),
    ];
    let total = run(&model, &trades, settings().without_controls()).total;
    assert!(total.mean().abs() < 1e-15);
    // Each has controls of its own, and they still add up to the closed form.
    common::assert_agrees(
        run(&model, &trades[..2], settings()).total,
        cap.closed_form(&model).unwrap(),
        2e-5,
        "both",
    );
}

#[test]
fn controls_shrink_the_error_and_keep_the_price() {
    let model = model();
    let trades = [barrier(Knock::In)];
    let plain = run(
        &model,
        &trades,
        settings()
            .without_controls()
            .with_paths(1 << 20)
            .with_seed(1),
    )
    .prices[0];
    let pseudo = settings().with_generator(lmm_mc::Generator::Xoshiro);
    let [with, without] = [pseudo.clone(), pseudo.without_controls()]
        .map(|settings| run(&model, &trades, settings).prices[0]);
    assert_agrees(
        with,
        plain.mean(),
        without.std_error() / 4.0,
        "the controlled price",
    );
}

#[test]
fn a_cancellable_swap_is_the_swap_plus_a_bermudan() {
    let receiver = ExoticSwap::new(0..16, Coupon::default().fixed(0.05)).unwrap();
    let trades = [
        Trade::new("cancellable", receiver.clone().callable_from(2).unwrap()),
        Trade::new("swap", receiver).with_notional(-1.0),
        Trade::new("bermudan", Bermudan::new(payer(2..16))).with_notional(-1.0),
    ];
    let total = run(&model(), &trades, settings().with_paths(1 << 17)).total;
    // Each side is a lower bound by its own rule, and a rule may lose half a basis point.
    assert!(
        total.mean().abs() < 5e-5 + 4.0 * total.std_error() && total.std_error() < 5e-5,
        "{total:?}"
    );
}

#[test]
fn a_range_that_holds_every_rate_changes_nothing() {
    let coupon = Coupon::default().fixed(0.05);
    let ranged = coupon
        .clone()
        .range_accrual(Index::Forward, f64::NEG_INFINITY..f64::INFINITY);
    let trades =
        [coupon, ranged].map(|coupon| Trade::new("swap", ExoticSwap::new(1..15, coupon).unwrap()));
    let prices = run(&model(), &trades, settings().without_controls()).prices;
    assert!(
        (prices[0].mean() - prices[1].mean()).abs() < 1e-14,
        "{prices:?}"
    );
}

#[test]
fn a_swap_expects_its_forwards_on_their_payment_dates() {
    let model = model();
    let valuation = run(
        &model,
        &[Trade::new("swap", payer(2..6)).with_notional(100.0)],
        settings(),
    );
    let flows = &valuation.details[0].cash_flows;
    assert_eq!(
        flows.iter().map(|flow| flow.time).collect::<Vec<_>>(),
        [1.5, 2.0, 2.5, 3.0]
    );
    for (flow, forward) in flows.iter().zip(&model.forwards()[2..]) {
        assert!(
            (flow.expected - 50.0 * (forward.rate() - 0.05)).abs() < 5e-4,
            "{flow:?}"
        );
    }
    assert!(
        (flows.iter().map(|flow| flow.value).sum::<f64>() - valuation.prices[0].mean()).abs()
            < 1e-12
    );
}
