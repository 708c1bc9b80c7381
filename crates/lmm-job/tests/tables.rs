//! Market tables as people save them, and as they get them wrong.
#![cfg(test)]

use lmm_job::{Error, Source};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook};

const CLEAN: [(&str, &str); 5] = [
    (
        "curve",
        "date,zero\n2026-12-15,-0.001\n2028-06-15,0.0125\n2031-06-16,0.02\n",
    ),
    ("fixings", "date,rate\n2026-04-13,0.021\n2026-05-04,0.022\n"),
    ("caplets", "expiry,normal_vol\n0.5,0.006\n2,0.0075\n"),
    (
        "caps",
        "maturity,strike,normal_vol\n2,0.01,0.0065\n2,0.02,0.007\n3,0.01,0.007\n",
    ),
    (
        "swaptions",
        "expiry,tenor,normal_vol\n0.5,1,0.006\n0.5,2,0.0065\n2,1,0.007\n",
    ),
];

/// All that a job makes of one table: a fitted model, and a seasoned swap's price in it.
fn outcome(key: &str, table: &[u8]) -> Result<String, Error> {
    let quotes = if key.starts_with("cap") {
        key
    } else {
        "swaptions"
    };
    let text = format!(
        "market = {{ date = 2026-06-15, convention = 'euribor-6m', curve = 'curve', fixings = 'fixings', {quotes} = '{quotes}' }}
        model = {{ shift = 0.03, factors = 1 }}
        trade = [{{ id = 'swap', kind = 'swap', start = 2026-04-15, end = 2028-04-15, strike = 0.02 }}]"
    );
    let mut source = Source::from_text(&text, ".");
    for (name, clean) in CLEAN {
        source = source.with_file(name, clean);
    }
    let source = source.with_file(key, table);
    let saved = source.calibration()?.fit()?.saved;
    let job = source.with_model_text(&saved).job()?;
    Ok(format!(
        "{saved}{:?}",
        job.trades()[0].closed_form(job.model())
    ))
}

/// The outcome with the clean table under this key.
fn clean(key: &str) -> String {
    let (_, table) = CLEAN.iter().find(|(name, _)| *name == key).unwrap();
    outcome(key, table.as_bytes()).unwrap()
}

fn each_line(text: &str, edit: impl Fn(usize, Vec<&str>) -> String) -> String {
    text.lines()
        .enumerate()
        .map(|(number, line)| edit(number, line.split(',').collect()) + "\n")
        .collect()
}

fn workbook(text: &str) -> Vec<u8> {
    let mut book = Workbook::new();
    book.add_worksheet()
        .write(0, 0, "Notes come first")
        .unwrap();
    let sheet = book.add_worksheet();
    sheet.write(0, 1, "End of day").unwrap();
    for (row, line) in (2..).zip(text.lines()) {
        for (column, cell) in (1..).zip(line.split(',')) {
            match (cell.parse::<f64>(), ExcelDateTime::parse_from_str(cell)) {
                (Ok(number), _) => sheet.write_with_format(
                    row,
                    column,
                    number,
                    &Format::new().set_num_format("0.00%"),
                ),
                (_, Ok(date)) => sheet.write_with_format(
                    row,
                    column,
                    date,
                    &Format::new().set_num_format("dd/mm/yyyy"),
                ),
                _ => sheet.write(row, column, cell),
            }
            .unwrap();
        }
    }
    book.save_to_buffer().unwrap()
}

