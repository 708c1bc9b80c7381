//! The exposure of an ordinary book: on real dates, beside other counterparties, with collateral, funding and CVA's risk.
#![cfg(test)]

use std::ops::ControlFlow::Continue;

use lmm_pricer::{ExposureOptions, ExposureReport, Job, NettingSetReport, exposure, price};
use rayon::prelude::*;

const SHIFTED: &str = "volatility = { kind = 'flat', sigma = 0.14 }, shift = 0.03, factors = 3, correlation = { kind = 'exponential', beta = 0.06 }";
const NORMAL: &str =
    "dynamics = 'normal', volatility = { kind = 'mean-reverting', sigma = 0.009, kappa = 0.03 }";
const SWAP: &str = "kind = 'swap', tenor = '6Y', strike = 0.036";

/// A job's text, in parts. Amounts come out in basis points.
#[derive(Clone)]
struct Book {
    convention: &'static str,
    curve: String,
    model: String,
    exposure: String,
    method: String,
    trades: Vec<String>,
}

impl Book {
    fn of(trades: &[&str]) -> Self {
        Self {
            convention: "euribor-6m",
            curve: "time = [1, 10], zero = [0.03, 0.037]".to_owned(),
            model: SHIFTED.to_owned(),
            exposure: "hazard = 0.02".to_owned(),
            method: "paths = 8192".to_owned(),
            trades: trades.iter().map(|&trade| trade.to_owned()).collect(),
        }
    }

    fn with(mut self, exposure_keys: &str) -> Self {
        self.exposure = format!("{}, {exposure_keys}", self.exposure);
        self
    }

    fn in_model(self, model: &str) -> Self {
        Self {
            model: model.to_owned(),
            ..self
        }
    }

    fn on_sofr(self) -> Self {
        Self {
            convention: "sofr",
            ..self
        }
    }

    fn job(&self) -> Job {
        let trade = |(id, keys): (usize, &String)| {
            let notional = if keys.contains("notional") {
                ""
            } else {
                "notional = 1e4,"
            };
            format!("{{ id = '{id}', {notional} {keys} }},")
        };
        let trades: String = self.trades.iter().enumerate().map(trade).collect();
        let Self {
            convention,
            curve,
            model,
            exposure,
            method,
            ..
        } = self;
        let text = format!(
            "market = {{ date = 2026-06-15, convention = '{convention}', curve = {{ {curve} }} }}
            model = {{ {model} }}
            method = {{ {method} }}
            exposure = {{ {exposure} }}
            trade = [{trades}]"
        );
        Job::from_text(&text, "").unwrap()
    }

    fn sets(&self) -> Vec<NettingSetReport> {
        exposure(&self.job(), Default::default(), |_| Continue(()))
            .unwrap()
            .netting_sets
    }

    fn set(&self) -> NettingSetReport {
        self.sets().remove(0)
    }

    fn with_risk(&self) -> ExposureReport {
        exposure(
            &self.job(),
            ExposureOptions::default().with_cva_risk(),
            |_| Continue(()),
        )
        .unwrap()
    }
}

#[track_caller]
fn assert_within(found: f64, expected: f64, share: f64) {
    assert!(
        (found - expected).abs() <= share * expected.abs(),
        "{found} is not within {share} of {expected}"
    );
}

#[test]
fn a_set_is_the_same_beside_a_far_longer_one_and_starts_from_its_price() {
    let steepener = "kind = 'exotic-swap', tenor = '5Y', coupon = { gearing = 4, index = { cms = '10Y', less = '2Y' }, floor = 0 }";
    let far = "kind = 'swap', tenor = '50Y', strike = 0.035, netting_set = 'other'";
    let alone = Book {
        method: "paths = 65536".to_owned(),
        ..Book::of(&[steepener])
    }
    .set();
    let beside = Book {
        method: "paths = 65536".to_owned(),
        ..Book::of(&[steepener, far])
    }
    .set();
    assert_within(beside.values.cva, alone.values.cva, 0.02);
    let priced = price(&Book::of(&[steepener]).job()).unwrap().total;
    let error = beside.std_error.ee[0].hypot(priced.std_error.unwrap());
    assert!((beside.values.ee[0] - priced.price).abs() < 4.0 * error && error < 0.5);
}

