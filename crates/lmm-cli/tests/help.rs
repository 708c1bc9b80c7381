//! What the command offers besides numbers: the schema, examples, completions and the report.
#![cfg(test)]

mod common;

use std::collections::BTreeSet;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

fn lmm(folder: &Path, arguments: &str) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_lmm"))
        .current_dir(folder)
        .args(arguments.split_whitespace())
        .output()
        .unwrap();
    assert!(output.status.success(), "lmm {arguments}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// The keys that the parser offers in place of the unknown key `qqq`.
fn known_keys(lines: &str) -> BTreeSet<String> {
    let market = if lines.starts_with("market") {
        ""
    } else {
        "market.curve.zero = 0.04"
    };
    let model = if lines.starts_with("model") {
        ""
    } else {
        "model = { period = 1, horizon = 5, volatility = { kind = 'flat', sigma = 0.2 } }"
    };
    let trade = if lines.starts_with("trade") {
        ""
    } else {
        "trade = [{ id = 'a', kind = 'bond', end = 1 }]"
    };
    let job = [market, model, trade, lines].join("\n");
    let error = String::from_utf8(common::lmm("price", &job, &[]).stderr).unwrap();
    let Some((_, offered_keys)) = error.split_once("expected") else {
        panic!("{lines}: {error}");
    };
    offered_keys
        .split('`')
        .skip(1)
        .step_by(2)
        .map(str::to_owned)
        .collect()
}

#[test]
fn the_reference_and_its_schema_have_exactly_the_parsers_keys() {
    let schema = common::json(
        &Command::new(env!("CARGO_BIN_EXE_lmm"))
            .arg("schema")
            .output()
            .unwrap(),
    );
    let listed = |pointer: &str| {
        schema
            .pointer(&format!("{pointer}/properties"))
            .unwrap()
            .as_object()
            .unwrap()
            .keys()
            .cloned()
            .collect::<BTreeSet<String>>()
    };
    assert_eq!(listed(""), known_keys("qqq = 1"));
    for table in [
        "market",
        "model",
        "method",
        "calibration",
        "scenarios",
        "exposure",
        "exposure.collateral",
    ] {
        assert_eq!(
            listed(&format!(
                "/properties/{}",
                table.replace('.', "/properties/")
            )),
            known_keys(&format!("{table}.qqq = 1"))
        );
    }
    assert_eq!(
        listed("/properties/stress/items"),
        known_keys("stress = [{ qqq = 1 }]")
    );
    let kinds = schema
        .pointer("/properties/trade/items/properties/kind/enum")
        .unwrap()
        .as_array()
        .unwrap();
    let of_kind =
        |kind: &Value| known_keys(&format!("trade = [{{ id = 'a', kind = {kind}, qqq = 1 }}]"));
    assert_eq!(
        listed("/properties/trade/items"),
        kinds.iter().flat_map(of_kind).collect()
    );
    assert_eq!(
        listed("/properties/trade/items/properties/coupon"),
        known_keys("trade = [{ id = 'a', kind = 'note', start = 0, end = 2, coupon.qqq = 1 }]")
    );
}

#[test]
fn every_kind_of_example_runs_where_it_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let kinds = lmm(folder.path(), "example --list");
    assert!(kinds.lines().count() > 5);
    for kind in kinds
        .lines()
        .skip(1)
        .map(|line| line.split(' ').next().unwrap())
    {
        let hint = lmm(folder.path(), &format!("example --kind {kind} {kind}.toml"));
        lmm(
            folder.path(),
            &format!(
                "{} --paths 512",
                hint.strip_prefix("now try: lmm ").unwrap()
            ),
        );
    }
}

#[test]
fn a_shell_gets_the_commands_and_their_flags() {
    assert!(
        ["exposure", "--bucket-gamma"]
            .iter()
            .all(|word| lmm(Path::new("."), "completions bash").contains(word))
    );
}

#[test]
fn a_report_keeps_ids_as_text_and_needs_no_network() {
    let folder = tempfile::tempdir().unwrap();
    lmm(folder.path(), "example --kind exposure job.toml");
    let job = std::fs::read_to_string(folder.path().join("job.toml"))
        .unwrap()
        .replace("bermudan-10nc2", "<script>x</script>");
    std::fs::write(folder.path().join("job.toml"), job).unwrap();
    for command in ["price", "risk", "exposure"] {
        lmm(
            folder.path(),
            &format!("{command} job.toml --paths 512 --report page.html"),
        );
        let page = std::fs::read_to_string(folder.path().join("page.html")).unwrap();
        assert!(page.contains("&lt;script&gt;x"));
        assert!(page.contains("<svg"));
        for forbidden in ["<script", "src=", "href=", "url("] {
            assert!(!page.contains(forbidden), "{command}: {forbidden}");
        }
    }
}
