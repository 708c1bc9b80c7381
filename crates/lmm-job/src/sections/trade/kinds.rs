//! Each kind of trade: its keys, and how it becomes a product.

use std::num::NonZeroUsize;

use lmm_core::Tenor;
use lmm_products::{
    AutoCap, BarrierCap, Bermudan, Bond, Cap, DigitalCap, ExoticSwap, InArrears, Knock, Side,
    Swaption, Trade, TriggerSwap,
};

use super::coupon;
use super::terms::Terms;
use crate::Error;
use crate::dates::Day;
use crate::input::Unit;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Legs {
    None,
    /// Everything follows the index's periods.
    One,
    Two,
}

#[derive(Clone, Copy)]
pub(super) struct Kind {
    pub legs: Legs,
    pub keys: &'static [&'static str],
    pub read: fn(&mut Terms) -> Result<Trade, Error>,
}

const fn kind(
    legs: Legs,
    keys: &'static [&'static str],
    read: fn(&mut Terms) -> Result<Trade, Error>,
) -> Kind {
    Kind { legs, keys, read }
}

const SWAP: &[&str] = &["strike", "side", "margin"];

pub(super) const KINDS: &[(&str, Kind)] = &[
    ("bond", kind(Legs::None, &[], bond)),
    ("swap", kind(Legs::Two, SWAP, |terms| terms.trade(terms.swap()?))),
    ("fra", kind(Legs::One, SWAP, |terms| terms.trade(terms.swap()?))),
    ("in-arrears", kind(Legs::One, SWAP, in_arrears)),
    ("cap", kind(Legs::One, &["strike"], |terms| terms.trade(cap(terms)?))),
    (
        "floor",
        kind(Legs::One, &["strike"], |terms| {
            terms.trade(Cap::from(terms.swap_as(Side::Receiver)?))
        }),
    ),
    (
        "digital-cap",
        kind(Legs::One, &["strike"], |terms| terms.trade(DigitalCap::new(cap(terms)?))),
    ),
    (
        "swaption",
        kind(Legs::Two, &["strike", "side", "margin", "expiry", "notice"], |terms| {
            swaption(terms).and_then(|swaption| terms.trade(swaption))
        }),
    ),
    ("bermudan", kind(Legs::Two, &["strike", "side", "margin", "exercise", "notice"], bermudan)),
    (
        "trigger-swap",
        kind(Legs::One, &["strike", "side", "margin", "trigger"], |terms| {
            terms.checked(TriggerSwap::new(terms.swap()?, terms.rate("trigger")?))
        }),
    ),
    ("barrier-cap", kind(Legs::One, &["strike", "barrier", "knock"], barrier_cap)),
    ("auto-cap", kind(Legs::One, &["strike", "trigger", "count"], auto_cap)),
    (
        "exotic-swap",
        kind(
            Legs::One,
            &["coupon", "margin", "target", "callable_from", "exercise", "notice"],
            exotic_swap,
        ),
    ),
];

fn cap(terms: &Terms) -> Result<Cap, Error> {
    terms.swap_as(Side::Payer).map(Cap::from)
}

fn bond(terms: &mut Terms) -> Result<Trade, Error> {
    terms.field.optional("notional", |notional| notional.number(Unit::Plain))?;
    terms.checked(Bond::new(terms.model, terms.timing.maturity()?.time))
}

fn in_arrears(terms: &mut Terms) -> Result<Trade, Error> {
    let swap = terms.swap()?;
    terms.floating.iter_mut().for_each(|period| period.payment = period.start);
    terms.trade(InArrears::new(swap))
}

pub(super) fn swaption(terms: &mut Terms) -> Result<Swaption, Error> {
    let expiry = terms
        .field
        .optional("expiry", |day| terms.timing.day(day))?
        .unwrap_or(terms.floating[0].start);
    let (swaption, dates) =
        (Swaption::new(terms.swap()?), terms.exercise_on("expiry", vec![expiry])?);
    let is_plain = terms
        .exercised_periods()
        .zip(terms.range())
        .is_some_and(|(periods, range)| periods == [range.start]);
    Ok(if is_plain { swaption } else { swaption.with_expiry(dates[0]) })
}

