//! A trade's dates: its legs and its exercises, under its own version of the market's convention.

use lmm_core::Tenor;
use lmm_dates::{Convention, Date, Roll};

use crate::Error;
use crate::dates::{
    Accrual, Clock, Day, ROLLS, STUBS, calendar, day_count, plain_leg, schedule_date,
};
use crate::input::{Field, Span, When};
use crate::sections::periods::frequency;

/// These make sense only with a calendar.
const CONVENTION_KEYS: [&str; 8] = [
    "calendar",
    "roll",
    "end_of_month",
    "spot_lag",
    "fixing_lag",
    "payment_delay",
    "day_count",
    "fixed_day_count",
];

pub(super) struct Timing<'a> {
    field: Field<'a>,
    clock: &'a Clock,
    /// The market's, with the trade's overrides.
    pub convention: Option<(Date, Convention)>,
}

/// A date on which the holder decides, and the floating period that this concerns first.
pub(super) struct Exercise {
    pub notice: Day,
    pub period: Accrual,
}

fn business_days(field: &Field) -> Result<i32, Error> {
    field
        .count::<u8>()
        .map(i32::from)
        .map_err(|_| field.expected("a number of business days, from 0 to 255"))
}

impl<'a> Timing<'a> {
    pub fn new(field: &Field<'a>, clock: &'a Clock) -> Result<Self, Error> {
        let Some((today, market)) = clock.dated() else {
            return match CONVENTION_KEYS.iter().find_map(|key| field.get(key)) {
                Some(key) => Err(key.error("needs a `date` and a `convention` in `[market]`")),
                None => Ok(Self { field: field.clone(), clock, convention: None }),
            };
        };
        let mut own = market.clone();
        own.calendar = field.optional("calendar", calendar)?.unwrap_or(own.calendar);
        own.roll = field.optional("roll", |roll| roll.choice(&ROLLS))?.unwrap_or(own.roll);
        own.stub = field.optional("stub", |stub| stub.choice(&STUBS))?.unwrap_or(own.stub);
        own.end_of_month = field.optional("end_of_month", Field::flag)?.unwrap_or(own.end_of_month);
        for (key, days) in [
            ("spot_lag", &mut own.spot_lag),
            ("fixing_lag", &mut own.fixing_lag),
            ("payment_delay", &mut own.payment_delay),
        ] {
            *days = field.optional(key, business_days)?.unwrap_or(*days);
        }
        if let Some(lag) = field.get("fixing_lag").filter(|_| own.is_compounded) {
            return Err(lag.error("does not apply to a compounded rate"));
        }
        for (key, span) in [
            ("frequency", &mut own.floating.frequency),
            ("frequency", &mut own.index_period),
            ("fixed_frequency", &mut own.fixed.frequency),
        ] {
            *span = field.optional(key, frequency)?.unwrap_or(*span);
        }
        for (key, count) in [
            ("day_count", &mut own.floating.day_count),
            ("fixed_day_count", &mut own.fixed.day_count),
        ] {
            *count = field.optional(key, day_count)?.unwrap_or(*count);
        }
        Ok(Self { field: field.clone(), clock, convention: Some((today, own)) })
    }

    /// Any of the trade's dates, on a business day.
    pub fn day(&self, field: &Field) -> Result<Day, Error> {
        field.blame(match &self.convention {
            Some((today, convention)) => schedule_date(convention, *today, field.when()?)
                .and_then(|date| convention.adjust(date))
                .map(|date| Day::new(*today, date))
                .map_err(|cause| cause.to_string()),
            None => self.clock.day(field.when()?),
        })
    }

    /// A bond's maturity. A number is that very time.
    pub fn maturity(&self) -> Result<Day, Error> {
        let end = self.field.require("end")?;
        if let When::Years(years) = end.when()? { Ok(years.into()) } else { self.day(&end) }
    }

    /// The start and the end before adjustment. The start defaults to the spot date.
    fn dates(&self, today: Date, convention: &Convention) -> Result<(Date, Date), Error> {
        let date = |field: &Field| field.blame(schedule_date(convention, today, field.when()?));
        let start = self
            .field
            .optional("start", date)?
            .map_or_else(|| self.field.blame(convention.spot(today)), Ok)?;
        match self.field.one_of(&["end", "tenor"])? {
            ("end", end) => Ok((start, date(&end)?)),
            (_, tenor) => {
                Ok((start, tenor.blame(convention.rolled(start, frequency(&tenor)?, 1))?))
            }
        }
    }

