//! Two routes to one number must meet, on generated jobs in every convention, dynamics and factor count.
#![cfg(test)]

use lmm_pricer::model::Input;
use lmm_pricer::{Job, Report, RiskOptions, price, risk};
use lmm_tests::{assert_cancel, job};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

#[derive(Clone, Debug)]
struct Case {
    market: String,
    /// With `SIGMA` in place of the volatility.
    model: String,
    sigma: f64,
    /// The year, month and day on which the trades start.
    start: (u32, u32, u32),
    years: u32,
    strike: f64,
}

fn cases() -> impl Strategy<Value = Case> {
    let market = (
        select(&["euribor-6m", "euribor-3m", "estr", "sofr", "sonia"][..]),
        1..13u32,
        1..29u32,
        select(&["0.02, 0.03, 0.04", "0.045, 0.035, 0.03"][..]),
        any::<bool>(),
    );
    let dynamics = select(
        &[
            ("dynamics = 'lognormal'", 0.22),
            ("shift = 0.02", 0.14),
            ("dynamics = 'normal'", 0.008),
            ("dynamics.cev = 0.5", 0.04),
        ][..],
    );
    let model = (dynamics, 1..4u32, select(&[0.0, 0.08][..]), any::<bool>());
    let start = (2027..2029u32, 1..13u32, 1..28u32);
    let terms = (market, model, start, 2..5u32, 0.025..0.04);
    terms.prop_map(|(market, model, start, years, strike)| {
        let (convention, month, day, zeros, has_two_curves) = market;
        let mut market = format!(
            "date = 2026-{month:02}-{day:02}, convention = '{convention}', \
             curve = {{ time = [1, 5, 15], zero = [{zeros}] }}"
        );
        if has_two_curves {
            market += ", discount_curve = { time = [1, 15], zero = [0.018, 0.028] }";
        }

        let ((dynamics, sigma), factors, kappa, is_anchored) = model;
        let mut model = format!(
            "{dynamics}, volatility = {{ kind = 'mean-reverting', sigma = SIGMA, kappa = {kappa} }}, \
             correlation = {{ kind = 'exponential', beta = 0.1 }}, factors = {factors}"
        );
        if is_anchored && factors == 1 {
            model += ", anchor = 2030-02-11";
        }
        Case { market, model, sigma, start, years, strike }
    })
}

impl Case {
    /// The date that lies `years` after the start.
    fn date(&self, years: u32) -> String {
        let (year, month, day) = self.start;
        format!("{}-{month:02}-{day:02}", year + years)
    }

    /// The keys of a trade's start and end, each given in years after the case's start.
    fn span(&self, from: u32, to: u32) -> String {
        format!("start = {}, end = {}", self.date(from), self.date(to))
    }

    fn job(&self, sigma: f64, method: &str, trades: &[String]) -> Job {
        let dated = |trade: &String| {
            if trade.contains("start") {
                trade.clone()
            } else {
                format!("{trade}, {}", self.span(0, self.years))
            }
        };
        let trades: Vec<String> = trades
            .iter()
            .map(|trade| dated(trade).replace("STRIKE", &self.strike.to_string()))
            .collect();
        job(
            &self.market,
            &self.model.replace("SIGMA", &sigma.to_string()),
            &format!("paths = 8192, {method}"),
            &trades.iter().map(String::as_str).collect::<Vec<_>>(),
        )
    }

    fn prices(&self, method: &str, trades: &[&str]) -> Report {
        let trades: Vec<String> = trades.iter().map(|&trade| trade.to_owned()).collect();
        price(&self.job(self.sigma, method, &trades)).unwrap()
    }
}

const SWAP: &str = "kind = 'swap', strike = STRIKE";
const EXOTICS: [&str; 4] = [
    "kind = 'bermudan', strike = STRIKE",
    "kind = 'barrier-cap', strike = STRIKE, barrier = 0.05",
    "kind = 'exotic-swap', coupon = { gearing = 1, index = { cms = 2 }, floor = STRIKE }",
    "kind = 'note', coupon = { fixed = 0.05, range = { high = 0.045 } }, callable_from = '3Y'",
];

