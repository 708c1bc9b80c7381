//! A trade's dates, under its own version of the market's convention.

use lmm_core::Tenor;
use lmm_dates::{Convention, Date, LegRules, Length, Roll, When};
use lmm_market::{Clock, Day};

use super::accrual::{Accrual, undated_leg};
use crate::error::InTerm;
use crate::sheet::Legs;
use crate::{Dates, End, Error, Fault, Notice, Payoff, Start, TermSheet};

pub(crate) struct Timing<'a> {
    sheet: &'a TermSheet,
    /// The market's clock, with the trade's departures from the convention.
    pub clock: Clock,
}

/// The periods of a trade's legs.
#[derive(Default)]
pub(super) struct Periods {
    pub floating: Vec<Accrual>,
    /// A swap's fixed periods, or an exotic swap's coupon periods. The list is empty if they match the floating
    /// periods.
    pub fixed: Vec<Accrual>,
}

/// The rules of a trade's legs under a convention.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub floating: LegRules,
    /// The rules of a swap's fixed leg, or of an exotic swap's coupon.
    pub fixed: LegRules,
}

/// A length of time as a schedule with a calendar needs it.
pub(super) fn whole_tenor(length: Length, term: &str) -> Result<lmm_dates::Tenor, Error> {
    let refusal = || {
        Error::invalid_term(
            term,
            format!("expected a tenor, such as \"6M\", found {length}"),
        )
    };
    length
        .tenor()
        .filter(|tenor| tenor.years() > 0.0)
        .ok_or_else(refusal)
}

/// The market's convention, with each rule that the trade's dates state in its place.
fn departing_from(market: &Convention, dates: &Dates) -> Result<Convention, Error> {
    let mut convention = market.clone();
    if let Some(calendar) = &dates.calendar {
        convention.calendar = calendar.clone();
    }
    convention.roll = dates.roll.unwrap_or(market.roll);
    convention.stub = dates.stub.unwrap_or(market.stub);
    convention.end_of_month = dates.end_of_month.unwrap_or(market.end_of_month);
    convention.spot_lag = dates.spot_lag.map_or(market.spot_lag, i32::from);
    convention.fixing_lag = dates.fixing_lag.map_or(market.fixing_lag, i32::from);
    convention.payment_delay = dates.payment_delay.map_or(market.payment_delay, i32::from);
    if let Some(frequency) = dates.frequency {
        convention.index_period = whole_tenor(frequency, "frequency")?;
        convention.floating.frequency = convention.index_period;
    }
    if let Some(frequency) = dates.fixed_frequency {
        convention.fixed.frequency = whole_tenor(frequency, "fixed_frequency")?;
    }
    convention.floating.day_count = dates.day_count.unwrap_or(market.floating.day_count);
    convention.fixed.day_count = dates.fixed_day_count.unwrap_or(market.fixed.day_count);
    Ok(convention)
}

impl<'a> Timing<'a> {
    pub fn new(sheet: &'a TermSheet, market: &Clock) -> Result<Self, Error> {
        let clock = match market.dated() {
            Some((today, convention)) => {
                Clock::new(today, departing_from(convention, &sheet.dates)?)
            }
            None => match sheet.dates.term_for_calendars() {
                Some(term) => return Err(Error::in_term(term, Fault::NeedsConvention)),
                None => market.clone(),
            },
        };
        Ok(Self { sheet, clock })
    }

    pub fn convention(&self) -> Option<&Convention> {
        self.clock.convention()
    }

    /// One of the trade's dates, on a business day.
    pub fn day(&self, when: When, term: &str) -> Result<Day, Error> {
        self.clock.business_day(when).in_term(term)
    }

    /// The end of a trade that has no legs. A number of years is that very time.
    pub fn maturity(&self) -> Result<Day, Error> {
        match self.sheet.dates.end {
            End::At(When::Years(years)) => Ok(years.into()),
            End::At(when) => self.day(when, "end"),
            End::Tenor(Length::Years(years)) => Ok(years.into()),
            End::Tenor(Length::Tenor(tenor)) => self.day(tenor.into(), "tenor"),
        }
    }

    /// The start as the sheet gives it, with the name of the term that gives it. It is `None` for the spot date.
    fn stated_start(&self) -> Result<Option<(When, &'static str)>, Error> {
        match (self.sheet.dates.start, &self.sheet.payoff) {
            (Start::Spot, _) => Ok(None),
            (Start::At(when), _) => Ok(Some((when, "start"))),
            (Start::Expiry, Payoff::Swaption(option)) if option.expiry.is_some() => {
                Ok(option.expiry.map(|expiry| (expiry, "expiry")))
            }
            (Start::Expiry, _) => Err(Error::invalid_term("start", "needs `expiry`")),
        }
    }

    pub(super) fn rules(&self) -> Option<Rules> {
        let convention = self.convention()?;
        if self.sheet.payoff.legs() == Legs::Swap {
            return Some(Rules {
                floating: convention.floating,
                fixed: convention.fixed,
            });
        }
        let floating = convention.index_leg();
        let mut coupon = floating;
        if self.sheet.dates.fixed_frequency.is_some() {
            coupon.frequency = convention.fixed.frequency;
        }
        if self.sheet.dates.fixed_day_count.is_some() {
            coupon.day_count = convention.fixed.day_count;
        }
        Some(Rules {
            floating,
            fixed: coupon,
        })
    }

