//! Tables of volatility quotes.

use lmm_core::{BlackVol, NormalVol, Tenor, VolQuote};

use crate::Error;
use crate::dates::Clock;
use crate::input::{Column, Field, Files, Table, Unit, When};

const VOLATILITIES: [&str; 2] = ["black_vol", "normal_vol"];
/// Black volatilities that are all below this are surely normal ones.
const LEAST_BLACK: f64 = 0.025;

/// The convention of a table's volatilities.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Quoting {
    Black { shift: f64 },
    Normal,
}

impl Quoting {
    fn new(market: &Field, name: &str) -> Result<Self, Error> {
        let shift =
            market.optional("quote_shift", |shift| shift.number(Unit::Rate))?.unwrap_or(0.0);
        Ok(if name == "black_vol" { Self::Black { shift } } else { Self::Normal })
    }

    /// Each volatility of these columns, with its row and its column's index. Gaps are left out.
    fn read(self, table: &Table, columns: &[Column]) -> Result<Vec<(usize, usize, f64)>, Error> {
        let (unit, mut found) = (
            if matches!(self, Self::Normal) { Unit::NormalVolatility } else { Unit::Volatility },
            Vec::new(),
        );
        for (index, &column) in columns.iter().enumerate() {
            for (row, volatility) in table.numbers_with_gaps(column, unit)?.into_iter().enumerate()
            {
                if volatility.is_some_and(|volatility| volatility < 0.0) {
                    return Err(table.error_in(row, column, "a volatility cannot be negative"));
                }
                found.extend(volatility.map(|volatility| (row, index, volatility)));
            }
        }
        match found.iter().map(|quote| quote.2).reduce(f64::max) {
            None => Err(table.error("has no volatilities")),
            Some(largest) if unit == Unit::Volatility && largest > 0.0 && largest < LEAST_BLACK => {
                Err(table.error(format!("its largest Black volatility is {largest}, which is surely a normal one; name the column `normal_vol`")))
            }
            Some(_) => Ok(found),
        }
    }

    pub fn quote(self, volatility: f64) -> Result<VolQuote, lmm_core::Error> {
        match self {
            Self::Black { shift } => {
                BlackVol::new(volatility)?.with_shift(shift).map(VolQuote::Black)
            }
            Self::Normal => NormalVol::new(volatility).map(VolQuote::Normal),
        }
    }
}

