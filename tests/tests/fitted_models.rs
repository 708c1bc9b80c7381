//! What a fit gives beyond its quotes: agreement with simulation, a tame tail, longer trades, and a price in one command.
#![cfg(test)]

use std::fmt::Write;
use std::ops::ControlFlow::Continue;

use lmm_pricer::warning::Code;
use lmm_pricer::{Calibrated, Report, Source, Stress, StressOptions, price, stress};

const MARKET: &str = "date = 2026-06-15, convention = 'euribor-6m', curve.zero = 0.04, \
    swaptions = 'swaptions', swaption_smiles = 'smiles'";
const EXPIRIES: [u32; 3] = [2, 5, 10];
const TENORS: [u32; 3] = [2, 10, 25];
const SHORT_SWAPTION: &str = "kind = 'swaption', start = '5Y', tenor = '2Y', strike = 0.05";

fn at_the_money(tenor: u32) -> f64 {
    0.0105 - 1e-4 * f64::from(tenor)
}

/// A job on quotes with a steep, curved smile, as dollar markets have.
fn source(sections: &str, trades: &[&str]) -> Source {
    let mut swaptions = "expiry,tenor,normal_vol".to_owned();
    let mut smiles = "expiry,tenor,strike_offset,normal_vol".to_owned();
    for expiry in EXPIRIES {
        for tenor in TENORS {
            write!(swaptions, "\n{expiry},{tenor},{}", at_the_money(tenor)).unwrap();
        }
        for offset in [-0.02, -0.01, 0.01, 0.02] {
            let volatility = at_the_money(2) + 0.06 * offset + 1.2 * offset * offset;
            write!(smiles, "\n{expiry},2,{offset},{volatility}").unwrap();
        }
    }
    let mut text = format!("market = {{ {MARKET} }}\n{sections}");
    for (id, keys) in trades.iter().enumerate() {
        write!(
            text,
            "\n[[trade]]\nid = '{id}'\n{}",
            keys.replace(", ", "\n")
        )
        .unwrap();
    }
    Source::from_text(&text, "")
        .with_file("swaptions", swaptions)
        .with_file("smiles", smiles)
}

fn fit(sections: &str) -> Calibrated {
    source(sections, &[SHORT_SWAPTION])
        .calibration()
        .unwrap()
        .fit()
        .unwrap()
}

fn priced_in(calibrated: &Calibrated, sections: &str, trades: &[&str]) -> Report {
    price(
        &source(sections, trades)
            .with_model_text(&calibrated.saved)
            .job()
            .unwrap(),
    )
    .unwrap()
}

fn warns(report: &Report, words: &str) -> bool {
    report
        .warnings
        .iter()
        .any(|warning| warning.contains(words))
}

const SMILE: &str = "model.factors = 2\ncalibration.smile = true";
const NO_SMILE: &str = "model = { factors = 2, shift = 0.02 }";

#[test]
fn a_long_swaption_is_simulated_to_the_volatility_that_the_fit_reports() {
    let swaption = "kind = 'swaption', start = '10Y', tenor = '25Y', strike = 'atm'";
    for sections in [SMILE, NO_SMILE] {
        let calibrated = fit(sections);
        let reported = calibrated.fit.swaptions.last().unwrap().model;
        let [simulated, by_formula] = ["seed = 7", "engine = 'analytic'"].map(|method| {
            let sections = format!("{sections}\nmethod.{method}");
            priced_in(&calibrated, &sections, &[swaption]).trades[0]
                .normal_vol
                .unwrap()
        });
        assert!(
            (simulated - reported).abs() < 0.4e-4,
            "{simulated} is not {reported}"
        );
        assert!(
            (by_formula - reported).abs() > 0.8e-4,
            "{by_formula} needed no correction"
        );
    }
}