    /// The start and the end under a convention, before they are adjusted for holidays.
    fn unadjusted_span(&self, today: Date, convention: &Convention) -> Result<(Date, Date), Error> {
        let start = match self.stated_start()? {
            None => convention.spot(today)?,
            // A swap starts at the spot date of the day on which its option expires.
            Some((When::Date(expiry), term)) if self.sheet.dates.start == Start::Expiry => {
                convention.spot(expiry).in_term(term)?
            }
            Some((when, term)) => when.unadjusted(convention, today).in_term(term)?,
        };
        let end = match self.sheet.dates.end {
            End::At(when) => when.unadjusted(convention, today).in_term("end")?,
            End::Tenor(length) => convention
                .rolled(start, whole_tenor(length, "tenor")?, 1)
                .in_term("tenor")?,
        };
        Ok((start, end))
    }

    /// The start of the first period, and the end of the last.
    pub fn span(&self) -> Result<(Day, Day), Error> {
        if let Some((today, convention)) = self.clock.dated() {
            let (start, end) = self.unadjusted_span(today, convention)?;
            let start = Day::new(today, convention.adjust(start)?);
            let end = Day::new(today, convention.adjust(end)?);
            return Ok((start, end));
        }
        let (when, term) = self
            .stated_start()?
            .ok_or_else(|| Error::invalid("the key `start` is missing"))?;
        let start = self.day(when, term)?;
        let end = match self.sheet.dates.end {
            End::At(when) => self.day(when, "end")?,
            End::Tenor(length) => (start.time + length.years()).into(),
        };
        Ok((start, end))
    }

    /// The accrual periods of the trade's legs. The trade must end by the model's horizon.
    pub(super) fn periods(&self, tenor: &Tenor) -> Result<Periods, Error> {
        let legs = self.sheet.payoff.legs();
        if legs == Legs::None {
            return Ok(Periods::default());
        }
        let (start, end) = self.span()?;
        self.check_span(start, end, tenor.horizon())?;
        let (Some((today, convention)), Some(rules)) = (self.clock.dated(), self.rules()) else {
            return self.undated_periods(tenor, start, end);
        };

        // A schedule rolls from the unadjusted dates, and each date is then adjusted for holidays.
        let (unadjusted_start, unadjusted_end) = self.unadjusted_span(today, convention)?;
        let leg = |rules: LegRules| -> Result<Vec<Accrual>, Error> {
            let periods = convention
                .leg(rules, unadjusted_start, unadjusted_end)?
                .into_iter();
            Ok(periods
                .map(|period| Accrual::dated(today, period, convention.is_compounded))
                .collect())
        };
        // An empty list of fixed periods means that the coupons follow the floating periods.
        let has_fixed_schedule = legs == Legs::Swap || rules.floating != rules.fixed;
        Ok(Periods {
            floating: leg(rules.floating)?,
            fixed: if has_fixed_schedule {
                leg(rules.fixed)?
            } else {
                Vec::new()
            },
        })
    }

    fn check_span(&self, start: Day, end: Day, horizon: f64) -> Result<(), Error> {
        if start.time.is_nan() || end.time.is_nan() || end.time <= start.time {
            return Err(Error::invalid(format!(
                "`end` = {end} must come after the start, {start}"
            )));
        }
        if end.time > horizon + Tenor::SAME_TIME {
            let horizon = Day {
                time: horizon,
                date: end.date.and(self.clock.date_at(horizon)),
            };
            return Err(Error::invalid(format!(
                "`end` = {end} lies past the model's horizon, {horizon}"
            )));
        }
        Ok(())
    }

    fn undated_periods(&self, tenor: &Tenor, start: Day, end: Day) -> Result<Periods, Error> {
        let dates = &self.sheet.dates;
        let leg = |frequency: Option<Length>, term: &str| {
            if let Some(length) =
                frequency.filter(|length| length.years().is_nan() || length.years() <= 0.0)
            {
                return Err(Error::invalid_term(
                    term,
                    format!("expected a positive time, found {length}"),
                ));
            }
            Ok(undated_leg(
                tenor,
                start,
                end,
                frequency.map(Length::years),
                dates.stub,
            )?)
        };
        let floating = leg(dates.frequency, "frequency")?;
        let fixed = match dates.fixed_frequency {
            Some(frequency) => leg(Some(frequency), "fixed_frequency")?,
            None => Vec::new(),
        };
        Ok(Periods { floating, fixed })
    }

    /// The last day on which to decide on an exercise that has effect from `start`.
    pub fn last_notice_day(&self, notice: Option<Notice>, start: Day) -> Result<Day, Error> {
        let (Some((today, convention)), Some(start)) = (self.clock.dated(), start.date) else {
            return match notice {
                None => Ok(start.time.into()),
                Some(Notice::Period(length)) if length.years() >= 0.0 => {
                    Ok((start.time - length.years()).into())
                }
                Some(Notice::Period(_)) => Err(Error::invalid("`notice` cannot be negative")),
                Some(Notice::BusinessDays(_)) => {
                    Err(Error::in_term("notice", Fault::NeedsConvention))
                }
            };
        };
        let calendar = &convention.calendar;
        let date = match notice {
            None => calendar.advance(start, -convention.spot_lag)?,
            Some(Notice::BusinessDays(days)) => calendar.advance(start, -i32::from(days))?,
            Some(Notice::Period(Length::Tenor(tenor))) if tenor.years() == 0.0 => start,
            Some(Notice::Period(length)) => whole_tenor(length, "notice")?.after(start, -1)?,
        };
        Ok(Day::new(today, calendar.adjust(date, Roll::Preceding)?))
    }
}
