//! Times, tenors and dates as people type them.

use lmm_dates::{Date, Tenor};

use crate::Unit;

/// A number up to this size is a number of years. A larger one can only be a date.
const MAX_YEARS: f64 = 1000.0;
/// The number by which spreadsheets count 1 January 1970.
const SERIAL_OF_1970: i32 = 25_569;
/// A year of two digits lies in the 2000s if it is below this, and otherwise in the 1900s.
const CENTURY_PIVOT: u32 = 90;

const ORDINAL_SUFFIXES: [&str; 4] = ["st", "nd", "rd", "th"];
const WEEKDAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// A time, as it was typed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum When {
    /// A plain number.
    Years(f64),
    /// A tenor, such as 18M.
    Tenor(Tenor),
    /// A date.
    Date(Date),
}

/// Which of two small numbers at the start of a date is the day.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    DayFirst,
    MonthFirst,
}

impl When {
    /// The time as a tenor, if it is a tenor or a number of years that comes to whole months.
    pub fn tenor(self) -> Option<Tenor> {
        match self {
            Self::Tenor(tenor) => Some(tenor),
            Self::Years(years) => Tenor::from_years(years),
            Self::Date(_) => None,
        }
    }

    /// Reads any usual spelling. A date such as 03/04/2026 is an error, since it could be either of two.
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::parse_in_order(text, None)
    }

    /// Reads any usual spelling. `order` is the order of day and month in the dates around this one, if it is known.
    pub(crate) fn parse_in_order(text: &str, order: Option<Order>) -> Result<Self, String> {
        if let Some(date) = iso_date(text) {
            return Ok(Self::Date(date));
        }
        if let Some(tenor) = Tenor::parse(text) {
            return Ok(Self::Tenor(tenor));
        }
        if let Ok(years) = Unit::Plain.parse(text) {
            return Self::from_number(years);
        }
        let day_first = date(text, Order::DayFirst);
        let month_first = date(text, Order::MonthFirst);
        match (day_first, month_first, order) {
            (Some(first), Some(second), None) if first != second => Err(format!(
                "`{text}` could be {first} or {second}; write dates as year-month-day"
            )),
            (Some(date), _, None | Some(Order::DayFirst))
            | (_, Some(date), None | Some(Order::MonthFirst)) => Ok(Self::Date(date)),
            (None, None, _) => Err(format!(
                "`{text:.80}` is not a number of years, a tenor such as 6M, or a date"
            )),
            _ => Err(format!(
                "`{text}` has its day and month in another order than the dates around it"
            )),
        }
    }

    /// The order that this date must be in, if only one makes sense of it.
    pub(crate) fn order_of(text: &str) -> Option<Order> {
        match (date(text, Order::DayFirst), date(text, Order::MonthFirst)) {
            (Some(_), None) => Some(Order::DayFirst),
            (None, Some(_)) => Some(Order::MonthFirst),
            _ => None,
        }
    }

    /// A number is years, unless it is so large that it must be a date: 20260403, or a spreadsheet's count of days.
    pub fn from_number(number: f64) -> Result<Self, String> {
        if number.abs() <= MAX_YEARS {
            return Ok(Self::Years(number));
        }
        Self::number_as_date(number)
            .map(Self::Date)
            .ok_or_else(|| format!("{number} is neither a likely number of years nor a date"))
    }

    /// Whether this time comes before another. Years and tenors come before all dates.
    pub(crate) fn is_before(self, other: Self) -> bool {
        let key = |when: Self| match when {
            Self::Years(years) => (None, years),
            Self::Tenor(tenor) => (None, tenor.years()),
            Self::Date(date) => (Some(date), 0.0),
        };
        key(self) < key(other)
    }

    /// The date that a number stands for: its digits as year, month and day, or else a spreadsheet's count of days.
    fn number_as_date(number: f64) -> Option<Date> {
        match number as u32 {
            digits @ 19_010_101..=21_991_231 => {
                Date::new(digits / 10_000, digits / 100 % 100, digits % 100).ok()
            }
            days @ 10_000..=109_000 => Date::new(1970, 1, 1)
                .ok()?
                .add_days(days as i32 - SERIAL_OF_1970)
                .ok(),
            _ => None,
        }
    }
}

impl From<When> for lmm_dates::When {
    fn from(typed: When) -> Self {
        match typed {
            When::Years(years) => Self::Years(years),
            When::Tenor(tenor) => Self::Tenor(tenor),
            When::Date(date) => Self::Date(date),
        }
    }
}

