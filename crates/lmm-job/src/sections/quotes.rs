//! Tables of volatility quotes.

use lmm_core::{Tenor, VolQuote};

use super::matrix::{self, Matrix, is_at_the_money};
pub(crate) use super::quoting::Quoting;
use super::quoting::VOLATILITIES;
use super::rows;
use crate::Error;
use crate::dates::Clock;
use crate::input::{Column, Field, Files, Table, Unit};

/// Strikes that stand in these cells; `None` is at the money.
pub(super) fn strikes(
    table: &Table,
    cells: Vec<(Option<usize>, usize)>,
) -> Result<Vec<Option<f64>>, Error> {
    let column = |index: usize| Column { name: "strike", index };
    let is_number = |&(row, index): &(Option<usize>, usize)| {
        !is_at_the_money(row.map_or(&table.header()[index], |row| {
            table.text(row, column(index)).unwrap_or_default()
        }))
    };
    let mut numbers = table
        .numbers_at(
            cells.iter().copied().filter(is_number).map(|(row, index)| (row, column(index))),
            Unit::Rate,
        )?
        .into_iter();
    let strike = |cell: &(Option<usize>, usize)| {
        let missing =
            || table.error_in(cell.0.unwrap_or(usize::MAX), column(cell.1), "has no strike");
        is_number(cell).then(|| numbers.next().flatten().ok_or_else(missing)).transpose()
    };
    cells.iter().map(strike).collect()
}

/// The cells of a column.
pub(super) fn down(table: &Table, index: usize) -> Vec<(Option<usize>, usize)> {
    (0..table.lines().len()).map(|row| (Some(row), index)).collect()
}

/// Keeps the rows that are at the money, in a table that may have others.
fn keep_at_the_money(table: &mut Table) -> Result<(), Error> {
    let is_zero = |cell: &str| {
        is_at_the_money(cell) || Unit::Decimal.parse(&cell.replace(',', ".")) == Ok(0.0)
    };
    match (table.find("strike_offset"), table.find("strike")) {
        (Some(offsets), _) => table.select(offsets, "zero, at the money", is_zero),
        (_, Some(strikes)) if table.texts(strikes).any(is_at_the_money) => {
            table.select(strikes, "at the money", is_at_the_money)
        }
        (_, Some(_)) => {
            table.warn("it has a column `strike`, but its quotes are taken as at the money");
            Ok(())
        }
        _ => Ok(()),
    }
}

/// Keeps the rows of the job's index and day. A column `date` can only give that day.
pub(super) fn choose_rows(table: &mut Table, clock: &Clock) -> Result<(), Error> {
    let as_of = table.titled("date").ok().filter(|column| table.name_of(column.index) == "date");
    rows::choose(table, clock.index_name, clock.today, as_of)
}

/// A column of times that cannot be negative. Tenors are nominal.
pub(super) fn years(table: &Table, column: Column, clock: &Clock) -> Result<Vec<f64>, Error> {
    table.times(column, |when| {
        Some(clock.day(when)?.time)
            .filter(|&time| time >= 0.0)
            .ok_or_else(|| "lies in the past".to_owned())
    })
}

/// A table of quotes, each under its key.
#[derive(Clone, Debug)]
pub(crate) struct Quotes<K> {
    /// In the order of their keys.
    pub rows: Vec<(K, f64)>,
    pub quoting: Quoting,
}

/// At the money, by expiry.
pub(crate) type Caplets = Quotes<f64>;
/// By maturity and strike; `None` is at the money.
pub(crate) type Caps = Quotes<(f64, Option<f64>)>;
/// At the money, by expiry and tenor.
pub(crate) type Swaptions = Quotes<(f64, f64)>;

/// By expiry, tenor and strike.
pub(crate) type Smiles = Quotes<(f64, f64, Strike)>;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Strike {
    /// From the swap rate.
    Offset(f64),
    Absolute(f64),
}

impl<K: PartialOrd + Copy> Quotes<K> {
    /// From a table with one quote in each row.
    pub(super) fn long(
        market: &Field,
        table: &Table,
        keys: Vec<K>,
        name: impl Fn(K) -> String,
    ) -> Result<Self, Error> {
        let column = table.one_of(&VOLATILITIES[..2]).or_else(|_| table.one_of(&VOLATILITIES))?;
        let quoting = Quoting::new(market, table, &[column], "")?;
        let entries = quoting
            .read(table, &[column])?
            .into_iter()
            .map(|(row, _, volatility)| (keys[row], volatility, row));
        Ok(Self { rows: table.sorted(entries, name)?, quoting })
    }

