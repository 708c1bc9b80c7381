//! Risk to a job's own inputs, against moving them in the job.
#![cfg(test)]

use lmm_pricer::{GreeksReport, Report, RiskOptions, Source, price, risk};
use lmm_tests::{in_workspace, job};

const MODEL: &str = "volatility = { kind = 'flat', sigma = 0.2 }, correlation = { kind = 'exponential', beta = 0.1 }, factors = 2";

fn greeks(report: &Report, place: usize) -> &GreeksReport {
    report.trades[place].greeks.as_ref().unwrap()
}

#[test]
fn each_pillar_of_both_curves_has_the_slope_of_the_price_under_every_engine() {
    let trades = [
        "kind = 'swap', start = 2024-07-03, end = 2029-07-03, strike = 0.03",
        "kind = 'cap', start = '1Y', end = '5Y', strike = 0.04",
    ];
    let market = |moved: usize, size: f64| {
        let [a, b, c, d] = std::array::from_fn(|place| {
            [0.035, 0.04, 0.03, 0.032][place] + if place == moved { size } else { 0.0 }
        });
        format!(
            "date = 2024-03-19, convention = 'euribor-6m', curve = {{ time = [2, 6], zero = [{a}, {b}] }}, discount_curve = {{ time = [3, 6], zero = [{c}, {d}] }}"
        )
    };
    let prices = |moved, size| {
        price(&job(&market(moved, size), MODEL, "", &trades))
            .unwrap()
            .trades
    };
    // A simulation holds the off-date swap's weights on the model's periods, which blurs its risk near a pillar.
    for (method, allowed) in [
        ("", 1e-6),
        ("engine = 'mc'", 3e-3),
        ("engine = 'quadrature'", 1e-3),
    ] {
        let report = risk(
            &job(&market(0, 0.0), MODEL, method, &trades),
            RiskOptions::default(),
        )
        .unwrap();
        for (pillar, place) in (0..4).flat_map(|pillar| [(pillar, 0), (pillar, 1)]) {
            let values = &greeks(&report, place).values;
            let expected =
                (prices(pillar, 1e-5)[place].price - prices(pillar, -1e-5)[place].price) / 2e-5;
            let delta = [&values.curve_delta[..], &values.discount_delta].concat()[pillar];
            assert!(
                (delta - expected).abs() < allowed * 5e4,
                "{method}: trade {place}, pillar {pillar}: {delta} is not {expected}"
            );
        }
        let total = &report.total.greeks.as_ref().unwrap().values;
        assert!(
            (total.delta[3]
                - greeks(&report, 0).values.delta[3]
                - greeks(&report, 1).values.delta[3])
                .abs()
                < 1e-9
        );
        assert_eq!(
            serde_json::from_str::<Report>(&serde_json::to_string(&report).unwrap()).unwrap(),
            report
        );
    }
}

#[test]
fn a_bermudans_greeks_agree_between_the_grid_and_the_adjoint() {
    let model = "period = 0.5, horizon = 5, volatility = { kind = 'flat', sigma = 0.15 }";
    let [grid, simulated] = ["engine = 'grid'", ""].map(|method| {
        risk(
            &job(
                "curve.zero = 0.05",
                model,
                method,
                &["kind = 'bermudan', start = 1, end = 5, strike = 0.05"],
            ),
            RiskOptions::default(),
        )
        .unwrap()
    });
    let grid = greeks(&grid, 0);
    let simulated = greeks(&simulated, 0);
    assert_eq!(
        [grid.greeks_method.as_str(), &simulated.greeks_method],
        ["bump", "adjoint"]
    );
    let deltas_and_vegas =
        |ladders: &lmm_pricer::Ladders| [&ladders.delta[..], &ladders.vega].concat();
    // The grid's own bias is a thousandth of the price, and grows with the cube of the volatility.
    for ((grid, adjoint), error) in deltas_and_vegas(&grid.values)
        .into_iter()
        .zip(deltas_and_vegas(&simulated.values))
        .zip(deltas_and_vegas(
            simulated.greeks_std_error.as_ref().unwrap(),
        ))
    {
        assert!(
            (grid - adjoint).abs() < 4.0 * error + 0.005 * grid.abs(),
            "{adjoint} ± {error} is not {grid}"
        );
    }
}

/// A quote that ends a passage of one of the example's tables, and its values 0.5bp higher and lower.
struct MovedQuote {
    file: &'static str,
    passage: &'static str,
    up: &'static str,
    down: &'static str,
    kind: &'static str,
    expiry: f64,
    /// A swaption's tenor, or a cap's strike.
    tenor_or_strike: f64,
}

const MOVED_QUOTES: [MovedQuote; 2] = [
    MovedQuote {
        file: "swaptions.csv",
        passage: "2Y,79.2,79.3,78.2,77.2",
        up: "77.7",
        down: "76.7",
        kind: "swaption",
        expiry: 2.0,
        tenor_or_strike: 7.0,
    },
    MovedQuote {
        file: "caps.csv",
        passage: "5Y,3%,81.9bp",
        up: "82.4bp",
        down: "81.4bp",
        kind: "cap",
        expiry: 5.0,
        tenor_or_strike: 0.03,
    },
];

