//! A book as a table, against the same trades as sections.
#![cfg(test)]

use lmm_job::Source;

const MARKET: &str = "market = { date = 2026-06-15, convention = 'euribor-6m', curve.zero = 0.03 }
    model.volatility = { kind = 'flat', sigma = 0.2 }";
const SECTIONS: &str = "trade = [
    { id = '007', kind = 'swap', start = 2027-07-14, end = 2030-07-14, strike = 0.031, side = 'receiver', notional = 1250000, end_of_month = true },
    { id = 'B', kind = 'bermudan', start = 2027-03-04, end = 2029-03-04, strike = 'atm', exercise = [2027-03-04, 2028-03-06], notional = 250000 },
    { id = 'N', kind = 'note', end = '2Y', coupon = { fixed = 0.05, gearing = -0.5, floor = 0, range.high = 0.045 }, notional = [2, 2, 1, 1] },
]";

fn source(table: &str) -> Source {
    Source::from_text(&format!("trades = 'book'\n{MARKET}"), "").with_file("book", table)
}

#[test]
fn rows_give_the_trades_that_sections_give() {
    let tables = [
        "id,kind,start,end,strike,side,notional,end_of_month,exercise,coupon.fixed,coupon.gearing,coupon.floor,coupon.range.high
        007,swap,2027-07-14,2030-07-14,3.1%,receiver,\"1,250,000\",TRUE,,,,,
        B,bermudan,2027-03-04,2029-03-04,atm,,\"250,000\",,2027-03-04; 2028-03-06,,,,
        N,note,,2Y,,,\"[2, 2, 1, 1]\",,,0.05,-0.5,0,450bp",
        "Book of the rates desk
        Trade ID;Type;Start Date;Maturity;Fixed Rate (%);Direction;Notional;End of month;Exercise;Coupon fixed (%);Coupon gearing;Coupon floor;Coupon range high;Trader
        007;Swap;14/07/2027;14/07/2030;3,1;Receive;1.250.000,00;yes;;;;;;AB
        B;Bermudan;04/03/2027;20290304;ATM;;250.000;;\"04/03/2027; 06/03/2028\";;;;;CD
        N;Note;-;2y;;;\"2;2;1;1\";;;5;-0,5;0;4,5 %;",
    ];
    let sections = Source::from_text(&format!("{SECTIONS}\n{MARKET}"), "");
    let expected = format!("{:?}", sections.job().unwrap().trades());
    for table in tables {
        assert!(
            format!("{:?}", source(table).job().unwrap().trades()) == expected,
            "{table}"
        );
    }
    assert!(source(tables[1]).job().unwrap().warnings()[0].contains("`Trader`"));
}

#[test]
fn every_error_is_listed_with_its_row_and_column() {
    let table = "id,kind,end,strike,notional\na,swap,2Y,3%,1\nb,swop,2Y,3%,1\nc,swap,soon,3%,1\nd,swap,2Y,3.5,1\ne,swap,2Y,0.03,\"1,00,000\"\na,cap,2Y,0.03,1\nf,bond,2Y,0.03,1";
    let check = source(table).check();
    let expected = [
        "book:4: column `end`",
        "book:5: column `strike`",
        "book:6: column `notional`",
        "book:3: trade `b`: kind",
        "book:7: trade `a`: two trades have the id",
        "book:8: trade `f`: unknown key `strike`",
    ];
    assert_eq!(
        (check.trades.len(), check.errors.len()),
        (1, expected.len()),
        "{:?}",
        check.errors
    );
    for (error, start) in check.errors.iter().zip(expected) {
        assert!(error.starts_with(start), "{error}");
    }
    for (table, words) in [
        (
            "id,kind,end,notinal\na,bond,2Y,5",
            "did you mean `notional`",
        ),
        (
            "id;kind;end;notional\na;bond;2Y;250,000",
            "before thousands or before decimals",
        ),
    ] {
        assert!(source(table).job().unwrap_err().to_string().contains(words));
    }
}

#[test]
fn one_faulty_section_does_not_hide_the_next() {
    let job =
        "market = { date = 2026-06-15, convention = 'sofr', curve = 'missing.csv', caps = 'caps' }
        model.volatility = { kind = 'flat', sigma = 20 }
        method.pahts = 5
        trade = [{ id = 'a', kind = 'swap', end = '2Y' }, { id = 'b', kind = 'bond', end = '2Y' }]";
    let errors = Source::from_text(job, "")
        .with_file("caps", "x,y\n1,2")
        .check()
        .errors;
    for words in [
        "missing.csv",
        "`paths`",
        "sigma",
        "`strike` is missing",
        "`x, y`",
    ] {
        assert_eq!(
            errors.iter().filter(|error| error.contains(words)).count(),
            1,
            "{words}: {errors:?}"
        );
    }
}
