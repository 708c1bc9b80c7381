//! Trades that do not lie on the model's dates. `cargo xtask interpolation` measures their error.
#![cfg(test)]

use lmm_pricer::model::{BlackVol, OptionKind, Underlying, Vanilla};
use lmm_pricer::price;
use lmm_tests::{assert_agree, job, priced};

const CURVE: &str = "curve = { time = [1, 6], zero = [0.035, 0.045] }";
const HALF_YEARS: &str = "period = 0.5, horizon = 6, volatility = { kind = 'flat', sigma = 0.2 }";

#[test]
fn a_caplet_is_black_on_its_own_forward_to_its_own_fixing() {
    for start in [0.01, 0.3, 2.2] {
        let trade = format!(
            "kind = 'cap', start = {start}, tenor = 0.5, strike = 0.04, stub = 'short-last'"
        );
        let job = job(CURVE, &format!("{HALF_YEARS}, shift = 0.01"), "", &[&trade]);
        let [early, late] = [start, start + 0.5].map(|time| job.model().discount(time));
        let underlying = Underlying {
            forward: 2.0 * (early / late - 1.0),
            expiry: start,
        };
        let at_the_money = Vanilla::new(OptionKind::Call, underlying).unwrap();
        let option = at_the_money.with_strike(0.04).unwrap();
        let volatility = BlackVol::new(0.2).unwrap().with_shift(0.01).unwrap();
        let expected = 1e4 * 0.5 * late * option.black(volatility).unwrap();
        assert!(
            (price(&job).unwrap().total.price - expected).abs() < 1e-9
                && job.warnings()[0].contains("interpolated")
        );
        let simulated = price(&job.with_engine(lmm_pricer::Engine::MonteCarlo))
            .unwrap()
            .total;
        assert!(
            (simulated.price - expected).abs() < 4.0 * simulated.std_error.unwrap() + 2e-3,
            "{simulated:?} is not {expected}"
        );
    }
}

#[test]
fn options_keep_the_value_that_they_have_on_their_own_dates() {
    let trades = [
        "kind = 'swaption', start = 0.2, end = 5.2, strike = 0.045",
        "kind = 'bermudan', start = 1.2, end = 5.2, strike = 0.045",
        "kind = 'in-arrears', start = 1.2, end = 5.2, strike = 0.045",
        "kind = 'exotic-swap', start = 0.7, end = 4.2, coupon = { fixed = 0.06, range = { high = 0.055 } }, callable_from = 1.2",
        "kind = 'exotic-swap', start = 0.7, end = 4.2, coupon = { fixed = 0.06, floor = 0.05, gearing = -0.2 }, callable_from = 1.2",
    ];
    let trade_dates: Vec<f64> = (0..12)
        .map(|date| (0.5 * f64::from(date) - 0.3).max(0.0))
        .collect();
    let expected = priced(
        CURVE,
        &format!("times = {trade_dates:?}, volatility = {{ kind = 'flat', sigma = 0.2 }}"),
        "",
        &trades,
    )
    .trades;
    let interpolated = priced(CURVE, HALF_YEARS, "", &trades).trades;
    for (trade, expected) in interpolated.iter().zip(&expected) {
        assert_agree(trade, expected, 0.003 * expected.price.abs(), 0.3);
    }
}

/// The two legs nearly cancel, so the call lives on what a slip in either one's risk would swamp.
#[test]
fn a_callable_swap_rate_against_the_floating_rate_keeps_its_value() {
    let trade = "kind = 'exotic-swap', start = 0.6, end = 3.6, coupon = { gearing = 0.95, index.cms = 2 }, callable_from = 0.6";
    let trade_dates: Vec<f64> = (0..14)
        .map(|date| (0.5 * f64::from(date) - 0.4).max(0.0))
        .collect();
    let rest = "correlation = { kind = 'exponential', beta = 0.05 }, volatility = { kind = 'flat', sigma = 0.2 }";
    let price_on = |dates: &str| {
        let model = format!("{dates}, {rest}");
        priced(CURVE, &model, "", &[trade]).trades.remove(0)
    };
    let expected = price_on(&format!("times = {trade_dates:?}"));
    let interpolated = price_on("period = 0.5, horizon = 6");
    assert_agree(&interpolated, &expected, 0.5, 0.1);
}