/// The Euribor example with a simulated European, fitted with a new value for one quote if there is one.
fn fitted(form: &str, quote: &MovedQuote, new_value: Option<&str>) -> lmm_pricer::Job {
    let folder = tempfile::tempdir().unwrap();
    for name in ["euribor-6m.csv", "estr.csv", "swaptions.csv", "caps.csv"] {
        let mut text =
            std::fs::read_to_string(in_workspace("examples/euribor").join(name)).unwrap();
        if let Some(value) = new_value
            && name == quote.file
        {
            assert!(
                text.matches(quote.passage).count() == 1,
                "{}",
                quote.passage
            );
            let (before_quote, _) = quote.passage.rsplit_once(',').unwrap();
            text = text.replace(quote.passage, &format!("{before_quote},{value}"));
        }
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let text = std::fs::read_to_string(in_workspace("examples/euribor/calibrate.toml"))
        .unwrap()
        .replace("piecewise", form)
        .replace("\"bermudan\"", "\"swaption\"");
    let source = Source::from_text(&text, folder.path());
    source
        .clone()
        .with_model_text(&source.calibration().unwrap().fit().unwrap().saved)
        .job()
        .unwrap()
}

#[test]
fn a_quotes_vega_is_what_moving_it_and_fitting_again_gives() {
    for (form, moved) in [
        ("piecewise", &MOVED_QUOTES[0]),
        ("piecewise", &MOVED_QUOTES[1]),
        ("abcd", &MOVED_QUOTES[0]),
        ("abcd", &MOVED_QUOTES[1]),
    ] {
        let kind = moved.kind;
        let formula = |value: &str| {
            let job = fitted(form, moved, Some(value));
            job.trades()[0].approximation(job.model()).unwrap()
        };
        let expected = (formula(moved.up) - formula(moved.down)) / 1e-4;
        let simulated = fitted(form, moved, None);
        let mut jobs = vec![simulated.clone().with_engine(lmm_pricer::Engine::Analytic)];
        // Under abcd a cap's effects all but cancel, and a simulation's error of 40% would prove nothing.
        if (form, kind) != ("abcd", "cap") {
            jobs.push(simulated);
        }
        for job in jobs {
            let report = risk(&job, RiskOptions::default().with_quotes()).unwrap();
            let quotes = &report.inputs.as_ref().unwrap().quote_vega;
            let place = quotes
                .iter()
                .position(|quote| {
                    quote.kind == kind
                        && quote.expiry == moved.expiry
                        && quote.tenor.or(quote.strike) == Some(moved.tenor_or_strike)
                })
                .unwrap();
            let vega = greeks(&report, 0).values.quote_vega[place];
            let error = greeks(&report, 0)
                .greeks_std_error
                .as_ref()
                .map_or(0.0, |errors| errors.quote_vega[place]);
            assert!(
                (vega - expected).abs() < 4.0 * error + 0.02 * expected.abs()
                    && error < 0.05 * expected.abs(),
                "{form} {kind}: {vega} ± {error} is not {expected}"
            );
        }
    }
}

#[test]
fn a_caplet_quote_moves_just_its_own_forward() {
    let market = "curve = 'examples/gbp-2000/curve.csv', caplets = 'examples/gbp-2000/caplets.csv'";
    let model = "period = 0.25, horizon = 2, volatility = { kind = 'abcd', a = 0, b = 0.1, c = 1, d = 0.1 }";
    let report = risk(
        &job(
            market,
            model,
            "engine = 'mc', paths = 1024",
            &["kind = 'cap', start = 0.25, end = 2, strike = 0.06"],
        ),
        RiskOptions::default().with_quotes(),
    )
    .unwrap();
    let values = &greeks(&report, 0).values;
    assert!(
        values
            .vega
            .iter()
            .zip(&values.quote_vega)
            .all(|(vega, quote)| (quote / vega - 1.0).abs() < 1e-3)
            && values.quote_vega[7..].iter().all(|&vega| vega == 0.0)
    );
}

#[test]
fn a_coupon_that_fixes_today_keeps_its_delta_in_the_adjoint() {
    let market = "date = 2026-06-15, convention = 'euribor-6m', curve.zero = 0.025";
    let trades = [
        "kind = 'swap', tenor = '2Y', strike = 0.02",
        "kind = 'exotic-swap', tenor = '2Y', coupon = { gearing = 2 }",
    ];
    let [formula, adjoint] = ["", "engine = 'mc', paths = 8192"].map(|method| {
        risk(
            &job(
                market,
                "volatility = { kind = 'flat', sigma = 0.2 }",
                method,
                &trades,
            ),
            RiskOptions::default(),
        )
        .unwrap()
    });
    for trade in 0..trades.len() {
        let formula = greeks(&formula, trade);
        let adjoint = greeks(&adjoint, trade);
        assert_eq!(
            [formula.greeks_method.as_str(), &adjoint.greeks_method],
            ["adjoint"; 2]
        );
        for (delta, expected) in adjoint.values.delta.iter().zip(&formula.values.delta) {
            assert!(
                (delta - expected).abs() < 0.005 * expected.abs() + 1.0,
                "{trade}: {delta} is not {expected}"
            );
        }
    }
}