/// The listed dates, or else each start of a period from this time on. With two legs, both must start then.
fn exercise_days(terms: &Terms, first: f64) -> Result<Vec<Day>, Error> {
    let starts_fixed = |start: &Day| {
        terms.fixed.is_empty()
            || terms
                .fixed
                .iter()
                .any(|period| (period.start.time - start.time).abs() <= Tenor::SAME_TIME)
    };
    let starts = || {
        terms
            .floating
            .iter()
            .map(|period| period.start)
            .filter(|start| start.time >= first - Tenor::SAME_TIME)
            .filter(starts_fixed)
            .collect()
    };
    Ok(terms
        .field
        .optional("exercise", |list| list.list(|day| terms.timing.day(day)))?
        .unwrap_or_else(starts))
}

/// A Bermudan's Europeans, each with its years to expiry and of its swap.
pub(super) fn coterminals(terms: &mut Terms) -> Result<Vec<(f64, f64, Swaption)>, Error> {
    let (swap, dates) =
        (terms.swap()?, terms.exercise_on("exercise", exercise_days(terms, f64::NEG_INFINITY)?)?);
    let end = terms.floating[terms.floating.len() - 1].end.time;
    let live = terms.exercises.iter().zip(dates).filter(|(exercise, _)| exercise.notice.time > 0.0);
    Ok(live
        .map(|(exercise, date)| {
            (
                exercise.notice.time,
                end - exercise.period.start.time,
                Swaption::new(swap.clone()).with_expiry(date),
            )
        })
        .collect())
}

fn bermudan(terms: &mut Terms) -> Result<Trade, Error> {
    let (bermudan, dates) = (
        Bermudan::new(terms.swap()?),
        terms.exercise_on("exercise", exercise_days(terms, f64::NEG_INFINITY)?)?,
    );
    match terms.exercised_periods() {
        Some(periods) => terms.checked(bermudan.with_exercises(periods)),
        None => terms.trade(bermudan.with_exercise_dates(dates)),
    }
}

fn barrier_cap(terms: &mut Terms) -> Result<Trade, Error> {
    let knock = terms
        .field
        .optional("knock", |knock| knock.choice(&[("out", Knock::Out), ("in", Knock::In)]))?;
    terms.checked(BarrierCap::new(cap(terms)?, terms.rate("barrier")?, knock.unwrap_or_default()))
}

fn auto_cap(terms: &mut Terms) -> Result<Trade, Error> {
    terms.checked(AutoCap::new(
        cap(terms)?,
        terms.rate("trigger")?,
        terms.field.require("count")?.count()?,
    ))
}

fn exotic_swap(terms: &mut Terms) -> Result<Trade, Error> {
    let (field, tenor) = (terms.field.clone(), terms.model.tenor());
    let first = tenor.periods()[0];
    let mut coupon = coupon::read(
        &field.require("coupon")?,
        tenor,
        terms.floating[0].start.time.max(first.start()),
    )?;
    if let Some((_, convention)) = terms.timing.convention.as_ref().filter(|_| {
        field.get("coupon").is_some_and(|coupon| coupon::longest_swap(&coupon) != Ok(0.0))
    }) {
        let years = convention.fixed.frequency.years();
        let periods = NonZeroUsize::new((years / (first.end() - first.start())).round() as usize)
            .unwrap_or(NonZeroUsize::MIN);
        coupon = coupon.cms_fixed_leg(
            periods,
            years
                * match convention.fixed.day_count {
                    lmm_dates::DayCount::Act360 => 365.25 / 360.0,
                    lmm_dates::DayCount::Act365 => 365.25 / 365.0,
                    _ => 1.0,
                },
        );
    }
    let margin = terms.margin()?;
    let mut swap = field.blame(
        ExoticSwap::new(terms.leg(), coupon)
            .and_then(|swap| swap.with_notionals(terms.shares.clone())?.with_margin(margin)),
    )?;
    if let Some(target) = field.get("target") {
        swap = field.blame(swap.with_target(target.number(Unit::Decimal)?))?;
    }
    if field.get("callable_from").or(field.get("exercise")).is_none() {
        return field.get("notice").map_or_else(
            || terms.trade(swap),
            |notice| Err(notice.error("needs `callable_from` or `exercise`")),
        );
    }
    let (key, given) = field.one_of(&["callable_from", "exercise"])?;
    let first_call = if key == "exercise" { 0.0 } else { terms.timing.day(&given)?.time };
    let dates = terms.exercise_on(key, exercise_days(terms, first_call)?)?;
    match terms.exercised_periods().filter(|_| key == "callable_from") {
        Some(periods) => terms.checked(swap.callable_from(periods[0])),
        None => terms.trade(swap.callable_on(dates)),
    }
}
