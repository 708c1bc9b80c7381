//! Tables of volatility quotes.

use lmm_market::{QuoteKind, QuoteStrike, QuoteTable, Quoting, VolatilityQuote, VolatilityQuotes};
use lmm_warnings::Code;

use super::cells::{Cell, strikes};
use super::matrix::{self, Matrix, is_at_the_money};
use super::quoting::{VOLATILITIES, quoting, volatilities};
use super::{rows, smiles, spreads};
use crate::Error;
use crate::dates::Context;
use crate::input::{Column, Faults, Field, Files, Table};

/// The key in `[market]` of each kind of quote.
pub(crate) const KEYS: [(&str, QuoteKind); 5] = [
    ("swaptions", QuoteKind::Swaption),
    ("caps", QuoteKind::Cap),
    ("caplets", QuoteKind::Caplet),
    ("swaption_smiles", QuoteKind::Smile),
    ("cms_spreads", QuoteKind::Spread),
];
/// A cap's volatility at the money lies within these multiples of one at some other strike.
const LIKELY_RATIOS: std::ops::Range<f64> = 0.4..2.5;
/// The titles of a column of caps' maturities, with the most exact first.
const MATURITIES: [&str; 3] = ["maturity", "tenor", "expiry"];

/// The market's quotes. With `faults` that are being listed, they lack each table that fails.
pub(crate) fn read(
    market: &Field,
    context: &Context,
    files: &Files,
    faults: &Faults,
) -> Result<VolatilityQuotes, Error> {
    let reader = QuoteReader {
        market,
        context,
        files,
    };
    let mut quotes = VolatilityQuotes::default();
    for (key, kind) in KEYS {
        let Some(field) = market.get(key) else {
            continue;
        };
        let with_table = reader.add(quotes.clone(), &field, kind);
        quotes = faults.pass(with_table)?.unwrap_or(quotes);
    }
    Ok(quotes)
}

/// The market's caplets alone, which a model that is given outright may be scaled to.
pub(crate) fn read_caplets(
    market: &Field,
    context: &Context,
    files: &Files,
) -> Result<VolatilityQuotes, Error> {
    let reader = QuoteReader {
        market,
        context,
        files,
    };
    let quotes = market.optional("caplets", |field| {
        reader.add(VolatilityQuotes::default(), field, QuoteKind::Caplet)
    })?;
    Ok(quotes.unwrap_or_default())
}

/// Keeps the rows that are at the money, in a table that may have others.
fn keep_at_the_money(table: &mut Table) -> Result<(), Error> {
    let is_zero = |cell: &str| is_at_the_money(cell) || matrix::number(cell) == Some(0.0);
    match (table.find("strike_offset"), table.find("strike")) {
        (Some(offsets), _) => table.select(offsets, "zero, at the money", is_zero),
        (_, Some(strikes)) if table.texts(strikes).any(is_at_the_money) => {
            table.select(strikes, "at the money", is_at_the_money)
        }
        (_, Some(_)) => {
            table.warn_as(
                Code::ColumnIgnored,
                "it has a column `strike`, but its quotes are taken as at the money",
            );
            Ok(())
        }
        _ => Ok(()),
    }
}

/// Keeps the rows of the job's index and day. A column `date` can only give that day.
pub(super) fn choose_rows(table: &mut Table, context: &Context) -> Result<(), Error> {
    let as_of = table
        .titled("date")
        .ok()
        .filter(|column| table.name_of(column.index) == "date");
    rows::choose(table, context.index_name, context.clock.today(), as_of)
}

/// A column of times that cannot be negative. Tenors are nominal.
pub(super) fn years(table: &Table, column: Column, context: &Context) -> Result<Vec<f64>, Error> {
    table.times(column, |when| {
        let day = context
            .clock
            .nominal_day(when.into())
            .map_err(|cause| cause.to_string())?;
        if day.time >= 0.0 {
            Ok(day.time)
        } else {
            Err("lies in the past".to_owned())
        }
    })
}

/// The option that a quote refers to.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) struct Key {
    pub expiry: f64,
    pub tenor: f64,
    pub strike: QuoteStrike,
}

impl Key {
    fn of_swaption(expiry: f64, tenor: f64) -> Self {
        Self {
            expiry,
            tenor,
            strike: QuoteStrike::AtTheMoney,
        }
    }

    /// The key of a cap or a caplet. A strike of `None` is at the money.
    fn of_cap(maturity: f64, strike: Option<f64>) -> Self {
        Self {
            expiry: maturity,
            tenor: 0.0,
            strike: strike.map_or(QuoteStrike::AtTheMoney, QuoteStrike::Absolute),
        }
    }