fn config() -> ProptestConfig {
    ProptestConfig {
        cases: 20,
        max_shrink_iters: 0,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn without_volatility_a_simulation_is_plain_discounting(case in cases()) {
        let cap = "kind = 'cap', strike = STRIKE";
        let note = "kind = 'note', coupon = { gearing = 1, cap = STRIKE }, frequency = '1Y'";
        let trades = [SWAP, cap, note].map(str::to_owned);
        let plain = price(&case.job(0.0, "", &trades)).unwrap().trades;
        let simulated = price(&case.job(0.0, "engine = 'mc'", &trades)).unwrap().trades;
        for (plain, simulated) in plain.iter().zip(&simulated) {
            prop_assert!((plain.price - simulated.price).abs() < 1e-7, "{plain:?}, {simulated:?}");
        }

        let options = ["payer", "receiver"]
            .map(|side| format!("kind = 'swaption', strike = STRIKE, side = '{side}'"));
        let options = price(&case.job(0.0, "", &options)).unwrap().trades;
        let swap_price = plain[0].price;
        prop_assert!((options[0].price - swap_price.max(0.0)).abs() < 1e-7);
        prop_assert!((options[1].price + swap_price.min(0.0)).abs() < 1e-7);
    }

    #[test]
    fn a_payer_less_a_receiver_is_the_swap(case in cases()) {
        let payer = "kind = 'swaption', strike = STRIKE";
        let receiver = "kind = 'swaption', strike = STRIKE, side = 'receiver'";
        let reports = case.prices("controls = false", &[payer, receiver, SWAP]).trades;
        assert_cancel(&[(1.0, &reports[0]), (-1.0, &reports[1]), (-1.0, &reports[2])], 0.02, 0.6);
    }

    #[test]
    fn a_callable_is_the_swap_with_a_bermudan(case in cases(), is_the_issuers: bool) {
        let legs = "frequency = '6M', fixed_frequency = '1Y', fixed_day_count = '30/360'";
        let (owner, side, sign) = if is_the_issuers {
            ("issuer", "receiver", -1.0)
        } else {
            ("holder", "payer", 1.0)
        };
        let call = format!("callable_from = {}, call_owner = '{owner}'", case.date(1));
        let callable_span = case.span(1, case.years);
        let trades = [
            format!("kind = 'exotic-swap', {legs}, coupon.fixed = STRIKE, {call}"),
            format!("{SWAP}, {legs}, side = 'receiver'"),
            format!("kind = 'bermudan', {legs}, strike = STRIKE, side = '{side}', {callable_span}"),
        ];
        let reports = price(&case.job(case.sigma, "", &trades)).unwrap().trades;
        // Between fixed dates the two are interpolated in different ways.
        let allowance = if case.model.contains("anchor") { 1.0 } else { 0.15 };
        let terms = [(1.0, &reports[0]), (-1.0, &reports[1]), (-sign, &reports[2])];
        assert_cancel(&terms, allowance, 0.6);
    }

    #[test]
    fn controls_move_no_price(case in cases()) {
        let with = case.prices("", &EXOTICS[..3]).trades;
        let without = case.prices("controls = false, training_paths = 16384", &EXOTICS[..3]).trades;
        for (with, without) in with.iter().zip(&without) {
            assert_cancel(&[(1.0, with), (-1.0, without)], 0.1, 1.5);
        }
    }

    #[test]
    fn a_trade_is_the_sum_of_its_halves(case in cases()) {
        let terms = "kind = 'exotic-swap', coupon = { fixed = 0.05, range = { high = STRIKE } }";
        let spans = [case.span(0, case.years), case.span(0, 1), case.span(1, case.years)];
        let trades = spans.map(|span| format!("{terms}, {span}"));
        let reports = price(&case.job(case.sigma, "", &trades)).unwrap().trades;
        assert_cancel(&[(1.0, &reports[0]), (-1.0, &reports[1]), (-1.0, &reports[2])], 0.3, 1.5);
    }

    #[test]
    fn each_greek_is_what_repricing_gives(case in cases(), kind in 0..4usize) {
        let trade = EXOTICS[kind].replace("'3Y'", &case.date(1));
        let job = case.job(case.sigma, "controls = false", &[trade]);
        let greeks = risk(&job, RiskOptions::default()).unwrap().total.greeks.unwrap();
        let values = greeks.values;
        let errors = greeks.greeks_std_error.unwrap();

        let settings = job.settings().clone().with_controls().with_paths(1 << 16);
        let reprice = |model| {
            let moved_job = Job::new(model, job.trades().to_vec()).unwrap();
            price(&moved_job.with_settings(settings.clone())).unwrap().total
        };
        // Each slope is a central difference, and comes with its noise.
        let slope = |size: f64, moved: &dyn Fn(f64) -> lmm_pricer::model::Model| {
            let up = reprice(moved(size));
            let down = reprice(moved(-size));
            ((up.price - down.price) / (2.0 * size), up.std_error.unwrap() / size)
        };
        let higher_pillar = |size: f64| job.model().moved(Input::Pillar(1), size).unwrap();
        let more_volatile = |size: f64| {
            let mut model = job.model().clone();
            for period in job.model().tenor().unfixed_at(0.0) {
                model = model.moved(Input::Volatility(period), size).unwrap();
            }
            model
        };
        let vega: f64 = values.vega.iter().sum();
        let vega_error: f64 = errors.vega.iter().sum();
        let checks = [
            (values.curve_delta[1], errors.curve_delta[1], slope(3e-4, &higher_pillar)),
            (vega, vega_error, slope(0.05 * case.sigma, &more_volatile)),
        ];
        for (greek, error, (expected, noise)) in checks {
            prop_assert!(
                (greek - expected).abs() <= 4.0 * error + 2.0 * noise + 0.01 * expected.abs(),
                "{greek} ± {error} is not {expected} ± {noise}"
            );
        }
    }
}
