//! Exotic coupons against the plain formulas, on arbitrary curves.
#![cfg(test)]

use std::num::NonZeroUsize;

use lmm_core::{Curve, Model, Tenor, Volatility};
use lmm_math::Lanes;
use lmm_products::events::{Evaluation, Purpose, Value};
use lmm_products::{Barrier, Coupon, CouponFormula, ExoticSwap, Index, Real, TargetRule, Trade};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const PERIODS: usize = 10;
const PAYING: usize = 6;
const ACCRUAL: f64 = 0.5;

/// The whole curve at each fixing.
type Path = Vec<Vec<f64>>;

fn paths() -> impl Strategy<Value = Path> {
    prop::collection::vec(prop::collection::vec(0.001..0.1, PERIODS), PERIODS)
}

/// The library's payments on each date.
fn payments(swap: ExoticSwap, path: &Path) -> Vec<f64> {
    let tenor = Tenor::regular(ACCRUAL, ACCRUAL * PERIODS as f64).unwrap();
    // Today's curve is the path's first.
    let times: Vec<f64> = (0..PERIODS).map(|period| ACCRUAL * period as f64).collect();
    let model = Model::builder(
        tenor,
        Curve::from_forwards(&times, &path[0]).unwrap(),
        Volatility::flat(0.2),
    )
    .build()
    .unwrap();
    let program = Trade::new("swap", swap)
        .program(&model, Purpose::Values)
        .unwrap();
    let (mut curves, mut evaluation) = (
        lmm_core::path::Path::new(&model, program.timeline()),
        Evaluation::default(),
    );
    let dates: Vec<usize> = (0..program.timeline().dates().len()).collect();
    for (&index, (date, _)) in dates.iter().zip(program.timeline().dates()) {
        let rates = &path[date.period()];
        curves.set_curve(
            index,
            &rates
                .iter()
                .map(|&rate| Lanes::splat(rate))
                .collect::<Vec<_>>(),
        );
    }
    program.run(0..dates.len(), &curves, &dates, &[], &mut evaluation);
    let mut paid = vec![0.0; PERIODS + 1];
    for (payment, value) in program.payments().iter().zip(evaluation.payments(&program)) {
        let (date, curve) = (
            (payment.time / ACCRUAL).round() as usize,
            curves.curve(program.event(payment.date).unwrap()),
        );
        paid[date] += value[0] / curve.bond(date).unwrap()[0];
    }
    paid
}

/// Holds a swap against a rule that gives each rate from the period and the rate before.
fn assert_pays(swap: ExoticSwap, path: &Path, target: f64, rate: impl Fn(usize, f64) -> f64) {
    let (mut previous, mut total) = (0.04, 0.0);
    for (period, found) in payments(swap, path).into_iter().skip(1).enumerate() {
        let mut expected = 0.0;
        if period < PAYING && total < target {
            previous = rate(period, previous);
            total += ACCRUAL * previous;
            expected = ACCRUAL * (previous - path[period][period]);
        }
        assert!(
            (found - expected).abs() < 1e-5 * ACCRUAL * 0.1,
            "period {period}: {found} is not {expected}"
        );
    }
}

fn swap(coupon: Coupon) -> ExoticSwap {
    ExoticSwap::new(0..PAYING, coupon).unwrap()
}

fn swap_rate(forwards: &[f64]) -> f64 {
    let (mut bond, mut annuity) = (1.0, 0.0);
    for forward in forwards {
        bond /= 1.0 + ACCRUAL * forward;
        annuity += ACCRUAL * bond;
    }
    (1.0 - bond) / annuity
}