impl std::fmt::Display for When {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        lmm_dates::When::from(*self).fmt(f)
    }
}

/// Reads year-month-day. It is the usual spelling, and needs no search.
fn iso_date(text: &str) -> Option<Date> {
    let mut parts = text.split('-');
    let year: u32 = parts.next()?.parse().ok()?;
    let month = parts.next()?.parse().ok()?;
    let day = parts.next()?.parse().ok()?;
    if year <= 1000 || parts.next().is_some() {
        return None;
    }
    Date::new(year, month, day).ok()
}

/// Reads a date in any spelling. `order` decides between the day and the month only where the spelling does not.
fn date(text: &str, order: Order) -> Option<Date> {
    let text = text.to_lowercase();
    let text = without_time_of_day(&text);
    let mut parts = runs_of_digits_or_letters(text);
    parts.retain(|part| !is_filler(part));
    let &[first, second, third] = parts.as_slice() else {
        return None;
    };

    let starts_with_year = first.len() == 4 && first.parse::<u32>().is_ok();
    // Dates with dots have the day first, wherever they are written.
    let starts_with_day = named_month(first).is_none()
        && (named_month(second).is_some() || text.contains('.') || order == Order::DayFirst);
    let (year, month, day) = if starts_with_year {
        (first, second, third)
    } else if starts_with_day {
        (third, second, first)
    } else {
        (third, first, second)
    };
    let month = named_month(month).or(month.parse().ok())?;
    Date::new(full_year(year)?, month, day.parse().ok()?).ok()
}

/// The text before any time of day, which starts at the hour before the first colon.
fn without_time_of_day(text: &str) -> &str {
    let Some((up_to_hour, _)) = text.split_once(':') else {
        return text;
    };
    up_to_hour
        .trim_end_matches(|letter: char| letter.is_ascii_digit())
        .trim_end_matches(['t', ' '])
}

/// Splits `03apr2026` into `03`, `apr` and `2026`, and drops any punctuation.
fn runs_of_digits_or_letters(text: &str) -> Vec<&str> {
    let mut runs = Vec::new();
    for word in text.split(|letter: char| !letter.is_alphanumeric()) {
        let mut rest = word;
        while let Some(first) = rest.chars().next() {
            let ends_run = |letter: char| letter.is_ascii_digit() != first.is_ascii_digit();
            let length = rest.find(ends_run).unwrap_or(rest.len());
            let (run, tail) = rest.split_at(length);
            runs.push(run);
            rest = tail;
        }
    }
    runs
}

/// Whether a word is a weekday or a suffix such as the `rd` of `3rd`, which add nothing to a date.
fn is_filler(word: &str) -> bool {
    ORDINAL_SUFFIXES.contains(&word) || WEEKDAYS.iter().any(|day| word.starts_with(day))
}

/// The number, from 1, of the month whose name starts with a word of three letters or more.
fn named_month(word: &str) -> Option<u32> {
    if word.len() < 3 {
        return None;
    }
    let index = MONTHS.iter().position(|month| month.starts_with(word))?;
    Some(index as u32 + 1)
}

/// Reads a year of four digits or of two.
fn full_year(digits: &str) -> Option<u32> {
    let year: u32 = digits.parse().ok()?;
    match digits.len() {
        4 => Some(year),
        2 if year < CENTURY_PIVOT => Some(2000 + year),
        2 => Some(1900 + year),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_give_one_date() {
        let expected = Date::new(2026, 4, 3).unwrap();
        let spellings = [
            "2026-04-03",
            "2026/4/3",
            "03.04.2026",
            "3-Apr-26",
            "03APR2026",
            "April 3rd, 2026",
            "Fri, 3 April 2026",
            "2026-04-03T00:00:00Z",
            "2026-04-03 00:00",
        ];
        for text in spellings {
            assert_eq!(When::parse(text), Ok(When::Date(expected)), "{text}");
        }
        assert_eq!(
            [20260403.0, 46115.0].map(When::number_as_date),
            [Some(expected); 2]
        );
        assert_eq!(
            When::parse_in_order("4/3/2026", Some(Order::MonthFirst)),
            Ok(When::Date(expected))
        );
        assert!(
            When::parse("03/04/2026")
                .unwrap_err()
                .contains("2026-04-03 or 2026-03-04")
        );
        assert!(When::parse("2026-02-30").is_err());
    }
}
