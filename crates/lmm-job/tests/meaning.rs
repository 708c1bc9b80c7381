//! What a table says beside its numbers: units, formats, other curves and days, and publishers' layouts.
#![cfg(test)]

use lmm_job::{Check, Source};
use rust_xlsxwriter::{Format, Formula, Workbook, Worksheet};

/// A market in which one key names the table, with these options.
fn checked(convention: &str, key: &str, options: &str, table: impl Into<Vec<u8>>) -> Check {
    let curve = if key == "curve" {
        ""
    } else {
        ", curve.zero = '0.4%'"
    };
    let text = format!(
        "market = {{ date = 2026-06-15, convention = '{convention}', {key} = {{ file = 'table' {options} }} {curve} }}
        model = {{ volatility = {{ kind = 'flat', sigma = 0.01 }}, dynamics = 'normal' }}"
    );
    Source::from_text(&text, "")
        .with_file("table", table)
        .check()
}

/// The rows that count, and the range of the last column that was read.
fn read(check: &Check) -> String {
    assert_eq!(check.errors, [""; 0]);
    let summary = &check.tables[0].summary;
    format!(
        "{} {}",
        summary.rows,
        range(summary.columns.last().unwrap())
    )
}

fn range(column: &lmm_tables::ColumnSummary) -> String {
    [&column.least, &column.greatest]
        .map(|end| end.clone().unwrap())
        .join(" ")
}

fn says(lines: &[String], words: &str) -> bool {
    lines.iter().any(|line| line.contains(words))
}

#[test]
fn publishers_downloads_are_read_as_they_come() {
    let downloads = [
        (
            "sofr",
            "observation_date,SOFR\n2026-06-03,0.05\n2026-06-04,\n2026-06-05,0.06",
        ),
        (
            "sofr",
            "DATE,SOFR30DAYAVG,SOFR\n2026-06-03,0.04,0.05\n2026-06-04,.,.\n2026-06-05,0.04,0.06",
        ),
        (
            "sofr",
            "Effective Date,Rate Type,Rate (%),1st Percentile (%),SOFR Index\n06/05/2026,SOFRAI,,,1.2\n06/05/2026,SOFR,0.06,0.01,\n06/03/2026,EFFR,0.08,0.02,\n06/03/2026,SOFR,0.05,0.01,",
        ),
        (
            "sonia",
            "SERIES,DESCRIPTION\nIUDSOIA,Daily Sterling overnight index average (SONIA) rate\n\nDATE,IUDBEDR,IUDSOIA\n02 Jan 97,6,0.05\n05 Jun 2026,0.1,0.06",
        ),
        (
            "sonia",
            "\"Date\",\"Daily Sterling overnight index average (SONIA) rate  [a]  IUDSOIA\"\n\"05 Jun 26\",\"0.06\"\n\"03 Jun 26\",\"0.05\"",
        ),
        (
            "estr",
            "\"DATE\",\"TIME PERIOD\",\"Euro short-term rate - Total volume (EST.B.EU000A2X2A25.TT)\",\"Euro short-term rate - Volume-weighted trimmed mean rate (EST.B.EU000A2X2A25.WT)\"\n\"2026-06-03\",\"03 Jun 2026\",\"51000\",\"0.05\"\n\"2026-06-05\",\"05 Jun 2026\",\"52000\",\"0.06\"",
        ),
        (
            "estr",
            "KEY,FREQ,TIME_PERIOD,OBS_VALUE\nEST.B.EU000A2X2A25.NB,B,2026-06-03,47\nEST.B.EU000A2X2A25.WT,B,2026-06-03,0.05\nEST.B.EU000A2X2A25.WT,B,2026-06-05,0.06",
        ),
        (
            "euribor-6m",
            "date,Euribor 3-month (%),Euribor 6-month (%),Euribor 12-month (%)\n2026-06-03,0.01,0.05,0.2\n2026-06-05,0.01,0.06,0.2",
        ),
    ];
    for (convention, table) in downloads {
        let check = checked(convention, "fixings", "", table);
        assert!(
            read(&check).ends_with(" 0.05% 0.06%") && check.warnings.is_empty(),
            "{table}: {check:?}"
        );
    }
    let other = checked(
        "sofr",
        "fixings",
        "",
        "Effective Date,Rate Type,Rate (%)\n06/03/2026,EFFR,0.08\n06/04/2026,EFFR,0.08",
    );
    assert!(says(&other.warnings, "`EFFR`, where the job needs SOFR"));
}

