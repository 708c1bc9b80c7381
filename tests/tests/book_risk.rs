//! A book's risk: adjoints in every dynamics, totals, the further Greeks and stresses, each against repricing.
#![cfg(test)]

use std::ops::ControlFlow::Continue;

use lmm_pricer::{
    Job, Ladders, Report, RiskOptions, Source, StressOptions, StressReport, price, risk, stress,
};
use lmm_tests::{in_workspace, job};

const CURVES: &str = "curve = { time = [1, 6], zero = [0.03, 0.04] }, discount_curve = { time = [1, 6], zero = [0.028, 0.036] }";
const BERMUDAN: &str = "kind = 'bermudan', start = 1, end = 5, strike = 0.04";
const SWAPTION: &str = "kind = 'swaption', start = 2, end = 5, strike = 0.045";
const CAP: &str = "kind = 'cap', start = 1, end = 5, strike = 0.045";

fn model(keys: &str) -> String {
    format!(
        "period = 0.5, horizon = 6, factors = 2, correlation = {{ kind = 'exponential', beta = 0.1 }}, {keys}"
    )
}

fn flat(sigma: f64, keys: &str) -> String {
    model(&format!(
        "volatility = {{ kind = 'flat', sigma = {sigma} }}, {keys}"
    ))
}

fn trade_greeks(report: &Report, trade: usize) -> &Ladders {
    &report.trades[trade].greeks.as_ref().unwrap().values
}

fn total(report: &Report) -> &Ladders {
    &report.total.greeks.as_ref().unwrap().values
}

/// Each value must be near the expected one, within this share of the largest that is expected.
#[track_caller]
fn assert_near(actual: &[f64], expected: &[f64], share: f64) {
    let largest = expected.iter().map(|value| value.abs()).fold(0.0, f64::max);
    assert!(
        largest > 0.0
            && actual.len() == expected.len()
            && actual
                .iter()
                .zip(expected)
                .all(|(a, b)| (a - b).abs() <= share * largest),
        "{actual:?} are not {expected:?}"
    );
}

#[test]
fn normal_and_cev_adjoints_are_the_slopes_that_bumps_find() {
    let models = [
        flat(0.01, "dynamics = 'normal'"),
        flat(
            0.01,
            "dynamics = 'normal', compounded = true, variance = { kappa = 0.5, eta = 1 }",
        ),
        flat(0.06, "dynamics.cev = 0.5"),
        flat(0.02, "dynamics.cev = 0.3, shift = 0.01"),
    ];
    for (model, measure) in models.iter().zip(["spot", "spot", "spot", "terminal"]) {
        let [adjoint, bumped] = ["auto", "bump"].map(|greeks| {
            let method = format!(
                "engine = 'mc', paths = 1024, training_paths = 1024, \
                 measure = '{measure}', greeks = '{greeks}'"
            );
            let cap = "kind = 'cap', start = 0, end = 3, strike = 0.035";
            let job = job(CURVES, model, &method, &[BERMUDAN, cap]);
            risk(&job, RiskOptions::default()).unwrap()
        });
        for trade in 0..2 {
            assert_eq!(
                adjoint.trades[trade].greeks.as_ref().unwrap().greeks_method,
                "adjoint"
            );
            let actual = trade_greeks(&adjoint, trade);
            let expected = trade_greeks(&bumped, trade);
            for (actual, expected) in [
                (&actual.delta, &expected.delta),
                (&actual.vega, &expected.vega),
                (&actual.discount_delta, &expected.discount_delta),
            ] {
                assert_near(actual, expected, 1e-3);
            }
        }
    }
}