    /// From a matrix, with the key of each row and column.
    pub(super) fn wide(
        market: &Field,
        table: &Table,
        matrix: &Matrix,
        key: impl Fn(usize, usize) -> K,
        name: impl Fn(K) -> String,
    ) -> Result<Self, Error> {
        let quoting = Quoting::new(
            market,
            table,
            &matrix.columns,
            &table.header()[..=matrix.corner].join(" "),
        )?;
        let entries = quoting
            .read(table, &matrix.columns)?
            .into_iter()
            .map(|(row, column, volatility)| (key(row, column), volatility, row));
        Ok(Self { rows: table.sorted(entries, name)?, quoting })
    }
}

impl Caplets {
    pub fn read(market: &Field, clock: &Clock, files: &Files) -> Result<Option<Self>, Error> {
        let read = |table: &mut Table| {
            choose_rows(table, clock)?;
            keep_at_the_money(table)?;
            Self::long(market, table, years(table, table.one_of(&["expiry"])?, clock)?, |expiry| {
                format!("expiry {expiry}")
            })
        };
        market.optional("caplets", |field| {
            files.table(field, &|row| Table::has_titles(row, &[&["expiry"], &VOLATILITIES]), read)
        })
    }

    /// Holidays move a fixing by a few days from its nominal expiry.
    pub fn covers(&self, fixing: f64) -> bool {
        (fixing - fixing.clamp(self.rows[0].0, self.rows[self.rows.len() - 1].0)).abs()
            <= 0.02 + 0.001 * fixing
    }

    /// Linear in the expiry between rows, and flat beyond them.
    pub fn at(&self, fixing: f64) -> Result<VolQuote, Error> {
        let volatility = neighbours(self.rows.iter().map(|row| row.0), fixing)
            .into_iter()
            .map(|(row, weight)| weight * self.rows[row].1)
            .sum();
        self.quoting.quote(volatility).map_err(Error::new)
    }

    /// A quote for each unfixed forward.
    pub fn quotes(
        &self,
        tenor: &Tenor,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<VolQuote>, Error> {
        let fixings =
            || tenor.periods()[tenor.unfixed_at(0.0)].iter().map(|period| period.fixing());
        if !fixings().all(|fixing| self.covers(fixing)) {
            let (first, last) = (self.rows[0].0, self.rows[self.rows.len() - 1].0);
            warnings.push(format!("`caplets` covers expiries from {first} to {last}; other forwards take the nearest quote"));
        }
        fixings().map(|fixing| self.at(fixing)).collect()
    }
}

impl Caps {
    /// Long, or a matrix with a row for each maturity or for each strike.
    pub fn read(market: &Field, clock: &Clock, files: &Files) -> Result<Option<Self>, Error> {
        const MATURITIES: [&str; 3] = ["maturity", "tenor", "expiry"];
        let is_long =
            |row: &[String]| Table::has_titles(row, &[&MATURITIES, &["strike"], &VOLATILITIES]);
        let of_maturities = |row: &[String]| {
            Matrix::of_tenors(row)
                .filter(|matrix| row[matrix.columns[0].index].contains(char::is_alphabetic))
        };
        let name = |(maturity, strike): (f64, Option<f64>)| {
            format!(
                "maturity {maturity} at {}",
                strike.map_or("the money".to_owned(), |strike| strike.to_string())
            )
        };
        let read = |table: &mut Table| {
            choose_rows(table, clock)?;
            let (table, header) = (&*table, table.header());
            if let Some(matrix) = of_maturities(header) {
                let (strikes, maturities) =
                    (strikes(table, down(table, matrix.corner))?, across(header, &matrix));
                return Self::wide(
                    market,
                    table,
                    &matrix,
                    |row, column| (maturities[column], strikes[row]),
                    name,
                );
            }
            if let Some(matrix) = Matrix::of_strikes(header).filter(|_| !is_long(header)) {
                let matrix = matrix.checked(table)?;
                let maturities =
                    years(table, Column { name: "maturity", index: matrix.corner }, clock)?;
                let strikes = strikes(
                    table,
                    matrix.columns.iter().map(|column| (None, column.index)).collect(),
                )?;
                return Self::wide(
                    market,
                    table,
                    &matrix,
                    |row, column| (maturities[row], strikes[column]),
                    name,
                )?
                .with_likely_money(table);
            }
            let maturities = years(table, table.first_of(&MATURITIES)?, clock)?;
            Self::long(
                market,
                table,
                maturities
                    .into_iter()
                    .zip(strikes(table, down(table, table.one_of(&["strike"])?.index))?)
                    .collect(),
                name,
            )
        };
        let is_header = |row: &[String]| {
            is_long(row) || of_maturities(row).is_some() || Matrix::of_strikes(row).is_some()
        };
        market.optional("caps", |field| files.table(field, &is_header, read))
    }

