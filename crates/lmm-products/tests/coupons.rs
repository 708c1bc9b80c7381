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
    let mut curves = lmm_core::path::Path::new(&model, program.timeline());
    let mut evaluation = Evaluation::default();
    let dates: Vec<usize> = (0..program.timeline().dates().len()).collect();
    for (&index, (date, _)) in dates.iter().zip(program.timeline().dates()) {
        let rates: Vec<Lanes> = path[date.period()]
            .iter()
            .copied()
            .map(Lanes::splat)
            .collect();
        curves.set_curve(index, &rates);
    }
    program.run(0..dates.len(), &curves, &dates, &[], &mut evaluation);
    let mut paid = vec![0.0; PERIODS + 1];
    for (payment, value) in program.payments().iter().zip(evaluation.payments(&program)) {
        let date = (payment.time / ACCRUAL).round() as usize;
        let curve = curves.curve(program.event(payment.date).unwrap());
        paid[date] += value[0] / curve.bond(date).unwrap()[0];
    }
    paid
}

/// Holds a swap against a rule that gives each rate from the period and the rate before.
fn assert_pays(swap: ExoticSwap, path: &Path, target: f64, rate: impl Fn(usize, f64) -> f64) {
    let mut previous = 0.04;
    let mut total = 0.0;
    for (period, paid) in payments(swap, path).into_iter().skip(1).enumerate() {
        let mut expected = 0.0;
        if period < PAYING && total < target {
            previous = rate(period, previous);
            total += ACCRUAL * previous;
            expected = ACCRUAL * (previous - path[period][period]);
        }
        assert!(
            (paid - expected).abs() < 1e-5 * ACCRUAL * 0.1,
            "period {period}: {paid} is not {expected}"
        );
    }
}

fn swap(coupon: Coupon) -> ExoticSwap {
    ExoticSwap::new(0..PAYING, coupon).unwrap()
}

fn swap_rate(forwards: &[f64]) -> f64 {
    let mut bond = 1.0;
    let mut annuity = 0.0;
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
        let tarn = swap(coupon).with_target(target).unwrap();
        assert_pays(tarn, &path, target, |j, _| (0.12 - 2.0 * path[j][j]).clamp(0.01, 0.07));
    }

    #[test]
    fn swap_rates_come_from_the_curve_at_the_fixing(path in paths()) {
        let cms = |j: usize, count: usize| swap_rate(&path[j][j..j + count]);
        let on = |index| swap(Coupon::default().gearing(3.0).index(index).floor(0.0));
        assert_pays(on(Index::Cms(periods(4))), &path, f64::INFINITY, |j, _| 3.0 * cms(j, 4));
        let spread = on(Index::CmsSpread(periods(5), periods(2)));
        assert_pays(spread, &path, f64::INFINITY, |j, _| (3.0 * (cms(j, 5) - cms(j, 2))).max(0.0));
    }

    #[test]
    fn coupons_with_memory_follow_the_one_before(path in paths()) {
        let floating = Coupon::default().gearing(1.0).initial(0.04);
        let steps = vec![0.01, 0.02, 0.03, 0.04, 0.05, 0.06];
        let snowball = floating.clone().gearing(-1.0).fixed(steps.clone()).snowball(1.0).floor(0.0);
        assert_pays(swap(snowball), &path, f64::INFINITY, |j, previous| (previous + steps[j] - path[j][j]).max(0.0));
        let ratchet = swap(floating.clone().ratchet(0.005));
        assert_pays(ratchet, &path, f64::INFINITY, |j, previous| path[j][j].clamp(previous, previous + 0.005));
        let sticky = swap(floating.sticky(0.005));
        assert_pays(sticky, &path, f64::INFINITY, |j, previous| path[j][j].min(previous + 0.005));
    }

    #[test]
    fn a_coupon_of_ones_own_gets_a_floor_and_a_target(path in paths()) {
        let coupon = Coupon::default().formula(Squared).floor(0.01);
        assert_pays(swap(coupon).with_target(0.06).unwrap(), &path, 0.06, |j, _| (10.0 * path[j][j].powi(2)).max(0.01));
    }

    #[test]
    fn capped_coupons_never_pass_the_target_and_guaranteed_ones_meet_it(path in paths(), target in 0.01..0.3) {
        let coupons = |rule| {
            let tarn = swap(Coupon::default().gearing(1.0)).with_target_rule(target, rule).unwrap();
            let net_payments: f64 = payments(tarn, &path).iter().sum();
            // The funding leg runs until the coupons, which equal it, have reached the target.
            let mut funding = 0.0;
            for (period, curve) in path.iter().enumerate().take(PAYING) {
                if funding < target {
                    funding += ACCRUAL * curve[period];
                }
            }
            net_payments + funding
        };
        let uncapped: f64 = (0..PAYING).map(|j| ACCRUAL * path[j][j]).sum();
        assert!((coupons(TargetRule::Capped) - uncapped.min(target)).abs() < 1e-12);
        assert!((coupons(TargetRule::Guaranteed) - target).abs() < 1e-12);
    }

    #[test]
    fn a_knock_out_leaves_its_period_unpaid_and_a_knock_in_starts_with_it(path in paths(), level in 0.0..0.1) {
        let fixed = || swap(Coupon::default().fixed(0.05));
        let knock_out = payments(fixed().with_knock_out(Barrier::above(level)).unwrap(), &path);
        let knock_in = payments(fixed().with_knock_in(Barrier::above(level)).unwrap(), &path);
        for j in 0..PAYING {
            let is_hit = (0..=j).any(|k| path[k][k] > level);
            let net = ACCRUAL * (0.05 - path[j][j]);
            let paid = if is_hit { knock_in[j + 1] } else { knock_out[j + 1] };
            let unpaid = if is_hit { knock_out[j + 1] } else { knock_in[j + 1] };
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
