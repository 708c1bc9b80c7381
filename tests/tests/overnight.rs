//! Compounded rates, and two curves.
#![cfg(test)]

use lmm_pricer::model::{BlackVol, OptionKind, Underlying, Vanilla};
use lmm_pricer::price;
use lmm_tests::{assert_agree, job, priced};

const SOFR: &str = "date = 2024-03-19, convention = 'sofr', curve = { time = [1, 5, 12], zero = [0.05, 0.04, 0.038] }";
const FLAT: &str = "volatility = { kind = 'flat', sigma = 0.2 }, correlation = { kind = 'exponential', beta = 0.1 }, factors = 3";
const QUARTERS: &str = "period = 0.25, horizon = 4, compounded = true";

/// Black's undiscounted price of an at-the-money call on a forward of 5%, at 20% volatility.
fn black_call(expiry: f64) -> f64 {
    let option = Vanilla::new(
        OptionKind::Call,
        Underlying {
            forward: 0.05,
            expiry,
        },
    )
    .unwrap();
    option.black(BlackVol::new(0.2).unwrap()).unwrap()
}

#[test]
fn a_ten_year_sofr_cap_has_forty_caplets_and_the_first_is_live() {
    let job = job(
        SOFR,
        FLAT,
        "",
        &[
            "kind = 'cap', end = '10Y', strike = 'atm'",
            "kind = 'cap', end = '3M', strike = 'atm'",
        ],
    );
    assert_eq!(
        (
            job.schedules()[0].rows.len(),
            job.model().tenor().unfixed_at(0.0)
        ),
        (40, 0..40)
    );
    assert!(price(&job).unwrap().trades[1].price > 2.0);
}

#[test]
fn a_backward_looking_caplet_has_a_third_of_its_periods_variance() {
    let model = format!("{QUARTERS}, {FLAT}");
    let black = black_call(1.0 + 0.25 / 3.0);
    let expected = 1e4 * 0.25 * black / 1.0125f64.powi(5);
    for method in [
        "",
        "engine = 'mc'",
        "engine = 'mc', measure = 'terminal', steps = 1",
        "engine = 'quadrature'",
    ] {
        let caplet = &priced(
            "curve.forward = 0.05",
            &model,
            method,
            &["kind = 'cap', start = 1, end = 1.25, strike = 0.05"],
        )
        .trades[0];
        assert!(
            (caplet.price - expected).abs() < 4.0 * caplet.std_error.unwrap_or(0.0) + 1e-4,
            "{method}: {caplet:?} is not {expected}"
        );
    }
}

#[test]
fn at_zero_volatility_a_coupon_is_the_ratio_of_discount_factors_less_one() {
    let job = job(
        SOFR,
        "volatility = { kind = 'flat', sigma = 0 }",
        "engine = 'mc', paths = 64",
        &["kind = 'swap', start = 2025-05-07, tenor = '1Y', strike = 0"],
    );
    let row = &job.schedules()[0].rows[0];
    let flows = price(&job).unwrap().trades.remove(0).cash_flows;
    let [start, end, payment] =
        [&row.start, &row.end, &row.payment].map(|day| day.as_ref().unwrap().time);
    assert!(
        flows.len() == 1 && flows[0].time == payment && payment > end,
        "{flows:?}"
    );
    assert!(
        (flows[0].expected / 1e4 - (job.model().discount(start) / job.model().discount(end) - 1.0))
            .abs()
            < 1e-14
    );
}

/// The choice is made before the first period, whose rate is still random. So with one period it is a
/// forward-looking caplet: Black to the period's start.
#[test]
fn a_swaption_cannot_see_into_its_first_period() {
    let black = black_call(1.0);
    let trades = [
        "kind = 'swaption', start = 1, end = 1.25, strike = 0.05",
        "kind = 'bermudan', start = 1, end = 1.25, strike = 0.05",
    ];
    for option in priced(
        "curve.forward = 0.05",
        &format!("{QUARTERS}, {FLAT}"),
        "engine = 'mc', controls = false",
        &trades,
    )
    .trades
    {
        assert!(
            (option.price - 1e4 * 0.25 * black / 1.0125f64.powi(5)).abs()
                < 4.0 * option.std_error.unwrap(),
            "{option:?}"
        );
    }
}

/// Both pay the same on every swap that starts later, so only the fade's effect on drifts could differ.
#[test]
fn options_on_swaps_are_worth_the_same_on_term_and_compounded_rates() {
    let trades = [
        "kind = 'swaption', start = 2, end = 4, strike = 0.05",
        "kind = 'bermudan', start = 1, end = 4, strike = 0.05",
    ];
    let one_factor = "period = 0.25, horizon = 4, volatility = { kind = 'flat', sigma = 0.2 }";
    let term = priced("curve.forward = 0.05", one_factor, "", &trades).trades;
    for method in ["", "engine = 'grid'"] {
        let compounded = priced(
            "curve.forward = 0.05",
            &format!("{one_factor}, compounded = true"),
            method,
            &trades,
        )
        .trades;
        // The grid's likely bias on this deal is 0.15bp.
        for (on_compounded, on_term) in compounded.iter().zip(&term) {
            assert_agree(on_compounded, on_term, 0.15, 0.15);
        }
    }
}

#[test]
fn equal_curves_give_the_single_curve_price() {
    let trades = [
        "kind = 'bermudan', start = '1Y', end = '4Y', strike = 0.04",
        "kind = 'cap', start = 2024-05-02, end = '4Y', strike = 0.04",
    ];
    let two =
        format!("{SOFR}, discount_curve = {{ time = [1, 5, 12], zero = [0.05, 0.04, 0.038] }}");
    assert_eq!(
        priced(&two, FLAT, "paths = 4096", &trades),
        priced(SOFR, FLAT, "paths = 4096", &trades)
    );
}

#[test]
fn simulated_vanillas_have_their_closed_forms_on_two_curves_and_any_dates() {
    let trades = [
        "kind = 'swap', start = 2024-05-02, end = 2029-08-31, strike = 0.03, margin = 0.001",
        "kind = 'cap', start = 2024-04-03, end = 2029-08-31, strike = 0.04",
        "kind = 'floor', start = '1Y', end = '5Y', strike = 0.035, frequency = '1M'",
        "kind = 'bond', end = 2027-01-13",
    ];
    for convention in ["euribor-6m", "sofr"] {
        let market = format!(
            "{}, discount_curve.zero = 0.03",
            SOFR.replace("sofr", convention)
        );
        let exact = priced(&market, FLAT, "engine = 'analytic'", &trades).trades;
        for method in ["engine = 'mc'", "scheme = 'ipc', measure = 'terminal'"] {
            let simulated = priced(&market, FLAT, method, &trades).trades;
            for (simulated, exact) in simulated.iter().zip(&exact) {
                assert_agree(simulated, exact, 0.05, 0.2);
            }
        }
    }
}
