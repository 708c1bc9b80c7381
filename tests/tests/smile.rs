//! A stochastic variance: formulas against simulation and outside values, and fits to quotes at every strike.
#![cfg(test)]

use lmm_pricer::{CalibrationReport, Job, Report, Source, price, risk};
use lmm_tests::{assert_agree, in_workspace, job, priced};

const CURVE: &str = "curve = { time = [1, 12], zero = [0.03, 0.04] }";
const VARIANCE: &str = "variance = { kappa = 0.3, eta = 1.5 }";
const SHIFTED: &str = "shift = 0.05, volatility = { kind = 'flat', sigma = 0.1 }, correlation = { kind = 'exponential', beta = 0.1 }";
const BERMUDAN: &str = "kind = 'bermudan', start = 1, end = 8, strike = 0.04";

fn model(keys: &str) -> String {
    format!("period = 0.5, horizon = 10, factors = 2, {SHIFTED}, {keys}")
}

/// From QuantLib's analytic Heston engine, caplet by caplet.
#[test]
fn a_cap_has_hestons_price() {
    let job = Job::from_path(in_workspace("benches/peers/jobs/sv40.toml")).unwrap();
    assert!((1e4 * job.trades()[0].closed_form(job.model()).unwrap() - 1203.448).abs() < 1e-3);
}

#[test]
fn caps_and_digitals_are_simulated_to_their_formulas() {
    let trades = [
        "kind = 'cap', start = '1Y', end = '5Y', strike = 0.06",
        "kind = 'floor', start = '1Y', end = '5Y', strike = 0.015",
        "kind = 'digital-cap', start = '1Y', end = '2Y', strike = 0.04",
    ];
    let normal = "dynamics = 'normal', volatility = { kind = 'flat', sigma = 0.01 }";
    for (convention, dynamics) in [("euribor-6m", SHIFTED), ("sofr", SHIFTED), ("sofr", normal)] {
        let market = format!("date = 2026-06-15, convention = '{convention}', {CURVE}");
        let [exact, simulated] = ["", "engine = 'mc', controls = false"].map(|method| {
            priced(
                &market,
                &format!("factors = 2, {dynamics}, {VARIANCE}"),
                method,
                &trades,
            )
        });
        for ((exact, simulated), most_error) in exact
            .trades
            .iter()
            .zip(&simulated.trades)
            .zip([0.3, 0.3, 8.0])
        {
            assert!(exact.std_error.is_none());
            assert_agree(simulated, exact, 0.2 * most_error, most_error);
        }
    }
}

#[test]
fn swaptions_by_formula_are_within_a_basis_point_of_volatility() {
    let trades = [
        "kind = 'swaption', start = 5, end = 10, strike = 0.04",
        "kind = 'swaption', start = 5, end = 10, strike = 0.07",
        "kind = 'swaption', start = 2, end = 10, strike = 0.02, side = 'receiver'",
    ];
    let [formula, simulated] = ["engine = 'analytic'", "paths = 262144"]
        .map(|method| priced(CURVE, &model(VARIANCE), method, &trades));
    for (formula, simulated) in formula.trades.iter().zip(&simulated.trades) {
        assert!(
            (formula.normal_vol.unwrap() - simulated.normal_vol.unwrap()).abs() < 1e-4,
            "{}",
            formula.id
        );
    }
}

#[test]
fn a_variance_that_stands_still_changes_nothing() {
    let [still, none] = ["variance = { kappa = 1, eta = 0 }", ""]
        .map(|keys| priced(CURVE, &model(keys), "paths = 4096", &[BERMUDAN]));
    assert_eq!(still.trades, none.trades);
}

/// A rule that does not see the variance leaves a gap of over 10bp.
#[test]
fn a_bermudans_bounds_are_close() {
    let report = priced(
        CURVE,
        &model(VARIANCE),
        "paths = 65536, upper_bound = true",
        &[BERMUDAN],
    );
    let gap = report.trades[0].upper.unwrap() - report.trades[0].lower.unwrap();
    assert!((0.0..2.5).contains(&gap), "{gap}");
    let plain = priced(CURVE, &model(VARIANCE), "controls = false", &[BERMUDAN]);
    assert_agree(&report.trades[0], &plain.trades[0], 0.5, 1.0);
}