    pub fn span(&self) -> Result<(Day, Day), Error> {
        if let Some((today, convention)) = &self.convention {
            let (start, end) = self.dates(*today, convention)?;
            let day =
                |date| self.field.blame(convention.adjust(date)).map(|date| Day::new(*today, date));
            return Ok((day(start)?, day(end)?));
        }
        let start = self.day(&self.field.require("start")?)?;
        match self.field.one_of(&["end", "tenor"])? {
            ("end", end) => Ok((start, self.day(&end)?)),
            (_, tenor) => Ok((start, (start.time + tenor.years()?).into())),
        }
    }

    /// The floating leg, and a fixed leg if `is_swap` and it has periods of its own.
    pub fn legs(
        &self,
        tenor: &Tenor,
        is_swap: bool,
    ) -> Result<(Vec<Accrual>, Vec<Accrual>), Error> {
        let (start, end) = self.span()?;
        if end.time <= start.time {
            return Err(self
                .field
                .error(format!("`end` = {end} must come after the start, {start}")));
        }
        if end.time > tenor.horizon() + Tenor::SAME_TIME {
            let horizon = self.clock.today.and_then(|today| {
                Some(Day::new(
                    today,
                    today.add_days((365.0 * tenor.horizon()).round() as i32).ok()?,
                ))
            });
            return Err(self.field.error(format!(
                "`end` = {end} lies past the model's horizon, {}",
                horizon.filter(|_| end.date.is_some()).unwrap_or(tenor.horizon().into())
            )));
        }
        if let Some((today, convention)) = &self.convention {
            let (start, end) = self.dates(*today, convention)?;
            let leg = |rules| {
                let periods = self.field.blame(convention.leg(rules, start, end))?.into_iter();
                Ok::<Vec<Accrual>, Error>(
                    periods
                        .map(|period| Accrual::dated(*today, period, convention.is_compounded))
                        .collect(),
                )
            };
            return if is_swap {
                Ok((leg(convention.floating)?, leg(convention.fixed)?))
            } else {
                Ok((leg(convention.index_leg())?, Vec::new()))
            };
        }
        let stub = self.field.optional("stub", |stub| stub.choice(&STUBS))?;
        let leg = |frequency: Option<&Field>| {
            let years = frequency
                .map(|field| {
                    Some(field.years()?)
                        .filter(|&years| years > 0.0)
                        .ok_or_else(|| field.expected("a positive time"))
                })
                .transpose()?;
            self.field.blame(plain_leg(tenor, start, end, years, stub))
        };
        Ok((
            leg(self.field.get("frequency").as_ref())?,
            self.field.optional("fixed_frequency", |field| leg(Some(field)))?.unwrap_or_default(),
        ))
    }

    /// A choice on this day concerns the first period that starts then or later. It is made earlier if
    /// that period needs more notice.
    pub fn exercise(&self, day: Day, floating: &[Accrual]) -> Result<Option<Exercise>, Error> {
        let Some(&period) =
            floating.iter().find(|period| period.start.time >= day.time - Tenor::SAME_TIME)
        else {
            return Ok(None);
        };
        let notice = self.field.get("notice");
        let latest = match (&self.convention, period.start.date) {
            (Some((today, convention)), Some(start)) => {
                let calendar = &convention.calendar;
                let date = match notice
                    .as_ref()
                    .map(|notice| (notice, notice.as_text().and_then(Span::parse)))
                {
                    Some((_, Some(span))) => span.after(start, -1),
                    Some((notice, None)) => calendar.advance(start, -business_days(notice)?),
                    None => calendar.advance(start, -convention.spot_lag),
                };
                Day::new(
                    *today,
                    self.field
                        .blame(date.and_then(|date| calendar.adjust(date, Roll::Preceding)))?,
                )
            }
            _ => match notice.as_ref().map_or(Ok(0.0), Field::years)? {
                years if years >= 0.0 => (period.start.time - years).into(),
                _ => return Err(self.field.error("`notice` cannot be negative")),
            },
        };
        Ok(Some(Exercise {
            notice: if day.time < latest.time - Tenor::SAME_TIME { day } else { latest },
            period,
        }))
    }

    /// The accrual of what is left of the fixed period in which an exercise falls.
    pub fn stub_accrual(&self, start: Day, fixed: &[Accrual]) -> Option<f64> {
        let period = fixed
            .iter()
            .find(|period| period.start.time < start.time && start.time < period.end.time)?;
        Some(self.convention.as_ref()?.1.fixed.day_count.between(start.date?, period.end.date?))
    }
}