#[test]
fn a_unit_is_stated_or_inferred_and_any_doubt_names_its_key() {
    let cases = [
        (
            "curve",
            "",
            "Zero rates, in per cent\ntenor,zero\n1Y,0.05\n5Y,0.12",
            "2 0.05% 0.12%",
            false,
        ),
        (
            "curve",
            "",
            "Moved by 25 bp\ntenor,zero\n1Y,0.05\n5Y,0.06",
            "2 5% 6%",
            false,
        ),
        (
            "curve",
            "",
            "tenor,zero,unit\n1Y,5,bp\n5Y,0.12,%",
            "2 0.05% 0.12%",
            false,
        ),
        (
            "curve",
            "",
            "tenor,zero\n1Y,-0.5\n2Y,-0.2\n5Y,0.01",
            "3 -0.5% 0.01%",
            true,
        ),
        ("curve", "", "tenor,zero\n1Y,3.5\n5Y,4", "2 3.5% 4%", true),
        (
            "curve",
            "",
            "tenor,zero\n1Y,0.35\n5Y,0.4",
            "2 35% 40%",
            true,
        ),
        (
            "curve",
            ", unit = '%'",
            "tenor,zero\n1Y,0.35\n5Y,0.4",
            "2 0.35% 0.4%",
            false,
        ),
        (
            "fixings",
            "",
            "date,rate\n2026-06-03,0.35\n2026-06-04,0.36",
            "2 0.35% 0.36%",
            true,
        ),
        (
            "fixings",
            "",
            "date,rate\n2026-06-03,0.05\n2026-06-04,0.06",
            "2 5% 6%",
            true,
        ),
        (
            "fixings",
            "",
            "date,rate\n2026-06-03,0.0035\n2026-06-04,0.0036",
            "2 0.35% 0.36%",
            false,
        ),
        (
            "swaptions",
            "",
            "normal,1Y,2Y\n1Y,60,65",
            "1 60bp 65bp",
            true,
        ),
        (
            "swaptions",
            "",
            "expiry,tenor,black_vol\n1Y,1Y,60\n1Y,2Y,65",
            "2 60% 65%",
            true,
        ),
        (
            "swaptions",
            "",
            "Black vols, bumped 1 %\nnormal (bp),1Y,2Y\n1Y,60,65",
            "1 60bp 65bp",
            false,
        ),
    ];
    for (key, options, table, expected, is_doubted) in cases {
        let check = checked("sofr", key, options, table);
        assert_eq!(
            (read(&check).as_str(), says(&check.warnings, "unit = \"%\"")),
            (expected, is_doubted),
            "{table}"
        );
    }
    let slip = checked("sofr", "curve", "", "tenor,zero\n1Y,0.03\n2Y,3.1\n5Y,0.032");
    assert!(says(
        &slip.errors,
        "table:3: column `zero`: 3.1 is too large"
    ));
}

