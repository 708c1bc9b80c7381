//! The index's past.

use std::collections::BTreeMap;

use lmm_dates::{Convention, Date, Roll};
use lmm_products::LegPeriod;

use super::{Accrual, Day};
use crate::Error;
use crate::input::{Field, Files, Table, Unit, When};

#[derive(Default)]
pub(crate) struct Fixings(BTreeMap<Date, f64>);

impl Fixings {
    pub fn read(field: &Field, files: &Files) -> Result<Self, Error> {
        let table = files.table(field, &|row| Table::has_titles(row, &[&["date"], &["rate"]]))?;
        let dates = table.times(table.one_of(&["date"])?, |when| {
            if let When::Date(date) = when { Ok(date) } else { Err("needs a date".to_owned()) }
        })?;
        // Published series list holidays without a rate.
        let rates = table.numbers_with_gaps(table.one_of(&["rate"])?, Unit::Rate)?;
        let entries = dates
            .into_iter()
            .zip(rates)
            .enumerate()
            .filter_map(|(row, (date, rate))| Some((date, rate?, row)));
        Ok(Self(table.sorted(entries, |date| date.to_string())?.into_iter().collect()))
    }

    /// The period with all that is known of its rate, or else the first past date that is missing.
    /// Today's fixing is used if it is there, and later ones never are.
    pub fn apply(
        &self,
        today: Date,
        convention: &Convention,
        period: &Accrual,
    ) -> Result<LegPeriod, Date> {
        let terms = period.terms();
        let known = |date: Date| match self.0.get(&date).filter(|_| date <= today) {
            None if date < today => Err(date),
            rate => Ok(rate.copied()),
        };
        let (Some(fixing), Some(start), Some(end)) =
            (period.fixing.date, period.start.date, period.end.date)
        else {
            return Ok(terms);
        };
        if !period.is_compounded {
            return Ok(known(fixing)?.map_or(terms, |rate| terms.with_rate(rate)));
        }
        let (calendar, mut day, mut growth) = (&convention.index_calendar, start, 1.0);
        while day < end && day <= today {
            let Some(rate) = known(calendar.adjust(day, Roll::Preceding).unwrap_or(day))? else {
                break;
            };
            let next = calendar.advance(day, 1).map_or(end, |next| next.min(end));
            (growth, day) =
                (growth * (1.0 + rate * convention.index_day_count.between(day, next)), next);
        }
        Ok(if day > start {
            terms.with_past_growth(growth, Day::new(today, day).time)
        } else {
            terms
        })
    }
}
