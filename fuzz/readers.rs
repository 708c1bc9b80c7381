//! Reads the same bytes as a job, as a saved model, and as each kind of table.
#![no_main]

use lmm_job::Source;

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

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    // A job of the fuzzer's could name any file, so it may name none.
    if ![
        "\\", "fixings", "cap", "swaption", "spreads", "file", "trades", "quotes",
    ]
    .iter()
    .any(|word| text.replace("\"cap\"", "").contains(word))
        && text.matches("curve").count() == text.matches("curve = {").count()
    {
        drop(Source::from_text(&text, "").job());
    }
    let job = "trades = 'trades'
        market = { date = 2026-06-15, convention = 'sofr', curve = 'curve', fixings = 'fixings', swap_fixings = 'swap_fixings', caplets = 'caplets', caps = 'caps', swaptions = 'swaptions', swaption_smiles = 'smiles', cms_spreads = 'spreads' }
        model.horizon = 3";
    let sound = FILES
        .iter()
        .fold(Source::from_text(job, ""), |source, (name, table)| {
            source.with_file(name, *table)
        });
    drop(sound.clone().with_model_text(&text).job());
    for (name, _) in FILES {
        drop(sound.clone().with_file(name, bytes).check());
    }
    let quoted = "market = { date = 2026-06-15, convention = 'sofr', curve.quotes = 'quotes' }";
    drop(
        Source::from_text(quoted, "")
            .with_file("quotes", bytes)
            .curves(),
    );
});
