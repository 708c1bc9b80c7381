//! Notes, their calls, and what is reported of them.
#![cfg(test)]

use lmm_pricer::{Engine, Job, price};
use lmm_tests::{assert_agree, assert_cancel, in_workspace, job, priced, refusal};

const MARKET: &str = "date = 2026-06-15, convention = 'euribor-6m', curve = { time = [1, 5, 30], zero = [0.025, 0.03, 0.034] }";
const MODEL: &str = "volatility = { kind = 'flat', sigma = 0.15 }, shift = 0.02";
const FIXED: &str =
    "kind = 'note', tenor = '6Y', frequency = '1Y', day_count = '30/360', coupon.fixed = 0.035";

#[test]
fn a_seasoned_note_has_its_flows_its_accrued_and_its_life() {
    let job = job(
        MARKET,
        MODEL,
        "",
        &[
            "kind = 'note', start = 2025-09-15, end = 2028-09-15, frequency = '1Y', day_count = '30/360', coupon.fixed = 0.04, spread = 0.01, redemption = 1.02",
        ],
    );
    let value = |days: f64, amount: f64| {
        1e4 * amount * job.model().discount(days / 365.0) * (-0.01 * days / 365.0).exp()
    };
    let note = &price(&job).unwrap().trades[0];
    assert!(
        (note.price - value(92.0, 0.04) - value(457.0, 0.04) - value(823.0, 1.06)).abs() < 1e-8
    );
    assert!(
        (note.accrued.unwrap() - 300.0).abs() < 1e-9
            && (note.price - note.clean_price.unwrap() - 300.0).abs() < 1e-9
    );
    assert!((note.expected_life.unwrap() - 823.0 / 365.0).abs() < 1e-12);
}

#[test]
fn an_issuers_call_is_a_short_bermudan_and_the_price_is_an_upper_bound() {
    let callable = format!("{FIXED}, callable_from = '2Y'");
    let trades = [
        FIXED,
        &callable,
        "kind = 'bermudan', start = '2Y', end = '6Y', strike = 0.035, side = 'receiver'",
    ];
    let reports = priced(
        MARKET,
        MODEL,
        "paths = 32768, upper_bound = true, outer_paths = 64, inner_paths = 256",
        &trades,
    )
    .trades;
    let note = &reports[1];
    assert_cancel(
        &[(1.0, &reports[0]), (-1.0, note), (-1.0, &reports[2])],
        0.05,
        0.15,
    );
    assert!(
        note.upper == Some(note.price)
            && (note.price - 0.5..=note.price).contains(&note.lower.unwrap())
    );
    assert_eq!(
        (note.uncalled_price, note.call_value),
        (Some(reports[0].price), Some(note.price - reports[0].price))
    );
    // A call is decided two days before it redeems the note.
    let mut called = 0.0;
    let mut years = 0.0;
    for exercise in &note.exercises {
        called += exercise.probability;
        years += exercise.probability * exercise.time;
    }
    assert!(
        (note.expected_life.unwrap() - years - (1.0 - called) * reports[0].expected_life.unwrap())
            .abs()
            < 0.012
    );
}

#[test]
fn the_grid_and_the_simulation_agree_on_every_kind_of_call() {
    let calls = [
        "callable_from = '2Y', call_price = [1.02, 1.01, 1, 1]",
        "callable_from = '2Y', call_owner = 'holder', notice = '3M'",
        "exercise = [2028-02-10, 2029-11-07], spread = 0.005",
    ];
    let trades = calls.map(|call| format!("{FIXED}, {call}"));
    let job = job(
        MARKET,
        MODEL,
        "paths = 32768",
        &trades.each_ref().map(String::as_str),
    );
    let simulated = price(&job).unwrap().trades;
    let solved = price(&job.with_engine(Engine::Grid)).unwrap().trades;
    for (simulated, solved) in simulated.iter().zip(&solved) {
        let likely_bias = solved.grid.as_ref().unwrap().likely_bias;
        assert_agree(simulated, solved, likely_bias + 0.1, 0.3);
    }
}

