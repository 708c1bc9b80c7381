//! Input that is allowed but likely a slip gets a warning, and its sound twin gets none.
#![cfg(test)]

use lmm_job::{Job, Source};

fn text(market: &str, trade: &str) -> String {
    format!(
        "market = {{ date = 2026-10-20, convention = 'euribor-6m', {market} curve.zero = 0.023 }}
        model.volatility = {{ kind = 'flat', sigma = 0.2 }}
        trade = [{{ id = 'a', tenor = '5Y', {trade} }}]"
    )
}

fn warnings(market: &str, trade: &str) -> String {
    Job::from_text(&text(market, trade), "")
        .unwrap()
        .warnings()
        .concat()
}

#[test]
fn terms_that_are_likely_slips_are_named() {
    let note = "kind = 'note', start = '0D', day_count = '30/360'";
    let fixed = format!("{note}, coupon.fixed = 0.03");
    let cases = [
        (
            "kind = 'swap', start = '0D', strike = 0.02",
            "margin = @",
            "0.25",
            "'0.25%'",
            "write \"0.25%\"",
        ),
        (
            "kind = 'swap', start = '0D'",
            "strike = @",
            "0.2",
            "'20%'",
            "`strike` is read as 20%",
        ),
        (
            note,
            "coupon = { gearing = 1, fixed = @ }",
            "0.5",
            "0.005",
            "`coupon.fixed`",
        ),
        (
            note,
            "coupon = { gearing = @, fixed = 0.25 }",
            "1",
            "-5",
            "`coupon.fixed`",
        ),
        (
            note,
            "coupon = { gearing = 1, floor = @ }",
            "0.25",
            "0",
            "`coupon.floor`",
        ),
        (&fixed, "spread = @", "0.8", "0.008", "`spread`"),
        (
            &fixed,
            "coupon.range.low = @",
            "0.5",
            "0.005",
            "`coupon.range.low`",
        ),
        (
            &fixed,
            "target = @",
            "12",
            "0.12",
            "`target` is read as 1200%",
        ),
        (
            &fixed,
            "callable_from = '2Y', call_price = @",
            "'1%'",
            "'101%'",
            "not a premium",
        ),
        (
            &fixed,
            "callable_from = @",
            "2018-01-01",
            "2028-10-01",
            "`callable_from` is past",
        ),
        (
            "kind = 'note', start = '0D', coupon.fixed = 0.03",
            "@",
            "redemption = 1",
            "day_count = 'ACT/360'",
            "`day_count`",
        ),
    ];
    for (trade, keys, slip, sound, expected) in cases {
        let warnings_with =
            |value: &str| warnings("", &format!("{trade}, {}", keys.replace('@', value)));
        let slip = warnings_with(slip);
        let sound = warnings_with(sound);
        assert!(
            slip.contains(expected) && sound.is_empty(),
            "{keys}: {slip:?}, and {sound:?}"
        );
    }
}

#[test]
fn a_fixing_far_from_its_neighbours_is_named() {
    let folder = tempfile::tempdir().unwrap();
    for (rate, is_odd) in [
        ("2.25", false),
        ("3.1", false),
        ("22.5", true),
        ("0.0225", true),
        ("-2.25", true),
    ] {
        std::fs::write(
            folder.path().join("past.csv"),
            format!("date,rate\n2026-01-13,2.15%\n2026-07-13,{rate}%\n"),
        )
        .unwrap();
        let text = text(
            "fixings = 'past.csv',",
            "kind = 'swap', start = 2026-01-15, strike = 0.02",
        );
        let warnings = Job::from_text(&text, folder.path())
            .unwrap()
            .warnings()
            .concat();
        assert_eq!(
            warnings.contains("the fixing of 2026-07-13"),
            is_odd,
            "{rate}: {warnings}"
        );
    }
}

#[test]
fn a_saved_model_knows_when_its_job_has_changed() {
    let folder = tempfile::tempdir().unwrap();
    let quote = |volatility: &str| {
        std::fs::write(
            folder.path().join("quotes.csv"),
            format!("expiry,tenor,normal_vol\n1Y,5Y,{volatility}\n"),
        )
        .unwrap()
    };
    let text = text(
        "swaptions = 'quotes.csv',",
        "kind = 'swap', start = '0D', strike = 0.02",
    );
    quote("60bp");
    let saved = Source::from_text(&text, folder.path())
        .calibration()
        .unwrap()
        .fit()
        .unwrap()
        .saved;
    let warnings = |text: &str| {
        Source::from_text(text, folder.path())
            .with_model_text(&saved)
            .job()
            .unwrap()
            .warnings()
            .concat()
    };
    assert_eq!(warnings(&text.replace("0.02 }", "0.03 }")), "");
    assert!(warnings(&format!("{text}\nmodel.shift = 0.01")).contains("`model` has changed"));
    quote("90bp");
    assert!(warnings(&text).contains("`swaptions` has changed"));
}
