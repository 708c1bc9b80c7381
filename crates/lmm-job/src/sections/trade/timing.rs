//! A trade's dates: its legs and its exercises, under its own version of the market's convention.

use lmm_core::Tenor;
use lmm_dates::{Convention, Date, LegRules, Roll};

use crate::Error;
use crate::dates::{Accrual, Clock, Day, ROLLS, STUBS, day_count, plain_leg, schedule_date};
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

/// A kind of trade's legs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Legs {
    None,
    /// Everything follows the index's periods.
    One,
    /// The convention's floating and fixed legs.
    Swap,
    /// The index's periods, and a coupon leg that follows them by default.
    CouponAndFunding,
}

/// A date on which an option's owner decides, and the day from which that has effect.
pub(super) struct Exercise {
    pub notice: Day,
    pub start: Day,
}

pub(super) fn business_days(field: &Field) -> Result<u8, Error> {
    field.count().map_err(|_| field.expected("a number of business days, from 0 to 255"))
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
        own.calendar = field
            .optional("calendar", |name| clock.calendars.choose(name))?
            .unwrap_or(own.calendar);
        own.roll = field.optional("roll", |roll| roll.choice(&ROLLS))?.unwrap_or(own.roll);
        own.stub = field.optional("stub", |stub| stub.choice(&STUBS))?.unwrap_or(own.stub);
        own.end_of_month = field.optional("end_of_month", Field::flag)?.unwrap_or(own.end_of_month);
        for (key, days) in [
            ("spot_lag", &mut own.spot_lag),
            ("fixing_lag", &mut own.fixing_lag),
            ("payment_delay", &mut own.payment_delay),
        ] {
            *days = field.optional(key, business_days)?.map_or(*days, i32::from);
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

    /// The key that gives the start. With `start = "expiry"`, a swaption's tenor counts from its expiry.
    fn start(&self) -> Result<Option<Field<'a>>, Error> {
        match self.field.get("start") {
            Some(start) if start.is_word("expiry") => {
                self.field.needs("start", &["expiry"]).map(|()| self.field.get("expiry"))
            }
            start => Ok(start),
        }
    }

    /// Under a convention, the rules of the floating leg and of any other.
    pub fn rules(&self, legs: Legs) -> Option<[LegRules; 2]> {
        let (_, convention) = self.convention.as_ref()?;
        let own = convention.index_leg();
        let coupon = LegRules::new(
            self.field.get("fixed_frequency").map_or(own.frequency, |_| convention.fixed.frequency),
            self.field.get("fixed_day_count").map_or(own.day_count, |_| convention.fixed.day_count),
        );
        Some(if legs == Legs::Swap {
            [convention.floating, convention.fixed]
        } else {
            [own, coupon]
        })
    }

    /// The start and the end before adjustment. The start defaults to the spot date.
    fn dates(&self, today: Date, convention: &Convention) -> Result<(Date, Date), Error> {
        let date = |field: &Field| field.blame(schedule_date(convention, today, field.when()?));
        // A swap starts at the spot date of the day on which its option expires.
        let after_expiry = |field: &Field| match (
            field.when()?,
            self.field.get("start").is_some_and(|start| start.is_word("expiry")),
        ) {
            (When::Date(expiry), true) => field.blame(convention.spot(expiry)),
            _ => date(field),
        };
        let start = self
            .start()?
            .as_ref()
            .map(after_expiry)
            .transpose()?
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
        let start = self.day(&self.start()?.map_or_else(|| self.field.require("start"), Ok)?)?;
        match self.field.one_of(&["end", "tenor"])? {
            ("end", end) => Ok((start, self.day(&end)?)),
            (_, tenor) => Ok((start, (start.time + tenor.years()?).into())),
        }
    }

    /// The floating leg, and any other that has periods of its own.
    pub fn legs(&self, tenor: &Tenor, legs: Legs) -> Result<(Vec<Accrual>, Vec<Accrual>), Error> {
        if legs == Legs::None {
            return Ok(Default::default());
        }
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
        if let Some(((today, convention), [floating, fixed])) =
            self.convention.as_ref().zip(self.rules(legs))
        {
            let (start, end) = self.dates(*today, convention)?;
            let leg = |rules| {
                let periods = self.field.blame(convention.leg(rules, start, end))?.into_iter();
                Ok::<Vec<Accrual>, Error>(
                    periods
                        .map(|period| Accrual::dated(*today, period, convention.is_compounded))
                        .collect(),
                )
            };
            return Ok((
                leg(floating)?,
                if legs == Legs::Swap || floating != fixed { leg(fixed)? } else { Vec::new() },
            ));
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

    /// A choice on this day that has effect from `start`. It is made earlier if it needs more notice.
    pub fn exercise(&self, day: Day, start: Day) -> Result<Exercise, Error> {
        let notice = self.field.get("notice");
        let latest = match (&self.convention, start.date) {
            (Some((today, convention)), Some(start)) => {
                let calendar = &convention.calendar;
                let date = match notice
                    .as_ref()
                    .map(|notice| (notice, notice.as_text().and_then(Span::parse)))
                {
                    Some((_, Some(span))) => span.after(start, -1),
                    Some((notice, None)) => {
                        calendar.advance(start, -i32::from(business_days(notice)?))
                    }
                    None => calendar.advance(start, -convention.spot_lag),
                };
                Day::new(
                    *today,
                    self.field
                        .blame(date.and_then(|date| calendar.adjust(date, Roll::Preceding)))?,
                )
            }
            _ => match notice.as_ref().map_or(Ok(0.0), Field::years)? {
                years if years >= 0.0 => (start.time - years).into(),
                _ => return Err(self.field.error("`notice` cannot be negative")),
            },
        };
        Ok(Exercise {
            notice: if day.time < latest.time - Tenor::SAME_TIME { day } else { latest },
            start,
        })
    }

    /// The accrual of what is left of the fixed period in which an exercise falls.
    pub fn stub_accrual(&self, start: Day, fixed: &[Accrual]) -> Option<f64> {
        let period = fixed
            .iter()
            .find(|period| period.start.time < start.time && start.time < period.end.time)?;
        Some(self.convention.as_ref()?.1.fixed.day_count.between(start.date?, period.end.date?))
    }
}