/// A column of times that cannot be negative. Tenors are nominal.
fn years(table: &Table, column: Column, clock: &Clock) -> Result<Vec<f64>, Error> {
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

impl<K: PartialOrd + Copy> Quotes<K> {
    /// From a table with one quote in each row.
    fn long(
        market: &Field,
        table: &Table,
        keys: Vec<K>,
        name: impl Fn(K) -> String,
    ) -> Result<Self, Error> {
        let column = table.one_of(&VOLATILITIES)?;
        let quoting = Quoting::new(market, column.name)?;
        let entries = quoting
            .read(table, &[column])?
            .into_iter()
            .map(|(row, _, volatility)| (keys[row], volatility, row));
        Ok(Self { rows: table.sorted(entries, name)?, quoting })
    }
}

impl Caplets {
    pub fn read(market: &Field, clock: &Clock, files: &Files) -> Result<Option<Self>, Error> {
        market.optional("caplets", |field| {
            let table =
                files.table(field, &|row| Table::has_titles(row, &[&["expiry"], &VOLATILITIES]))?;
            Self::long(
                market,
                &table,
                years(&table, table.one_of(&["expiry"])?, clock)?,
                |expiry| format!("expiry {expiry}"),
            )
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
    pub fn read(market: &Field, clock: &Clock, files: &Files) -> Result<Option<Self>, Error> {
        market.optional("caps", |field| {
            let table = files.table(field, &|row| {
                Table::has_titles(row, &[&["maturity"], &["strike"], &VOLATILITIES])
            })?;
            let (maturities, strikes) = (
                years(&table, table.one_of(&["maturity"])?, clock)?,
                table.numbers_or(table.one_of(&["strike"])?, Unit::Rate, "atm")?,
            );
            let name = |(maturity, strike): (f64, Option<f64>)| {
                format!(
                    "maturity {maturity} at {}",
                    strike.map_or("the money".to_owned(), |strike| strike.to_string())
                )
            };
            Self::long(market, &table, maturities.into_iter().zip(strikes).collect(), name)
        })
    }
}

impl Swaptions {
    /// Long, or the usual matrix with a row for each expiry.
    pub fn read(
        market: &Field,
        clock: &Clock,
        files: &Files,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Self>, Error> {
        let is_long = |row: &[String]| Table::has_titles(row, &[&["expiry"], &["tenor"]]);
        let name = |(expiry, tenor): (f64, f64)| format!("expiry {expiry} with tenor {tenor}");
        market.optional("swaptions", |field| {
            let table = files.table(field, &|row| is_long(row) || matrix_tenors(row).is_some())?;
            let Some((corner, tenors)) = matrix_tenors(table.header()) else {
                let [expiries, tenors] =
                    ["expiry", "tenor"].map(|title| years(&table, table.one_of(&[title])?, clock));
                return Self::long(
                    market,
                    &table,
                    expiries?.into_iter().zip(tenors?).collect(),
                    name,
                );
            };
            let column = |index: usize| Column { name: "expiry", index };
            let (expiries, columns) = (
                years(&table, column(corner), clock)?,
                tenors.iter().map(|tenor| column(tenor.0)).collect::<Vec<_>>(),
            );
            let quoting =
                Quoting::new(market, matrix_convention(&table, corner, &columns, warnings)?)?;
            let entries =
                quoting.read(&table, &columns)?.into_iter().map(|(row, index, volatility)| {
                    ((expiries[row], tenors[index].1), volatility, row)
                });
            Ok(Self { rows: table.sorted(entries, name)?, quoting })
        })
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

/// If this row heads a matrix: the index of its corner, and the index and years of each tenor.
/// The corner is the cell before the tenors, or else the first that is none. Other columns are ignored.
fn matrix_tenors(row: &[String]) -> Option<(usize, Vec<(usize, f64)>)> {
    let years = |cell: &String| match When::parse(&cell.replace(',', ".")) {
        Ok(When::Years(years)) => Some(years),
        Ok(When::Tenor(span)) => Some(span.years()),
        _ => None,
    };
    let tenors: Vec<(usize, f64)> =
        row.iter().enumerate().filter_map(|(index, cell)| Some((index, years(cell)?))).collect();
    let is_title = |cell: &String| cell.starts_with(char::is_alphabetic) && years(cell).is_none();
    let corner = tenors.first()?.0.checked_sub(1).or_else(|| row.iter().position(is_title))?;
    (tenors.len() > 1
        && tenors.iter().all(|tenor| (0.08..=100.0).contains(&tenor.1))
        && tenors.iter().any(|tenor| tenor.1 >= 1.0 && tenor.1.fract() == 0.0))
    .then_some((corner, tenors))
}

/// A matrix has no column to name its convention. Its corner or its title may, and else its size must.
fn matrix_convention(
    table: &Table,
    corner: usize,
    columns: &[Column],
    warnings: &mut Vec<String>,
) -> Result<&'static str, Error> {
    let words = format!("{} {}", table.title(), table.header()[corner].to_lowercase());
    if words.contains("black") || words.contains("lognormal") || words.contains("log-normal") {
        return Ok("black_vol");
    }
    if words.contains("normal") || words.contains("bachelier") {
        return Ok("normal_vol");
    }
    let values: Vec<_> = columns
        .iter()
        .map(|&column| table.numbers_with_gaps(column, Unit::Volatility))
        .collect::<Result<_, _>>()?;
    let name = match values.iter().flatten().flatten().fold(0f64, |largest, &value| largest.max(value)) {
        largest if largest < LEAST_BLACK => "normal_vol",
        0.05..=2.0 => "black_vol",
        _ => return Err(table.error("could hold Black or normal volatilities; write `black_vol` or `normal_vol` in its corner")),
    };
    warnings.push(format!("`swaptions` is read as `{name}` from the size of its numbers; write that in its corner to be sure"));
    Ok(name)
}

fn neighbours(knots: impl Iterator<Item = f64>, index: f64) -> [(usize, f64); 2] {
    lmm_math::neighbours(&knots.collect::<Vec<f64>>(), index)
}
