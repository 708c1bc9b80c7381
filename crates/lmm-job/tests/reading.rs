//! Jobs and tables that read alike, and those that are refused.
#![cfg(test)]

use lmm_job::{Error, Job};

const JOB: &str = r#"[market]
curve = { zero = 0.04 }

[model]
period = 0.5
horizon = 2
volatility = { kind = "flat", sigma = 0.2 }

[method]
seed = 1

[[trade]]
id = "berm"
kind = "bermudan"
start = 0.5
end = 2
strike = 0.04
"#;

fn edited(old: &str, new: &str) -> Result<Job, Error> {
    assert!(JOB.contains(old));
    Job::from_text(&JOB.replace(old, new), ".")
}

fn with_caplets(table: &[u8]) -> Result<Job, Error> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("table.csv"), table).unwrap();
    let market = "curve = { zero = 0.04 }\ncaplets = 'table.csv'";
    let job = JOB.replace("curve = { zero = 0.04 }", market).replace(
        r#""flat", sigma = 0.2"#,
        "'abcd', a = 0, b = 0.1, c = 1, d = 0.1",
    );
    std::fs::write(folder.path().join("job.toml"), job).unwrap();
    Job::from_path(folder.path().join("job.toml"))
}

#[test]
fn other_spellings_give_the_same_model() {
    let json = r#"{"market": {"curve": {"zero": "4%"}}, "method": null,
        "model": {"times": [0, 0.5, 1, 1.5, 2], "volatility": {"kind": "flat", "sigma": ["20%", 0.2, "2000bp"]}}}"#;
    assert_eq!(
        Job::from_text(json, ".").unwrap().model(),
        Job::from_text(JOB, ".").unwrap().model()
    );
}

#[test]
fn faults_name_their_line_and_their_key_or_trade() {
    let cases = [
        (
            "seed = 1",
            "sead = 1",
            "line 10: method: unknown key `sead`; did you mean `seed`?",
        ),
        (
            "seed = 1",
            "seed = -1",
            "line 10: method.seed: expected a whole number",
        ),
        ("seed = 1", "paths = 0", "method: `paths` must be from 1"),
        (
            "seed = 1",
            "steps = 'daily'",
            "method.steps: expected \"fixings\", or a number",
        ),
        (
            "seed = 1",
            "measure = { bond = 1.2 }",
            "`bond` = 1.2 is not one of the model's dates; the nearest is 1",
        ),
        ("seed = 1", "scheme = 'ipcc'", "did you mean `ipc`?"),
        (
            "[method]",
            "[methods]",
            "unknown key `methods`; did you mean `method`?",
        ),
        (
            "zero = 0.04",
            "zero = 4",
            "line 2: market.curve.zero: 4 is too large for a rate",
        ),
        (
            "zero = 0.04",
            "zero = nan",
            "market.curve.zero: must be a finite number",
        ),
        (
            "zero = 0.04",
            "zero = 0.04, forward = 0.04",
            "market.curve: needs exactly one of",
        ),
        (
            "zero = 0.04",
            "time = [1, 2], discount = [0.9]",
            "`discount` needs 2 entries",
        ),
        (
            "zero = 0.04",
            "forward = -0.003",
            "is -0.3000%, so it needs a `shift` above 0.3000%",
        ),
        (
            "{ zero = 0.04 }",
            "'none.csv'",
            "market.curve: there is no file",
        ),
        ("horizon = 2", "", "model: the key `horizon` is missing"),
        (
            "sigma = 0.2",
            "sigma = [0.2, 'x', 0.2]",
            "model.volatility.sigma, entry 2: `x` is not a number",
        ),
        (
            "end = 2",
            "end = 3",
            "line 12: trade `berm`: `end` = 3 lies past the model's horizon, 2",
        ),
        (
            "end = 2",
            "end = 0.5",
            "trade `berm`: `end` = 0.5 must come after the start",
        ),
        (
            "end = 2",
            "end = 2\nexercise = [2]",
            "trade `berm`: `exercise` needs",
        ),
        (
            "end = 2",
            "end = 2\ntrigger = 0.05",
            "line 17: trade `berm`: unknown key `trigger`",
        ),
        ("strike = 0.04", "strike = 4%", "line 17: not valid TOML"),
        (
            "strike = 0.04",
            "strike = 0.04\n[[trade]]\nid = 'berm'\nkind = 'bond'\nend = 1",
            "two trades have the id `berm`",
        ),
    ];
    for (old, new, expected) in cases {
        let message = edited(old, new).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    assert!(
        Job::from_text(r#"{"model": {}, "model": {}}"#, ".")
            .unwrap_err()
            .to_string()
            .contains("`model` is given twice")
    );
}

#[test]
fn a_job_file_survives_its_editors() {
    let folder = tempfile::tempdir().unwrap();
    let clean = Job::from_text(JOB, ".").unwrap();
    let text = JOB.replace("berm\"", "Zürich €\"").replace('\n', "\r\n");
    let (in_code_page, _, _) = encoding_rs::WINDOWS_1252.encode(&text);
    let forms: [Vec<u8>; 4] = [
        format!("\u{feff}{text}").into(),
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
        in_code_page.into(),
        text.replace("\r\n", "\r").into(),
    ];
    for form in forms {
        std::fs::write(folder.path().join("job.toml"), form).unwrap();
        let job = Job::from_path(folder.path().join("job.toml")).unwrap();
        assert_eq!(
            (job.model(), job.trades()[0].id()),
            (clean.model(), "Zürich €")
        );
    }
}

#[test]
fn caplet_quotes_interpolate_and_extend_with_a_warning() {
    let job = with_caplets(b"expiry,black_vol\n0.75,0.1\n1.75,0.3\n").unwrap();
    for (forward, volatility) in [(1, 0.1), (2, 0.15), (3, 0.25)] {
        let variance = job.model().covariance(forward, forward, 0.0..2.0);
        let expected = volatility * volatility * 0.5 * forward as f64;
        assert!((variance - expected).abs() < 1e-15);
    }
    assert!(job.warnings()[0].contains("from 0.75 to 1.75"));
}

#[test]
fn likely_slips_get_a_warning() {
    let read = |zero: f64, sigma: f64, coupon: &str| {
        let text = format!(
            "market.curve.zero = {zero}
            model = {{ period = 1, horizon = 3, volatility = {{ kind = 'flat', sigma = {sigma} }} }}
            trade = [{{ id = 'a', kind = 'exotic-swap', start = 1, end = 3, coupon = {{ {coupon} }} }}]"
        );
        lmm_job::Job::from_text(&text, ".")
            .map_or_else(|error| error.to_string(), |job| job.warnings().concat())
    };
    assert_eq!(read(0.03, 0.2, "gearing = 1"), "");
    assert!(read(0.6, 0.2, "gearing = 1").contains("check its units"));
    assert!(read(0.03, 0.0075, "gearing = 1").contains("a normal volatility"));
    assert!(read(0.03, 0.2, "fixed = 0.01, index = 'forward'").contains("without a `gearing`"));
    assert!(read(0.03, 0.2, "cap = 0.04").contains("without a `gearing`"));
}
