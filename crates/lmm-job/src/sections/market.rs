//! `[market]`: today, the curves and the past.

use lmm_calib::CorrelationEstimate;
use lmm_core::{Curve, Tenor};
use lmm_products::RateIndex;

use super::curves::{CurveReader, MarketCurve, is_flat_forward};
use super::fixings;
use super::quotes::Caplets;
use crate::Error;
use crate::dates::{CONVENTIONS, Calendars, Clock, IndexName};
use crate::input::{Faults, Field, Files};

const CALIBRATION_KEYS: [&str; 8] = [
    "smile",
    "min_expiry",
    "max_end",
    "smoothing",
    "caplet_weight",
    "fit_correlation",
    "fit_shift",
    "coterminal",
];

/// The keys that may name a table.
pub(crate) const TABLES: [&str; 10] = [
    "history",
    "swaption_smiles",
    "cms_spreads",
    "curve",
    "discount_curve",
    "fixings",
    "swap_fixings",
    "caplets",
    "caps",
    "swaptions",
];

pub(crate) struct Market {
    pub curve: MarketCurve,
    pub discount_curve: Option<MarketCurve>,
    pub caplets: Option<Caplets>,
    pub index: Option<RateIndex>,
    /// The correlation of the market's past curves.
    pub history: Option<CorrelationEstimate>,
}

/// The job's `[market]`, with the date and the convention, which come before everything else.
pub(crate) fn open<'a>(root: &Field<'a>, files: &Files) -> Result<(Field<'a>, Clock), Error> {
    let market = root
        .allow(&[
            "market",
            "model",
            "method",
            "calibration",
            "scenarios",
            "stress",
            "exposure",
            "trade",
            "trades",
        ])?
        .require("market")?;
    market.allow(
        &[
            &[
                "date",
                "history_rates",
                "convention",
                "holidays",
                "business_days",
                "end_of_month",
                "quote_shift",
                "interpolation",
            ],
            &TABLES[..],
        ]
        .concat(),
    )?;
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
    let index_name = convention.as_ref().map(IndexName::of);
    if let Some(convention) = &mut convention {
        convention.calendar = calendars.own(&convention.calendar);
        convention.index_calendar = calendars.own(&convention.index_calendar);
        convention.end_of_month = end_of_month.unwrap_or(false);
    }
    let clock = Clock {
        today,
        convention,
        calendars,
        index_name,
        states_end_of_month: end_of_month.is_some(),
    };
    if files.level.get().is_none() {
        find_level(&market, &clock, files);
    }
    Ok((market, clock))
}

/// Finds about where rates lie, from the first curve or fixing whose unit is beyond doubt. That can tell the unit of the rest.
fn find_level(market: &Field, clock: &Clock, files: &Files) {
    let is_plain = |rate: &f64| (-0.03..0.15).contains(rate);
    let of_curve = |key: &str| {
        let reader = CurveReader {
            market,
            clock,
            tenor: &Tenor::regular(1.0, 2.0).ok()?,
            index: None,
            files,
        };
        reader.level(key).filter(|rates| rates.iter().all(is_plain)).map(|rates| rates[0])
    };
    let of_fixings = || {
        Some(fixings::fixings(&market.get("fixings")?, clock.index_name, files).ok()?.last()?.1)
            .filter(is_plain)
    };
    files.level.set(
        files.unlogged(|| {
            of_curve("curve").or_else(|| of_curve("discount_curve")).or_else(of_fixings)
        }),
    );
}

/// Whether a curve is one simple rate, which needs the model's periods.
pub(crate) fn has_flat_forward(market: &Field) -> bool {
    ["curve", "discount_curve"]
        .iter()
        .any(|key| market.get(key).is_some_and(|curve| is_flat_forward(&curve)))
}

pub(crate) fn read(
    market: &Field,
    clock: &Clock,
    tenor: &Tenor,
    files: &Files,
    faults: &Faults,
) -> Result<Market, Error> {
    // Only a fit reads these, but a job must know all of its files.
    for key in ["caps", "swaptions", "swaption_smiles", "cms_spreads"] {
        faults.pass(market.optional(key, |field| files.keep(field)))?;
    }
    let index = faults.pass(fixings::rate_index(market, clock, files, faults))?.flatten();
    let reader = CurveReader { market, clock, tenor, index: index.as_ref(), files };
    let discount_curve = faults.pass(reader.discounting())?.flatten();
    let curve = faults.pass(reader.projection(discount_curve.as_ref().map(MarketCurve::curve)))?;
    let moved =
        |curve: MarketCurve| match files.curve_move.as_ref().filter(|moved| !moved.is_of_quotes) {
            Some(moved) => {
                MarketCurve::Given(curve.curve().with_forwards_moved(tenor.periods(), |period| {
                    (moved.size)(period.start().midpoint(period.end()))
                }))
            }
            None => curve,
        };
    Ok(Market {
        curve: moved(
            curve
                .map_or_else(|| market.blame(Curve::flat_zero(0.03)).map(MarketCurve::Given), Ok)?,
        ),
        discount_curve: discount_curve.map(moved),
        caplets: faults.pass(Caplets::read(market, clock, files))?.flatten(),
        index,
        history: faults.pass(super::history::read(market, clock, files))?.flatten(),
    })
}