#[test]
fn a_range_accrual_is_a_digital_for_each_day() {
    use lmm_pricer::model::{Dynamics, Marginal, OptionKind};
    let job = job(
        "curve.forward = 0.03",
        "period = 0.5, horizon = 3, dynamics = 'normal', volatility = { kind = 'flat', sigma = 0.005 }",
        "paths = 65536",
        &[
            "kind = 'note', start = 0, end = 2, redemption = 0, coupon = { fixed = 0.05, range = { low = 0.027, high = 0.035 } }",
        ],
    );
    let chance = |time: f64| {
        let law = Marginal::new(Dynamics::Normal, 0.03, 0.0, 0.005f64.powi(2) * time);
        law.digital(0.027, OptionKind::Call).unwrap()
            - law.digital(0.035, OptionKind::Call).unwrap()
    };
    let period = |start: f64| {
        1e4 * 0.025
            * job.model().discount(start + 0.5)
            * (0..183)
                .map(|day| chance(start + f64::from(day) / 366.0))
                .sum::<f64>()
            / 183.0
    };
    let note = price(&job).unwrap().total;
    let expected = [0.0, 0.5, 1.0, 1.5].map(period).iter().sum::<f64>();
    assert!(
        (note.price - expected).abs() < 0.4 && note.std_error.unwrap() < 0.05,
        "{note:?} is not {expected}"
    );
}

#[test]
fn a_solved_level_gives_its_price_when_it_is_typed_in() {
    // The note is bought on the spot date, two days from today.
    let spot_discount = |spread: f64| (-(0.025 + spread) * 2.0 / 365.0).exp();
    let callable = format!("{FIXED}, callable_from = '2Y'").replace("0.035", "LEVEL");
    let tarn = "kind = 'exotic-swap', tenor = '5Y', coupon = { fixed = 0.06, gearing = -1, floor = 0 }, \
        target = 0.1, margin = LEVEL";
    let trigger_swap = "kind = 'trigger-swap', tenor = '5Y', trigger = 0.04, strike = LEVEL";
    let trades = [
        (callable.as_str(), "coupon.fixed", 1e4 * spot_discount(0.0)),
        (tarn, "margin", 0.0),
        (trigger_swap, "strike", 0.0),
    ];
    for (trade, key, wanted) in trades {
        let at = |level: &str, seed: u32| {
            priced(
                MARKET,
                MODEL,
                &format!("paths = 16384, seed = {seed}"),
                &[&trade.replace("LEVEL", level)],
            )
            .trades
            .remove(0)
        };
        let at_par = at("'par'", 0);
        let solved = at_par.solved.unwrap();
        let error = at_par.std_error.unwrap();
        assert!(
            solved.key == key
                && (at_par.price - wanted).abs() < 0.3 * error
                && solved.std_error.unwrap() < 2e-4,
            "{solved:?}: {}",
            at_par.price
        );
        assert!((at(&solved.value.to_string(), 1).price - wanted).abs() < 6.0 * error);
    }
    let price = priced(MARKET, MODEL, "", &[&format!("{FIXED}, spread = 0.0123")])
        .total
        .price;
    let solved = priced(
        MARKET,
        MODEL,
        "",
        &[&format!(
            "{FIXED}, market_price = {}",
            price / 1e4 / spot_discount(0.0123)
        )],
    )
    .trades
    .remove(0)
    .solved
    .unwrap();
    assert!((solved.value - 0.0123).abs() < 1e-10);
}

#[test]
fn caps_and_swaptions_show_their_strikes_and_normal_volatilities() {
    let trades = [
        "kind = 'cap', start = '1Y', tenor = '4Y', strike = 0.04",
        "kind = 'swaption', start = '2Y', tenor = '1Y', strike = 'par'",
        "kind = 'swap', start = '2Y', tenor = '1Y', strike = 'par'",
    ];
    let reports = priced(
        MARKET,
        "dynamics = 'normal', volatility = { kind = 'flat', sigma = 0.008 }",
        "",
        &trades,
    )
    .trades;
    assert!(
        (reports[0].normal_vol.unwrap() - 0.008).abs() < 1e-10
            && reports[2].price.abs() < 1e-9
            && reports[1].strike == reports[2].strike
    );
    // An annual 30/360 rate compounds two half-yearly ACT/360 ones.
    let expected = 0.008 * 365.0 / 360.0 * (1.0 + reports[1].strike.unwrap() / 2.0);
    assert!(
        (reports[1].normal_vol.unwrap() / expected - 1.0).abs() < 5e-3,
        "{:?}",
        reports[1]
    );
}

#[test]
fn a_cms_cap_less_its_floor_is_the_cms_leg() {
    let option = |kind: &str| {
        format!(
            "kind = '{kind}', start = '1Y', tenor = '3Y', strike = 0.004, index = {{ cms = 10, less = 2 }}"
        )
    };
    let leg = "kind = 'note', start = '1Y', tenor = '3Y', redemption = 0, coupon = { fixed = -0.004, gearing = 1, index = { cms = 10, less = 2 } }";
    let reports = priced(
        MARKET,
        &format!("{MODEL}, correlation = {{ kind = 'exponential', beta = 0.1 }}, factors = 3"),
        "paths = 4096, controls = false",
        &[&option("cap"), &option("floor"), leg],
    )
    .trades;
    assert!(
        (reports[0].price - reports[1].price - reports[2].price).abs() < 1e-8
            && reports[1].price > 10.0
    );
}

