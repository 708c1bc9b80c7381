//! What users saved with a release opens, whole, in every later one. Never edit the files of `formats/`.
#![cfg(test)]

use lmm_pricer::market::QuoteKind;
use lmm_pricer::{
    CalibrationReport, ComparisonReport, CurveReport, ExposureReport, Job, Report, ScenarioReport,
    Source, StressReport, price,
};
use lmm_tests::{assert_agree, in_workspace};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

fn text(name: &str) -> String {
    std::fs::read_to_string(in_workspace("tests/formats/1").join(name)).unwrap()
}

/// A later release may add keys.
fn holds(now: &Value, saved: &Value) -> bool {
    match (now, saved) {
        (Value::Object(now), Value::Object(saved)) => saved
            .iter()
            .all(|(key, saved)| now.get(key).is_some_and(|now| holds(now, saved))),
        (Value::Array(now), Value::Array(saved)) => {
            now.len() == saved.len() && now.iter().zip(saved).all(|(now, saved)| holds(now, saved))
        }
        _ => now == saved,
    }
}

fn opened<T: DeserializeOwned + Serialize>(name: &str) -> T {
    let result: T = serde_json::from_str(&text(name)).unwrap();
    assert!(
        holds(
            &serde_json::to_value(&result).unwrap(),
            &text(name).parse().unwrap()
        ),
        "{name} has lost something"
    );
    result
}

fn assert_prices(job: &Job, saved: &str) {
    let now = price(job).unwrap();
    let saved = opened::<Report>(saved);
    assert_eq!(now.trades.len(), saved.trades.len());
    for (now, saved) in now.trades.iter().zip(&saved.trades) {
        assert_eq!((&now.id, now.notional), (&saved.id, saved.notional));
        assert_agree(
            now,
            saved,
            1e-9 * saved.notional.abs(),
            5e-4 * saved.notional.abs(),
        );
    }
}

#[test]
fn results_open_whole() {
    assert!(opened::<Report>("risk.json").total.greeks.is_some());
    assert!(opened::<Report>("grid.json").trades[0].grid.is_some());
    assert_eq!(
        opened::<CalibrationReport>("calibration.json").model,
        text("model.toml")
    );
    assert!(
        !opened::<ScenarioReport>("scenarios.json")
            .martingale
            .is_empty()
    );
    assert!(
        !opened::<ComparisonReport>("comparison.json")
            .trials
            .is_empty()
    );
}

#[test]
fn jobs_give_their_saved_prices() {
    let folder = in_workspace("tests/formats/1");
    assert_prices(
        &Job::from_path(folder.join("job.toml")).unwrap(),
        "prices.json",
    );
    assert!(Job::from_path(folder.join("grid.toml")).is_ok());
}

#[test]
fn a_saved_model_gives_its_saved_prices() {
    let source = Source::from_path(in_workspace("tests/formats/1/quotes.toml")).unwrap();
    assert_prices(
        &source.with_model_text(&text("model.toml")).job().unwrap(),
        "risk.json",
    );
}

#[test]
fn a_model_with_a_smile_gives_its_saved_prices() {
    let source = Source::from_path(in_workspace("tests/formats/2/job.toml")).unwrap();
    assert_prices(
        &source
            .with_model_text(&text("../2/model.toml"))
            .job()
            .unwrap(),
        "../2/prices.json",
    );
    assert!(
        opened::<CalibrationReport>("../2/calibration.json")
            .smile_rms
            .is_some()
    );
}

#[test]
fn results_on_a_book_open_whole() {
    assert_prices(
        &Job::from_path(in_workspace("tests/formats/2/book.toml")).unwrap(),
        "../2/risk.json",
    );
    assert!(
        opened::<ExposureReport>("../2/exposure.json").netting_sets[0]
            .values
            .cva
            > 0.0
    );
    assert_eq!(opened::<StressReport>("../2/stress.json").stresses.len(), 1);
    assert_eq!(opened::<CurveReport>("../2/curve.json").pillars.len(), 3);
}

#[test]
fn a_model_with_a_ceiling_gives_its_saved_prices() {
    let source = Source::from_path(in_workspace("tests/formats/3/job.toml")).unwrap();
    let job = source
        .with_model_text(&text("../3/model.toml"))
        .job()
        .unwrap();
    assert_prices(&job, "../3/prices.json");
    assert_eq!(
        opened::<CalibrationReport>("../3/calibration.json").ceiling,
        job.model().ceiling()
    );
}

/// Risk to quotes fits the job again, and must come to the saved model, whichever release fitted that.
#[test]
fn every_saved_model_still_follows_its_quotes() {
    for (folder, job) in [("1", "quotes.toml"), ("2", "job.toml"), ("3", "job.toml")] {
        let source =
            Source::from_path(in_workspace("tests/formats").join(folder).join(job)).unwrap();
        let job = source
            .with_model_text(&text(&format!("../{folder}/model.toml")))
            .job()
            .unwrap();
        let quotes = job.quote_risk().unwrap().quotes;
        assert!(
            quotes.iter().any(|quote| quote.kind == QuoteKind::Swaption),
            "format {folder}"
        );
    }
}