#[test]
fn the_reporting_dates_change_no_integral() {
    let trades = [
        "kind = 'swap', tenor = '1Y', strike = 0.031",
        "kind = 'swap', start = '7W', tenor = '2Y', strike = 0.033, side = 'receiver'",
        "kind = 'swaption', start = '3M', tenor = '10Y', strike = 0.037, settlement = 'cash'",
    ];
    for trade in trades {
        for collateral in ["false", "{ margin_period = '14D', minimum_transfer = 10 }"] {
            let book = Book::of(&[trade])
                .in_model(NORMAL)
                .with(&format!("collateral = {collateral}"));
            let one_date = book.clone().with("dates = ['9M']").set().values;
            let weekly = book.with("every = '1W'").set().values;
            assert_within(one_date.cva, weekly.cva, 0.02);
            assert_within(one_date.eepe, weekly.eepe, 0.02);
        }
    }
}

/// The integrals have dates of their own, so a daily profile checks them.
#[test]
fn cva_and_eepe_are_the_integrals_of_a_daily_profile() {
    let set = Book::of(&["kind = 'swap', start = '7W', tenor = '1Y', strike = 0.031"])
        .in_model(NORMAL)
        .with("every = '1D'")
        .set();
    let mut cva = 0.0;
    let mut eepe = 0.0;
    for (point, day) in set.times.windows(2).enumerate() {
        cva += 0.6 * set.values.epe[point] * ((-0.02 * day[0]).exp() - (-0.02 * day[1]).exp());
        eepe += set.values.effective_ee[point] * (day[1].min(1.0) - day[0].min(1.0));
    }
    assert_within(set.values.cva, cva, 0.01);
    assert_within(set.values.eepe, eepe, 0.01);
}

#[test]
fn nothing_is_exposed_after_the_last_payment() {
    let note = "kind = 'note', start = '2M', tenor = '4Y', coupon = { gearing = 1, floor = 0 }";
    let keys = "dates = [4.1, 4.22, 2041-06-15], collateral = { threshold = 'infinite', independent_amount = -50 }";
    let set = Book::of(&[note]).on_sofr().with(keys).set();
    assert!(set.values.epe[0] > 8000.0 && set.end.unwrap() < 4.2);
    assert_eq!([&set.values.epe[1..], &set.values.pfe[1..]], [[0.0; 2]; 2]);
    assert_eq!(set.dates[2], "2041-06-15");
}

#[test]
fn collars_and_averages_have_the_collateralised_cva_of_their_parts() {
    let trades = [
        "kind = 'exotic-swap', coupon = { gearing = 1, floor = 0.025, cap = 0.045 }, netting_set = 'collar'",
        "kind = 'floor', strike = 0.025, netting_set = 'legs'",
        "kind = 'cap', strike = 0.045, notional = -1e4, netting_set = 'legs'",
        "kind = 'swap', strike = 0.035, averaging = 'simple', netting_set = 'averaged'",
        "kind = 'swap', strike = 0.035, netting_set = 'compounded'",
    ]
    .map(|trade| format!("{trade}, start = '2M', tenor = '4Y'"));
    let book = Book::of(&trades.each_ref().map(String::as_str)).on_sofr();
    let sets = book.with("collateral.margin_period = '14D'").sets();
    assert_within(sets[0].values.cva, sets[1].values.cva, 0.02);
    assert_within(sets[2].values.cva, sets[3].values.cva, 0.05);
}

#[test]
fn an_option_on_an_averaging_swap_becomes_that_swap() {
    let option = "kind = 'swaption', start = '1Y', tenor = '9Y', strike = 0.037, frequency = '3M'";
    let averaging = Book::of(&[&format!("{option}, averaging = 'simple'")])
        .on_sofr()
        .set();
    assert_within(
        averaging.values.cva,
        Book::of(&[option]).on_sofr().set().values.cva,
        0.05,
    );
}

