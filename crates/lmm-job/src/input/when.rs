//! Times, tenors and dates as people type them.

use fasti::{Date, Month};

use super::Unit;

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

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum When {
    Years(f64),
    Tenor(Span),
    Date(Date),
}

/// A tenor, such as 18M or 2W.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Span {
    pub months: i32,
    pub days: i32,
}

/// Which of two small numbers at the start of a date is the day.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    DayFirst,
    MonthFirst,
}

impl Span {
    /// Reads `6M`, `10y`, `1Y6M`, `1.5Y`, `3 months` or `ON`.
    pub fn parse(text: &str) -> Option<Self> {
        let text: String = text.to_lowercase().split_whitespace().collect();
        let (mut rest, mut months, mut days) =
            (if text == "on" || text == "o/n" { "1d" } else { text.as_str() }, 0.0, 0.0);
        while !rest.is_empty() || text.is_empty() {
            let (number, tail) =
                rest.split_at(rest.find(|letter: char| letter.is_ascii_alphabetic())?);
            let (unit, tail) = tail.split_at(
                tail.find(|letter: char| !letter.is_ascii_alphabetic()).unwrap_or(tail.len()),
            );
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
        let whole = |count: f64| (count.fract() == 0.0 && count < 1e6).then_some(count as i32);
        Some(Self { months: whole(months)?, days: whole(days)? })
    }

    /// The tenor of so many years, if they are whole months.
    pub fn from_years(years: f64) -> Option<Self> {
        let months = (12.0 * years).round();
        ((12.0 * years - months).abs() < 1e-4 && months.abs() < 1e6)
            .then_some(Self { months: months as i32, days: 0 })
    }

    /// Without a calendar, a month is a twelfth of a year.
    pub fn years(self) -> f64 {
        f64::from(self.months) / 12.0 + f64::from(self.days) / 365.0
    }

    /// The date so many of these from another.
    pub fn after(self, date: Date, count: i32) -> Result<Date, String> {
        let moved = date.add_months(self.months.saturating_mul(count).clamp(-1 << 20, 1 << 20));
        moved
            .and_then(|date| {
                date.add_days(self.days.saturating_mul(count).clamp(-1 << 20, 1 << 20))
            })
            .map_err(|_| "lies outside the years 1901 to 2199".to_owned())
    }
}

impl When {
    /// A date such as 03/04/2026 is an error unless its order is given.
    pub fn parse(text: &str, order: Option<Order>) -> Result<Self, String> {
        if let Some(span) = Span::parse(text) {
            return Ok(Self::Tenor(span));
        }
        if let Ok(years) = Unit::Plain.parse(text) {
            return Ok(Self::Years(years));
        }
        match (date(text, Order::DayFirst), date(text, Order::MonthFirst), order) {
            (Some(first), Some(second), None) if first != second => {
                Err(format!("`{text}` could be {first} or {second}; write dates as year-month-day"))
            }
            (Some(date), _, None | Some(Order::DayFirst))
            | (_, Some(date), None | Some(Order::MonthFirst)) => Ok(Self::Date(date)),
            (None, None, _) => {
                Err(format!("`{text:.80}` is not a number of years, a tenor such as 6M, or a date"))
            }
            _ => Err(format!(
                "`{text}` has its day and month in another order than the dates around it"
            )),
        }
    }

    /// The order that this date must be in, if only one makes sense of it.
    pub fn order_of(text: &str) -> Option<Order> {
        match (date(text, Order::DayFirst), date(text, Order::MonthFirst)) {
            (Some(_), None) => Some(Order::DayFirst),
            (None, Some(_)) => Some(Order::MonthFirst),
            _ => None,
        }
    }

    /// A number in a column of dates may be 20260403, or a spreadsheet's count of days.
    pub fn number_as_date(number: f64) -> Option<Date> {
        match number as u32 {
            digits @ 19_010_101..=21_991_231 => {
                from_parts(digits / 10_000, digits / 100 % 100, digits % 100)
            }
            days @ 10_000..=109_000 => {
                Date::literal(1970, Month::Jan, 1).add_days(days as i32 - 25_569).ok()
            }
            _ => None,
        }
    }
}

fn date(text: &str, order: Order) -> Option<Date> {
    let text = text.to_lowercase();
    // A time of day starts at the hour before the first colon.
    let text = text.split_once(':').map_or(text.as_str(), |(before, _)| {
        before.trim_end_matches(|letter: char| letter.is_ascii_digit()).trim_end_matches(['t', ' '])
    });
    let mut words: Vec<&str> = Vec::new();
    for word in text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty())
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
    let &[a, b, c] = words.as_slice() else { return None };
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
        (year @ 0..80, 2) => 2000 + year,
        _ => return None,
    };
    from_parts(year, name(month).or(month.parse().ok())?, day.parse().ok()?)
}

fn from_parts(year: u32, month: u32, day: u32) -> Option<Date> {
    Date::from_ymd(
        year.try_into().ok()?,
        Month::try_from_u8(month.try_into().ok()?).ok()?,
        day.try_into().ok()?,
    )
    .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_give_one_date() {
        let expected = Date::literal(2026, Month::Apr, 3);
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
            assert_eq!(When::parse(text, None), Ok(When::Date(expected)), "{text}");
        }
        assert_eq!([20260403.0, 46115.0].map(When::number_as_date), [Some(expected); 2]);
        assert_eq!(When::parse("4/3/2026", Some(Order::MonthFirst)), Ok(When::Date(expected)));
        assert!(When::parse("03/04/2026", None).unwrap_err().contains("2026-04-03 or 2026-03-04"));
        assert!(When::parse("2026-02-30", None).is_err());
    }

    #[test]
    fn tenors_come_in_any_case_and_unit() {
        for text in ["18M", "1y6m", "1.5Y", "18 months"] {
            assert_eq!(Span::parse(text), Some(Span { months: 18, days: 0 }), "{text}");
        }
        for text in ["", "M", "-1Y", "1.3M", "5", "1e3", "5Y3"] {
            assert_eq!(Span::parse(text), None, "{text}");
        }
    }
}
