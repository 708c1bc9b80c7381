//! Year fractions.

use fasti::DayCount as _;

use crate::Date;

/// A rule for the years between two dates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DayCount {
    /// ACT/360.
    Act360,
    /// ACT/365F.
    Act365Fixed,
    /// ACT/ACT, as ISDA defines it.
    ActActIsda,
    /// 30/360, the bond basis.
    Thirty360,
    /// 30E/360, the Eurobond basis.
    ThirtyE360,
}

impl DayCount {
    /// The year fraction from `start` to `end`.
    pub fn between(self, start: Date, end: Date) -> f64 {
        let fraction = match self {
            Self::Act360 => return f64::from(end.days_since(start)) / 360.0,
            Self::Act365Fixed => return f64::from(end.days_since(start)) / 365.0,
            Self::ActActIsda => fasti::ActActISDA.year_fraction(start.inner, end.inner),
            Self::Thirty360 => fasti::Thirty360Bond.year_fraction(start.inner, end.inner),
            Self::ThirtyE360 => fasti::Thirty360European.year_fraction(start.inner, end.inner),
        };
        let (numerator, denominator) = fraction.parts();
        numerator as f64 / denominator as f64
    }
}
