//! The upper bound, and the chances of exercise.
#![cfg(test)]

mod common;

use common::*;
use lmm_core::{Curve, Model, Tenor, Volatility};
use lmm_mc::{Measure, Settings};
use lmm_products::{Bermudan, Coupon, DigitalCap, ExoticSwap, Index, Side, Swap, Trade};

/// The price of the four-year Bermudan, from an independent simulation that is good to 0.02bp.
const TRUE_PRICE: f64 = 0.0101847;

fn four_years() -> (Model, [Trade; 1]) {
    let model = Model::builder(
        Tenor::regular(0.5, 4.0).unwrap(),
        Curve::flat_zero(0.05).unwrap(),
        Volatility::flat(0.15),
    );
    (
        model.build().unwrap(),
        [Trade::new(
            "4NC1",
            Bermudan::new(Swap::new(2..8, 0.0506978, Side::Payer).unwrap()),
        )],
    )
}

fn bounded() -> Settings {
    settings().with_upper_bound().with_inner_paths(256)
}

#[test]
fn the_bounds_hold_the_true_price_closely_in_every_measure() {
    let (model, trades) = four_years();
    for measure in [Measure::Spot, Measure::Terminal, Measure::Bond(2.0)] {
        let valuation = run(
            &model,
            &trades,
            bounded().with_paths(1 << 18).with_measure(measure),
        );
        let lower = valuation.prices[0];
        let gap = valuation.details[0].exercise_gap.unwrap();
        let noise = 4.0 * lower.std_error().hypot(gap.std_error()) + 2e-6;
        assert!(
            (lower.mean() - noise..lower.mean() + gap.mean() + noise).contains(&TRUE_PRICE),
            "{lower:?}, {gap:?}"
        );
        assert!(
            (0.0..2e-5).contains(&gap.mean()) && noise < 5e-5,
            "{lower:?}, {gap:?}"
        );
    }
}

/// A rule from so few paths is poor, and the gap must make up all that it loses.
#[test]
fn a_poor_rule_stays_under_the_true_price_and_its_bound_above() {
    let (model, trades) = four_years();
    for (training, least_loss) in [(32, 1e-4), (256, 0.0)] {
        let mut mean_lower = 0.0;
        let mut mean_upper = 0.0;
        let mut variance = 0.0;
        for seed in 0..8 {
            let valuation = run(
                &model,
                &trades,
                bounded().with_training_paths(training).with_seed(seed),
            );
            let lower = valuation.prices[0];
            let gap = valuation.details[0].exercise_gap.unwrap();
            mean_lower += lower.mean() / 8.0;
            mean_upper += (lower.mean() + gap.mean()) / 8.0;
            variance += (lower.std_error().powi(2) + gap.std_error().powi(2)) / 64.0;
        }
        let upper_error = f64::sqrt(variance);
        assert!(
            mean_lower < TRUE_PRICE - least_loss && mean_upper > TRUE_PRICE - 4.0 * upper_error,
            "{mean_lower}, {mean_upper} ± {upper_error}"
        );
    }
}

#[test]
fn the_chosen_regressors_leave_callable_exotics_a_small_gap() {
    let [long, short] = [6, 2].map(|periods: usize| periods.try_into().unwrap());
    let inverse = Coupon::default().fixed(0.09).gearing(-1.0).floor(0.0);
    let swap = |coupon| ExoticSwap::new(0..10, coupon).unwrap();
    let swaps = [
        swap(inverse.clone()),
        swap(inverse.clone()).with_target(0.15).unwrap(),
        swap(inverse.fixed(0.045).snowball(1.0).initial(0.04)),
        swap(
            Coupon::default()
                .fixed(0.03)
                .gearing(5.0)
                .index(Index::CmsSpread(long, short))
                .floor(0.0),
        ),
        swap(
            Coupon::default()
                .fixed(0.06)
                .range_accrual(Index::Forward, 0.03..0.06),
        ),
    ];
    let trades = swaps.map(|swap| Trade::new("callable", swap.callable_from(2).unwrap()));
    let valuation = run(&model(), &trades, bounded().with_outer_paths(128));
    let gaps: Vec<f64> = valuation
        .details
        .iter()
        .map(|detail| detail.exercise_gap.unwrap().mean())
        .collect();
    assert!(gaps.iter().all(|gap| (0.0..3e-4).contains(gap)), "{gaps:?}");
}

/// In the last period, an option is exercised just when its digital pays. The spot measure differs from
/// the digital's own only by that rate's drift.
#[test]
fn the_chance_of_exercise_is_that_of_a_digital() {
    let model = model();
    let swap = Swap::new(1..2, 0.031, Side::Payer).unwrap();
    let digital = Trade::new("digital", DigitalCap::new(swap.clone().into()))
        .closed_form(&model)
        .unwrap();
    let valuation = run(
        &model,
        &[Trade::new("option", Bermudan::new(swap))],
        settings(),
    );
    let [date] = valuation.details[0].exercises[..] else {
        panic!("{valuation:?}")
    };
    assert!(
        date.time == 0.5 && (date.probability - digital / (0.5 * model.discount(1.0))).abs() < 2e-3,
        "{date:?}"
    );
}