#[test]
fn totals_are_the_sums_of_the_trades() {
    let trades = [
        BERMUDAN,
        SWAPTION,
        CAP,
        "kind = 'trigger-swap', start = 1, end = 5, strike = 0.04, trigger = 0.05",
    ];
    for greeks in ["auto", "bump"] {
        let job = job(
            CURVES,
            &flat(0.2, ""),
            &format!("paths = 1024, training_paths = 1024, greeks = '{greeks}'"),
            &trades,
        );
        let options = RiskOptions::default()
            .with_gamma()
            .with_bucket_gamma()
            .with_parameters()
            .with_theta();
        let [by_trade, totals_only] =
            [options, options.with_totals_only()].map(|options| risk(&job, options).unwrap());
        assert!(
            totals_only
                .trades
                .iter()
                .all(|trade| trade.greeks.is_none())
                && totals_only.total.price == by_trade.total.price
        );
        let lists = |report: &Report| {
            let values = total(report).clone();
            let errors = report
                .total
                .greeks
                .clone()
                .unwrap()
                .greeks_std_error
                .unwrap();
            [
                values.delta,
                values.vega,
                values.buckets,
                values.parameters,
                values.bucket_gamma,
                vec![values.gamma.unwrap()],
                vec![values.theta.unwrap()],
                errors.delta,
            ]
        };
        for (actual, expected) in lists(&totals_only).iter().zip(lists(&by_trade)) {
            assert_near(actual, &expected, 1e-7);
        }
    }
}

#[test]
fn each_parameters_derivative_is_what_editing_the_job_gives() {
    let edited = |[beta, floor, skew, kappa, eta]: [f64; 5]| {
        // A normal volatility of 100bp on a flat 4%.
        let model = format!(
            "period = 0.5, horizon = 6, factors = 2, correlation = {{ kind = 'exponential', beta = {beta}, floor = {floor} }}, shift = {}, \
             volatility = {{ kind = 'flat', sigma = {} }}, variance = {{ kappa = {kappa}, eta = {eta} }}",
            1.0 / skew - 0.04,
            0.01 * skew
        );
        job(
            "curve.forward = 0.04",
            &model,
            "paths = 32768, controls = false",
            &[SWAPTION, CAP],
        )
    };
    let point = [0.3, 0.2, 12.0, 0.3, 0.6];
    let report = risk(&edited(point), RiskOptions::default().with_parameters()).unwrap();
    assert_eq!(
        report.inputs.as_ref().unwrap().parameters,
        ["beta", "floor", "skew", "kappa", "eta"]
    );
    for parameter in 0..5 {
        let [up, down] = [1.01, 0.99].map(|share| {
            let mut moved = point;
            moved[parameter] *= share;
            price(&edited(moved)).unwrap()
        });
        // Correlation means nothing to a cap.
        let sensitive_trades = if parameter < 2 { 1 } else { 2 };
        for trade in 0..sensitive_trades {
            let slope =
                (up.trades[trade].price - down.trades[trade].price) / (0.02 * point[parameter]);
            assert_near(
                &[trade_greeks(&report, trade).parameters[parameter]],
                &[slope],
                0.009,
            );
        }
    }
}

#[test]
fn theta_is_the_change_as_the_dates_come_nearer() {
    let report = |earlier: f64, method: &str| {
        let times: Vec<f64> = (0..=10)
            .map(|date| (0.5 * f64::from(date) - earlier).max(0.0))
            .collect();
        let model = format!(
            "times = {times:?}, volatility = {{ kind = 'abcd', a = 0.1, b = 0.1, c = 0.7, d = 0.12 }}"
        );
        let trades = ["cap", "swaption", "swap"].map(|kind| {
            format!(
                "kind = '{kind}', start = {}, end = {}, strike = 0.035",
                times[4], times[10]
            )
        });
        risk(
            &job(
                "curve.zero = 0.04",
                &model,
                method,
                &trades.each_ref().map(String::as_str),
            ),
            RiskOptions::default().with_theta(),
        )
        .unwrap()
    };
    let [today, later, before] =
        [0.0, 0.002, -0.002].map(|earlier: f64| report(earlier + 0.01, "paths = 32768"));
    for trade in 0..3 {
        assert_near(
            &[trade_greeks(&today, trade).theta.unwrap()],
            &[(later.trades[trade].price - before.trades[trade].price) / 0.004],
            0.009,
        );
    }
}

