//! Curves from par quotes in whole jobs: their risk, their hedge, and their errors.
#![cfg(test)]

use lmm_pricer::{CurveReport, Job, Report, RiskOptions, Source, price, risk};

const EURIBOR: [(&str, &str, f64); 8] = [
    ("swap", "10Y", 0.029),
    ("deposit", "3M", 0.0215),
    ("future", "U26", 97.78),
    ("fra", "6x9", 0.0229),
    ("swap", "2Y", 0.0245),
    ("swap", "3Y", 0.0255),
    ("swap", "5Y", 0.027),
    ("swap", "7Y", 0.028),
];
const ESTR: [(&str, &str, f64); 5] = [
    ("deposit", "ON", 0.0195),
    ("swap", "1Y", 0.021),
    ("swap", "3Y", 0.0238),
    ("swap", "6Y", 0.026),
    ("swap", "12Y", 0.028),
];
const SWAP: &str =
    "{ id = 'swap', kind = 'swap', start = 2026-11-23, end = 2034-05-23, strike = 0.01 }";
const MODEL: &str = "model = { volatility = { kind = 'flat', sigma = 0.25 }, correlation = { kind = 'exponential', beta = 0.1 }, factors = 2 }";

/// The market with each quote moved by `moves` of its number. The quotes are numbered through both tables.
fn source(keys: &str, rest: &str, moves: impl Fn(usize) -> f64) -> Source {
    let table = |quotes: &[(&str, &str, f64)], first: usize| {
        let rows = quotes
            .iter()
            .zip(first..)
            .map(|((kind, tenor, quote), number)| {
                format!("{kind},{tenor},{}\n", quote + moves(number))
            });
        format!("instrument,tenor,quote\n{}", rows.collect::<String>())
    };
    let job = format!(
        "market = {{ date = 2026-06-10, convention = 'euribor-3m', curve.quotes = 'euribor', discount_curve.quotes = 'estr' {keys} }}\n{rest}"
    );
    Source::from_text(&job, "")
        .with_file("euribor", table(&EURIBOR, 0))
        .with_file("estr", table(&ESTR, EURIBOR.len()))
}

fn par_deltas(ladders: &lmm_pricer::Ladders) -> Vec<f64> {
    [&ladders.par_delta[..], &ladders.discount_par_delta].concat()
}

fn ladder(source: &Source) -> Report {
    risk(&source.job().unwrap(), RiskOptions::default()).unwrap()
}

#[test]
fn a_par_delta_is_what_moving_its_quote_gives() {
    let book = format!(
        "{MODEL}
        method = {{ paths = 8192, controls = false }}
        trade = [{SWAP}, {{ id = 'cap', kind = 'cap', start = '1Y', end = '6Y', strike = 0.03 }},
            {{ id = 'option', kind = 'swaption', start = '2Y', end = '8Y', strike = 0.028 }}]"
    );
    for keys in ["", ", interpolation = 'log-cubic'"] {
        let report = ladder(&source(keys, &book, |_| 0.0));
        for quote in 0..EURIBOR.len() + ESTR.len() {
            let size = if quote == 2 { 1e-5 } else { 1e-7 };
            let [up, down] = [size, -size].map(|size| {
                price(
                    &source(
                        keys,
                        &book,
                        |number| if number == quote { size } else { 0.0 },
                    )
                    .job()
                    .unwrap(),
                )
                .unwrap()
            });
            for (number, trade) in report.trades.iter().enumerate() {
                let bumped = (up.trades[number].price - down.trades[number].price) / (2.0 * size);
                let par_delta = par_deltas(&trade.greeks.as_ref().unwrap().values)[quote];
                // A single path that crosses the strike shows in the option's difference.
                let tolerance = if number == 0 {
                    1e-7
                } else {
                    1e-5 + 5e-4 * par_delta.abs()
                };
                assert!(
                    (bumped - par_delta).abs() < tolerance,
                    "{keys} {} {quote}: {bumped} {par_delta}",
                    trade.id
                );
            }
        }
    }
}

#[test]
fn a_bermudans_par_deltas_have_errors_and_add_up_to_a_parallel_move() {
    let book = format!(
        "{MODEL}\ntrade = [{{ id = 'b', kind = 'bermudan', start = '1Y', end = '6Y', strike = 0.028 }}]"
    );
    let report = ladder(&source("", &book, |_| 0.0));
    let size = 5e-4;
    let moved = |size: f64| {
        price(
            &source(
                "",
                &book,
                |number| if number == 2 { -100.0 * size } else { size },
            )
            .job()
            .unwrap(),
        )
        .unwrap()
        .total
        .price
    };
    let greeks = report.total.greeks.unwrap();
    let names = report.inputs.unwrap().buckets;
    let buckets_of = |is_wanted: fn(&str) -> bool| -> Vec<f64> {
        let named = names.iter().zip(&greeks.values.buckets);
        named
            .filter(|(name, _)| is_wanted(&name.greek))
            .map(|(_, &value)| value)
            .collect()
    };
    let par_delta: f64 = buckets_of(|greek| greek.ends_with("par_delta"))
        .iter()
        .sum();
    let of_deltas = buckets_of(|greek| greek == "delta");
    let bumped = (moved(size) - moved(-size)) / (2.0 * size);
    assert!(
        (par_delta / bumped - 1.0).abs() < 0.01,
        "{par_delta} {bumped}"
    );
    assert!((1e-5..0.02).contains(&greeks.greeks_std_error.unwrap().par_delta[6]));
    let (sum, buckets) = of_deltas.split_last().unwrap();
    assert!(
        (buckets.iter().sum::<f64>() - sum).abs() < 1e-12
            && (greeks.values.delta.iter().sum::<f64>() - sum).abs() < 1e-12
    );
}

