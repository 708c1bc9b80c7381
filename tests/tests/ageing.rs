//! Trades that have begun, ended or been exercised, and readings that may surprise.
#![cfg(test)]

use lmm_pricer::{Report, Source, price};
use lmm_tests::priced;

const EURIBOR: &str = "date = 2026-06-15, convention = 'euribor-6m', curve.zero = 0.03";
const MODEL: &str = "volatility = { kind = 'flat', sigma = 0.2 }";

/// On Monday 15 June 2026. From 1 June, the fixing of the nth day is 3% + n bp, up to the day `last`.
fn with_sofr(last: u32, trades: &[&str]) -> Result<Report, String> {
    let fixings: String = (1..=last)
        .map(|day| format!("2026-06-{day:02},{}\n", 0.03 + 1e-4 * f64::from(day)))
        .collect();
    let trades: Vec<String> = trades
        .iter()
        .enumerate()
        .map(|(id, keys)| format!("{{ id = '{id}', notional = 1e4, {keys} }}"))
        .collect();
    let market = "date = 2026-06-15, convention = 'sofr', curve.zero = 0.03, fixings = 'sofr.csv', swap_fixings = 'swaps.csv'";
    let text = format!(
        "market = {{ {market} }}\nmodel = {{ {MODEL} }}\nmethod.paths = 1024\ntrade = [{}]",
        trades.join(", ")
    );
    let source = Source::from_text(&text, "");
    let job = source
        .with_file("sofr.csv", format!("date,rate\n{fixings}"))
        .with_file("swaps.csv", "date,tenor,rate\n2026-06-04,10Y,0.041\n")
        .job();
    Ok(price(&job.map_err(|error| error.to_string())?).unwrap())
}

fn warns(report: &Report, words: &str) -> bool {
    report
        .warnings
        .iter()
        .any(|warning| warning.contains(words))
}

#[test]
fn each_overnight_form_weighs_the_days_as_its_term_sheet_says() {
    // Monday to the next Friday's end: the last fixing counts for three days.
    let week = |rates: [f64; 5]| {
        rates
            .into_iter()
            .zip([1.0, 1.0, 1.0, 1.0, 3.0])
            .map(|(points, days)| (0.03 + 1e-4 * points) * days / 360.0)
    };
    let compounded =
        |rates| week(rates).fold(1.0, |growth, interest| growth * (1.0 + interest)) - 1.0;
    let shifted = [(4.0, 1.0), (5.0, 3.0), (8.0, 1.0), (9.0, 1.0), (10.0, 1.0)]
        .iter()
        .fold(1.0, |growth, (points, days)| {
            growth * (1.0 + (0.03 + 1e-4 * points) * days / 360.0)
        })
        - 1.0;
    let cases = [
        ("", compounded([8.0, 9.0, 10.0, 11.0, 12.0])),
        ("lookback = 2,", compounded([4.0, 5.0, 8.0, 9.0, 10.0])),
        ("lookback = 2, observation_shift = true,", shifted),
        ("lockout = 2,", compounded([8.0, 9.0, 10.0, 10.0, 10.0])),
        (
            "averaging = 'simple',",
            week([8.0, 9.0, 10.0, 11.0, 12.0]).sum(),
        ),
    ];
    for (keys, interest) in cases {
        let swap =
            format!("kind = 'swap', {keys} start = 2026-06-08, end = 2026-06-15, strike = 0");
        let swap_price = with_sofr(12, &[&swap]).unwrap().total.price;
        assert!(
            (swap_price - 1e4 * interest * (-0.03 * 2.0 / 365.0f64).exp()).abs() < 1e-9,
            "{keys} {swap_price}"
        );
    }
}

#[test]
fn only_the_last_overnight_fixing_may_be_unpublished() {
    let swap = ["kind = 'swap', start = 2026-06-01, tenor = '1Y', strike = 0.03"];
    let known = with_sofr(12, &swap).unwrap();
    let projected = with_sofr(11, &swap).unwrap();
    // The curve has about 2.96% for those three days, where the fixing was 3.12%.
    assert!(
        known.warnings.is_empty()
            && warns(&projected, "2026-06-12")
            && (known.total.price - projected.total.price - 0.13).abs() < 0.01
    );
    assert!(with_sofr(10, &swap).unwrap_err().contains("2026-06-11"));
}

#[test]
fn begun_coupons_count_their_past() {
    let note = |coupon: &str| {
        format!(
            "kind = 'note', start = 2026-06-08, tenor = '3M', redemption = 0, payment_delay = 0, coupon = {{ {coupon} }}"
        )
    };
    let notes = with_sofr(
        12,
        &[
            &note("gearing = 1, index = { cms = 10 }"),
            &note("fixed = 0.036, range = { low = 0.03095 }"),
        ],
    )
    .unwrap()
    .trades;
    assert!(
        (notes[0].price - 1e4 * 0.041 * 92.0 / 360.0 * (-0.03 * 85.0 / 365.0f64).exp()).abs()
            < 1e-9
    );
    assert!(
        (notes[1].accrued.unwrap() - 5.0).abs() < 1e-9,
        "five of the seven days were in range: {:?}",
        notes[1]
    );
    assert!(
        with_sofr(12, &[&note("gearing = 1, index = { cms = 5 }")])
            .unwrap_err()
            .contains("`swap_fixings`")
    );
}