#[test]
fn gamma_by_bucket_is_the_change_of_each_buckets_delta() {
    let report = |forward: f64, options| {
        risk(
            &job(
                &format!("curve.forward = {forward}"),
                &flat(0.2, ""),
                "paths = 131072, training_paths = 4096",
                &[BERMUDAN, SWAPTION, CAP],
            ),
            options,
        )
        .unwrap()
    };
    let with_gammas = report(
        0.04,
        RiskOptions::default().with_gamma().with_bucket_gamma(),
    );
    let size = 1e-3 / std::f64::consts::SQRT_2;
    let [up, down] = [size, -size].map(|size| report(0.04 + size, RiskOptions::default()));
    for trade in 0..3 {
        let gammas = &trade_greeks(&with_gammas, trade).bucket_gamma;
        let expected: Vec<f64> = (0..gammas.len())
            .map(|bucket| {
                (trade_greeks(&up, trade).buckets[bucket]
                    - trade_greeks(&down, trade).buckets[bucket])
                    / (2.0 * size)
            })
            .collect();
        assert_near(gammas, &expected, 0.009);
        // The swaption's parallel gamma comes from prices, and so has a noise of its own.
        let gamma = trade_greeks(&with_gammas, trade).gamma.unwrap();
        let errors = &with_gammas.trades[trade]
            .greeks
            .as_ref()
            .unwrap()
            .greeks_std_error;
        let error = if trade == 1 {
            errors.as_ref().unwrap().gamma.unwrap()
        } else {
            0.0
        };
        assert!(error < 0.025 * gamma);
        assert_near(
            &[gammas.iter().sum()],
            &[gamma],
            0.009f64.max(4.0 * error / gamma),
        );
    }
}

fn calibrated(extra: &str) -> Source {
    let text = std::fs::read_to_string(in_workspace("examples/euribor/calibrate.toml")).unwrap();
    let text = format!(
        "{text}\n[[trade]]\nid = 'quoted'\nkind = 'swaption'\nstart = '5Y'\ntenor = '5Y'\nstrike = 'atm'\n[method]\npaths = 16384\n{extra}"
    );
    let source = Source::from_text(&text, in_workspace("examples/euribor"));
    let saved = source.calibration().unwrap().fit().unwrap().saved;
    source.with_model_text(&saved)
}

#[test]
fn a_quoted_swaption_has_its_local_vega_on_its_own_quote() {
    let report = risk(
        &calibrated("").job().unwrap(),
        RiskOptions::default().with_quotes(),
    )
    .unwrap();
    let quotes = &report.inputs.as_ref().unwrap().quote_vega;
    let quote = quotes
        .iter()
        .position(|quote| {
            (quote.kind.as_str(), quote.expiry, quote.tenor) == ("swaption", 5.0, Some(5.0))
        })
        .unwrap();
    for trade in 0..2 {
        assert_near(
            &[trade_greeks(&report, trade).local_vega.iter().sum()],
            &[trade_greeks(&report, trade).quote_vega.iter().sum()],
            0.009,
        );
    }
    let vegas = &trade_greeks(&report, 1).local_vega;
    assert!(
        vegas[quote] > 0.9 * vegas.iter().map(|vega| vega.abs()).sum::<f64>(),
        "{vegas:?}"
    );
}

fn stressed(job: &Job, options: StressOptions) -> StressReport {
    stress(job, &job.stresses(), options, |_| Continue(())).unwrap()
}

