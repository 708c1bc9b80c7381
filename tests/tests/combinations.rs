//! Features that are each right alone, in the combinations where they could go wrong.
#![cfg(test)]

use lmm_pricer::{Source, price};
use lmm_tests::{assert_agree, in_workspace, job, priced, refusal};

const EURIBOR: &str = "date = 2026-06-15, convention = 'euribor-6m', curve = { zero = 0.03 }";
const SOFR: &str = "date = 2026-06-15, convention = 'sofr', curve = { zero = 0.04 }";
const STILL: &str = "dynamics = 'normal', volatility = { kind = 'flat', sigma = 1e-9 }";
const NORMAL: &str = "dynamics = 'normal', volatility = { kind = 'flat', sigma = 0.008 }, \
    correlation = { kind = 'exponential', beta = 0.05 }, factors = 3";
/// Near a fit to dollar smiles. Its rates explode on some paths.
const SMILE: &str = "volatility = { kind = 'flat', sigma = 0.13 }, shift = 0.04, factors = 3, \
    correlation = { kind = 'exponential', beta = 0.02 }, variance = { kappa = 0.25, eta = 1.4 }";

#[test]
fn a_callable_zero_is_worth_what_it_is_with_a_tiny_coupon() {
    let zero = "kind = 'note', tenor = '30Y', frequency = '1Y', day_count = '30/360', \
        accretion = 0.04, callable_from = '5Y'";
    let with_coupon = format!("{zero}, coupon = {{ fixed = '0.01bp' }}");
    let report = priced(EURIBOR, NORMAL, "paths = 16384", &[zero, &with_coupon]);
    assert_agree(&report.trades[0], &report.trades[1], 1.0, 3.0);
    // A rule that sees only the last bond gives 8,947.
    assert!(
        report.trades[0].price < 8895.0,
        "{}",
        report.trades[0].price
    );
}

#[test]
fn extreme_paths_do_not_spoil_the_rule_of_a_callable_cms_note() {
    let note = |cap: &str| {
        format!(
            "kind = 'note', tenor = '10Y', day_count = '30/360', callable_from = '2Y', \
            coupon = {{ gearing = 1, index = {{ cms = 10 }}, floor = 0{cap} }}"
        )
    };
    let report = priced(
        SOFR,
        SMILE,
        "paths = 4096",
        &[&note(""), &note(", cap = 0.5")],
    );
    assert_agree(&report.trades[0], &report.trades[1], 2.0, 2.0);
}

#[test]
fn a_tolerance_keeps_the_price_of_a_bermudan_under_a_stochastic_variance() {
    let bermudan = "kind = 'bermudan', start = '1Y', end = '15Y', strike = 0.03, side = 'receiver'";
    let to_tolerance = priced(EURIBOR, SMILE, "tolerance = '1bp'", &[bermudan]);
    let on_fixed_paths = priced(EURIBOR, SMILE, "paths = 131072", &[bermudan]);
    assert_agree(&to_tolerance.trades[0], &on_fixed_paths.trades[0], 0.5, 0.6);
}

#[test]
fn the_dual_bound_shows_a_poor_rule_and_passes_a_good_one() {
    let note = "kind = 'note', tenor = '10Y', frequency = '1Y', day_count = '30/360', \
        coupon = { fixed = 0.045 }, callable_from = '2Y'";
    let bounds = |training: &str| {
        let method = format!(
            "paths = 32768, upper_bound = true, outer_paths = 1024, inner_paths = 64{training}"
        );
        let trade = priced(SOFR, SMILE, &method, &[note]).trades.remove(0);
        (
            trade.lower.unwrap(),
            trade.upper.unwrap(),
            trade.lower_std_error.unwrap(),
        )
    };
    let (good_lower, good_upper, _) = bounds("");
    let (poor_lower, poor_upper, poor_error) = bounds(", training_paths = 256");
    assert!(
        good_upper - good_lower < 2.0,
        "{good_lower} to {good_upper}"
    );
    assert!(
        poor_upper > good_upper + 5.0,
        "{poor_upper} against {good_upper}"
    );
    assert!(
        poor_lower < good_upper + 4.0 * poor_error,
        "{poor_lower} against {good_upper}"
    );
}

/// The shifts and volatilities are those of a fit at negative rates, where the skew changes fast.
#[test]
fn between_the_dates_a_floorlet_is_the_receiver_swaption_on_its_period() {
    let market = "date = 2016-02-05, convention = 'euribor-6m', curve = { zero = -0.001 }";
    let model = "horizon = '3Y', shift = [0.01, 0.0104, 0.0157, 0.0334, 0.035], \
        volatility = { kind = 'flat', sigma = [0.33, 0.34, 0.25, 0.13, 0.13] }, \
        variance = { kappa = 1.4, eta = 2.8 }";
    for start in ["2017-08-23", "2017-11-09", "2017-05-09"] {
        for strike in [-0.004, 0.0, 0.01] {
            let span = format!("start = {start}, tenor = '6M', strike = {strike}");
            let floor = format!("kind = 'floor', {span}");
            let swaption = format!(
                "kind = 'swaption', side = 'receiver', fixed_day_count = 'act/360', {span}"
            );
            let report = priced(market, model, "paths = 32768", &[&floor, &swaption]);
            assert_eq!(report.trades[0].std_error, None);
            assert_agree(&report.trades[0], &report.trades[1], 0.15, 0.05);
        }
    }
}