#[test]
fn a_column_that_changes_the_meaning_is_used_or_named() {
    let stacked = "Curve Name,Tenor,Zero\nUSD-SOFR,1Y,4%\nUSD-FF,2Y,3%\nUSD-SOFR,5Y,5%";
    assert_eq!(read(&checked("sofr", "curve", "", stacked)), "2 4% 5%");
    assert!(says(
        &checked("sonia", "curve", "", stacked).errors,
        "select = { \"Curve Name\" = \"USD-FF\" }"
    ));
    assert_eq!(
        read(&checked(
            "sonia",
            "curve",
            ", select = { curve_name = 'usd-ff' }",
            stacked
        )),
        "1 3% 3%"
    );
    let days =
        "date,tenor,zero\n2026-06-12,1Y,1%\n2026-06-12,3Y,1%\n2026-06-15,1Y,4%\n2026-06-15,5Y,5%";
    assert_eq!(read(&checked("sofr", "curve", "", days)), "2 4% 5%");
    assert!(says(
        &checked("sofr", "curve", "", "as of,tenor,zero\n2026-06-12,1Y,4%").warnings,
        "as of 2026-06-12"
    ));
    assert_eq!(
        read(&checked(
            "sofr",
            "curve",
            "",
            "index,rate type,tenor,zero\n0,deposit,1M,4%\n1,swap,1Y,4%\n2,swap,2Y,5%"
        )),
        "3 4% 5%"
    );
    assert_eq!(
        read(&checked(
            "sofr",
            "swaptions",
            "",
            "expiry,tenor,offset,normal_vol\n1Y,1Y,0,60bp\n1Y,2Y,50bp,80bp"
        )),
        "1 60bp 60bp"
    );
    assert!(says(
        &checked(
            "sofr",
            "swaptions",
            "",
            "expiry,tenor,black_vol,shift\n1Y,1Y,20%,3%\n1Y,2Y,20%,2%"
        )
        .errors,
        "table:3: column `shift`"
    ));
    let discount = |table: &str| {
        let job = "market.curve = 'table'\nmodel = { period = 1, horizon = 2, volatility = { kind = 'flat', sigma = 0.2 } }";
        Source::from_text(job, "")
            .with_file("table", table)
            .job()
            .unwrap()
            .model()
            .discount(2.0)
    };
    assert!((discount("time,zero,compounding\n2,5%,Annual") * 1.05 * 1.05 - 1.0).abs() < 1e-15);
}

#[test]
fn a_gap_or_a_ditto_moves_nothing_else() {
    let aligned = "Tenor   Par Rate   Zero    Spread\n1Y      0.041      0.04    0.001\n2Y                 0.038   0.001";
    assert_eq!(read(&checked("sofr", "curve", "", aligned)), "2 3.8% 4%");
    assert_eq!(
        read(&checked(
            "sofr",
            "curve",
            "",
            "tenor,zero,source\n1Y,4%,a\n2Y,3%,\"\n3Y,2%,\"\n5Y,\",b"
        )),
        "4 2% 4%"
    );
    assert!(says(
        &checked(
            "sofr",
            "curve",
            "",
            "tenor,zero,source\n1Y,4%,\"a\n2Y,3%,b\n3Y,2%,c"
        )
        .errors,
        "table:2: a quotation mark"
    ));
}

#[test]
fn the_file_form_names_a_sheet_and_columns() {
    let table = "Pillar,Mid,zero\n1Y,4,9%\n2Y,5,9%";
    let refused = checked("sofr", "curve", "", table);
    assert!(says(&refused.errors, "`Pillar, Mid, zero`") && says(&refused.errors, "columns = {"));
    assert_eq!(
        read(&checked(
            "sofr",
            "curve",
            ", columns = { tenor = 'pillar', zero = 'Mid' }, unit = '%'",
            table
        )),
        "2 4% 5%"
    );
    assert!(says(
        &checked(
            "sofr",
            "curve",
            ", columns = { tenor = 'Pillar', zeor = 'Mid' }",
            table
        )
        .errors,
        "`zeor`"
    ));
}

fn workbook(sheets: &[&dyn Fn(&mut Worksheet)]) -> Vec<u8> {
    let mut book = Workbook::new();
    for fill in sheets {
        fill(book.add_worksheet());
    }
    book.save_to_buffer().unwrap()
}