#[test]
fn every_table_survives_every_way_of_saving_it() {
    let utf16 = |text: String, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    for (key, text) in CLEAN {
        let (header, rows) = text.split_once('\n').unwrap();
        let forms: [(&str, Vec<u8>); 17] = [
            ("a byte-order mark", format!("\u{feff}{text}").into()),
            (
                "UTF-16 with tabs",
                utf16(
                    format!("\u{feff}{}", text.replace(',', "\t").replace('\n', "\r\n")),
                    u16::to_le_bytes,
                ),
            ),
            (
                "UTF-16 without a mark",
                utf16(text.to_owned(), u16::to_be_bytes),
            ),
            (
                "a code page",
                [b"Cl\xf4ture \x96 \x80\n", text.as_bytes()].concat(),
            ),
            ("old line ends", text.replace('\n', "\r").into()),
            (
                "decimal commas",
                text.replace(',', ";").replace('.', ",").into(),
            ),
            (
                "quoted decimal commas",
                each_line(text, |_, cells| {
                    format!("\"{}\"", cells.join("\"|\"").replace(['.', '|'], ","))
                })
                .into(),
            ),
            ("aligned columns", text.replace(',', "    ").into()),
            (
                "a title",
                format!("sep=,\nMarket data, end of day\n,,\n{text}").into(),
            ),
            (
                "blank and trailing rows",
                format!("\n{header}\n\n{rows},,\n\nSource: a terminal\n").into(),
            ),
            (
                "an extra column",
                each_line(text, |number, cells| {
                    format!(
                        "{},{}",
                        if number == 0 { "ticker" } else { "EUR X" },
                        cells.join(",")
                    )
                })
                .into(),
            ),
            (
                "reversed columns",
                each_line(text, |_, cells| {
                    cells.into_iter().rev().collect::<Vec<_>>().join(",")
                })
                .into(),
            ),
            (
                "reversed rows",
                format!(
                    "{header}\n{}",
                    rows.lines().rev().collect::<Vec<_>>().join("\n")
                )
                .into(),
            ),
            ("a repeated row and header", format!("{text}{text}").into()),
            (
                "a loud header",
                format!(
                    " {} \n{rows}",
                    header.to_uppercase().replace('_', " ").replace(',', " , ")
                )
                .into(),
            ),
            (
                "padding and a typeset minus",
                text.replace(",-", ",\u{2212}")
                    .replace(",0", ",\u{a0}0")
                    .into(),
            ),
            ("a workbook", workbook(text)),
        ];
        let expected = clean(key);
        for (name, form) in forms {
            assert_eq!(
                outcome(key, &form).as_ref(),
                Ok(&expected),
                "{key} with {name}"
            );
        }
    }
}

#[test]
fn units_tenors_dates_and_matrices_may_be_spelled_in_the_usual_ways() {
    let forms = [
        (
            "curve",
            "Date,Zero rate\n15/12/2026,-10bp\n15/06/2028,1.25%\n16/06/2031,2 %",
        ),
        (
            "curve",
            "date;zero (%)\n15.12.2026;(0,1)\n15-Jun-28;1,25\n20310616;2",
        ),
        ("curve", "tenor,zero\n6M,-0.001\n2y,0.0125\n2031-06-16,0.02"),
        (
            "fixings",
            "Effective Date,Rate (%)\n04/13/2026,2.1\n05/01/2026,#N/A\n05/04/2026,2.2",
        ),
        ("caplets", "expiry,normal_vol (bp)\n6M,60\n1Y,\n2 years,75"),
        (
            "caps",
            "maturity,strike,normal_vol\n2Y,1%,65bp\n24M,2%,70bp\n3y,1%,70 bps",
        ),
        (
            "caps",
            "Normal vols (bp); strikes in %\nMaturity,ATM strike,1,2\n2Y,1.4,65,70\n3Y,1.5,70,",
        ),
        ("caps", "normal_vol,2Y,3Y\n1%,65bp,70bp\n2%,70bp,"),
        (
            "swaptions",
            "Normal\n       1Y      2Y\n6M   0.006   0.0065\n2Y   0.007",
        ),
        (
            "swaptions",
            "normal   2Y       1Y\n6M       0.0065   0.006\n2Y                0.007",
        ),
        (
            "swaptions",
            "normal tenor/expiry,6M,2Y\n1Y,0.006,0.007\n2Y,0.0065,",
        ),
        ("swaptions", "normal_vol,1Y,2Y\n6M,60bp,65bp\n2Y,70bp,"),
        (
            "swaptions",
            "Normal volatilities in bp\n;1;2\n0,5;60;65\n2;70;-",
        ),
        (
            "swaptions",
            "2Y,1Y,normal (bp),Remarks\n65,60,6M,stale\n,70,2Y,",
        ),
        (
            "swaptions",
            "expiry\\tenor,2Y,1Y\n2Y,n/a,0.007\n6M,0.0065,0.006",
        ),
    ];
    for (key, form) in forms {
        assert_eq!(outcome(key, form.as_bytes()), Ok(clean(key)), "{form}");
    }
    assert_eq!(
        outcome(
            "swaptions",
            &workbook("normal,1Y,2Y\n6M,0.006,0.0065\n2Y,0.007")
        ),
        Ok(clean("swaptions"))
    );
}

