//! `[market]`: curves and quotes.

use std::path::Path;

use lmm_core::{BlackVol, Curve, NormalVol, Tenor, VolQuote};

use crate::Error;
use crate::input::{CsvTable, Field, Unit};

const CURVE_VALUES: [&str; 3] = ["discount", "zero", "forward"];

pub(crate) struct Market {
    pub curve: Curve,
    pub discount_curve: Option<Curve>,
    pub caplets: Option<Caplets>,
}

/// At-the-money caplet volatilities by expiry.
pub(crate) struct Caplets {
    table: CsvTable,
    expiries: Vec<f64>,
    volatilities: Vec<f64>,
    /// `None` for normal volatilities.
    black_shift: Option<f64>,
}

pub(crate) fn read(market: &Field, tenor: &Tenor, folder: &Path) -> Result<Market, Error> {
    market.allow(&["curve", "discount_curve", "caplets", "quote_shift"])?;
    let quote_shift =
        market.optional("quote_shift", |shift| shift.number(Unit::Rate))?.unwrap_or(0.0);
    Ok(Market {
        curve: curve(&market.require("curve")?, tenor, folder)?,
        discount_curve: market.optional("discount_curve", |field| curve(field, tenor, folder))?,
        caplets: market
            .optional("caplets", |field| Caplets::read(table(field, folder)?, quote_shift))?,
    })
}

fn table(field: &Field, folder: &Path) -> Result<CsvTable, Error> {
    let path = folder.join(field.text()?);
    if path.exists() {
        CsvTable::read(&path)
    } else {
        Err(field.error(format!("there is no file {}", path.display())))
    }
}

fn curve(field: &Field, tenor: &Tenor, folder: &Path) -> Result<Curve, Error> {
    let unit = |kind| if kind == "discount" { Unit::Decimal } else { Unit::Rate };
    if field.as_text().is_some() {
        let table = table(field, folder)?;
        let ((_, time_column), (kind, value_column)) =
            (table.one_of(&["time"])?, table.one_of(&CURVE_VALUES)?);
        let (times, values) = table.series(time_column, value_column, unit(kind))?;
        return from_points(kind, &times, &values).map_err(|cause| table.error(cause));
    }
    if !field.is_table() {
        return Err(field.expected("a file name, or a table such as { zero = 0.05 }"));
    }
    let (kind, values) =
        field.allow(&["time", "discount", "zero", "forward"])?.one_of(&CURVE_VALUES)?;
    field.blame(match (kind, field.get("time").is_some() || values.is_list()) {
        ("zero", false) => Curve::flat_zero(values.number(Unit::Rate)?),
        ("forward", false) => Curve::flat_forward(values.number(Unit::Rate)?, tenor),
        _ => from_points(
            kind,
            &field.require("time")?.numbers(Unit::Plain)?,
            &values.numbers(unit(kind))?,
        ),
    })
}

fn from_points(kind: &str, times: &[f64], values: &[f64]) -> Result<Curve, lmm_core::Error> {
    match kind {
        "discount" => Curve::from_discounts(times, values),
        "zero" => Curve::from_zeros(times, values),
        _ => Curve::from_forwards(times, values),
    }
}

impl Caplets {
    fn read(table: CsvTable, quote_shift: f64) -> Result<Self, Error> {
        let ((_, expiry_column), (kind, column)) =
            (table.one_of(&["expiry"])?, table.one_of(&["black_vol", "normal_vol"])?);
        let black_shift = (kind == "black_vol").then_some(quote_shift);
        let unit = if black_shift.is_some() { Unit::Volatility } else { Unit::NormalVolatility };
        let (expiries, volatilities) = table.series(expiry_column, column, unit)?;
        if let Some((expiry, _)) = expiries
            .iter()
            .zip(&volatilities)
            .find(|&(&expiry, &volatility)| expiry.min(volatility) < 0.0)
        {
            return Err(table.error(format!(
                "the caplet that expires at {expiry} has a negative expiry or volatility"
            )));
        }
        Ok(Self { table, expiries, volatilities, black_shift })
    }

    /// A quote for each unfixed forward: linear in the expiry between rows, and flat beyond them.
    pub fn quotes(
        &self,
        tenor: &Tenor,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<VolQuote>, Error> {
        let fixings: Vec<f64> =
            tenor.periods()[tenor.unfixed_at(0.0)].iter().map(|period| period.fixing()).collect();
        let (first, last) = (self.expiries[0], self.expiries[self.expiries.len() - 1]);
        if fixings
            .iter()
            .any(|fixing| (fixing - fixing.clamp(first, last)).abs() > Tenor::SAME_TIME)
        {
            warnings.push(format!("`caplets` covers expiries from {first} to {last}; other forwards take the nearest quote"));
        }
        let quote = |fixing: f64| {
            let volatility = self.volatility(fixing.clamp(first, last));
            match self.black_shift {
                Some(shift) => BlackVol::new(volatility)?.with_shift(shift).map(VolQuote::Black),
                None => NormalVol::new(volatility).map(VolQuote::Normal),
            }
        };
        fixings
            .into_iter()
            .map(quote)
            .collect::<Result<_, _>>()
            .map_err(|cause| self.table.error(cause))
    }

    fn volatility(&self, expiry: f64) -> f64 {
        let right = self.expiries.partition_point(|&known| known < expiry);
        let Some(left) = right.checked_sub(1) else { return self.volatilities[0] };
        let early = (self.expiries[right] - expiry) / (self.expiries[right] - self.expiries[left]);
        early * self.volatilities[left] + (1.0 - early) * self.volatilities[right]
    }
}
