//! `[market]`: today, the curves and the past.

use lmm_core::{Curve, Tenor};
use lmm_products::RateIndex;

use super::curve;
use super::quotes::Caplets;
use crate::Error;
use crate::dates::{CONVENTIONS, Calendars, Clock, rate_index};
use crate::input::{Field, Files};

const CALIBRATION_KEYS: [&str; 7] = [
    "min_expiry",
    "max_end",
    "smoothing",
    "caplet_weight",
    "fit_correlation",
    "fit_shift",
    "coterminal",
];

pub(crate) struct Market {
    pub curve: Curve,
    pub discount_curve: Option<Curve>,
    pub caplets: Option<Caplets>,
    pub index: Option<RateIndex>,
}

/// The job's `[market]`, with the date and the convention, which come before everything else.
pub(crate) fn open<'a>(root: &Field<'a>) -> Result<(Field<'a>, Clock), Error> {
    let market = root
        .allow(&["market", "model", "method", "calibration", "scenarios", "trade"])?
        .require("market")?;
    market.allow(&[
        "date",
        "convention",
        "curve",
        "discount_curve",
        "fixings",
        "swap_fixings",
        "holidays",
        "business_days",
        "end_of_month",
        "caplets",
        "caps",
        "swaptions",
        "quote_shift",
    ])?;
    root.optional("calibration", |section| section.allow(&CALIBRATION_KEYS).map(drop))?;
    let today = market.optional("date", Field::date)?;
    let mut convention = market.optional("convention", |field| match today {
        Some(_) => Ok(field.choice(&CONVENTIONS)?()),
        None => Err(field.error("needs today's `date` beside it")),
    })?;
    market.needs("end_of_month", &["convention"])?;
    let calendars = Calendars::read(
        &market,
        convention.as_ref().and_then(|convention| convention.calendar.name()),
    )?;
    let end_of_month = market.optional("end_of_month", Field::flag)?;
    if let Some(convention) = &mut convention {
        convention.calendar = calendars.own(&convention.calendar);
        convention.index_calendar = calendars.own(&convention.index_calendar);
        convention.end_of_month = end_of_month.unwrap_or(false);
    }
    Ok((
        market,
        Clock { today, convention, calendars, states_end_of_month: end_of_month.is_some() },
    ))
}

pub(crate) fn read(
    market: &Field,
    clock: &Clock,
    tenor: &Tenor,
    files: &Files,
) -> Result<Market, Error> {
    // Only a fit reads these, but a job must know all of its files.
    ["caps", "swaptions"]
        .into_iter()
        .try_for_each(|key| market.optional(key, |field| files.keep(field)).map(drop))?;
    Ok(Market {
        curve: curve::read(&market.require("curve")?, clock, tenor, files)?,
        discount_curve: market
            .optional("discount_curve", |field| curve::read(field, clock, tenor, files))?,
        caplets: Caplets::read(market, clock, files)?,
        index: rate_index(market, clock, files)?,
    })
}