#[test]
fn what_is_ambiguous_or_wrong_is_named_at_its_line() {
    let cases = [
        (
            "curve",
            "date,zero\n03/04/2027,0.01",
            "curve:2: column `date`: `03/04/2027` could be 2027-04-03 or 2027-03-04",
        ),
        (
            "curve",
            "date,zero\n13/04/2027,0.01\n04/14/2028,0.01",
            "curve:3: column `date`: `04/14/2028` has its day and month in another order",
        ),
        (
            "curve",
            "time,zero\n1,350",
            "curve:2: column `zero`: 350 is too large for a rate",
        ),
        (
            "curve",
            "time,zero\n1,0.03\n\n2,\n",
            "curve:4: column `zero`: has no number",
        ),
        (
            "curve",
            "time,zero\n1,0,03",
            "curve:2: has more cells than the header",
        ),
        (
            "curve",
            "time,zero\n1,0.03\n1Y,0.04",
            "curve:3: time 1 has another value on line 2",
        ),
        (
            "curve",
            "time,zero\n1,NaN",
            "curve:2: column `zero`: must be a finite number",
        ),
        (
            "curve",
            "time,zero\n4600,0.01",
            "neither a likely number of years nor a date",
        ),
        (
            "curve",
            "time,discount\n1,97.5",
            "too large for a discount factor",
        ),
        (
            "curve",
            "time,rate\n1,0.03",
            "needs exactly one column `discount`, `zero` or `forward`",
        ),
        (
            "curve",
            "time,zero\n1,0.03\n2\n",
            "curve:3: column `zero`: has no number",
        ),
        ("curve", "", "curve: is empty"),
        (
            "fixings",
            "date,rate\n2026-05-04,0.022",
            "the fixing of 2026-04-13 is missing",
        ),
        (
            "caplets",
            "expiry,black_vol\n1,0.0065",
            "surely a normal one",
        ),
        (
            "caplets",
            "expiry,normal_vol\n1,0.2",
            "too large for a normal volatility",
        ),
        (
            "caplets",
            "expiry,black_vol\n1,-0.2",
            "caplets:2: column `black_vol`: a volatility cannot be negative",
        ),
        (
            "caps",
            "maturity,strike,normal_vol\n1,1%,100bp\n2,1%,20bp",
            "the 2Y cap at 1%",
        ),
        (
            "swaptions",
            ",1Y,2Y\n1Y,0.03,0.04",
            "could hold Black or normal",
        ),
        ("swaptions", "normal,1Y,2Y\n1Y,0.6,0.65", "give its unit"),
        (
            "caps",
            "normal,ATM,1%,2%\n2Y,1.5%,65bp,70bp\n3Y,2%,65bp,70bp",
            "title it `ATM strike`",
        ),
    ];
    for (key, table, expected) in cases {
        let message = outcome(key, table.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

/// Any byte, or one that has a meaning in a table.
fn damaging_byte() -> impl Strategy<Value = u8> {
    let meaningful = prop::sample::select(&b"0123456789,.;-e%\n\"YM"[..]);
    prop_oneof![any::<u8>(), meaningful]
}

/// A few edits. Each is a place, a byte, and whether the byte is inserted there or replaces what is there.
fn edits() -> impl Strategy<Value = Vec<(prop::sample::Index, u8, bool)>> {
    let edit = (any::<prop::sample::Index>(), damaging_byte(), any::<bool>());
    prop::collection::vec(edit, 1..4)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn a_damaged_table_gives_an_error_or_a_finite_result(
        which in 0..5usize,
        is_workbook in prop::bool::weighted(0.1),
        edits in edits(),
    ) {
        let (key, text) = CLEAN[which];
        let mut bytes = if is_workbook { workbook(text) } else { text.as_bytes().to_vec() };
        for (place, byte, inserts) in edits {
            let place = place.index(bytes.len());
            if inserts {
                bytes.insert(place, byte);
            } else {
                bytes[place] = byte;
            }
        }
        let result = outcome(key, &bytes).unwrap_or_default();
        prop_assert!(!result.contains("NaN") && !result.contains("inf"), "{result}");
    }
}