#[test]
fn terms_that_contradict_each_other_name_both_keys() {
    let cases = [
        ("target_rule = 'capped'", ["target_rule", "`target`"]),
        ("call_price = 1.01", ["call_price", "callable_from"]),
        ("call_owner = 'holder'", ["call_owner", "exercise"]),
        (
            "callable_from = '2Y', exercise = ['3Y']",
            ["callable_from", "exercise"],
        ),
        (
            "spread = 0.01, market_price = 0.98",
            ["spread", "market_price"],
        ),
        (
            "knock_out = { above = 0.05, below = 0.01 }",
            ["above", "below"],
        ),
        ("lookback = 5", ["lookback", "convention"]),
        ("market_price = 98.5", ["market_price", "0.985"]),
    ];
    for (keys, names) in cases {
        let message = refusal(MARKET, MODEL, &format!("{FIXED}, {keys}"));
        assert!(names.iter().all(|name| message.contains(name)), "{message}");
    }
}

#[test]
fn the_example_book_is_warned_only_of_its_steepeners_correlation() {
    let job = Job::from_path(in_workspace("examples/notes/job.toml")).unwrap();
    let settings = job.settings().clone().with_paths(8192);
    let report = price(&job.with_settings(settings)).unwrap();
    assert!(
        report.trades.len() == 6
            && matches!(&report.warnings[..], [only] if only.contains("no quote supports"))
    );
    assert!(report.trades.iter().all(|note| {
        (0.85..1.1).contains(&(note.clean_price.unwrap() / note.notional))
            && note.expected_life > Some(1.0)
    }));
}

const PLAIN_MARKET: &str = "curve = { time = [1, 6], zero = [0.025, 0.04] }";
const HALF_YEARS: &str = "period = 0.5, horizon = 6, volatility = { kind = 'flat', sigma = 0.2 }";

/// Holds a note's price, by formula if it has one and by simulation, against payments that are certain.
fn assert_worth(
    market: &str,
    model: &str,
    trade: &str,
    flows: impl Fn(&lmm_pricer::model::Model) -> f64,
) {
    for method in ["paths = 16384", "paths = 16384, engine = 'mc'"] {
        let job = job(market, model, method, &[trade]);
        let note = price(&job).unwrap().total;
        let expected = 1e4 * flows(job.model());
        let error = note.std_error.unwrap_or(0.0);
        assert!(
            (note.price - expected).abs() < 4.0 * error + 0.02 && error < 0.5,
            "{trade}: {note:?} is not {expected}"
        );
    }
}

#[test]
fn a_floater_is_worth_par_whenever_it_is_knocked_out() {
    let floater = "kind = 'note', start = 1, end = 6, coupon.gearing = 1, knock_out.above = 0.045";
    assert_worth(PLAIN_MARKET, HALF_YEARS, floater, |model| {
        model.discount(1.0)
    });
}

#[test]
fn a_zero_coupon_note_accretes_in_each_period() {
    let zero = "kind = 'note', start = 0, end = 6, accretion = 0.05";
    assert_worth(PLAIN_MARKET, HALF_YEARS, zero, |model| {
        1.025f64.powi(12) * model.discount(6.0)
    });
}

/// At twice par, the holder is sure to put it.
#[test]
fn a_call_inside_a_period_pays_what_has_accrued() {
    let put = "kind = 'note', call_owner = 'holder', call_price = 2, frequency = '1Y'";
    let fixed = format!("{put}, start = 0, end = 6, coupon.fixed = 0.04, exercise = [1.5]");
    assert_worth(PLAIN_MARKET, HALF_YEARS, &fixed, |model| {
        0.04 * model.discount(1.0) + 2.02 * model.discount(1.5)
    });
    // A compounded floater and its par are worth par at its start, which is 92 days from today.
    let sofr = MARKET.replace("euribor-6m", "sofr");
    let floater = format!(
        "{put}, start = 2026-09-15, end = 2029-09-15, coupon.gearing = 1, exercise = [2027-03-15]"
    );
    assert_worth(&sofr, MODEL, &floater, |model| {
        model.discount(92.0 / 365.0) + model.discount(273.0 / 365.0)
    });
}
