//! The named calendars, with a job's own changes.

use lmm_dates::{Calendar, Date};

use crate::Error;
use crate::input::Field;

#[derive(Clone, Debug, Default)]
pub(crate) struct Calendars(Vec<(&'static str, Calendar)>);

impl Calendars {
    /// `holidays` and `business_days` are each a list for the calendar called `own`, or a table of lists by name.
    pub fn read(market: &Field, own: Option<&str>) -> Result<Self, Error> {
        let names: Vec<&str> = Calendar::names().collect();
        let days = |key: &str, name: &str| {
            let list = match market.get(key) {
                Some(field) if own.is_none() => {
                    return Err(field.error("needs a `date` and a `convention`"));
                }
                Some(table) if table.is_table() => table.allow(&names)?.get(name),
                list => list.filter(|_| own == Some(name)),
            };
            list.map_or(Ok(Vec::new()), |list| list.list(Field::date))
        };
        let changed = |(name, calendar): (&'static str, Calendar)| {
            let (holidays, open): (Vec<Date>, _) =
                (days("holidays", name)?, days("business_days", name)?);
            if let Some(both) = holidays.iter().find(|date| open.contains(date)) {
                return Err(
                    market.error(format!("{both} is in both `holidays` and `business_days`"))
                );
            }
            Ok((
                name,
                if holidays.is_empty() && open.is_empty() {
                    calendar
                } else {
                    calendar.with_changes(&holidays, &open)
                },
            ))
        };
        Calendar::names()
            .filter_map(|name| Some((name, Calendar::named(name)?)))
            .map(changed)
            .collect::<Result<_, _>>()
            .map(Self)
    }

    /// The job's version of a named calendar.
    pub fn own(&self, calendar: &Calendar) -> Calendar {
        self.0
            .iter()
            .find(|known| Some(known.0) == calendar.name())
            .map_or(calendar, |known| &known.1)
            .clone()
    }

    /// A name, or a list of names to join.
    pub fn choose(&self, field: &Field) -> Result<Calendar, Error> {
        if field.is_list() {
            field
                .list(|name| name.choice(&self.0))
                .map(Calendar::joined)
        } else {
            field.choice(&self.0)
        }
    }
}
