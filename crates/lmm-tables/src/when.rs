//! Times, tenors and dates as people type them.

use lmm_dates::{Date, Tenor};

use crate::Unit;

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
    /// As a tenor, if it is one, or years that are whole months.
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
        match (
            date(text, Order::DayFirst),
            date(text, Order::MonthFirst),
            order,
        ) {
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
        if number.abs() <= 1000.0 {
            return Ok(Self::Years(number));
        }
        Self::number_as_date(number)
            .map(Self::Date)
            .ok_or_else(|| format!("{number} is neither a likely number of years nor a date"))
    }

    /// Years and tenors come before dates.
    pub(crate) fn is_before(self, other: Self) -> bool {
        let key = |when: Self| match when {
            Self::Years(years) => (None, years),
            Self::Tenor(tenor) => (None, tenor.years()),
            Self::Date(date) => (Some(date), 0.0),
        };
        key(self) < key(other)
    }

    fn number_as_date(number: f64) -> Option<Date> {
        match number as u32 {
            digits @ 19_010_101..=21_991_231 => {
                Date::new(digits / 10_000, digits / 100 % 100, digits % 100).ok()
            }
            days @ 10_000..=109_000 => Date::new(1970, 1, 1)
                .ok()?
                .add_days(days as i32 - 25_569)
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

/// The usual spelling, which needs no search.
fn iso_date(text: &str) -> Option<Date> {
    let mut parts = text.split('-').map(|part| part.parse::<u32>().ok());
    let date = Date::new(
        parts.next()?.filter(|&year| year > 1000)?,
        parts.next()??,
        parts.next()??,
    )
    .ok();
    date.filter(|_| parts.next().is_none())
}

fn date(text: &str, order: Order) -> Option<Date> {
    let text = text.to_lowercase();
    // A time of day starts at the hour before the first colon.
    let text = text.split_once(':').map_or(text.as_str(), |(before, _)| {
        before
            .trim_end_matches(|letter: char| letter.is_ascii_digit())
            .trim_end_matches(['t', ' '])
    });
    let mut words: Vec<&str> = Vec::new();
    for word in text
        .split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
    {
        let mut rest = word;
        while let Some(first) = rest.chars().next() {
            let (run, tail) = rest.split_at(
                rest.find(|letter: char| letter.is_ascii_digit() != first.is_ascii_digit())
                    .unwrap_or(rest.len()),
            );
            words.push(run);
            rest = tail;
        }
    }
    let is_filler = |word: &str| {
        ["st", "nd", "rd", "th"].contains(&word)
            || ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
                .iter()
                .any(|day| word.starts_with(day))
    };
    words.retain(|word| !is_filler(word));
    let &[a, b, c] = words.as_slice() else {
        return None;
    };
    let name = |word: &str| {
        MONTHS
            .iter()
            .position(|month| word.len() >= 3 && month.starts_with(word))
            .map(|month| month as u32 + 1)
    };
    let (year, month, day) = match (name(a), name(b)) {
        _ if a.len() == 4 && a.parse::<u32>().is_ok() => (a, b, c),
        (Some(_), _) => (c, a, b),
        // Dates with dots have the day first, wherever they are written.
        (_, named) if named.is_some() || text.contains('.') || order == Order::DayFirst => {
            (c, b, a)
        }
        _ => (c, a, b),
    };
    let year = match (year.parse::<u32>().ok()?, year.len()) {
        (year, 4) => year,
        (year @ 0..90, 2) => 2000 + year,
        (year, 2) => 1900 + year,
        _ => return None,
    };
    Date::new(year, name(month).or(month.parse().ok())?, day.parse().ok()?).ok()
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