/// At a rate of zero, a one-year swap rate does not depend on the model's periods.
#[test]
fn a_range_counts_its_days_as_short_periods_do() {
    let note = "kind = 'note', start = 0, end = 3, frequency = '1Y', coupon = { fixed = 0.06, range = { low = -0.01, high = 0.01, index.cms = 1 } }";
    let [annual, long, short] = [1.0, 0.5, 0.125].map(|period| {
        let volatility = "dynamics = 'normal', volatility = { kind = 'flat', sigma = 0.01 }";
        let model = format!("period = {period}, horizon = 5, {volatility}, {VARIANCE}");
        priced("curve.forward = 0", &model, "paths = 262144", &[note])
    });
    assert_agree(&long.trades[0], &short.trades[0], 0.3, 0.7);
    assert!(annual.warnings[0].contains("underprice a range") && long.warnings.is_empty());
}

#[test]
fn adjoints_are_the_slopes_that_bumps_find() {
    let trades = [
        "kind = 'bermudan', start = 1, end = 4, strike = 0.04",
        "kind = 'cap', start = 1, end = 4, strike = 0.05",
    ];
    let [adjoint, bumped] = ["auto", "bump"].map(|greeks| {
        let method = format!("paths = 2048, training_paths = 2048, greeks = '{greeks}'");
        risk(
            &job(
                CURVE,
                &format!("period = 0.5, horizon = 4, factors = 2, {SHIFTED}, {VARIANCE}"),
                &method,
                &trades,
            ),
            Default::default(),
        )
        .unwrap()
    });
    for (adjoint, bumped) in adjoint.trades.iter().zip(&bumped.trades) {
        let [slopes, expected] = [adjoint, bumped].map(|trade| {
            let values = &trade.greeks.as_ref().unwrap().values;
            values.delta.iter().chain(&values.vega)
        });
        for (slope, expected) in slopes.zip(expected) {
            assert!(
                (slope - expected).abs() < 0.05 + 1e-3 * expected.abs(),
                "{slope} is not {expected}"
            );
        }
    }
}

#[test]
fn what_cannot_serve_it_is_refused_by_name() {
    for (method, name) in [
        ("scheme = 'bridge'", "`bridge`"),
        ("engine = 'grid'", "grid"),
        ("steps = 2", "`steps`"),
    ] {
        let refusal = price(&job(
            CURVE,
            &model(VARIANCE),
            method,
            &["kind = 'swaption', start = 5, end = 10, strike = 0.04"],
        ))
        .unwrap_err()
        .to_string();
        assert!(
            refusal.contains(name) && refusal.contains("stochastic"),
            "{refusal}"
        );
    }
}

#[test]
fn exploding_moments_are_warned_of_and_keep_prices_finite() {
    let wild = format!(
        "period = 1, horizon = 20, volatility = {{ kind = 'flat', sigma = 0.3 }}, {VARIANCE}"
    );
    let report = priced(
        CURVE,
        &wild,
        "engine = 'mc', paths = 8192",
        &["kind = 'cap', start = 1, end = 20, strike = 0.04"],
    );
    assert!(
        report.total.price.is_finite()
            && report
                .warnings
                .iter()
                .any(|warning| warning.contains("infinite"))
    );
}

fn example(old: &str, new: &str) -> Source {
    let text = std::fs::read_to_string(in_workspace("examples/euribor/smile.toml")).unwrap();
    assert!(text.contains(old));
    Source::from_text(&text.replace(old, new), in_workspace("examples/euribor"))
}

/// A fit's report, and the job in the saved model.
struct Fitted {
    report: CalibrationReport,
    job: Job,
}

