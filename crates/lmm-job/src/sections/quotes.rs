//! Tables of volatility quotes.

use lmm_core::{BlackVol, NormalVol, Tenor, VolQuote};

use crate::Error;
use crate::dates::Clock;
use crate::input::{Column, Field, Files, Table, Unit};

const VOLATILITIES: [&str; 2] = ["black_vol", "normal_vol"];
/// Black volatilities that are all below this are surely normal ones.
const LEAST_BLACK: f64 = 0.025;

/// The convention of a table's volatilities.
#[derive(Clone, Copy)]
enum Quoting {
    Black { shift: f64 },
    Normal,
}

impl Quoting {
    fn new(market: &Field, name: &str) -> Result<Self, Error> {
        let shift =
            market.optional("quote_shift", |shift| shift.number(Unit::Rate))?.unwrap_or(0.0);
        Ok(if name == "black_vol" { Self::Black { shift } } else { Self::Normal })
    }

    /// Each volatility of these columns, with its row and its column's place. Gaps are left out.
    fn read(self, table: &Table, columns: &[Column]) -> Result<Vec<(usize, usize, f64)>, Error> {
        let (unit, mut found) = (
            if matches!(self, Self::Normal) { Unit::NormalVolatility } else { Unit::Volatility },
            Vec::new(),
        );
        for (place, &column) in columns.iter().enumerate() {
            for (row, volatility) in table.numbers_with_gaps(column, unit)?.into_iter().enumerate()
            {
                if volatility.is_some_and(|volatility| volatility < 0.0) {
                    return Err(table.error_in(row, column, "a volatility cannot be negative"));
                }
                found.extend(volatility.map(|volatility| (row, place, volatility)));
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

    fn quote(self, volatility: f64) -> Result<VolQuote, lmm_core::Error> {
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

/// At-the-money caplet volatilities by expiry.
pub(crate) struct Caplets {
    table: Table,
    points: Vec<(f64, f64)>,
    quoting: Quoting,
}

impl Caplets {
    pub fn read(market: &Field, clock: &Clock, files: &Files) -> Result<Option<Self>, Error> {
        market.optional("caplets", |field| {
            let table =
                files.table(field, &|row| Table::has_titles(row, &[&["expiry"], &VOLATILITIES]))?;
            let (expiries, column) =
                (years(&table, table.one_of(&["expiry"])?, clock)?, table.one_of(&VOLATILITIES)?);
            let quoting = Quoting::new(market, column.name)?;
            let entries = quoting
                .read(&table, &[column])?
                .into_iter()
                .map(|(row, _, volatility)| (expiries[row], volatility, row));
            Ok(Self {
                points: table.sorted(entries, |expiry| format!("expiry {expiry}"))?,
                table,
                quoting,
            })
        })
    }

    /// A quote for each unfixed forward: linear in the expiry between rows, and flat beyond them.
    pub fn quotes(
        &self,
        tenor: &Tenor,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<VolQuote>, Error> {
        let fixings: Vec<f64> =
            tenor.periods()[tenor.unfixed_at(0.0)].iter().map(|period| period.fixing()).collect();
        let (first, last) = (self.points[0].0, self.points[self.points.len() - 1].0);
        // Holidays move a fixing by a few days from its nominal expiry.
        if fixings
            .iter()
            .any(|fixing| (fixing - fixing.clamp(first, last)).abs() > 0.02 + 0.001 * fixing)
        {
            warnings.push(format!("`caplets` covers expiries from {first} to {last}; other forwards take the nearest quote"));
        }
        let quotes = fixings
            .into_iter()
            .map(|fixing| self.quoting.quote(self.volatility(fixing.clamp(first, last))));
        quotes.collect::<Result<_, _>>().map_err(|cause| self.table.error(cause))
    }

    fn volatility(&self, expiry: f64) -> f64 {
        let right = self.points.partition_point(|point| point.0 < expiry);
        let Some(left) = right.checked_sub(1) else { return self.points[0].1 };
        let ((before, earlier), (after, later)) = (self.points[left], self.points[right]);
        let early = (after - expiry) / (after - before);
        early * earlier + (1.0 - early) * later
    }
}