/// A choice before a reset concerns that period, and one after it does not. Either way, cancelling a swap
/// and entering the opposite one concern the same coupons.
#[test]
fn an_exercise_some_days_off_a_reset_neither_loses_a_coupon_nor_counts_one_twice() {
    for days in [-7.0, -2.0, -1.0, 1.0, 2.0, 7.0] {
        let dates = [0.5, 1.5, 2.5].map(|reset| reset + days / 365.0);
        let trades = [
            &format!(
                "kind = 'bermudan', start = 0.5, end = 4, strike = 0.04, exercise = {dates:?}"
            ),
            &format!(
                "kind = 'exotic-swap', start = 0.5, end = 4, coupon.fixed = 0.04, exercise = {dates:?}"
            ),
            "kind = 'swap', start = 0.5, end = 4, strike = 0.04",
            &format!(
                "kind = 'bermudan', start = 0.5, end = 4, strike = -0.01, exercise = {dates:?}"
            ),
            &format!(
                "kind = 'swap', start = {}, end = 4, strike = -0.01",
                if days < 0.0 { 0.5 } else { 1.0 }
            ),
        ];
        let grid = priced(CURVE, HALF_YEARS, "engine = 'grid'", &trades);
        let simulated = priced(CURVE, HALF_YEARS, "controls = false", &trades);
        // The grid's likely bias on this deal is 0.1bp.
        for (on_grid, by_simulation) in grid.trades.iter().zip(&simulated.trades) {
            assert_agree(by_simulation, on_grid, 0.1, 0.2);
        }
        // The cancellable receiver swap and the payer swap add up to the Bermudan.
        let mut gap = 0.0;
        let mut variance = 0.0;
        for (sign, trade) in [-1.0, 1.0, 1.0].into_iter().zip(&simulated.trades) {
            gap += sign * trade.price;
            variance += trade.std_error.unwrap_or(0.0).powi(2);
        }
        assert!(gap.abs() < 4.0 * variance.sqrt(), "{days}: {gap}");
        assert!(
            (grid.trades[3].price - grid.trades[4].price).abs() < 0.05,
            "{days}: {grid:?}"
        );
        assert_eq!(
            grid.warnings
                .iter()
                .any(|warning| warning.contains("too late")),
            days > 0.0
        );
    }
}

#[test]
fn notice_costs_the_variance_of_its_length() {
    let market = "date = 2024-03-19, convention = 'euribor-6m', curve.zero = 0.03";
    let trades = ["", ", notice = '6M'"].map(|notice| {
        format!("kind = 'swaption', start = '2Y', end = '5Y', strike = 'atm'{notice}")
    });
    let model = "volatility = { kind = 'flat', sigma = 0.01 }, dynamics = 'normal'";
    let [formula, simulated] = ["engine = 'analytic'", ""]
        .map(|method| priced(market, model, method, &[&trades[0], &trades[1]]).trades);
    // From 19 March 2026 to 23 September 2025.
    assert!((formula[1].price / formula[0].price - (553.0f64 / 730.0).sqrt()).abs() < 1e-9);
    for (formula, simulated) in formula.iter().zip(&simulated) {
        assert_agree(simulated, formula, 0.05, 0.1);
    }
}

#[test]
fn a_dated_swap_rate_coupon_pays_the_par_rate_of_its_conventions_swap() {
    for convention in ["euribor-6m", "sofr"] {
        let market = format!("date = 2024-03-19, convention = '{convention}', {CURVE}");
        let trades = [
            "kind = 'exotic-swap', start = 2025-05-07, tenor = '3M', coupon = { gearing = 1, index.cms = 5 }",
            "kind = 'exotic-swap', start = 2025-05-07, tenor = '3M', coupon.fixed = 0",
            "kind = 'exotic-swap', start = 2025-05-07, tenor = '3M', coupon.fixed = 1",
            "kind = 'swap', start = 2025-05-07, tenor = '5Y', strike = 0",
            "kind = 'swap', start = 2025-05-07, tenor = '5Y', strike = 1",
        ];
        let report = priced(
            &market,
            "volatility = { kind = 'flat', sigma = 0 }",
            "paths = 64",
            &trades,
        );
        let [cms, free, unit, floating, net] = report
            .trades
            .iter()
            .map(|trade| trade.price)
            .collect::<Vec<_>>()[..]
        else {
            panic!()
        };
        assert!(
            ((cms - free) / (unit - free) - floating / (floating - net)).abs() < 0.5e-4,
            "{convention}: {report:?}"
        );
    }
}