#[test]
fn the_hedges_flatten_the_book() {
    let report = ladder(&source("", &format!("trade = [{SWAP}]"), |_| 0.0));
    let mut hedges = String::new();
    for (hedge, (instrument, tenor, rate)) in report.hedge.iter().zip(EURIBOR) {
        if instrument == "swap" {
            hedges += &format!(
                ", {{ id = '{tenor}', kind = 'swap', tenor = '{tenor}', strike = {rate}, notional = {} }}",
                hedge.notional
            );
        }
    }
    let hedged = ladder(&source("", &format!("trade = [{SWAP}{hedges}]"), |_| 0.0));
    let [before, after] =
        [&report, &hedged].map(|report| par_deltas(&report.total.greeks.as_ref().unwrap().values));
    assert!(before[0] > 1.0 && (hedged.total.price - report.total.price).abs() < 1e-12);
    for (quote, (before, after)) in before.into_iter().zip(after).enumerate() {
        let is_hedged = matches!(EURIBOR.get(quote), Some(("swap", ..)));
        assert!(
            (after - if is_hedged { 0.0 } else { before }).abs() < 1e-10,
            "{quote}"
        );
    }
    // A future pays 0.25 / 100 for each point, and the forward swap gains as its price rises.
    assert!(
        (report.hedge[2].notional - 400.0 * report.total.greeks.unwrap().values.par_delta[2]).abs()
            < 1e-12
    );
}

#[test]
fn only_trades_that_need_no_volatility_go_without_a_model() {
    let plain = format!(
        "trade = [{SWAP}, {{ id = 'b', kind = 'bond', end = 3.3 }}, {{ id = 'n', kind = 'note', end = '5Y', coupon.fixed = 0.03, spread = 0.01 }}]"
    );
    let [without, with] = [plain.clone(), format!("{MODEL}\n{plain}")]
        .map(|book| price(&source("", &book, |_| 0.0).job().unwrap()).unwrap());
    assert_eq!(without.trades, with.trades);
    for terms in [
        "kind = 'cap', strike = 0.5",
        "kind = 'swaption', strike = 0.03",
        "kind = 'swap', strike = 0.03, fixing = 'in-arrears'",
        "kind = 'note', coupon.fixed = 0.03, callable_from = '2Y'",
    ] {
        let error = source(
            "",
            &format!("trade = [{{ id = 'a', start = '1Y', end = '5Y', {terms} }}]"),
            |_| 0.0,
        )
        .job()
        .unwrap_err();
        assert!(
            error.to_string().contains("trade `a`: needs a volatility"),
            "{error}"
        );
    }
    let undated = Job::from_text(
        "market.curve.zero = 0.03\ntrade = [{ id = 'b', kind = 'bond', end = 7.5 }]",
        "",
    )
    .unwrap();
    assert!((price(&undated).unwrap().total.price - (-0.225f64).exp()).abs() < 1e-15);
    assert!(lmm_pricer::scenarios(&undated).is_err());
}

fn sofr(table: &str) -> Result<CurveReport, String> {
    let source = Source::from_text(
        "market = { date = 2026-06-10, convention = 'sofr', curve.quotes = 'q' }",
        "",
    )
    .with_file("q", table);
    source
        .curves()
        .map(|curves| CurveReport::new(&curves))
        .map_err(|error| error.to_string())
}

#[test]
fn a_table_may_have_dates_units_and_convexity() {
    let plain = sofr("instrument,tenor,quote\ndeposit,ON,0.04\nswap,2026-06-17 to 2026-07-29,0.0395\nfuture,2026-09-16,96.11\nswap,2Y,0.038").unwrap();
    let saved = "Type;Term;Start date;End date;Mid (%);Convexity (bp)\nDepo;O/N;;;4;\nOIS;;17/06/2026;29/07/2026;3,95;\nFutures;SR3U6;;;96,1;1\nSwap;2 years;;;3,8;";
    let saved = sofr(saved).unwrap();
    assert_eq!(saved.warnings, [""; 0]);
    assert!(
        plain
            .pillars
            .iter()
            .zip(&saved.pillars)
            .all(|(a, b)| a.date == b.date && (a.discount - b.discount).abs() < 1e-15)
    );
    // The swap pays two business days late.
    assert_eq!(plain.pillars[1].date.as_deref(), Some("2026-07-31"));
}

#[test]
fn a_bad_quote_is_named_by_its_line() {
    let with = |row: &str| {
        sofr(&format!(
            "instrument,tenor,quote\nswap,1Y,0.04\nswap,2Y,0.039\nswap,3Y,0.0385\n{row}\nswap,5Y,0.038\nswap,7Y,0.038\nswap,10Y,0.0382\nswap,20Y,0.039"
        ))
    };
    for (row, cause) in [
        ("swap,4Y,3.82", "give its unit"),
        ("swap,4Y,0.000382", "its unit is likely wrong"),
        ("swap,36M,0.0386", "the other is on line 4"),
        ("future,H26,96.2", "the fixing of 2026-03-18 is missing"),
        ("future,U26,0.038", "a future's quote is 100 (1 - rate)"),
        ("swap,30Y,0.083", "no curve"),
        ("bond,4Y,0.0382", "is not `deposit`"),
        ("swap,4Y,", "has no number"),
    ] {
        let error = with(row).unwrap_err();
        assert!(
            error.starts_with("q:5: ") && error.contains(cause),
            "{error}"
        );
    }
    assert!(
        with("swap,4Y,0.0328").unwrap().warnings[0]
            .contains("line 5: the forward from swap 3Y to swap 4Y")
    );
    assert_eq!(with("swap,4Y,0.0382").unwrap().warnings, [""; 0]);
}
