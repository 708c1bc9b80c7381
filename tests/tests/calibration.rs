//! From a job's quotes to a saved model, and back.
#![cfg(test)]

use std::ops::ControlFlow;

use lmm_pricer::{Calibrated, CalibrationReport, Source, price};
use lmm_tests::in_workspace;

fn example(edits: &[(&str, &str)]) -> Source {
    let mut text =
        std::fs::read_to_string(in_workspace("examples/euribor/calibrate.toml")).unwrap();
    for (old, new) in edits {
        assert!(text.contains(old), "{old}");
        text = text.replace(old, new);
    }
    Source::from_text(&text, in_workspace("examples/euribor"))
}

fn fitted(source: &Source) -> Calibrated {
    source.calibration().unwrap().fit().unwrap()
}

const COTERMINAL: [(&str, &str); 3] = [
    (r#""piecewise""#, "'mean-reverting', kappa = 0.03"),
    ("factors = 3", ""),
    (
        "[calibration]",
        "[calibration]\ncoterminal = 'bermudan-10nc2'",
    ),
];

#[test]
fn every_saved_model_reads_back_to_the_same_bits() {
    let edits: [&[(&str, &str)]; 7] = [
        &[],
        &[("piecewise", "abcd")],
        &[("euribor-6m\"\ncurve", "estr\"\ncurve")],
        &[(
            "factors = 3",
            "factors = 2\nreduction = 'majorisation'\nanchor = 2026-09-30",
        )],
        &[("[calibration]", "[calibration]\nfit_shift = true")],
        &[
            ("convention = \"euribor-6m\"", ""),
            ("quotes = \"euribor-6m.csv\"", "zero = 0.029"),
            ("quotes = \"estr.csv\"", "zero = 0.027"),
            (
                "factors = 3",
                "period = 0.5\nhorizon = 15\ndynamics = 'normal'",
            ),
        ],
        &COTERMINAL,
    ];
    for edits in edits {
        let source = example(edits);
        let calibrated = fitted(&example(edits));
        let job = source.with_model_text(&calibrated.saved).job().unwrap();
        assert!(job.model() == &calibrated.fit.model, "{edits:?}");
    }
}

#[test]
fn the_example_fits_and_simulation_agrees_with_the_formula() {
    let calibrated = fitted(&example(&[]));
    let report = CalibrationReport::simulated(&calibrated, Default::default(), |_| {
        ControlFlow::Continue(())
    })
    .unwrap();
    assert!(
        report.rms < 0.5e-4
            && report.strip_error < Some(1e-10)
            && (report.quotes.len(), report.left_out.len()) == (30, 5),
        "{report:?}"
    );
    assert!(
        report
            .quotes
            .iter()
            .all(|quote| (quote.simulated.unwrap() - quote.model).abs()
                < 0.3e-4 + 4.0 * quote.std_error.unwrap())
    );
}

#[test]
fn a_coterminal_fit_is_all_but_exact_and_suits_the_grid() {
    let source = example(&COTERMINAL);
    let calibrated = fitted(&example(&COTERMINAL));
    let report = CalibrationReport::new(&calibrated);
    // The fourth is 5Y into 5Y, which the matrix quotes.
    assert!(
        report.quotes.len() == 8
            && report.max < 0.05e-4
            && (report.quotes[3].market - 0.00775).abs() < 1e-5,
        "{report:?}"
    );
    let job = source.with_model_text(&calibrated.saved).job().unwrap();
    let on_grid = price(&job.with_engine(lmm_pricer::Engine::Grid)).unwrap();
    assert_eq!(on_grid.trades[0].engine, "grid");
}

#[test]
fn a_model_that_does_not_go_with_the_job_is_refused() {
    let saved = fitted(&example(&[])).saved;
    let refusal = |edits, saved: &str| {
        example(edits)
            .with_model_text(saved)
            .job()
            .unwrap_err()
            .to_string()
    };
    assert!(
        refusal(&[], &saved.replace("format = 1", "format = 4")).contains("reads formats up to 3")
    );
    assert!(
        refusal(&[("euribor-6m\"\ncurve", "estr\"\ncurve")], &saved)
            .contains("fitted under the convention \"euribor-6m\"")
    );
    assert!(
        example(&[])
            .job()
            .unwrap()
            .warnings()
            .iter()
            .any(|warning| warning.contains("first fitted"))
    );
    assert!(
        example(&[("2026-06-15", "2026-06-16")])
            .with_model_text(&saved)
            .job()
            .unwrap()
            .warnings()[0]
            .contains("market of 2026-06-15")
    );
}

#[test]
fn a_mistyped_quote_is_named() {
    let source =
        lmm_pricer::Source::from_path(lmm_tests::in_workspace("tests/formats/1/quotes.toml"))
            .unwrap();
    let source = source.with_file("swaptions.csv", "normal (bp),1Y,2Y\n1Y,80,78\n2Y,83,8.0");
    let warnings = source
        .calibration()
        .unwrap()
        .fit()
        .unwrap()
        .warnings
        .concat();
    assert!(warnings.contains("2.00 into 2 is missed"), "{warnings}");
}

#[test]
fn every_coterminal_fit_finds_its_exact_solution() {
    let text = std::fs::read_to_string(in_workspace("examples/euribor/calibrate.toml")).unwrap();
    let market = &text[text.find("[market]").unwrap()..text.find("[model]").unwrap()];
    for (first, last) in [1, 2, 5]
        .into_iter()
        .flat_map(|first| (8..15).map(move |last| (first, last)))
    {
        let job = format!(
            "calibration.coterminal = 'a'\nmodel = {{ volatility = {{ kind = 'mean-reverting', kappa = 0.02 }}, shift = 0.03 }}\n{market}\n[[trade]]\nid = 'a'\nkind = 'bermudan'\nstart = '{first}Y'\nend = '{last}Y'\nstrike = 0.03"
        );
        let report = CalibrationReport::new(&fitted(&Source::from_text(
            &job,
            in_workspace("examples/euribor"),
        )));
        assert!(
            report.rms < 1e-5 && report.warnings.is_empty(),
            "{first} to {last}: {}, {:?}",
            report.rms,
            report.warnings
        );
    }
}