#[test]
fn a_cap_less_a_floor_less_a_swap_has_no_exposure_under_a_smile() {
    let trades = [
        "kind = 'cap'",
        "kind = 'floor', notional = -1e4",
        "kind = 'swap', side = 'receiver', fixed_frequency = '6M', fixed_day_count = 'act/360'",
    ]
    .map(|trade| format!("{trade}, start = '6M', end = '10Y', strike = 0.036"));
    let smile = format!("{SHIFTED}, variance = {{ kappa = 0.3, eta = 1.2 }}");
    let book = Book::of(&trades.each_ref().map(String::as_str)).in_model(&smile);
    assert!(
        book.with("collateral.margin_period = '14D'")
            .set()
            .values
            .cva
            .abs()
            < 1e-6
    );
}

#[test]
fn todays_exposure_is_certain() {
    let set = Book::of(&["kind = 'bermudan', start = '2Y', end = '6Y', strike = 0.036"]).set();
    assert_eq!(set.values.pfe[0], set.values.ee[0]);
}

#[test]
fn funding_is_cva_with_a_spread_for_the_rate_of_loss() {
    let opposite = format!("{SWAP}, side = 'receiver', netting_set = 'opposite'");
    let sets = Book::of(&[SWAP, &opposite])
        .with("funding = { borrow = '60bp', lend = '20bp' }")
        .sets();
    assert_within(
        sets[0].values.fca,
        sets[0].values.cva * 0.006 / (0.6 * 0.02),
        1e-4,
    );
    assert_within(sets[0].values.fba, sets[1].values.fca / 3.0, 1e-9);
}

#[test]
fn todays_balance_stands_for_one_margin_period() {
    let keys = |balance: &str| {
        format!("dates = ['0D', '1W', '1M'], collateral = {{ margin_period = '14D' {balance} }}")
    };
    let called = Book::of(&[SWAP]).with(&keys("")).set().values;
    let given = Book::of(&[SWAP])
        .with(&keys(", balance = -300"))
        .set()
        .values;
    let value = price(&Book::of(&[SWAP]).job()).unwrap().total.price;
    assert!(called.epe[0].abs() < 1e-9);
    assert_within(given.epe[0], value + 300.0, 1e-9);
    assert_within(given.ee[1], value + 300.0, 1e-3);
    assert_eq!(given.epe[2], called.epe[2]);
}

const PAR_RATES: [f64; 3] = [0.031, 0.034, 0.037];

fn quoted(book: &Book, moved_quote: usize, size: f64) -> Book {
    let mut rates = PAR_RATES;
    rates[moved_quote] += size;
    let rows = ["2Y", "5Y", "10Y"]
        .iter()
        .zip(rates)
        .map(|(tenor, rate)| format!("swap,{tenor},{rate}\n"));
    let table = format!("instrument,tenor,quote\n{}", rows.collect::<String>());
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR"))
        .join(format!("par-quotes-{moved_quote}-{size}.csv"));
    std::fs::write(&path, table).unwrap();
    let curve = format!("quotes = '{}'", path.display());
    Book {
        curve,
        ..book.clone()
    }
}

/// The first book takes the adjoint, and the second is repriced.
#[test]
fn cvas_par_deltas_are_those_of_rebuilt_curves() {
    let cms = "kind = 'exotic-swap', start = '2M', tenor = '4Y', coupon = { gearing = 1, index = { cms = '3Y' }, cap = 0.05 }";
    for book in [
        Book::of(&[SWAP, cms]),
        Book::of(&[SWAP]).with("collateral.threshold = 200"),
    ] {
        let report = quoted(&book, 0, 0.0).with_risk();
        let derivatives = report
            .cva_risk_inputs
            .iter()
            .zip(&report.netting_sets[0].values.cva_risk);
        let par_deltas: Vec<f64> = derivatives
            .filter(|(input, _)| input.greek == "par_delta")
            .map(|(_, &delta)| delta)
            .collect();
        assert_eq!(par_deltas.len(), PAR_RATES.len());
        let gross: f64 = par_deltas.iter().map(|delta| delta.abs()).sum();
        for (quote, found) in par_deltas.into_iter().enumerate() {
            let cva = |size: f64| quoted(&book, quote, size).set().values.cva;
            let expected = (cva(1e-4) - cva(-1e-4)) / 2e-4;
            assert!(
                (found - expected).abs() < 0.01 * gross,
                "{quote}: {found} is not {expected}"
            );
        }
    }
}

