//! The instruments that a curve is built from.

use std::fmt;

use lmm_dates::{Convention, Date, Tenor};

/// A future's price is this many points times one less its rate.
const POINTS: f64 = 100.0;
/// The exchanges' letters for January to December.
const MONTH_CODES: &str = "FGHJKMNQUVXZ";

/// When an instrument runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Term {
    /// From today to the next business day.
    Overnight,
    /// From the next business day to the one after.
    TomorrowNext,
    /// From the spot date. Less than a week counts in business days.
    FromSpot(Tenor),
    /// Between two dates, each a tenor from the spot date, as in 6x12.
    Forward(Tenor, Tenor),
    /// Between two given dates, such as those of a central bank's meetings.
    Between(Date, Date),
}

/// Something that the market quotes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Instrument {
    /// A simple rate, in the index's day count.
    Deposit(Term),
    /// A forward rate agreement: a simple rate in the index's day count, for a period that starts later.
    Fra(Term),
    /// The three-month future that starts on this third Wednesday. An overnight one compounds until the third Wednesday
    /// three months on, with neither date adjusted.
    Future(Date),
    /// The convention's par swap.
    Swap(Term),
}

/// An instrument, and its rate or a future's price.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Quote {
    pub(crate) instrument: Instrument,
    value: f64,
    pub(crate) convexity: f64,
}

/// An instrument's start and end, before any adjustment.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub start: Date,
    pub end: Date,
}

impl Term {
    pub(crate) fn span(
        self,
        today: Date,
        convention: &Convention,
    ) -> Result<Span, lmm_dates::Error> {
        let spot = convention.spot(today)?;
        let calendar = &convention.calendar;
        let from_spot = |tenor: Tenor| convention.rolled(spot, tenor, 1);
        Ok(match self {
            Self::Overnight => Span {
                start: today,
                end: calendar.advance(today, 1)?,
            },
            Self::TomorrowNext => Span {
                start: calendar.advance(today, 1)?,
                end: calendar.advance(today, 2)?,
            },
            Self::FromSpot(tenor) if tenor.months == 0 && tenor.days < 7 => Span {
                start: spot,
                end: calendar.advance(spot, tenor.days)?,
            },
            Self::FromSpot(tenor) => Span {
                start: spot,
                end: from_spot(tenor)?,
            },
            Self::Forward(start, end) => Span {
                start: from_spot(start)?,
                end: from_spot(end)?,
            },
            Self::Between(start, end) => Span { start, end },
        })
    }
}

impl Instrument {
    /// The future with a code such as `M25`, `M5` or `M2025`, which names the month in which it starts. A year of one
    /// digit is the first from last year on.
    pub fn future(code: &str, today: Date) -> Option<Self> {
        let (letter, digits) = code.split_at_checked(1)?;
        let month = MONTH_CODES.find(&letter.to_ascii_uppercase())? as u32 + 1;
        let last_digits = digits.parse::<u32>().ok()?;
        let cycle = match digits.len() {
            1 => 10,
            2 => 100,
            4 => 10_000,
            _ => return None,
        };
        // A year of two digits lies within fifty years of today.
        let (this_year, _, _) = today.parts();
        let earliest = if cycle == 10 {
            this_year - 1
        } else {
            this_year - 50
        };
        let year = (earliest..earliest + cycle).find(|year| year % cycle == last_digits)?;
        let start = third_wednesday(year, month).ok()?;
        Some(Self::Future(start))
    }

    /// `deposit`, `fra`, `future` or `swap`.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Deposit(_) => "deposit",
            Self::Fra(_) => "fra",
            Self::Future(_) => "future",
            Self::Swap(_) => "swap",
        }
    }

    /// The instrument's term as the market names it, such as `10Y`, `6x12` or `M25`.
    pub fn term(&self) -> String {
        match *self {
            Self::Deposit(term) | Self::Fra(term) | Self::Swap(term) => term.to_string(),
            Self::Future(start) => {
                let (year, month, _) = start.parts();
                format!(
                    "{}{:02}",
                    &MONTH_CODES[month as usize - 1..month as usize],
                    year % 100
                )
            }
        }
    }

    /// The change of the instrument's quote when its rate rises by one: 1, or -100 for a future's price.
    pub fn quote_per_rate(&self) -> f64 {
        if matches!(self, Self::Future(_)) {
            -POINTS
        } else {
            1.0
        }
    }
}

impl Quote {
    /// `value` is a rate as a decimal, or a future's price, 100 (1 − rate).
    pub fn new(instrument: Instrument, value: f64) -> Self {
        Self {
            instrument,
            value,
            convexity: 0.0,
        }
    }

    /// Sets by how much a future's rate lies above the forward.
    pub fn with_convexity(self, convexity: f64) -> Self {
        Self { convexity, ..self }
    }

    /// The quote with its rate raised by `size`. A future's price falls.
    pub fn moved(self, size: f64) -> Self {
        Self {
            value: self.value + size * self.instrument.quote_per_rate(),
            ..self
        }
    }

    /// The quoted instrument.
    pub fn instrument(&self) -> Instrument {
        self.instrument
    }

    /// The rate or the price, as it was given.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The rate that the curve must give the instrument.
    pub fn rate(&self) -> f64 {
        let quoted_rate = match self.instrument {
            Instrument::Future(_) => (POINTS - self.value) / POINTS,
            _ => self.value,
        };
        quoted_rate - self.convexity
    }
}

/// The third Wednesday of a month, which is the first Wednesday from the 15th on.
pub(crate) fn third_wednesday(year: u32, month: u32) -> Result<Date, lmm_dates::Error> {
    let fifteenth = Date::new(year, month, 15)?;
    let known_wednesday = Date::new(2000, 1, 5)?;
    fifteenth.add_days(known_wednesday.days_since(fifteenth).rem_euclid(7))
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Overnight => f.write_str("ON"),
            Self::TomorrowNext => f.write_str("TN"),
            Self::FromSpot(tenor) => tenor.fmt(f),
            Self::Forward(start, end) if start.days == 0 && end.days == 0 => {
                write!(f, "{}x{}", start.months, end.months)
            }
            Self::Forward(start, end) => write!(f, "{start} to {end}"),
            Self::Between(start, end) => write!(f, "{start} to {end}"),
        }
    }
}

impl fmt::Display for Instrument {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind(), self.term())
    }
}