fn periods(count: usize) -> NonZeroUsize {
    count.try_into().unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_collared_inverse_floater_stops_at_its_target(path in paths(), target in 0.0001..0.15) {
        let coupon = Coupon::default().fixed(0.12).gearing(-2.0).floor(0.01).cap(0.07);
        assert_pays(swap(coupon).with_target(target).unwrap(), &path, target, |j, _| (0.12 - 2.0 * path[j][j]).clamp(0.01, 0.07));
    }

    #[test]
    fn swap_rates_come_from_the_curve_at_the_fixing(path in paths()) {
        let cms = |j: usize, count: usize| swap_rate(&path[j][j..j + count]);
        let on = |index| swap(Coupon::default().gearing(3.0).index(index).floor(0.0));
        assert_pays(on(Index::Cms(periods(4))), &path, f64::INFINITY, |j, _| 3.0 * cms(j, 4));
        assert_pays(on(Index::CmsSpread(periods(5), periods(2))), &path, f64::INFINITY, |j, _| (3.0 * (cms(j, 5) - cms(j, 2))).max(0.0));
    }

    #[test]
    fn coupons_with_memory_follow_the_one_before(path in paths()) {
        let (floating, steps) = (Coupon::default().gearing(1.0).initial(0.04), vec![0.01, 0.02, 0.03, 0.04, 0.05, 0.06]);
        let snowball = floating.clone().gearing(-1.0).fixed(steps.clone()).snowball(1.0).floor(0.0);
        assert_pays(swap(snowball), &path, f64::INFINITY, |j, previous| (previous + steps[j] - path[j][j]).max(0.0));
        assert_pays(swap(floating.clone().ratchet(0.005)), &path, f64::INFINITY, |j, previous| path[j][j].clamp(previous, previous + 0.005));
        assert_pays(swap(floating.sticky(0.005)), &path, f64::INFINITY, |j, previous| path[j][j].min(previous + 0.005));
    }

    #[test]
    fn a_coupon_of_ones_own_gets_a_floor_and_a_target(path in paths()) {
        let coupon = Coupon::default().formula(Squared).floor(0.01);
        assert_pays(swap(coupon).with_target(0.06).unwrap(), &path, 0.06, |j, _| (10.0 * path[j][j].powi(2)).max(0.01));
    }

    #[test]
    fn capped_coupons_never_pass_the_target_and_guaranteed_ones_meet_it(path in paths(), target in 0.01..0.3) {
        let coupons = |rule| {
            let paid = payments(swap(Coupon::default().gearing(1.0)).with_target_rule(target, rule).unwrap(), &path);
            let running = (0..PAYING).scan(0.0, |total, j| Some((std::mem::replace(total, *total + ACCRUAL * path[j][j]) < target, j)));
            paid.iter().sum::<f64>() + running.filter(|period| period.0).map(|(_, j)| ACCRUAL * path[j][j]).sum::<f64>()
        };
        let all: f64 = (0..PAYING).map(|j| ACCRUAL * path[j][j]).sum();
        assert!((coupons(TargetRule::Capped) - all.min(target)).abs() < 1e-12);
        assert!((coupons(TargetRule::Guaranteed) - target).abs() < 1e-12);
    }

    #[test]
    fn a_knock_out_leaves_its_period_unpaid_and_a_knock_in_starts_with_it(path in paths(), level in 0.0..0.1) {
        let fixed = || swap(Coupon::default().fixed(0.05));
        let [out, into] = [fixed().with_knock_out(Barrier::above(level)), fixed().with_knock_in(Barrier::above(level))].map(|swap| payments(swap.unwrap(), &path));
        for j in 0..PAYING {
            let (is_hit, net) = ((0..=j).any(|k| path[k][k] > level), ACCRUAL * (0.05 - path[j][j]));
            let (paid, unpaid) = if is_hit { (into[j + 1], out[j + 1]) } else { (out[j + 1], into[j + 1]) };
            assert!((paid - net).abs() < 1e-12 && unpaid.abs() < 1e-12, "period {j}");
        }
    }
}

#[derive(Debug)]
struct Squared;

impl CouponFormula for Squared {
    fn indices(&self) -> Vec<Index> {
        vec![Index::Forward]
    }

    fn rate<'a>(&self, _: usize, indices: &[Value<'a>], _: Value<'a>) -> Value<'a> {
        (indices[0] * indices[0] * 10.0).max(0.0)
    }
}

#[test]
fn terms_that_contradict_each_other_are_refused() {
    let refusal = |coupon| ExoticSwap::new(0..3, coupon).unwrap_err().to_string();
    assert!(refusal(Coupon::default().floor(0.05).cap(0.04)).contains("above its `cap`"));
    assert!(refusal(Coupon::default().snowball(1.0)).contains("`initial`"));
    assert!(refusal(Coupon::default().fixed(vec![0.01; 2])).contains("needs 3 entries"));
    assert!(refusal(Coupon::default().gearing(f64::NAN)).contains("finite"));
}

#[test]
fn a_call_that_cancels_no_period_is_refused() {
    let model = Model::builder(
        Tenor::regular(0.5, 5.0).unwrap(),
        Curve::flat_zero(0.03).unwrap(),
        Volatility::flat(0.2),
    )
    .build()
    .unwrap();
    let called_at = |time: f64| {
        let call = lmm_products::ExerciseDate::at(time);
        Trade::new(
            "swap",
            swap(Coupon::default().fixed(0.03)).callable_on(vec![call]),
        )
        .resolve(&model)
        .map(drop)
    };
    assert!(
        called_at(2.5).is_ok()
            && called_at(3.0)
                .unwrap_err()
                .to_string()
                .contains("a period that it cancels")
    );
}
