//! Numbers under tenors, as in `{ 1Y = "50bp", 5Y = "80bp" }`.

use crate::Error;
use crate::input::{Field, Unit, When};

/// A tenor's nominal years.
pub(super) fn years(tenor: &str) -> Option<f64> {
    match When::parse(tenor).ok()? {
        When::Years(years) => Some(years),
        When::Tenor(tenor) => Some(tenor.years()),
        _ => None,
    }
}

/// In the order of their years.
pub(super) fn read(field: &Field) -> Result<Vec<(f64, f64)>, Error> {
    let point = |(tenor, number): (&str, Field)| {
        Ok((
            years(tenor).ok_or_else(|| number.error("must be under a tenor, such as `10Y`"))?,
            number.number(Unit::Decimal)?,
        ))
    };
    let mut points: Vec<(f64, f64)> = field
        .pairs()?
        .into_iter()
        .map(point)
        .collect::<Result<_, Error>>()?;
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(points)
}