    /// Brokers' screens put the strike at the money under the title `ATM` as often as its volatility.
    fn with_likely_money(self, table: &Table) -> Result<Self, Error> {
        let is_odd = |same: &&[((f64, Option<f64>), f64)]| matches!(same, [((_, None), own), others @ ..] if !others.is_empty() && others.iter().all(|other| !(0.4..2.5).contains(&(own / other.1))));
        match self.rows.chunk_by(|a, b| a.0.0 == b.0.0).find(is_odd) {
            Some(_) => Err(table.error("its column `ATM` is far from the other volatilities; if it holds strikes, title it `ATM strike`")),
            None => Ok(self),
        }
    }
}

/// The years that head a matrix's columns.
fn across(header: &[String], matrix: &Matrix) -> Vec<f64> {
    matrix.columns.iter().filter_map(|column| matrix::years(&header[column.index])).collect()
}

impl Swaptions {
    /// Long, or the usual matrix with a row for each expiry.
    pub fn read(market: &Field, clock: &Clock, files: &Files) -> Result<Option<Self>, Error> {
        let name = |(expiry, tenor): (f64, f64)| format!("expiry {expiry} with tenor {tenor}");
        let read = |table: &mut Table| {
            choose_rows(table, clock)?;
            keep_at_the_money(table)?;
            let Some(matrix) = Matrix::of_tenors(table.header()) else {
                let [expiries, tenors] =
                    ["expiry", "tenor"].map(|title| years(table, table.one_of(&[title])?, clock));
                return Self::long(
                    market,
                    table,
                    expiries?.into_iter().zip(tenors?).collect(),
                    name,
                );
            };
            let matrix = matrix.checked(table)?;
            let is_turned = matrix.has_down(table.header(), "tenor", &["expir", "option"]);
            let labels =
                Column { name: if is_turned { "tenor" } else { "expiry" }, index: matrix.corner };
            let (rows, columns) = (years(table, labels, clock)?, across(table.header(), &matrix));
            Self::wide(
                market,
                table,
                &matrix,
                |row, column| {
                    if is_turned {
                        (columns[column], rows[row])
                    } else {
                        (rows[row], columns[column])
                    }
                },
                name,
            )
        };
        let is_header = |row: &[String]| {
            Table::has_titles(row, &[&["expiry"], &["tenor"]]) || Matrix::of_tenors(row).is_some()
        };
        market.optional("swaptions", |field| files.table(field, &is_header, read))
    }

    /// The rows around a point with their weights: linear in the tenor and then in the expiry, and flat beyond.
    pub fn around(&self, expiry: f64, tenor: f64) -> Vec<(usize, f64)> {
        let groups: Vec<&[((f64, f64), f64)]> = self.rows.chunk_by(|a, b| a.0.0 == b.0.0).collect();
        let along = |(group, weight): (usize, f64)| {
            let first: usize = groups[..group].iter().map(|rows| rows.len()).sum();
            neighbours(groups[group].iter().map(|row| row.0.1), tenor)
                .map(|(row, share)| (first + row, weight * share))
        };
        neighbours(groups.iter().map(|rows| rows[0].0.0), expiry)
            .into_iter()
            .flat_map(along)
            .collect()
    }
}

fn neighbours(knots: impl Iterator<Item = f64>, index: f64) -> [(usize, f64); 2] {
    lmm_math::neighbours(&knots.collect::<Vec<f64>>(), index)
}
