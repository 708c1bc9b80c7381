//! `lmm compare` as a user runs it.
#![cfg(test)]

mod common;

use common::{json, lmm};

const JOB: &str = r#"
market = { curve = { zero = 0.04 } }
model = { period = 1, horizon = 5, volatility = { kind = "flat", sigma = 0.3 } }
method = { paths = 1024, scheme = { kind = "ppr", trapezoids = 9, between = "median" } }
trade = [{ id = "cap", kind = "cap", start = 1, end = 5, strike = "atm" }]
"#;

#[test]
fn every_scheme_runs_on_doubling_steps_and_the_plot_names_it() {
    let folder = tempfile::tempdir().unwrap();
    let plot = folder.path().join("bias.svg");
    let report = json(&lmm(
        "compare",
        JOB,
        &["--json", "--plot", plot.to_str().unwrap()],
    ));
    let trials = report["trials"].as_array().unwrap();
    let svg = std::fs::read_to_string(plot).unwrap();
    assert_eq!(trials.len(), 19 * 3);
    for scheme in trials.chunks(3) {
        assert_eq!(
            [
                &scheme[0]["steps"],
                &scheme[1]["steps"],
                &scheme[2]["steps"]
            ],
            [1, 2, 4]
        );
        assert!(svg.contains(scheme[0]["scheme"].as_str().unwrap()));
    }
    assert_eq!(trials[18 * 3]["scheme"], "ppr (9 trapezoids, median)");
}

#[test]
fn a_scheme_in_the_wrong_measure_is_refused() {
    for command in ["price", "compare"] {
        let output = lmm(
            command,
            &JOB.replace("paths = 1024", "measure = 'spot'"),
            &["--scheme", "cani"],
        );
        assert_eq!(output.status.code(), Some(2));
        assert!(
            String::from_utf8_lossy(&output.stderr).contains("`cani` needs the terminal measure")
        );
    }
}

#[test]
fn a_plot_that_cannot_be_written_fails_but_keeps_the_table() {
    let output = lmm(
        "compare",
        JOB,
        &["--scheme", "pc", "--plot", "missing/bias.svg"],
    );
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stdout).contains("fixings (4)"));
}