fn fitted(source: &Source) -> Fitted {
    let calibrated = source.calibration().unwrap().fit().unwrap();
    let job = source
        .clone()
        .with_model_text(&calibrated.saved)
        .job()
        .unwrap();
    assert!(job.model() == &calibrated.fit.model);
    Fitted {
        report: CalibrationReport::new(&calibrated),
        job,
    }
}

fn warns(report: &Report, words: &str) -> bool {
    report
        .warnings
        .iter()
        .any(|warning| warning.contains(words))
}

#[test]
fn a_fit_finds_the_model_that_made_its_quotes() {
    let mut smiles = "expiry,tenor,strike,normal_vol".to_owned();
    let mut swaptions = "expiry,tenor,normal_vol".to_owned();
    let volatility = |start: u32, tenor: u32, strike: &str| {
        let trade = format!(
            "kind = 'swaption', start = {start}, end = {}, strike = {strike}",
            start + tenor
        );
        priced(CURVE, &model(VARIANCE), "engine = 'analytic'", &[&trade]).trades[0]
            .normal_vol
            .unwrap()
    };
    for (start, tenor) in [(1, 2), (1, 5), (2, 5), (3, 1), (5, 2), (5, 5), (8, 2)] {
        swaptions += &format!("\n{start},{tenor},{}", volatility(start, tenor, "'atm'"));
        for strike in ["0.02", "0.03", "0.05", "0.06"] {
            smiles += &format!(
                "\n{start},{tenor},{strike},{}",
                volatility(start, tenor, strike)
            );
        }
    }
    let text = format!(
        "market = {{ {CURVE}, swaptions = 'swaptions', swaption_smiles = 'smiles' }}
        model = {{ period = 0.5, horizon = 10, factors = 2 }}
        calibration.smile = true"
    );
    let Fitted { report, job } = fitted(
        &Source::from_text(&text, "")
            .with_file("swaptions", swaptions)
            .with_file("smiles", smiles),
    );
    let variance = job.model().variance().unwrap();
    let shift = job.model().forwards()[10].shift();
    assert!(
        report.rms < 1e-5 && report.smile_rms.unwrap() < 1e-5,
        "{} {:?}",
        report.rms,
        report.smile_rms
    );
    assert!(
        (variance.kappa() - 0.3).abs() < 0.02
            && (variance.eta() - 1.5).abs() < 0.03
            && (shift - 0.05).abs() < 0.005,
        "{variance:?} {shift}"
    );
}

#[test]
fn a_fit_at_the_money_reports_its_errors_by_strike_and_warns_far_trades() {
    let far = |source: Source| {
        fitted(&source)
            .job
            .with_settings(lmm_pricer::mc::Settings::default().with_paths(512))
    };
    let plain = example("smile = true", "");
    let smile = example("smile = true", "smile = true");
    let [without, with] = [&plain, &smile].map(|source| fitted(source).report);
    assert_eq!((without.smiles.len(), without.caps.len()), (24, 30));
    assert!(without.smile_rms.unwrap() > 2.0 * with.smile_rms.unwrap());
    assert!(
        warns(&price(&far(plain)).unwrap(), "far from the money")
            && !warns(&price(&far(smile)).unwrap(), "far from the money")
    );
}

#[test]
fn worthless_quotes_are_left_out_and_an_arbitrage_is_flagged() {
    let table = "expiry,tenor,strike_offset,normal_vol\n2,5,0.005,0.008\n2,5,0.01,0.0095\n2,5,0.015,0.0085\n2,5,0.08,0.009";
    let report = fitted(&example("\"smiles.csv\"", "'table'").with_file("table", table)).report;
    let flags: Vec<(bool, bool)> = report
        .smiles
        .iter()
        .map(|quote| (quote.arbitrage, quote.negligible))
        .collect();
    assert_eq!(
        flags,
        [(false, false), (true, false), (false, false), (false, true)]
    );
    assert!(
        report
            .left_out
            .iter()
            .any(|quote| quote.reason.contains("next to nothing"))
    );
}