    fn in_words(self, kind: QuoteKind) -> String {
        let Self {
            expiry,
            tenor,
            strike,
        } = self;
        let strike = strike
            .level()
            .map_or("the money".to_owned(), |level| level.to_string());
        match kind {
            QuoteKind::Caplet => format!("expiry {expiry}"),
            QuoteKind::Cap => format!("maturity {expiry} at {strike}"),
            QuoteKind::Swaption => format!("expiry {expiry} with tenor {tenor}"),
            _ => format!("expiry {expiry} with tenor {tenor} at {strike}"),
        }
    }
}

/// Reads the tables of quotes of one `[market]`.
#[derive(Clone, Copy)]
pub(super) struct QuoteReader<'a> {
    market: &'a Field<'a>,
    pub context: &'a Context,
    pub files: &'a Files,
}

impl QuoteReader<'_> {
    /// Adds the table that a field names.
    fn add(
        self,
        quotes: VolatilityQuotes,
        field: &Field,
        kind: QuoteKind,
    ) -> Result<VolatilityQuotes, Error> {
        let table = match kind {
            QuoteKind::Swaption => self.swaptions(field)?,
            QuoteKind::Cap => self.caps(field)?,
            QuoteKind::Caplet => self.caplets(field)?,
            QuoteKind::Smile => smiles::read(self, field)?,
            _ => {
                let options = spreads::read(field, self.context, self.files)?;
                return Ok(quotes.with_spreads(options));
            }
        };
        field.blame(quotes.with_table(kind, table))
    }

    /// The quotes of a table that has one quote in each row. `key` gives the option of each row.
    pub fn long(
        self,
        table: &Table,
        kind: QuoteKind,
        key: impl Fn(usize) -> Key,
    ) -> Result<QuoteTable, Error> {
        let column = table
            .one_of(&["black_vol", "normal_vol"])
            .or_else(|_| table.one_of(&VOLATILITIES))?;
        let quoting = quoting(self.market, table, &[column], "")?;
        quote_table(table, kind, quoting, &[column], |row, _| key(row))
    }

    /// The quotes of a matrix. `key` gives the option of each row and column.
    pub fn wide(
        self,
        table: &Table,
        kind: QuoteKind,
        matrix: &Matrix,
        key: impl Fn(usize, usize) -> Key,
    ) -> Result<QuoteTable, Error> {
        let corner = table.header()[..=matrix.corner].join(" ");
        let quoting = quoting(self.market, table, &matrix.columns, &corner)?;
        quote_table(table, kind, quoting, &matrix.columns, key)
    }

    fn caplets(self, field: &Field) -> Result<QuoteTable, Error> {
        let is_header = |row: &[String]| Table::has_titles(row, &[&["expiry"], &VOLATILITIES]);
        self.files.table(field, &is_header, |table| {
            choose_rows(table, self.context)?;
            keep_at_the_money(table)?;
            let expiries = years(table, table.one_of(&["expiry"])?, self.context)?;
            self.long(table, QuoteKind::Caplet, |row| {
                Key::of_cap(expiries[row], None)
            })
        })
    }

    /// Caps may have a row for each quote, or be a matrix with a row for each maturity or for each strike.
    fn caps(self, field: &Field) -> Result<QuoteTable, Error> {
        let is_long =
            |row: &[String]| Table::has_titles(row, &[&MATURITIES, &["strike"], &VOLATILITIES]);
        // Bare numbers across the top are strikes, so maturities there must be tenors such as 5Y.
        let of_maturities = |row: &[String]| {
            Matrix::of_tenors(row)
                .filter(|matrix| row[matrix.columns[0].index].contains(char::is_alphabetic))
        };
        let is_header = |row: &[String]| {
            is_long(row) || of_maturities(row).is_some() || Matrix::of_strikes(row).is_some()
        };
        self.files.table(field, &is_header, |table| {
            choose_rows(table, self.context)?;
            let header = table.header();
            if let Some(matrix) = of_maturities(header) {
                self.caps_with_strikes_down(table, &matrix)
            } else if !is_long(header)
                && let Some(matrix) = Matrix::of_strikes(header)
            {
                self.caps_with_maturities_down(table, &matrix.checked(table)?)
            } else {
                self.caps_in_rows(table)
            }
        })
    }

    fn caps_with_strikes_down(self, table: &Table, matrix: &Matrix) -> Result<QuoteTable, Error> {
        let strikes = strikes(table, &Cell::down(table, matrix.corner, "strike"))?;
        let maturities = years_across(table.header(), matrix);
        self.wide(table, QuoteKind::Cap, matrix, |row, column| {
            Key::of_cap(maturities[column], strikes[row])
        })
    }

    fn caps_with_maturities_down(
        self,
        table: &Table,
        matrix: &Matrix,
    ) -> Result<QuoteTable, Error> {
        let labels = Column {
            name: "maturity",
            index: matrix.corner,
        };
        let maturities = years(table, labels, self.context)?;
        let strikes = strikes(table, &Cell::across(matrix, "strike"))?;
        let caps = self.wide(table, QuoteKind::Cap, matrix, |row, column| {
            Key::of_cap(maturities[row], strikes[column])
        })?;
        check_column_at_the_money(&caps, table)?;
        Ok(caps)
    }

    fn caps_in_rows(self, table: &Table) -> Result<QuoteTable, Error> {
        let maturities = years(table, table.first_of(&MATURITIES)?, self.context)?;
        let strike_column = table.one_of(&["strike"])?;
        let strikes = strikes(table, &Cell::down(table, strike_column.index, "strike"))?;
        self.long(table, QuoteKind::Cap, |row| {
            Key::of_cap(maturities[row], strikes[row])
        })
    }

    /// Swaptions may have a row for each quote, or be the usual matrix.
    fn swaptions(self, field: &Field) -> Result<QuoteTable, Error> {
        let is_header = |row: &[String]| {
            Table::has_titles(row, &[&["expiry"], &["tenor"]]) || Matrix::of_tenors(row).is_some()
        };
        self.files.table(field, &is_header, |table| {
            choose_rows(table, self.context)?;
            keep_at_the_money(table)?;
            let Some(matrix) = Matrix::of_tenors(table.header()) else {
                let expiries = years(table, table.one_of(&["expiry"])?, self.context)?;
                let tenors = years(table, table.one_of(&["tenor"])?, self.context)?;
                return self.long(table, QuoteKind::Swaption, |row| {
                    Key::of_swaption(expiries[row], tenors[row])
                });
            };
            let matrix = matrix.checked(table)?;
            let has_tenors_down = matrix.has_down(table.header(), "tenor", &["expir", "option"]);
            let labels = Column {
                name: if has_tenors_down { "tenor" } else { "expiry" },
                index: matrix.corner,
            };
            let down = years(table, labels, self.context)?;
            let across = years_across(table.header(), &matrix);
            self.wide(table, QuoteKind::Swaption, &matrix, |row, column| {
                if has_tenors_down {
                    Key::of_swaption(across[column], down[row])
                } else {
                    Key::of_swaption(down[row], across[column])
                }
            })
        })
    }
}