#[test]
fn cvas_credit_deltas_are_those_of_moved_spreads() {
    let with_spreads = |short: f64, long: f64| Book {
        exposure: format!("cds = {{ 2Y = {short}, 5Y = {long} }}"),
        ..Book::of(&[SWAP])
    };
    let set = with_spreads(0.01, 0.015).with_risk().netting_sets.remove(0);
    let slope = |moved: Book| (moved.set().values.cva - set.values.cva) / 1e-6;
    assert_within(
        set.values.cva_credit_delta[0],
        slope(with_spreads(0.010_001, 0.015)),
        1e-3,
    );
    assert_within(
        set.values.cva_credit_delta[1],
        slope(with_spreads(0.01, 0.015_001)),
        1e-3,
    );
    assert_eq!(set.cva_credit_inputs[1].name, "5Y");
}

/// If the intervals truly cover 95% of the time, fewer than 88 of 100 do so once in 700 tries.
#[test]
fn the_errors_of_a_regressed_trades_cva_cover_its_spread_over_seeds() {
    const SEEDS: usize = 100;
    /// Student's quantile for the replicates of one run.
    const STANDARD_ERRORS: f64 = 2.04;
    let trades = [
        "kind = 'bermudan', start = '1Y', end = '4Y', strike = 0.035",
        "kind = 'exotic-swap', tenor = '4Y', coupon = { fixed = 0.1, gearing = -2, floor = 0 }, target = 0.09",
        "kind = 'exotic-swap', tenor = '3Y', coupon = { fixed = 0.05, range = { low = 0.025, high = 0.045 } }",
    ];
    for trade in trades {
        let run = |seed: usize| {
            Book {
                method: format!("paths = 2048, training_paths = 2048, seed = {seed}"),
                ..Book::of(&[trade])
            }
            .set()
        };
        let sets: Vec<NettingSetReport> = (0..SEEDS).into_par_iter().map(run).collect();
        let mean = sets.iter().map(|set| set.values.cva).sum::<f64>() / SEEDS as f64;
        let is_covered = |set: &&NettingSetReport| {
            (set.values.cva - mean).abs() <= STANDARD_ERRORS * set.std_error.cva
        };
        let covered = sets.iter().filter(is_covered).count();
        assert!(covered >= 88, "{trade}: {covered} of {SEEDS}");
    }
}

#[test]
fn splitting_a_trade_into_many_tickets_changes_nothing() {
    let swap = "kind = 'swap', start = 2026-07-01, tenor = '2Y', strike = 0.031";
    let ticket = format!("{swap}, notional = 400");
    assert_within(
        Book::of(&[ticket.as_str(); 25]).set().values.cva,
        Book::of(&[swap]).set().values.cva,
        1e-9,
    );
}

#[test]
fn an_overstated_exposure_is_warned_of() {
    let is_warned = |book: Book| {
        let report = exposure(&book.job(), Default::default(), |_| Continue(())).unwrap();
        report
            .warning_codes
            .contains(&lmm_pricer::warning::Code::ExposureOverstated)
    };
    let bermudan = "kind = 'bermudan', start = '1Y', end = '3Y', strike = 0.035";
    let margined = "collateral.margin_period = '14D'";
    assert!(is_warned(Book::of(&[bermudan]).with(margined)));
    assert!(is_warned(Book::of(&[
        "kind = 'fra', start = '3M', tenor = '6M', strike = 0.03"
    ])));
    assert!(!is_warned(Book::of(&[bermudan])) && !is_warned(Book::of(&[SWAP]).with(margined)));
}
