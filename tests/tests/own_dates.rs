//! Each trade is priced on its own dates, whatever else is in the book.
#![cfg(test)]

use lmm_pricer::{RiskOptions, risk};
use lmm_tests::{assert_agree, job, priced};

const MARKET: &str = "date = 2026-06-15, convention = 'euribor-6m', curve = { time = [1, 5, 30], zero = [0.025, 0.03, 0.034] }";
const HUMPED: &str = "volatility = { kind = 'abcd', a = 0.02, b = 0.15, c = 0.6, d = 0.16 }, correlation = { kind = 'exponential', beta = 0.1 }";
const STEEPENER: &str = "kind = 'exotic-swap', tenor = '5Y', coupon = { gearing = 4, index = { cms = 10, less = 2 }, floor = 0 }";

#[test]
fn a_trade_off_the_spot_dates_has_the_price_of_a_model_that_is_anchored_on_it() {
    let trades = [
        "kind = 'exotic-swap', start = 2026-09-21, tenor = '6Y', coupon = { fixed = 0.03, gearing = -1, snowball = 1, initial = 0.03, floor = 0 }",
        "kind = 'barrier-cap', start = 2026-09-21, tenor = '6Y', strike = 0.03, barrier = 0.05",
        "kind = 'bermudan', start = 2027-09-21, tenor = '5Y', strike = 0.03",
    ];
    let [unanchored, anchored] = ["", ", anchor = 2026-09-21"].map(|anchor| {
        priced(
            MARKET,
            &format!("{HUMPED}, factors = 3{anchor}"),
            "paths = 65536",
            &trades,
        )
    });
    for (trade, expected) in unanchored.trades.iter().zip(&anchored.trades) {
        assert_agree(trade, expected, 0.1, 0.5);
    }
    assert_eq!(unanchored.warnings, [""; 0]);
}

#[test]
fn a_long_swap_in_the_book_moves_no_other_price() {
    let trades = [
        STEEPENER,
        "kind = 'swaption', start = '2Y', tenor = '5Y', strike = 0.03",
        "kind = 'swap', tenor = '30Y', strike = 0.03",
    ];
    let prices = |trades: &[&str]| {
        priced(
            MARKET,
            &format!("{HUMPED}, factors = 2"),
            "paths = 4096",
            trades,
        )
        .trades
    };
    let together = prices(&trades);
    for number in 0..2 {
        assert!((prices(&trades[number..=number])[0].price - together[number].price).abs() < 1e-6);
    }
}

#[test]
fn a_spread_coupon_does_not_jump_from_day_to_day() {
    let trade = STEEPENER.replace("tenor = '5Y'", "start = 2026-12-21, tenor = '5Y'");
    let on = |day: u32| {
        priced(
            &format!("date = 2026-06-{day}, convention = 'euribor-6m', curve.zero = 0.03"),
            &format!("{HUMPED}, factors = 2"),
            "paths = 16384",
            &[&trade],
        )
        .total
        .price
    };
    let prices = [15, 16, 17, 18, 19].map(on);
    assert!(
        prices
            .windows(3)
            .all(|days| (days[0] - 2.0 * days[1] + days[2]).abs() < 0.5),
        "{prices:?}"
    );
}

#[test]
fn an_anchor_leaves_a_swap_rate_at_its_forward() {
    let trade = [
        "kind = 'exotic-swap', start = 2026-09-21, tenor = '4Y', coupon = { gearing = 1, index = { cms = 10 } }",
    ];
    let still = |anchor: &str| {
        priced(
            MARKET,
            &format!("volatility = {{ kind = 'flat', sigma = 0 }}{anchor}"),
            "paths = 512",
            &trade,
        )
        .total
        .price
    };
    for anchor in ["2026-06-19", "2026-07-20", "2026-09-21"] {
        assert!((still(&format!(", anchor = {anchor}")) - still("")).abs() < 1e-6);
    }
}

#[test]
fn each_payment_is_listed_on_its_own_date() {
    let trade = "kind = 'exotic-swap', tenor = '3Y', frequency = '1M', coupon = { fixed = 0.05, range = { high = 0.04 } }";
    let report = priced(MARKET, HUMPED, "paths = 1024", &[trade]);
    assert_eq!(report.trades[0].cash_flows.len(), 36);
}

#[test]
fn a_bonds_delta_is_on_the_pillars_around_it() {
    for method in ["", "engine = 'mc', paths = 8192"] {
        let report = risk(
            &job(MARKET, HUMPED, method, &["kind = 'bond', end = 5"]),
            RiskOptions::default(),
        )
        .unwrap();
        let deltas = report.total.greeks.unwrap().values.curve_delta;
        let expected = -5e4 * (-0.15f64).exp();
        assert!(
            (deltas[1] / expected - 1.0).abs() < 1e-3
                && (deltas[0].abs() + deltas[2].abs()) < 2e-3 * expected.abs(),
            "{deltas:?}"
        );
    }
}
