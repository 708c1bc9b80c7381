//! `[market]`: today, the curves and the past.

use std::ops::Range;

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

/// A rate in this range is surely a decimal.
const PLAUSIBLE_RATES: Range<f64> = -0.03..0.15;

/// The sections of a job.
const SECTIONS: [&str; 9] = [
    "market",
    "model",
    "method",
    "calibration",
    "scenarios",
    "stress",
    "exposure",
    "trade",
    "trades",
];
/// The keys of `[market]` that never name a table.
const PLAIN_KEYS: [&str; 8] = [
    "date",
    "history_rates",
    "convention",
    "holidays",
    "business_days",
    "end_of_month",
    "quote_shift",
    "interpolation",
];
/// The keys of `[market]` that may name a table.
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
    root.allow(&SECTIONS)?;
    let market = root.require("market")?;
    market.allow(&[&PLAIN_KEYS[..], &TABLES].concat())?;
    if let Some(section) = root.get("calibration") {
        section.allow(&calibration::KEYS)?;
    }
    let context = context(&market)?;
    if files.level.get().is_none() {
        let level = files.unlogged(|| level_of_rates(&market, &context, files));
        files.level.set(level);
    }
    Ok((market, context))
}

fn context(market: &Field) -> Result<Context, Error> {
    let today = market.optional("date", Field::date)?;
    let mut convention = market.optional("convention", |field| {
        if today.is_none() {
            return Err(field.error("needs today's `date` beside it"));
        }
        let make_convention = field.choice(&CONVENTIONS)?;
        Ok(make_convention())
    })?;
    market.needs("end_of_month", &["convention"])?;
    let calendar_name = convention
        .as_ref()
        .and_then(|convention| convention.calendar.name());
    let calendars = Calendars::read(market, calendar_name)?;
    let end_of_month = market.optional("end_of_month", Field::flag)?;
    let index_name = convention.as_ref().map(IndexName::of);
    if let Some(convention) = &mut convention {
        convention.calendar = calendars.version_of(&convention.calendar);
        convention.index_calendar = calendars.version_of(&convention.index_calendar);
        convention.end_of_month = end_of_month.unwrap_or(false);
    }
    let clock = match today.zip(convention) {
        Some((today, convention)) => Clock::new(today, convention),
        None => Clock::without_convention(today),
    };
    Ok(Context {
        clock,
        calendars,
        index_name,
    })
}

/// Roughly where rates lie, from the first curve or fixing whose unit is beyond doubt. The level can tell the unit of
/// the other tables.
fn level_of_rates(market: &Field, context: &Context, files: &Files) -> Option<f64> {
    // The model's periods are not known yet, and any periods will do for a rough level.
    let annual = Tenor::regular(1.0, 2.0).ok();
    let reader = CurveReader {
        market,
        context,
        tenor: annual.as_ref(),
        index: None,
        files,
    };
    for key in ["curve", "discount_curve"] {
        if let Some([short_rate, long_rate]) = reader.sample_rates(key)
            && PLAUSIBLE_RATES.contains(&short_rate)
            && PLAUSIBLE_RATES.contains(&long_rate)
        {
            return Some(short_rate);
        }
    }
    let fixings = fixings::fixings(&market.get("fixings")?, context.index_name, files).ok()?;
    let &(_, last_rate) = fixings.last()?;
    PLAUSIBLE_RATES.contains(&last_rate).then_some(last_rate)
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
    let index = faults.pass_optional(fixings::rate_index(section, context, files, faults))?;
    let reader = CurveReader {
        market: section,
        context,
        tenor,
        index: index.as_ref(),
        files,
    };
    let discount_curve = faults.pass_optional(reader.discounting())?;
    let projection = reader.projection(discount_curve.as_ref().map(MarketCurve::curve));
    let curve = match faults.pass(projection)? {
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
