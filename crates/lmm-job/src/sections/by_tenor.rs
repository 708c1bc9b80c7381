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

/// Each tenor's years with its number, from the shortest tenor to the longest.
pub(super) fn read(field: &Field) -> Result<Vec<(f64, f64)>, Error> {
    let mut points = Vec::new();
    for (tenor, value) in field.pairs()? {
        let Some(years) = years(tenor) else {
            return Err(value.error("must be under a tenor, such as `10Y`"));
        };
        points.push((years, value.number(Unit::Decimal)?));
    }
    points.sort_by(|(years, _), (other_years, _)| years.total_cmp(other_years));
    Ok(points)
}
