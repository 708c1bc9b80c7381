//! When a trade runs, and when its options are exercised.

use lmm_dates::{Calendar, DayCount, Length, Roll, Stub, When};

/// When a trade's first period starts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Start {
    /// On the spot date, which only a market with a convention has.
    #[default]
    Spot,
    /// At this time.
    At(When),
    /// On the spot date of a swaption's expiry.
    Expiry,
}

/// When a trade's last period ends.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum End {
    /// At this time.
    At(When),
    /// This long after the trade's start.
    Tenor(Length),
}

/// When a trade runs. Each rule that is `None` follows the market's convention.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dates {
    /// When the trade's first period starts.
    pub start: Start,
    /// When the trade's last period ends.
    pub end: End,
    /// The length of a period of the floating leg, or of a note. Without a convention, the default is the model's.
    pub frequency: Option<Length>,
    /// The length of a period of the fixed leg, or of an exotic swap's coupon.
    pub fixed_frequency: Option<Length>,
    /// The day count of the floating leg, or of a note's coupons.
    pub day_count: Option<DayCount>,
    /// The day count of the fixed leg, or of an exotic swap's coupon.
    pub fixed_day_count: Option<DayCount>,
    /// Where an odd period goes.
    pub stub: Option<Stub>,
    /// The calendar of accrual and payment dates.
    pub calendar: Option<Calendar>,
    /// Where a date moves from a holiday.
    pub roll: Option<Roll>,
    /// Whether a schedule from a month's last business day stays at month ends.
    pub end_of_month: Option<bool>,
    /// The business days from today to the spot date.
    pub spot_lag: Option<u8>,
    /// The business days from the fixing of a term rate or a swap rate to its start.
    pub fixing_lag: Option<u8>,
    /// The business days from a period's end to its payment.
    pub payment_delay: Option<u8>,
}

impl Dates {
    /// From a start to an end, under the market's convention.
    pub fn new(start: Start, end: End) -> Self {
        Self {
            start,
            end,
            frequency: None,
            fixed_frequency: None,
            day_count: None,
            fixed_day_count: None,
            stub: None,
            calendar: None,
            roll: None,
            end_of_month: None,
            spot_lag: None,
            fixing_lag: None,
            payment_delay: None,
        }
    }

    /// From the spot date, for this long.
    pub fn from_spot(tenor: impl Into<Length>) -> Self {
        Self::new(Start::Spot, End::Tenor(tenor.into()))
    }

    /// From the spot date to this time.
    pub fn until(end: impl Into<When>) -> Self {
        Self::new(Start::Spot, End::At(end.into()))
    }

    /// From one time to another.
    pub fn between(start: impl Into<When>, end: impl Into<When>) -> Self {
        Self::new(Start::At(start.into()), End::At(end.into()))
    }

    /// The name of a term that has a meaning only with a calendar, if one is given.
    pub(crate) fn term_for_calendars(&self) -> Option<&'static str> {
        first_given([
            ("calendar", self.calendar.is_some()),
            ("roll", self.roll.is_some()),
            ("end_of_month", self.end_of_month.is_some()),
            ("spot_lag", self.spot_lag.is_some()),
            ("fixing_lag", self.fixing_lag.is_some()),
            ("payment_delay", self.payment_delay.is_some()),
            ("day_count", self.day_count.is_some()),
            ("fixed_day_count", self.fixed_day_count.is_some()),
        ])
    }

    /// The name of a term of the first leg, if one is given.
    pub(crate) fn term_of_first_leg(&self) -> Option<&'static str> {
        first_given([
            ("start", self.start != Start::Spot),
            ("frequency", self.frequency.is_some()),
            ("day_count", self.day_count.is_some()),
            ("stub", self.stub.is_some()),
            ("fixing_lag", self.fixing_lag.is_some()),
            ("payment_delay", self.payment_delay.is_some()),
        ])
    }

    /// The name of a term of the second leg, if one is given.
    pub(crate) fn term_of_second_leg(&self) -> Option<&'static str> {
        first_given([
            ("fixed_frequency", self.fixed_frequency.is_some()),
            ("fixed_day_count", self.fixed_day_count.is_some()),
        ])
    }
}

/// The name of the first of these terms that is given.
pub(super) fn first_given<const COUNT: usize>(
    terms: [(&'static str, bool); COUNT],
) -> Option<&'static str> {
    terms
        .into_iter()
        .find(|&(_, is_given)| is_given)
        .map(|(name, _)| name)
}

/// How long before an exercise has effect its owner must decide.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Notice {
    /// This many business days.
    BusinessDays(u8),
    /// This length of time.
    Period(Length),
}

/// Whether an option has been exercised.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Exercised {
    /// The option has not been exercised.
    #[default]
    No,
    /// The option was exercised on the last exercise date whose notice was due by today.
    OnLastDate,
    /// The option was exercised on the exercise date whose notice period holds this day.
    On(When),
}
