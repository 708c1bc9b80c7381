//! `[[trade]]`: the book.

mod coupon;
mod kinds;
mod terms;
mod timing;

use std::collections::HashSet;

use lmm_core::Model;
use lmm_products::{PerPeriod, Swaption, Trade};

use self::kinds::{KINDS, Kind, Legs};
use self::terms::Terms;
use self::timing::Timing;
use crate::dates::{Clock, Fixings};
use crate::input::{Field, Unit, When};
use crate::schedule::ScheduleRow;
use crate::{Error, TradeSchedule};

const COMMON_KEYS: &[&str] =
    &["id", "kind", "notional", "end", "calendar", "roll", "spot_lag", "end_of_month"];
const LEG_KEYS: &[&str] =
    &["start", "tenor", "frequency", "stub", "day_count", "fixing_lag", "payment_delay"];
const FIXED_LEG_KEYS: &[&str] = &["fixed_frequency", "fixed_day_count"];

/// The trade's id, its keys under that name, and its kind.
fn open<'a>(entry: &Field<'a>) -> Result<(&'a str, Field<'a>, Kind), Error> {
    let id = entry.require("id")?.text()?;
    let field = entry.owned_by(format!("trade `{id}`"));
    let kind = field.require("kind")?.choice(KINDS)?;
    let leg_keys = [LEG_KEYS, FIXED_LEG_KEYS];
    field.allow(&[&[COMMON_KEYS, kind.keys], &leg_keys[..kind.legs as usize]].concat().concat())?;
    Ok((id, field, kind))
}

/// The last time that the book looks at, where the horizon can depend on it.
pub(crate) fn reach_of_book(root: &Field, clock: &Clock) -> Result<f64, Error> {
    let book = root.get("trade").filter(|_| clock.convention.is_some());
    Ok(book
        .map(|book| book.list(|entry| reach(entry, clock)))
        .transpose()?
        .into_iter()
        .flatten()
        .fold(0.0, f64::max))
}

/// The last time that a trade looks at.
pub(crate) fn reach(entry: &Field, clock: &Clock) -> Result<f64, Error> {
    let (_, field, kind) = open(entry)?;
    let timing = Timing::new(&field, clock)?;
    let end = if kind.legs == Legs::None { timing.maturity()? } else { timing.span()?.1 }.time;
    let Some((coupon, (_, convention))) = field.get("coupon").zip(timing.convention) else {
        return Ok(end);
    };
    // A range reads its index once more, at the swap's end.
    let (period, swap) = (convention.index_period.years(), coupon::longest_swap(&coupon)?);
    let beyond = swap.max(period) - if coupon.get("range").is_some() { 0.0 } else { period };
    Ok(if beyond > 0.0 { end + beyond + period } else { end })
}

fn terms<'a>(
    entry: &Field<'a>,
    model: &'a Model,
    clock: &'a Clock,
    fixings: &'a Fixings,
) -> Result<(Terms<'a>, Kind, f64), Error> {
    let (id, field, kind) = open(entry)?;
    let (timing, (notional, shares)) = (Timing::new(&field, clock)?, notional(&field)?);
    let (floating, fixed) = if kind.legs == Legs::None {
        Default::default()
    } else {
        timing.legs(model.tenor(), kind.legs == Legs::Two)?
    };
    Ok((
        Terms {
            id,
            field,
            model,
            timing,
            fixings,
            shares,
            floating,
            fixed,
            exercises: Vec::new(),
            warnings: Vec::new(),
        },
        kind,
        notional,
    ))
}