#[test]
fn a_term_rate_under_an_overnight_convention_has_the_shift_of_its_own_period() {
    let model = "horizon = '2Y', shift = [0.17, 0.17, 0.17, 0.17, 0.17, 0.17, 0, 0], \
        volatility = { kind = 'flat', sigma = [0.05, 0.05, 0.05, 0.05, 0.05, 0.05, 0.25, 0.25] }";
    for start in ["'18M'", "2028-01-20"] {
        let cap = format!(
            "kind = 'digital-cap', start = {start}, tenor = '3M', fixing = 'in-advance', strike = 0.06"
        );
        let by_formula = priced(SOFR, model, "", &[&cap]);
        let simulated = priced(SOFR, model, "engine = 'mc', paths = 65536", &[&cap]);
        assert_agree(&by_formula.trades[0], &simulated.trades[0], 1.0, 0.5);
    }
}

#[test]
fn par_is_found_where_the_price_moves_slowly_with_the_level() {
    let note = "kind = 'note', tenor = '5Y', coupon = { fixed = 'par', range = { low = 0.045, high = 0.05 } }";
    let report = priced(EURIBOR, NORMAL, "paths = 512", &[note]);
    assert!(report.trades[0].solved.as_ref().unwrap().value > 0.3);
    assert!(
        (report.trades[0].price - 1e4).abs() < 5.0,
        "{}",
        report.trades[0].price
    );
}

#[test]
fn a_period_that_lies_on_the_holidays_of_its_index_takes_the_last_rate_before_them() {
    let market = "date = 2026-06-15, convention = 'estr', curve = { zero = 0.03 }";
    let swap = "kind = 'swap', start = 2028-12-26, end = 2028-12-27, strike = 0, lookback = 2, \
        calendar = 'us-government-bond'";
    let report = priced(market, STILL, "", &[swap]);
    let one_day_of_interest = 1e4 * 0.03 / 365.0 * (-0.03_f64 * 2.54).exp();
    assert!((report.trades[0].price - one_day_of_interest).abs() < 1e-3);
}

fn solved(market: &str, trade: &str) -> f64 {
    priced(market, STILL, "paths = 64", &[trade]).trades[0]
        .solved
        .as_ref()
        .unwrap()
        .value
}

#[test]
fn a_note_that_settles_later_is_at_par_on_its_first_day() {
    let floater = "kind = 'note', start = '1M', tenor = '2Y'";
    let margin = solved(
        EURIBOR,
        &format!("{floater}, coupon = {{ fixed = 'par', gearing = 1 }}"),
    );
    let spread = solved(
        EURIBOR,
        &format!("{floater}, coupon = {{ gearing = 1 }}, market_price = 1"),
    );
    let gearing = solved(
        EURIBOR,
        &format!("{floater}, coupon = {{ gearing = 'par' }}"),
    );
    assert!(
        margin.abs() < 1e-9 && spread.abs() < 1e-9,
        "{margin} and {spread}"
    );
    assert!((gearing - 1.0).abs() < 1e-8, "{gearing}");
}

#[test]
fn par_solves_for_an_accretion_and_for_the_coupons_after_the_first() {
    let market = "curve = { zero = 0.03 }";
    let model = format!("period = 1, horizon = 3, {STILL}");
    let level = |terms: &str| {
        let note = format!("kind = 'note', start = 0, end = 3, {terms}");
        priced(market, &model, "", &[&note]).trades[0]
            .solved
            .as_ref()
            .unwrap()
            .value
    };
    let discount = |years: f64| (-0.03 * years).exp();
    assert!((level("accretion = 'par'") - 0.03f64.exp_m1()).abs() < 1e-9);
    let later = (1.0 - 0.06 * discount(1.0) - discount(3.0)) / (discount(2.0) + discount(3.0));
    assert!((level("coupon = { fixed = ['6%', 'par'] }") - later).abs() < 1e-9);
    assert!((level("coupon = { fixed = ['6%', 'par', 'par'] }") - later).abs() < 1e-9);
}

#[test]
fn par_is_refused_where_the_price_only_comes_to_rest_at_zero() {
    let option = "kind = 'exotic-swap', start = '1Y', tenor = '5Y', coupon = { fixed = 0.03 }, \
        margin = 'par', callable_from = '1Y'";
    let error = price(&job(EURIBOR, NORMAL, "paths = 4096", &[option]))
        .unwrap_err()
        .to_string();
    assert!(error.contains("no single level of `margin`"), "{error}");
}

#[test]
fn a_key_that_no_rate_can_use_is_refused_by_name() {
    let note =
        "kind = 'note', tenor = '2Y', coupon = { gearing = 1, index = { cms = 2 }, lockout = 2 }";
    assert!(refusal(SOFR, STILL, note).contains("coupon.lockout: does not apply to a swap rate"));
}

#[test]
fn coterminal_fits_a_callable_note_as_it_fits_the_bermudan_on_its_dates() {
    let fit = |trade: &str| {
        let text = format!(
            "market = {{ {EURIBOR}, swaptions = 'examples/euribor/swaptions.csv' }}
            model = {{ volatility = {{ kind = 'mean-reverting', kappa = 0.02 }}, shift = 0.03 }}
            calibration = {{ coterminal = 'a' }}
            trade = [{{ id = 'a', end = '8Y', {trade} }}]"
        );
        Source::from_text(&text, in_workspace(""))
            .calibration()
            .unwrap()
            .fit()
            .unwrap()
            .fit
            .model
    };
    let of_note =
        fit("kind = 'note', frequency = '1Y', coupon = { fixed = 0.03 }, callable_from = '2Y'");
    let of_bermudan = fit("kind = 'bermudan', start = '2Y', strike = 0.03");
    for period in 4..16 {
        let ratio = of_note.caplet_volatility(period) / of_bermudan.caplet_volatility(period);
        assert!((ratio - 1.0).abs() < 1e-3, "period {period}: {ratio}");
    }
}
