//! The keys that say when a trade runs, when its rates are fixed, and when it is exercised.

use lmm_book::{Averaging, Dates, End, Exercised, FixingTime, Notice, Observation, Start};
use lmm_dates::{Length, Tenor};

use crate::Error;
use crate::dates::{Context, ROLLS, STUBS, day_count};
use crate::input::Field;

/// A trade may have each of these keys, and so may its coupon.
pub(super) const OBSERVATION_KEYS: &[&str] = &[
    "fixing",
    "lookback",
    "observation_shift",
    "lockout",
    "averaging",
];

fn business_days(field: &Field) -> Result<u8, Error> {
    field
        .count()
        .map_err(|_| field.expected("a number of business days, from 0 to 255"))
}

/// Reads an entry's dates. A trade without legs has only an `end`, and no `tenor`.
pub(super) fn read(entry: &Field, context: &Context, has_legs: bool) -> Result<Dates, Error> {
    let start = match entry.get("start") {
        None => Start::Spot,
        Some(start) if start.is_word("expiry") => Start::Expiry,
        Some(start) => Start::At(start.when()?),
    };
    let end = if has_legs {
        match entry.one_of(&["end", "tenor"])? {
            ("end", end) => End::At(end.when()?),
            (_, tenor) => End::Tenor(tenor.length()?),
        }
    } else {
        End::At(entry.require("end")?.when()?)
    };
    let mut dates = Dates::new(start, end);
    dates.frequency = entry.optional("frequency", Field::length)?;
    dates.fixed_frequency = entry.optional("fixed_frequency", Field::length)?;
    dates.day_count = entry.optional("day_count", day_count)?;
    dates.fixed_day_count = entry.optional("fixed_day_count", day_count)?;
    dates.stub = entry.optional("stub", |stub| stub.choice(&STUBS))?;
    dates.calendar = entry.optional("calendar", |name| context.calendars.choose(name))?;
    dates.roll = entry.optional("roll", |roll| roll.choice(&ROLLS))?;
    dates.end_of_month = entry.optional("end_of_month", Field::flag)?;
    dates.spot_lag = entry.optional("spot_lag", business_days)?;
    dates.fixing_lag = entry.optional("fixing_lag", business_days)?;
    dates.payment_delay = entry.optional("payment_delay", business_days)?;
    Ok(dates)
}

/// The observation of a trade, or of its coupon.
pub(super) fn observation(table: &Field) -> Result<Observation, Error> {
    let fixings = [
        ("in-advance", FixingTime::InAdvance),
        ("in-arrears", FixingTime::InArrears),
    ];
    let averagings = [
        ("compound", Averaging::Compound),
        ("simple", Averaging::Simple),
    ];
    let mut observation = Observation::default();
    observation.fixing = table.optional("fixing", |field| field.choice(&fixings))?;
    observation.lookback = table.optional("lookback", business_days)?;
    observation.observation_shift = table.optional("observation_shift", Field::flag)?;
    observation.lockout = table.optional("lockout", business_days)?;
    observation.averaging = table.optional("averaging", |field| field.choice(&averagings))?;
    Ok(observation)
}

/// Reads a period of notice. Under a convention a bare number is business days, and without one it is years.
pub(super) fn notice(entry: &Field, context: &Context) -> Result<Option<Notice>, Error> {
    entry.optional("notice", |field| {
        if context.clock.convention().is_none() {
            return field.length().map(Notice::Period);
        }
        match field.as_text().and_then(Tenor::parse) {
            Some(tenor) => Ok(Notice::Period(Length::Tenor(tenor))),
            None => business_days(field).map(Notice::BusinessDays),
        }
    })
}

pub(super) fn exercised(entry: &Field) -> Result<Exercised, Error> {
    let Some(field) = entry.get("exercised") else {
        return Ok(Exercised::No);
    };
    Ok(match field.flag() {
        Ok(false) => Exercised::No,
        Ok(true) => Exercised::OnLastDate,
        Err(_) => Exercised::On(field.when()?),
    })
}
