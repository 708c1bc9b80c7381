//! `[market]`: today, the curves and the past.

use lmm_core::{Curve, Tenor};
use lmm_market::{Clock, Market, MarketCurve, QuoteKind};
use lmm_setup::ModelTerms;
use lmm_warnings::{Code, Warning};

use super::curves::{CurveReader, is_flat_forward};
use super::{calibration, fixings, quotes};
use crate::Error;
use crate::dates::{CONVENTIONS, Calendars, Context, IndexName};
use crate::input::{Faults, Field, Files};

/// While errors are being listed, this zero rate stands for a curve that cannot be read.
const STAND_IN_RATE: f64 = 0.03;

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

/// The job's `[market]`, with the date and the convention, which come before everything else.
pub(crate) fn open<'a>(root: &Field<'a>, files: &Files) -> Result<(Field<'a>, Context), Error> {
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
    root.optional("calibration", |section| {
        section.allow(&calibration::KEYS).map(drop)
    })?;
    let today = market.optional("date", Field::date)?;
    let mut convention = market.optional("convention", |field| match today {
        Some(_) => Ok(field.choice(&CONVENTIONS)?()),
        None => Err(field.error("needs today's `date` beside it")),
    })?;
    market.needs("end_of_month", &["convention"])?;
    let calendars = Calendars::read(
        &market,
        convention
            .as_ref()
            .and_then(|convention| convention.calendar.name()),
    )?;
    let end_of_month = market.optional("end_of_month", Field::flag)?;
    let index_name = convention.as_ref().map(IndexName::of);
    if let Some(convention) = &mut convention {
        convention.calendar = calendars.own(&convention.calendar);
        convention.index_calendar = calendars.own(&convention.index_calendar);
        convention.end_of_month = end_of_month.unwrap_or(false);
    }
    let clock = match today.zip(convention) {
        Some((today, convention)) => Clock::new(today, convention),
        None => Clock::without_convention(today),
    };
    let context = Context {
        clock,
        calendars,
        index_name,
    };
    if files.level.get().is_none() {
        find_level(&market, &context, files);
    }
    Ok((market, context))
}

/// Finds about where rates lie, from the first curve or fixing whose unit is beyond doubt. That can tell the unit of the rest.
fn find_level(market: &Field, context: &Context, files: &Files) {
    let is_plain = |rate: &f64| (-0.03..0.15).contains(rate);
    let annual = Tenor::regular(1.0, 2.0).ok();
    let of_curve = |key: &str| {
        let reader = CurveReader {
            market,
            context,
            tenor: annual.as_ref(),
            index: None,
            files,
        };
        reader
            .level(key)
            .filter(|rates| rates.iter().all(is_plain))
            .map(|rates| rates[0])
    };
    let of_fixings = || {
        Some(
            fixings::fixings(&market.get("fixings")?, context.index_name, files)
                .ok()?
                .last()?
                .1,
        )
        .filter(is_plain)
    };
    files.level.set(files.unlogged(|| {
        of_curve("curve")
            .or_else(|| of_curve("discount_curve"))
            .or_else(of_fixings)
    }));
}

/// Whether a curve is one simple rate, which needs the model's periods.
pub(crate) fn has_flat_forward(market: &Field) -> bool {
    ["curve", "discount_curve"]
        .iter()
        .any(|key| market.get(key).is_some_and(|curve| is_flat_forward(&curve)))
}

/// The market without its volatility quotes. A curve of one simple rate needs the model's `tenor`.
pub(crate) fn read(
    section: &Field,
    context: &Context,
    tenor: Option<&Tenor>,
    files: &Files,
    faults: &Faults,
) -> Result<Market, Error> {
    // Only a fit reads these, but a job must know all of its files.
    for (key, _) in quotes::KEYS {
        faults.pass(section.optional(key, |field| files.keep(field)))?;
    }
    let index = faults
        .pass(fixings::rate_index(section, context, files, faults))?
        .flatten();
    let reader = CurveReader {
        market: section,
        context,
        tenor,
        index: index.as_ref(),
        files,
    };
    let discount_curve = faults.pass(reader.discounting())?.flatten();
    let curve =
        match faults.pass(reader.projection(discount_curve.as_ref().map(MarketCurve::curve)))? {
            Some(curve) => curve,
            None => section.blame(Curve::flat_zero(STAND_IN_RATE))?.into(),
        };
    let market = match index {
        Some(index) => Market::new(index, curve),
        None => Market::without_convention(context.clock.today(), curve),
    };
    match discount_curve {
        Some(discount_curve) => section.blame(market.with_discount_curve(discount_curve)),
        None => Ok(market),
    }
}

/// A warning for each table of quotes that a model which is given outright has no use for.
pub(crate) fn unused_quotes(section: &Field, model: &ModelTerms) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (key, kind) in quotes::KEYS {
        let is_used = kind == QuoteKind::Caplet && model.is_scaled_to_caplets;
        if section.get(key).is_some() && !is_used {
            let message = format!(
                "`{key}` is not used: the model is not fitted to them; see `lmm calibrate`"
            );
            warnings.push(Warning::new(Code::InputUnused, message));
        }
    }
    warnings
}
