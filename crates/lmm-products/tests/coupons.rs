//! Exotic coupons against the plain formulas, on arbitrary curves.
#![cfg(test)]

use std::num::NonZeroUsize;

use lmm_core::{Curve, Model, Tenor, Volatility};
use lmm_math::Lanes;
use lmm_products::{Coupon, Curves, ExoticSwap, Index, Trade};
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
    let model = Model::builder(tenor, Curve::flat_zero(0.05).unwrap(), Volatility::flat(0.2))
        .build()
        .unwrap();
    let (trade, mut curves) = (Trade::new("swap", swap), Curves::new(&model));
    let (mut memory, mut paid) =
        (vec![Lanes::ZERO; trade.schedule().memory()], vec![0.0; PERIODS + 1]);
    for moment in trade.schedule().paying_moments() {
        let period = moment.period;
        curves.observe(
            moment,
            &path[period][period..].iter().map(|&rate| Lanes::splat(rate)).collect::<Vec<_>>(),
        );
        let growth =
            |date: usize| if date > period { 1.0 + ACCRUAL * path[period][period] } else { 1.0 };
        let (mut total, mut flows) = (Lanes::ZERO, [Lanes::ZERO; PERIODS + 1]);
        trade
            .pay(
                &curves,
                &mut memory,
                lmm_products::Takings { weight: &Lanes::ONE, total: &mut total, flows: &mut flows },
            )
            .unwrap();
        paid.iter_mut()
            .zip(flows)
            .enumerate()
            .for_each(|(date, (paid, flow))| *paid += flow[0] * growth(date));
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
    fn a_range_counts_the_days_on_a_line_between_fixings(path in paths()) {
        const DAYS: usize = 100_000;
        let coupon = Coupon::default().fixed(0.06).range_accrual(Index::Forward, 0.03..0.06);
        assert_pays(swap(coupon), &path, f64::INFINITY, |j, _| {
            let rate = |day: usize| path[j][j] + (path[j + 1][j + 1] - path[j][j]) * (day as f64 + 0.5) / DAYS as f64;
            0.06 * (0..DAYS).filter(|&day| (0.03..0.06).contains(&rate(day))).count() as f64 / DAYS as f64
        });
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