fn quote_table(
    table: &Table,
    kind: QuoteKind,
    quoting: Quoting,
    columns: &[Column],
    key: impl Fn(usize, usize) -> Key,
) -> Result<QuoteTable, Error> {
    let cells = volatilities(quoting, table, columns)?.into_iter();
    let entries = cells.map(|cell| (key(cell.row, cell.column), cell.volatility, cell.row));
    let sorted = table.sorted(entries, |key| key.in_words(kind))?;
    let quotes = sorted.into_iter().map(|(key, volatility)| {
        VolatilityQuote::swaption(key.expiry, key.tenor, volatility).at(key.strike)
    });
    QuoteTable::new(quoting, quotes).map_err(|cause| table.error(cause))
}

/// Refuses a column `ATM` that seems to hold strikes. Brokers' screens put the strike at the money under that title as
/// often as its volatility.
fn check_column_at_the_money(caps: &QuoteTable, table: &Table) -> Result<(), Error> {
    for quotes in caps.quotes().chunk_by(|a, b| a.expiry == b.expiry) {
        // Of the quotes of one maturity, any at the money comes first.
        let [first, others @ ..] = quotes else {
            continue;
        };
        let is_near = |other: &VolatilityQuote| {
            LIKELY_RATIOS.contains(&(first.volatility / other.volatility))
        };
        if first.strike == QuoteStrike::AtTheMoney
            && !others.is_empty()
            && !others.iter().any(is_near)
        {
            return Err(table.error(
                "its column `ATM` is far from the other volatilities; \
                 if it holds strikes, title it `ATM strike`",
            ));
        }
    }
    Ok(())
}

/// The years that head a matrix's columns.
fn years_across(header: &[String], matrix: &Matrix) -> Vec<f64> {
    matrix
        .columns
        .iter()
        .filter_map(|column| matrix::years(&header[column.index]))
        .collect()
}
