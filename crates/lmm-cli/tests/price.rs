//! `lmm price` as a user runs it.
#![cfg(test)]

mod common;

use common::{json, lmm};

const JOB: &str = r#"
market = { curve = { time = [1], zero = [0.04] } }
model = { period = 0.5, horizon = 3, volatility = { kind = "flat", sigma = 0.2 } }
trade = [
    { id = "cap\u001b[2J", kind = "cap", start = 1, end = 3, strike = "atm" },
    { id = "swaption", kind = "swaption", start = 1, end = 3, strike = "atm", notional = 1e6 },
]
"#;

#[test]
fn json_goes_to_standard_output_and_warnings_to_standard_error() {
    let output = lmm(
        "price",
        JOB,
        &["--json", "--paths", "4096", "--seed", "7", "--threads", "3"],
    );
    let report = json(&output);
    assert!(
        report["trades"][0]["std_error"].is_null()
            && report["trades"][1]["std_error"].as_f64() > Some(0.0)
    );
    assert_eq!(
        [
            &report["simulation"]["paths"],
            &report["simulation"]["seed"]
        ],
        [4096, 7]
    );
    assert_eq!(
        String::from_utf8_lossy(&output.stderr),
        format!("warning: {}\n", report["warnings"][0].as_str().unwrap())
    );
}

#[test]
fn a_named_scheme_simulates_every_trade() {
    let report = json(&lmm("price", JOB, &["--json", "--scheme", "log-euler"]));
    assert_eq!(
        [
            &report["trades"][0]["engine"],
            &report["simulation"]["scheme"]
        ],
        ["mc", "log-euler"]
    );
}

#[test]
fn the_table_has_a_row_for_each_trade_and_no_control_characters() {
    let table = String::from_utf8(lmm("price", JOB, &[]).stdout).unwrap();
    let first_words: Vec<&str> = table
        .lines()
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert_eq!(
        first_words,
        [
            "trade",
            "cap\\u{1b}[2J",
            "swaption",
            "total",
            "trade",
            "cap\\u{1b}[2J",
            "swaption",
            "mc:"
        ]
    );
}

#[test]
fn bad_input_has_exit_status_two() {
    let no_formula = format!(
        "{}method.engine = 'analytic'",
        JOB.replace("kind = \"swaption\"", "kind = 'bermudan'")
    );
    let cases = [
        (
            lmm("price", &JOB.replace("horizon", "horizn"), &[]),
            "job.toml:3: model: unknown key `horizn`",
        ),
        (
            lmm("price", &no_formula, &[]),
            "trade `swaption` has no formula",
        ),
        (lmm("price", JOB, &["--paths", "0"]), "`paths` must be"),
        (lmm("price", JOB, &["--scheme", "x"]), "possible values"),
    ];
    for (output, expected) in cases {
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0));
        assert!(
            String::from_utf8_lossy(&output.stderr).contains(expected),
            "{output:?}"
        );
    }
}

const LONG_BERMUDAN: &str = r#"
market = { curve = { zero = 0.05 } }
model = { period = 1, horizon = 20, volatility = { kind = "abcd", a = 0, b = 0.1, c = 1, d = 0.22 }, separable = 1 }
method = { engine = "grid" }
trade = [{ id = "<b>", kind = "bermudan", start = 1, end = 20, strike = "atm" }]
"#;

#[test]
fn the_grid_warns_of_its_bias_and_plots_its_boundary_and_auto_never_takes_it() {
    let folder = tempfile::tempdir().unwrap();
    let plot = folder.path().join("boundary.svg");
    let report = json(&lmm(
        "price",
        LONG_BERMUDAN,
        &["--json", "--plot", plot.to_str().unwrap()],
    ));
    assert!(
        report["trades"][0]["std_error"].is_null()
            && report["trades"][0]["grid"]["boundary"][18]["time"] == 19.0
    );
    assert!(
        report["warnings"][0]
            .as_str()
            .unwrap()
            .contains("nearest separable")
            && report["warnings"][1]
                .as_str()
                .unwrap()
                .contains("too volatile")
    );
    assert!(std::fs::read_to_string(plot).unwrap().contains("&lt;b&gt;"));
    let auto = json(&lmm(
        "price",
        &LONG_BERMUDAN.replace("grid", "auto"),
        &["--json", "--paths", "8192"],
    ));
    assert_eq!(auto["trades"][0]["engine"], "mc");
}

#[test]
fn what_the_grid_cannot_do_has_exit_status_two() {
    let cases = [
        (
            ", separable = 1",
            "",
            "trade `<b>`: the volatility is not separable",
        ),
        (
            "\"grid\"",
            "'grid', solver = 'explicit', nodes = 400, time_steps = 2",
            "unstable with 2 `time_steps`",
        ),
        ("\"grid\"", "'mc'", "--plot draws exercise boundaries"),
    ];
    for (old, new, expected) in cases {
        let output = lmm(
            "price",
            &LONG_BERMUDAN.replace(old, new),
            &["--plot", "boundary.svg"],
        );
        assert!(
            output.status.code() == Some(2)
                && String::from_utf8_lossy(&output.stderr).contains(expected),
            "{output:?}"
        );
    }
}
