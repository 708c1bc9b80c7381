//! `[market]`: today, the curves and the past.

use lmm_core::{Curve, Tenor};

use super::curve;
use super::quotes::Caplets;
use crate::Error;
use crate::dates::{CONVENTIONS, Clock, Fixings};
use crate::input::{Field, Files, When};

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
    pub fixings: Fixings,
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
        "caplets",
        "caps",
        "swaptions",
        "quote_shift",
    ])?;
    root.optional("calibration", |section| section.allow(&CALIBRATION_KEYS).map(drop))?;
    let today = market.optional("date", |field| match field.when()? {
        When::Date(date) => Ok(date),
        _ => Err(field.expected("a date, such as 2024-03-19")),
    })?;
    let convention = market.optional("convention", |field| match today {
        Some(_) => Ok(field.choice(&CONVENTIONS)?()),
        None => Err(field.error("needs today's `date` beside it")),
    })?;
    Ok((market, Clock { today, convention }))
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
    let fixings = market.optional("fixings", |field| match clock.convention {
        Some(_) => Fixings::read(field, files),
        None => Err(field.error("needs a `date` and a `convention`")),
    })?;
    Ok(Market {
        curve: curve::read(&market.require("curve")?, clock, tenor, files)?,
        discount_curve: market
            .optional("discount_curve", |field| curve::read(field, clock, tenor, files))?,
        caplets: Caplets::read(market, clock, files)?,
        fixings: fixings.unwrap_or_default(),
    })
}