#[test]
fn a_smile_quotes_vega_is_what_fitting_again_gives() {
    let table = std::fs::read_to_string(in_workspace("examples/euribor/smiles.csv")).unwrap();
    let moved = |volatility: &str| {
        let source = example("kind = \"bermudan\"", "kind = 'cap'").with_file(
            "smiles.csv",
            table.replace("5Y,5Y,-200,72.4", &format!("5Y,5Y,-200,{volatility}")),
        );
        fitted(&source).job
    };
    let report = risk(
        &moved("72.4"),
        lmm_pricer::RiskOptions::default().with_quotes(),
    )
    .unwrap();
    let inputs = &report.inputs.as_ref().unwrap().quote_vega;
    let quote = inputs
        .iter()
        .position(|quote| quote.kind == "smile" && quote.expiry == 5.0)
        .unwrap();
    let [up, down] =
        ["73.4", "71.4"].map(|volatility| price(&moved(volatility)).unwrap().trades[0].price);
    let vega = report.trades[0].greeks.as_ref().unwrap().values.quote_vega[quote];
    assert!(
        (vega * 2e-4 / (up - down) - 1.0).abs() < 0.05,
        "{vega}: {up} {down}"
    );
}

#[test]
fn prices_of_spread_options_fix_the_correlation() {
    let cap = "kind = 'cap', start = '6M', end = '5Y', strike = 0.003, index = { cms = '10Y', less = '2Y' }, notional = 1e4";
    let source = |spreads: &str| {
        let text = format!(
            "market = {{ date = 2026-06-15, convention = 'euribor-6m', curve.quotes = 'euribor-6m.csv', swaptions = 'swaptions.csv', {spreads} }}
            model = {{ factors = 3, shift = 0.03 }}
            calibration = {{ min_expiry = 1, max_end = 15 }}
            trade = [{{ id = 'cap', {cap} }}]"
        );
        Source::from_text(&text, in_workspace("examples/euribor"))
    };
    let free = price(&fitted(&source("")).job).unwrap();
    assert!(warns(&free, "no quote supports"));
    for share in [0.85, 1.15] {
        let quote = share * free.trades[0].price;
        let table = format!("maturity,cms,less,strike,price (bp)\n5Y,10Y,2Y,0.3%,{quote}");
        let Fitted { report: fit, job } =
            fitted(&source("cms_spreads = 'table'").with_file("table", table));
        let report = price(&job).unwrap();
        assert!(
            (report.trades[0].price - quote).abs() < 0.5 && report.warnings.is_empty(),
            "{} for {quote}",
            report.trades[0].price
        );
        assert!((1e4 * fit.spreads[0].formula / quote - 1.0).abs() < 0.05 && fit.rms < 1e-4);
    }
}

#[test]
fn scenarios_can_hold_the_variance() {
    let job = job(CURVE, &model(VARIANCE), "paths = 32768", &[])
        .with_outputs(lmm_pricer::mc::Outputs::default().with_variance());
    let scenarios = lmm_pricer::scenarios(&job).unwrap();
    let mut mean = 0.0;
    let mut mean_square_deviation = 0.0;
    let column = scenarios
        .columns()
        .iter()
        .position(|column| column == "variance")
        .unwrap();
    let report = lmm_pricer::ScenarioReport::run(&job, &scenarios, |scenario| {
        let variance = scenario[[4, column]];
        mean += variance / 32768.0;
        mean_square_deviation += (variance - 1.0).powi(2) / 32768.0;
        std::ops::ControlFlow::Continue(())
    });
    assert_eq!(report.unwrap().times[4], 2.0);
    let expected = 1.5f64.powi(2) * (1.0 - (-1.2f64).exp()) / 0.6;
    assert!(
        (mean - 1.0).abs() < 0.01 && (mean_square_deviation / expected - 1.0).abs() < 0.04,
        "{mean} {mean_square_deviation}"
    );
}