#[test]
fn a_stress_is_the_price_in_the_moved_market_less_todays() {
    let text = |forward: f64, sigma: f64| {
        format!(
            "market.curve.forward = {forward}\nmodel = {{ {} }}\nmethod = {{ paths = 131072, training_paths = 32768 }}\nstress = 'moves'\ntrade = [{{ id = 'a', {BERMUDAN} }}, {{ id = 'b', {CAP} }}]",
            flat(sigma, "")
        )
    };
    let table = "name,parallel (bp),volatility (%),2Y (bp),5Y (bp)\nlarge,100,-20,,\nsmall,1,0.1,,\nback,-1,-0.1,,\nby tenor,,,-1,2\nand back,,,1,-2";
    let job = |forward, sigma| {
        Source::from_text(&text(forward, sigma), "")
            .with_file("moves", table)
            .job()
            .unwrap()
    };
    let report = stressed(&job(0.04, 0.2), Default::default());
    let [before, after] = [job(0.04, 0.2), job(0.05, 0.16)].map(|job| price(&job).unwrap());
    for trade in 0..2 {
        assert_near(
            &[report.stresses[0].trades[trade].change],
            &[after.trades[trade].price - before.trades[trade].price],
            1e-4,
        );
        for pair in report.stresses[1..].chunks(2) {
            let [up, down] = [0, 1].map(|side| &pair[side].trades[trade]);
            let error = up
                .std_error
                .unwrap_or(0.0)
                .hypot(down.std_error.unwrap_or(0.0))
                / (2.0 * up.change);
            assert!(error < 0.01);
            assert_near(
                &[up.first_order],
                &[0.5 * (up.change - down.change)],
                0.001 + 4.0 * error,
            );
        }
    }
    assert_eq!(
        stress(
            &job(0.04, 0.2),
            &job(0.04, 0.2).stresses()[1..],
            Default::default(),
            |_| Continue(())
        )
        .unwrap()
        .stresses,
        report.stresses[1..]
    );
}

#[test]
fn a_stress_moves_par_quotes_and_can_fit_again() {
    let moves = "[[trade]]\nid = 'par'\nkind = 'swap'\nstart = '0D'\ntenor = '10Y'\nstrike = 'par'\n\
        [[stress]]\nname = 'others'\nrates = { 5Y = '50bp', 9Y = 0, 11Y = 0, 20Y = '50bp' }\n[[stress]]\nname = 'volatile'\nvolatility = '10%'";
    let job = calibrated(moves).job().unwrap();
    let report = stressed(&job, StressOptions::default().with_refit());
    let base = price(&job).unwrap();
    assert!(report.stresses[0].trades[2].change.abs() < 1e-10);
    // At the money, a price is proportional to its normal volatility.
    assert_near(
        &[report.stresses[1].trades[1].change],
        &[0.1 * base.trades[1].price],
        0.009,
    );
}

#[test]
fn a_bad_stress_is_refused_by_its_cause() {
    for (entry, cause) in [
        ("parallel = 1", "25bp"),
        ("volatility = -2", "relative"),
        ("rates.soon = 0.01", "tenor"),
        ("twists = 0.01", "twist"),
    ] {
        let text = format!(
            "market.curve.zero = 0.04\nmodel = {{ {} }}\n[[stress]]\nname = 'a'\n{entry}",
            flat(0.2, "")
        );
        let refusal = Job::from_text(&text, "").unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn a_table_of_stresses_is_read_as_a_spreadsheet_saves_it() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("moves.csv"),
        "name;parallel (bp);2Y (bp);10Y (%);\nsteep;5;-10,5;0,25;\n",
    )
    .unwrap();
    let moves = |entry: &str| {
        let text = format!(
            "stress = {entry}\nmarket.curve.zero = 0.04\nmodel = {{ {} }}",
            flat(0.2, "")
        );
        let stress = Job::from_text(&text, folder.path())
            .unwrap()
            .stresses()
            .remove(0);
        [1.0, 6.0, 12.0].map(|time| stress.rate_move(time))
    };
    assert_near(&moves("'moves.csv'"), &[-5.5e-4, 12.25e-4, 30e-4], 1e-12);
}