#[test]
fn a_smile_that_would_explode_gets_a_ceiling_unless_the_job_declines() {
    let calibrated = fit(SMILE);
    assert_eq!(calibrated.fit.model.ceiling(), Some(0.2));
    assert!(calibrated.saved.contains("format = 3") && calibrated.saved.contains("ceiling = 0.2"));
    assert_eq!(
        fit(&format!("{SMILE}\nmodel.ceiling = false"))
            .fit
            .model
            .ceiling(),
        None
    );
    assert_eq!(fit(NO_SMILE).fit.model.ceiling(), None);

    // No quote expires after ten years, so the skew fades from there.
    let forwards = calibrated.fit.model.forwards();
    assert!(forwards[60].shifted_rate() > 1.3 * forwards[24].shifted_rate());
}

#[test]
fn a_saved_model_is_extended_for_a_longer_trade_and_keeps_its_prices() {
    let calibrated = fit(SMILE);
    let cap = "kind = 'cap', start = '1Y', end = '20Y', strike = 0.05";
    let long_cap = "kind = 'cap', start = '1Y', end = '45Y', strike = 0.05";
    let alone = priced_in(&calibrated, SMILE, &[cap]);
    let with_long_cap = priced_in(&calibrated, SMILE, &[cap, long_cap]);

    assert!(
        !warns(&alone, "was fitted as far as") && warns(&with_long_cap, "was fitted as far as"),
        "{:?}",
        with_long_cap.warnings
    );
    assert!((alone.trades[0].price - with_long_cap.trades[0].price).abs() < 1e-6);
    let volatility = with_long_cap.trades[1].normal_vol.unwrap();
    assert!((0.005..0.012).contains(&volatility), "{volatility}");
}

#[test]
fn a_job_with_only_quotes_is_fitted_first_and_says_so() {
    let sections = format!("{NO_SMILE}\nmethod.paths = 1024");
    let in_two_steps = priced_in(&fit(&sections), &sections, &[SHORT_SWAPTION]);
    let in_one = price(&source(&sections, &[SHORT_SWAPTION]).job().unwrap()).unwrap();
    assert_eq!(in_one.trades, in_two_steps.trades);
    assert!(warns(&in_one, "first fitted") && !warns(&in_two_steps, "first fitted"));
}

#[test]
fn a_refitted_stress_is_proportional_to_a_small_move() {
    let long_swaption = "kind = 'swaption', start = '10Y', tenor = '25Y', strike = 'atm'";
    let sections = "model = { factors = 2, shift = 0.03 }\nmethod.engine = 'analytic'";
    let job = source(sections, &[long_swaption]).job().unwrap();
    let sizes = [0.001, 0.003, 0.01, -0.003, -0.01];
    let moves = sizes.map(|size| Stress::named("volatility").with_volatility(size));
    let report = stress(&job, &moves, StressOptions::default().with_refit(), |_| {
        Continue(())
    })
    .unwrap();
    // A swaption at the money is proportional to its normal volatility.
    for (size, stressed) in sizes.iter().zip(&report.stresses) {
        let ratio = stressed.total.change / (size * report.price);
        assert!((ratio - 1.0).abs() < 0.05, "{size}: {ratio}");
    }
}

#[test]
fn a_fit_warns_where_simulation_does_not_bear_its_formula_out() {
    let codes = |rate: f64, volatility: f64| {
        let text = format!(
            "market = {{ curve.zero = {rate}, swaptions = 'swaptions' }}\nmodel = {{ period = 0.5, horizon = 20, factors = 2 }}"
        );
        let table = format!(
            "expiry,tenor,normal_vol\n5,2,{volatility}\n5,10,{volatility}\n10,2,{volatility}\n10,10,{volatility}"
        );
        Source::from_text(&text, "")
            .with_file("swaptions", table)
            .calibration()
            .unwrap()
            .fit()
            .unwrap()
            .warning_codes
    };
    assert!(codes(0.12, 0.025).contains(&Code::FitFormulaOff));
    assert!(!codes(0.05, 0.0115).contains(&Code::FitFormulaOff));
}