#[test]
fn an_exercised_option_is_its_swap_and_an_expired_one_is_nothing() {
    let terms = "start = 2026-06-08, tenor = '3Y', strike = 0.02";
    let trades = [
        "'swap'",
        "'swaption', exercised = true",
        "'bermudan', exercised = 2026-06-08",
        "'swaption'",
        "'swaption', exercised = true, settlement = 'cash'",
    ]
    .map(|kind| format!("kind = {kind}, {terms}"));
    let report = with_sofr(12, &trades.each_ref().map(String::as_str)).unwrap();
    let prices: Vec<f64> = report.trades.iter().map(|trade| trade.price).collect();
    assert!(
        prices[0] > 100.0
            && prices[1..] == [prices[0], prices[0], 0.0, 0.0]
            && warns(&report, "expired on 2026-06-04"),
        "{prices:?}"
    );
}

#[test]
fn a_note_that_was_called_pays_up_to_its_call() {
    let note = "kind = 'note', start = 2025-07-01, frequency = '1Y', day_count = '30/360', coupon.fixed = 0.05";
    let trades = [
        format!(
            "{note}, end = 2030-07-01, callable_from = 2026-07-01, notice = '1M', exercised = 2026-07-01"
        ),
        format!("{note}, end = 2026-07-01"),
    ];
    let notes = priced(
        EURIBOR,
        MODEL,
        "paths = 1024",
        &trades.each_ref().map(String::as_str),
    )
    .trades;
    assert!((notes[0].price - notes[1].price).abs() < 1e-8);
}

#[test]
fn what_has_ended_is_worth_nothing_and_does_not_stop_the_book() {
    let trades = [
        "kind = 'swap', start = 2020-01-10, end = 2025-01-10, strike = 0.01",
        "kind = 'fra', start = 2026-05-11, tenor = '6M', strike = 0.01",
        "kind = 'bond', end = 2026-06-01",
        "kind = 'bond', end = 1",
    ];
    let report = priced(EURIBOR, MODEL, "", &trades);
    assert!(
        (report.total.price - 1e4 * (-0.03f64).exp()).abs() < 1e-9
            && report.warnings.len() == 3
            && warns(&report, "settled")
    );
}

/// Each case is a market, a trade that surprises, the key that gives the usual reading, and that reading in plain dates.
#[test]
fn a_surprising_reading_warns_and_has_a_key_for_the_usual_one() {
    let sofr = "date = 2026-02-25, convention = 'sofr', curve.zero = 0.03";
    let cases = [
        (
            EURIBOR,
            "kind = 'swaption', expiry = '1Y', tenor = '5Y', strike = 0.03",
            "start = 'expiry'",
            "kind = 'swaption', start = '1Y', tenor = '5Y', strike = 0.03",
        ),
        (
            EURIBOR,
            "kind = 'cap', tenor = '3Y', strike = 0.02",
            "first_caplet = false",
            "kind = 'cap', start = '6M', end = '3Y', strike = 0.02",
        ),
        (
            sofr,
            "kind = 'cap', tenor = '3M', strike = 0.02",
            "end_of_month = true",
            "kind = 'cap', start = 2026-02-27, end = 2026-05-29, strike = 0.02, end_of_month = false",
        ),
    ];
    for (market, trade, key, plain) in cases {
        let [released, usual, plain] = [trade, &format!("{trade}, {key}"), plain]
            .map(|trade| priced(market, MODEL, "paths = 1024", &[trade]));
        assert!(
            warns(&released, key.split(' ').next().unwrap()) && usual.warnings.is_empty(),
            "{:?}, {:?}",
            released.warnings,
            usual.warnings
        );
        assert!(
            usual.total.price == plain.total.price && usual.total.price != released.total.price,
            "{trade}"
        );
    }
    let (_, cap, ..) = cases[2];
    let by_market = priced(&format!("{sofr}, end_of_month = true"), MODEL, "", &[cap]);
    let by_trade = priced(sofr, MODEL, "", &[&format!("{cap}, end_of_month = true")]);
    assert_eq!(by_market, by_trade);
    let (.., swaption) = cases[0];
    assert!(warns(
        &priced(EURIBOR, MODEL, "paths = 3000", &[swaption]),
        "power of two"
    ));
}

#[test]
fn a_job_can_close_and_open_days() {
    // The days to a bond's payment are read back from its price.
    let days_to_payment = |market: &str, end: &str| {
        let market = format!("curve.zero = 0.03, {market}");
        let bond = format!("kind = 'bond', end = {end}");
        let discount = priced(&market, MODEL, "", &[&bond]).total.price / 1e4;
        -365.0 / 0.03 * discount.ln()
    };
    let june = "date = 2026-06-15, convention = 'euribor-6m'";
    let closed_monday = format!("{june}, holidays = [2026-06-22]");
    assert!((days_to_payment(&closed_monday, "2026-06-22") - 8.0).abs() < 1e-6);
    let open_saturday = format!("{june}, business_days.target = [2026-06-20]");
    assert!((days_to_payment(&open_saturday, "2026-06-20") - 5.0).abs() < 1e-6);
    // A royal wedding, and then a weekend and a bank holiday: the day rolls back, to stay in April.
    let april = "date = 2011-04-18, convention = 'sonia'";
    assert!((days_to_payment(april, "2011-04-29") - 10.0).abs() < 1e-6);
}
