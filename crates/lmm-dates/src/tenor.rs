//! A length of time in months and days.

use crate::{Date, Error};

/// A count of months or days must be below this, which keeps it well within an `i32`.
const COUNT_LIMIT: f64 = 1e6;
/// A number of years counts as whole months if it is within this share of a month of them.
const MONTH_TOLERANCE: f64 = 1e-4;

/// A length of time, such as 18M or 2W.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tenor {
    /// The whole months.
    pub months: i32,
    /// The calendar days beyond the whole months.
    pub days: i32,
}

impl Tenor {
    /// The tenor of this many months.
    pub const fn from_months(months: i32) -> Self {
        Self { months, days: 0 }
    }

    /// Reads `6M`, `10y`, `1Y6M`, `1.5Y`, `3 months` or `ON`.
    pub fn parse(text: &str) -> Option<Self> {
        let text: String = text.to_lowercase().split_whitespace().collect();
        if text.is_empty() {
            return None;
        }
        let is_overnight = text == "on" || text == "o/n";
        let mut rest = if is_overnight { "1d" } else { text.as_str() };
        let mut months = 0.0;
        let mut days = 0.0;
        // Each round reads one number and the unit that follows it.
        while !rest.is_empty() {
            let unit_start = rest.find(|letter: char| letter.is_ascii_alphabetic())?;
            let (number, tail) = rest.split_at(unit_start);
            let unit_end = tail
                .find(|letter: char| !letter.is_ascii_alphabetic())
                .unwrap_or(tail.len());
            let (unit, tail) = tail.split_at(unit_end);
            let count = number.parse::<f64>().ok().filter(|count| *count >= 0.0)?;
            match unit.strip_suffix('s').unwrap_or(unit) {
                "y" | "yr" | "year" => months += 12.0 * count,
                "m" | "mo" | "month" => months += count,
                "w" | "wk" | "week" => days += 7.0 * count,
                "d" | "day" => days += count,
                _ => return None,
            }
            rest = tail;
        }
        let whole =
            |count: f64| (count.fract() == 0.0 && count < COUNT_LIMIT).then_some(count as i32);
        Some(Self {
            months: whole(months)?,
            days: whole(days)?,
        })
    }

    /// The tenor of this many years, if they are whole months.
    pub fn from_years(years: f64) -> Option<Self> {
        let months = (12.0 * years).round();
        let is_whole = (12.0 * years - months).abs() < MONTH_TOLERANCE;
        if is_whole && months.abs() < COUNT_LIMIT {
            Some(Self::from_months(months as i32))
        } else {
            None
        }
    }

    /// The tenor in years. Without a calendar, a month is a twelfth of a year.
    pub fn years(self) -> f64 {
        f64::from(self.months) / 12.0 + f64::from(self.days) / 365.0
    }

    /// The date that lies `count` of these tenors after `date`, before any adjustment.
    pub fn after(self, date: Date, count: i32) -> Result<Date, Error> {
        date.add_months(self.months.saturating_mul(count))?
            .add_days(self.days.saturating_mul(count))
    }
}

/// A tenor prints as `10Y`, `18M`, `2W` or `1M3D`.
impl std::fmt::Display for Tenor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (self.months, self.days) {
            (months, 0) if months % 12 == 0 => write!(f, "{}Y", months / 12),
            (months, 0) => write!(f, "{months}M"),
            (0, days) if days % 7 == 0 => write!(f, "{}W", days / 7),
            (0, days) => write!(f, "{days}D"),
            (months, days) => write!(f, "{months}M{days}D"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tenors_come_in_any_case_and_unit() {
        for text in ["18M", "1y6m", "1.5Y", "18 months"] {
            assert_eq!(
                Tenor::parse(text),
                Some(Tenor {
                    months: 18,
                    days: 0
                }),
                "{text}"
            );
        }
        for text in ["", "M", "-1Y", "1.3M", "5", "1e3", "5Y3"] {
            assert_eq!(Tenor::parse(text), None, "{text}");
        }
    }
}
