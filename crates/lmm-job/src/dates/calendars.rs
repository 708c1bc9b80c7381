//! The named calendars, with a job's changes to them.

use lmm_dates::{Calendar, Date};

use crate::Error;
use crate::input::Field;

#[derive(Clone, Debug, Default)]
pub(crate) struct Calendars {
    by_name: Vec<(&'static str, Calendar)>,
}

impl Calendars {
    /// Applies the market's `holidays` and `business_days`. Each is a list for the convention's calendar, which is
    /// called `default_name`, or else a table of lists by name.
    pub fn read(market: &Field, default_name: Option<&str>) -> Result<Self, Error> {
        let mut by_name = Vec::new();
        for name in Calendar::names() {
            let Some(mut calendar) = Calendar::named(name) else {
                continue;
            };
            let holidays = listed_days(market.get("holidays"), name, default_name)?;
            let business_days = listed_days(market.get("business_days"), name, default_name)?;
            if let Some(date) = holidays.iter().find(|date| business_days.contains(date)) {
                return Err(
                    market.error(format!("{date} is in both `holidays` and `business_days`"))
                );
            }
            if !holidays.is_empty() || !business_days.is_empty() {
                calendar = calendar.with_changes(&holidays, &business_days);
            }
            by_name.push((name, calendar));
        }
        Ok(Self { by_name })
    }

    /// The job's version of a named calendar.
    pub fn version_of(&self, calendar: &Calendar) -> Calendar {
        match self
            .by_name
            .iter()
            .find(|(name, _)| Some(*name) == calendar.name())
        {
            Some((_, changed)) => changed.clone(),
            None => calendar.clone(),
        }
    }

    /// The calendar that a field names. A list of names gives the joint calendar.
    pub fn choose(&self, field: &Field) -> Result<Calendar, Error> {
        if field.is_list() {
            let calendars = field.list(|name| name.choice(&self.by_name))?;
            Ok(Calendar::joined(calendars))
        } else {
            field.choice(&self.by_name)
        }
    }
}

/// The days that `holidays` or `business_days` lists for the calendar with this name.
fn listed_days(
    field: Option<Field>,
    name: &str,
    default_name: Option<&str>,
) -> Result<Vec<Date>, Error> {
    let Some(field) = field else {
        return Ok(Vec::new());
    };
    let Some(default_name) = default_name else {
        return Err(field.error("needs a `date` and a `convention`"));
    };
    if field.is_table() {
        let names: Vec<&str> = Calendar::names().collect();
        field.allow(&names)?;
        let days = field.optional(name, |list| list.list(Field::date))?;
        Ok(days.unwrap_or_default())
    } else if name == default_name {
        field.list(Field::date)
    } else {
        Ok(Vec::new())
    }
}