#[test]
fn a_workbook_is_read_as_it_is_shown() {
    let format = |code: &str| Format::new().set_num_format(code);
    let curve = |sheet: &mut Worksheet, rate: f64| {
        sheet.write_row(0, 0, ["tenor", "zero (%)"]).unwrap();
        sheet
            .write_with_format(1, 0, 18, &format("0\"M\""))
            .unwrap()
            .write_with_format(1, 1, rate, &format("0.0%"))
            .unwrap();
        sheet
            .write(1, 3, "ask the desk")
            .unwrap()
            .write(2, 3, "twice")
            .unwrap();
        sheet
            .write(3, 0, "5Y")
            .unwrap()
            .write(3, 1, 100.0 * rate)
            .unwrap();
    };
    let book = workbook(&[
        &|sheet| curve(sheet.set_name("old").unwrap().set_hidden(true), 0.01),
        &|sheet| curve(sheet.set_name("new").unwrap().set_active(true), 0.04),
        &|sheet| curve(sheet.set_name("next").unwrap(), 0.05),
    ]);
    let check = checked("sofr", "curve", "", book.clone());
    assert_eq!(
        (
            read(&check).as_str(),
            range(&check.tables[0].summary.columns[0]).as_str()
        ),
        ("2 4% 4%", "18M 5Y")
    );
    assert!(says(&check.warnings, "though `next`"));
    assert_eq!(
        read(&checked("sofr", "curve", ", sheet = 'old'", book)),
        "2 1% 1%"
    );

    let merged = workbook(&[&|sheet| {
        sheet
            .write_row(0, 0, ["expiry", "tenor", "normal_vol (bp)"])
            .unwrap()
            .merge_range(1, 0, 2, 0, "1Y", &Format::new())
            .unwrap();
        sheet
            .write_column(1, 1, ["1Y", "2Y"])
            .unwrap()
            .write_column(1, 2, [60, 65])
            .unwrap();
    }]);
    assert_eq!(
        read(&checked("sofr", "swaptions", "", merged)),
        "2 60bp 65bp"
    );

    let formula = |formula: Formula| {
        let fill = |sheet: &mut Worksheet| {
            drop(
                sheet
                    .write_row(0, 0, ["tenor", "zero"])
                    .unwrap()
                    .write(1, 0, "1Y")
                    .unwrap()
                    .write(1, 1, formula.clone()),
            )
        };
        checked("sofr", "curve", "", workbook(&[&fill]))
    };
    assert_eq!(
        read(&formula(Formula::new("=4/100").set_result("0.04"))),
        "1 4% 4%"
    );
    assert!(says(
        &formula(Formula::new("=4/100")).errors,
        "table:2: sheet `Sheet1`: column `zero`: is a formula with no saved value"
    ));
}

#[test]
fn a_large_number_in_place_of_a_date_is_that_date() {
    let discount = |pillar: &str| {
        let job = format!(
            "market = {{ date = 2026-06-15, curve = {{ date = [{pillar}], discount = [0.96] }} }}
            model = {{ period = 1, horizon = 2, volatility = {{ kind = 'flat', sigma = 0.2 }} }}"
        );
        Source::from_text(&job, "")
            .job()
            .map(|job| job.model().discount(1.0))
    };
    for pillar in ["2027-06-15", "20270615", "46553"] {
        assert_eq!(discount(pillar), Ok(0.96));
    }
    assert!(discount("1813017600000000000").is_err());
}

#[test]
fn a_damaged_title_does_not_turn_quotes_into_labels() {
    let caps = "normal_vol,#N/A,0.02,0.03\n1Y,0.0061,0.0063,0.0068\n2Y,0.0066,0.0067,0.0071";
    let swaptions = "normal_vol (bp),?,2Y,5Y\n1Y,70,71,72\n2Y,73,74,75";
    for (key, table) in [("caps", caps), ("swaptions", swaptions)] {
        assert!(says(
            &checked("sofr", key, "", table).errors,
            "neither a tenor nor a strike"
        ));
    }
}
