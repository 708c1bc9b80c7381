//! Reads the same bytes as a job, as a saved model, and as each kind of table.
#![no_main]

use lmm_job::Source;

/// The name and the text of a valid file of each kind.
const FILES: [(&str, &str); 9] = [
    ("trades", "id,kind,end,strike\na,swap,2Y,0.03"),
    ("swap_fixings", "date,tenor,rate\n2026-06-12,10Y,0.03"),
    ("curve", "time,zero\n1,0.03"),
    ("fixings", "date,rate\n2026-06-12,0.03"),
    ("caplets", "expiry,normal_vol\n1,0.01"),
    ("caps", "maturity,strike,normal_vol\n1,0.03,0.01"),
    (
        "smiles",
        "expiry,tenor,strike_offset,normal_vol\n1,1,0.01,0.01",
    ),
    ("spreads", "maturity,cms,less,strike,price\n1,2,1,0,0.001"),
    ("swaptions", "expiry,tenor,normal_vol\n1,1,0.01"),
];

/// A job that names every one of [`FILES`].
const JOB: &str = "trades = 'trades'
    market = { date = 2026-06-15, convention = 'sofr', curve = 'curve', fixings = 'fixings', swap_fixings = 'swap_fixings', caplets = 'caplets', caps = 'caps', swaptions = 'swaptions', swaption_smiles = 'smiles', cms_spreads = 'spreads' }
    model.horizon = 3";

/// A job whose curve is built from par quotes.
const QUOTED_JOB: &str =
    "market = { date = 2026-06-15, convention = 'sofr', curve.quotes = 'quotes' }";

/// Parts of the keys that name files. A backslash could spell any of those keys by an escape.
const FILE_WORDS: [&str; 8] = [
    "\\", "fixings", "cap", "swaption", "spreads", "file", "trades", "quotes",
];

/// Whether a job might name a file. The kind `"cap"` names none, and nor does a curve that is given inline.
fn may_name_a_file(job: &str) -> bool {
    let without_cap_kind = job.replace("\"cap\"", "");
    let has_file_word = FILE_WORDS
        .iter()
        .any(|word| without_cap_kind.contains(word));
    let has_only_inline_curves = job.matches("curve").count() == job.matches("curve = {").count();
    has_file_word || !has_only_inline_curves
}

/// Gives the bytes to every reader. An error is a fine result, since only a panic is a fault.
fn read_in_every_way(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    // A job of the fuzzer's could name any file on the machine, so it may name none.
    if !may_name_a_file(&text) {
        drop(Source::from_text(&text, "").job());
    }

    let mut valid = Source::from_text(JOB, "");
    for (name, table) in FILES {
        valid = valid.with_file(name, table);
    }
    drop(valid.clone().with_model_text(&text).job());
    for (name, _) in FILES {
        drop(valid.clone().with_file(name, bytes).check());
    }

    let quoted = Source::from_text(QUOTED_JOB, "").with_file("quotes", bytes);
    drop(quoted.curves());
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| read_in_every_way(bytes));
