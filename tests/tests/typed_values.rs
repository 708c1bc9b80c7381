//! A job that is built from values gives what the same job gives from a file.
#![cfg(test)]

#[expect(dead_code, reason = "the example's `main` is not run here")]
#[path = "../../crates/lmm-pricer/examples/sofr_note.rs"]
mod sofr_note;

use std::fs;
use std::ops::ControlFlow::Continue;

use lmm_pricer::market::{CurveName, QuoteId, QuoteKind};
use lmm_pricer::sensitivity::RiskFactor;
use lmm_pricer::warning::Code;
use lmm_pricer::{
    Engine, ExposureOptions, Job, RiskOptions, Source, Stress, StressOptions, exposure, keyed_risk,
    risk, stress,
};
use lmm_tests::in_workspace;

const JOB: &str = r#"
    [market]
    date = 2026-06-15
    convention = "sofr"
    curve = { quotes = "swaps.csv" }
    swaption_smiles = "smiles.csv"

    [model]
    factors = 2

    [calibration]
    smile = true

    [method]
    paths = 4096

    [exposure.netting_sets.issuer]
    hazard = 0.02
    recovery = 0.4

    [[trade]]
    id = "note"
    kind = "note"
    start = "0D"
    tenor = "5Y"
    day_count = "30/360"
    coupon = { fixed = 0.042 }
    callable_from = "1Y"
    notional = 1e7
    netting_set = "issuer"
"#;
const SWAPS: &str =
    "instrument,tenor,quote\nswap,1Y,0.039\nswap,2Y,0.0375\nswap,5Y,0.037\nswap,10Y,0.039\n";
const SMILES: &str = "expiry,tenor,strike_offset,normal_vol
1Y,2Y,-0.01,0.0101\n1Y,2Y,0,0.0100\n1Y,2Y,0.01,0.0107
1Y,5Y,-0.01,0.0096\n1Y,5Y,0,0.0095\n1Y,5Y,0.01,0.0102
3Y,2Y,-0.01,0.0095\n3Y,2Y,0,0.0096\n3Y,2Y,0.01,0.0101
3Y,5Y,-0.01,0.0091\n3Y,5Y,0,0.0092\n3Y,5Y,0.01,0.0097
";

fn from_files() -> Job {
    Source::from_text(JOB, ".")
        .with_file("swaps.csv", SWAPS)
        .with_file("smiles.csv", SMILES)
        .job()
        .unwrap()
}

#[test]
fn values_give_the_prices_risk_stresses_and_cva_of_files() {
    let results = |job: &Job| {
        let risk = risk(job, RiskOptions::default().with_quotes()).unwrap();
        let moves = [Stress::named("up").with_parallel(0.01).with_volatility(0.1)];
        let stresses = [
            StressOptions::default(),
            StressOptions::default().with_refit(),
        ]
        .map(|options| {
            stress(job, &moves, options, |_| Continue(()))
                .unwrap()
                .stresses
        });
        let exposure = exposure(job, ExposureOptions::default(), |_| Continue(())).unwrap();
        (risk.trades, risk.hedge, stresses, exposure.netting_sets)
    };
    let of_values = results(&sofr_note::job().unwrap());
    assert_eq!(of_values, results(&from_files()));

    let (trades, _, _, sets) = of_values;
    let lists = &trades[0].greeks.as_ref().unwrap().values;
    assert!(
        lists.par_delta.len() == 4 && lists.par_delta[2] < -1e6,
        "{:?}",
        lists.par_delta
    );
    assert!(
        lists.quote_vega.len() == 12 && lists.quote_vega.iter().sum::<f64>() < -1e6,
        "{:?}",
        lists.quote_vega
    );
    assert!(sets[0].values.cva > 1e5);
    assert_eq!(trades[0].priced_by(), Some(Engine::MonteCarlo));
}

#[test]
fn the_lists_are_views_of_the_keyed_risk_and_warnings_have_their_codes() {
    let job = from_files();
    let options = RiskOptions::default().with_quotes().with_theta();
    let keyed = keyed_risk(&job, options, |_| Continue(())).unwrap();
    let report = risk(&job, options).unwrap();
    let greeks = report.trades[0].greeks.as_ref().unwrap();
    let figure = |factor: RiskFactor| keyed.trades[0].get(&factor).unwrap();

    let five_years = figure(RiskFactor::ParQuote {
        curve: CurveName::Projection,
        row: 2,
    });
    assert_eq!(five_years.value, greeks.values.par_delta[2]);
    assert_eq!(
        five_years.std_error,
        Some(greeks.greeks_std_error.as_ref().unwrap().par_delta[2])
    );
    assert_eq!(
        figure(RiskFactor::Quote(QuoteId {
            kind: QuoteKind::Smile,
            row: 4
        }))
        .value,
        greeks.values.quote_vega[4]
    );
    assert_eq!(Some(figure(RiskFactor::Time).value), greeks.values.theta);
    assert_eq!(keyed.total.get(&RiskFactor::Gamma), None);

    assert_eq!(report.warning_codes.len(), report.warnings.len());
    let place = report
        .warning_codes
        .iter()
        .position(|&code| code == Code::FittedFirst)
        .unwrap();
    assert!(report.warnings[place].contains("first fitted"));
}

#[test]
fn the_manuals_rust_is_that_of_the_examples() {
    let read = |path: &str| fs::read_to_string(in_workspace(path)).unwrap();
    let examples = read("crates/lmm-pricer/examples/sofr_note.rs")
        + &read("crates/lmm-pricer/examples/own_contract.rs");
    let page = read("docs/rust.md");
    let blocks: Vec<&str> = page
        .split("```rust\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap())
        .collect();
    assert!(blocks.len() >= 4);
    for block in blocks {
        assert!(examples.contains(block), "{block}");
    }
}