pub(crate) fn read_book(
    root: &Field,
    model: &Model,
    clock: &Clock,
    fixings: &Fixings,
    warnings: &mut Vec<String>,
) -> Result<Vec<(Trade, TradeSchedule)>, Error> {
    let (mut ids, mut interpolated) = (HashSet::new(), Vec::new());
    let read = |entry: &Field| {
        let (mut terms, kind, notional) = terms(entry, model, clock, fixings)?;
        if !ids.insert(terms.id.to_owned()) {
            return Err(entry
                .owned_by(String::new())
                .error(format!("two trades have the id `{}`", terms.id)));
        }
        let trade = (kind.read)(&mut terms)?.with_notional(notional);
        terms.warnings.extend(surprise(&terms));
        warnings.extend(
            terms.warnings.iter().map(|warning| format!("trade `{}`: {warning}", terms.id)),
        );
        interpolated.extend(is_hard_to_interpolate(&terms, &trade).then(|| terms.id.to_owned()));
        let rows = if kind.legs == Legs::None {
            vec![ScheduleRow::payment(terms.timing.maturity()?)]
        } else {
            terms.rows()
        };
        Ok((trade, TradeSchedule { id: terms.id.to_owned(), rows }))
    };
    let book = root.optional("trade", |book| book.list(read))?.unwrap_or_default();
    if let Some((first, others)) = interpolated.split_first() {
        let others =
            if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
        warnings.push(format!("trade `{first}`{others}: between the model's dates, a callable or path-dependent price can be off by a per cent or more, which its error bar leaves out"));
    }
    Ok(book)
}

/// The option of a `swaption` entry.
pub(crate) fn swaption(entry: &Field, model: &Model, clock: &Clock) -> Result<Swaption, Error> {
    kinds::swaption(&mut terms(entry, model, clock, &Fixings::default())?.0)
}

/// The Europeans of a `bermudan` entry, each with its years to expiry and of its swap.
pub(crate) fn coterminals(
    entry: &Field,
    model: &Model,
    clock: &Clock,
    fixings: &Fixings,
) -> Result<Vec<(f64, f64, Swaption)>, Error> {
    kinds::coterminals(&mut terms(entry, model, clock, fixings)?.0)
}

fn is_hard_to_interpolate(terms: &Terms, trade: &Trade) -> bool {
    // Holidays alone move a date by less than this share of a period.
    const NEAR: f64 = 0.08;
    let is_far = |position: f64| (position - position.round()).abs() > NEAR;
    (trade.schedule().is_callable() || trade.schedule().memory() > 0)
        && terms
            .floating
            .iter()
            .any(|period| is_far(terms.model.tenor().position(period.start.time)))
}

/// A list of notionals becomes the largest of them, and each period's share of that.
fn notional(field: &Field) -> Result<(f64, PerPeriod), Error> {
    match field.get("notional") {
        Some(list) if list.is_list() => {
            let amounts = list.numbers(Unit::Plain)?;
            let largest =
                amounts.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
            Ok((
                largest,
                amounts
                    .iter()
                    .map(|amount| if largest == 0.0 { 1.0 } else { amount / largest })
                    .collect::<Vec<f64>>()
                    .into(),
            ))
        }
        single => {
            Ok((single.map_or(Ok(1.0), |notional| notional.number(Unit::Plain))?, 1.0.into()))
        }
    }
}

/// Says so if the trade's dates may not be what the user expects.
fn surprise(terms: &Terms) -> Option<String> {
    let (start, end) = (terms.floating.first()?.start, terms.floating.last()?.end);
    if terms.timing.convention.is_some() {
        let is_number = |key: &str| {
            terms.field.get(key).is_some_and(|field| matches!(field.when(), Ok(When::Years(_))))
        };
        return (is_number("start") || is_number("end")).then(|| format!("its numbers of years are read as the dates {start} and {end}; a date or a tenor says that exactly"));
    }
    let is_off = |time: f64| terms.model.tenor().date_index("", time).is_err();
    let mut times = terms
        .floating
        .iter()
        .flat_map(|period| [period.start, period.end])
        .chain(terms.exercises.iter().map(|exercise| exercise.notice));
    times
        .find(|day| is_off(day.time))
        .map(|day| format!("{day} is not one of the model's dates, so the model is interpolated"))
}
