//! Each kind of trade with its keys, and the simple ones as products.

use lmm_products::{
    AutoCap, BarrierCap, Bond, Cap, DigitalCap, ExerciseDate, InArrears, Index, IndexCap, Knock,
    Side, Trade, TriggerSwap,
};

use super::terms::Terms;
use super::timing::Legs;
use super::{coupon, options, structured};
use crate::Error;
use crate::dates::Accrual;
use crate::input::{Field, Unit};

type Reader = fn(&mut Terms) -> Result<Trade, Error>;

#[derive(Clone, Copy)]
pub(super) struct Kind {
    pub legs: Legs,
    pub keys: &'static [&'static [&'static str]],
    pub read: Reader,
}

const fn kind(legs: Legs, keys: &'static [&'static [&'static str]], read: Reader) -> Kind {
    Kind { legs, keys, read }
}

const SWAP: &[&str] = &["strike", "side", "margin"];
const CAP: &[&str] = &["strike", "index", "first_caplet"];

pub(super) const KINDS: &[(&str, Kind)] = &[
    ("bond", kind(Legs::None, &[], bond)),
    ("swap", kind(Legs::Swap, &[SWAP], swap)),
    ("fra", kind(Legs::One, &[SWAP], fra)),
    ("in-arrears", kind(Legs::One, &[SWAP], in_arrears)),
    ("cap", kind(Legs::One, &[CAP], |terms| cap(terms, Side::Payer, false))),
    ("floor", kind(Legs::One, &[CAP], |terms| cap(terms, Side::Receiver, false))),
    ("digital-cap", kind(Legs::One, &[CAP], |terms| cap(terms, Side::Payer, true))),
    (
        "swaption",
        kind(
            Legs::Swap,
            &[SWAP, &["expiry", "notice", "settlement", "exercised"]],
            options::swaption,
        ),
    ),
    (
        "bermudan",
        kind(
            Legs::Swap,
            &[SWAP, &["exercise", "notice", "exercised", "settlement"]],
            options::bermudan,
        ),
    ),
    ("trigger-swap", kind(Legs::One, &[SWAP, &["trigger"]], trigger_swap)),
    ("barrier-cap", kind(Legs::One, &[&["strike", "barrier", "knock"]], barrier_cap)),
    ("auto-cap", kind(Legs::One, &[&["strike", "trigger", "count"]], auto_cap)),
    (
        "exotic-swap",
        kind(Legs::CouponAndFunding, &[structured::KEYS, &["margin"]], structured::exotic_swap),
    ),
    ("note", kind(Legs::One, &[structured::KEYS, structured::NOTE_KEYS], structured::note)),
];

fn bond(terms: &mut Terms) -> Result<Trade, Error> {
    terms.field.optional("notional", |notional| notional.number(Unit::Plain))?;
    terms.checked(Bond::new(&terms.context.model, terms.timing.maturity()?.time))
}

fn swap(terms: &mut Terms) -> Result<Trade, Error> {
    let swap = terms.swap()?;
    terms.trade(swap)
}

/// One on a term rate is settled when its period starts. Without dates, time zero is still to come.
fn fra(terms: &mut Terms) -> Result<Trade, Error> {
    let has_settled = |period: &Accrual| {
        !period.is_compounded
            && (period.start.time < 0.0 || period.start.time == 0.0 && period.dates.is_some())
    };
    match terms.floating.iter().position(|period| !has_settled(period)) {
        None => {
            let last = terms.floating[terms.floating.len() - 1];
            terms.expired(format!("it was settled on {}", last.start))
        }
        Some(0) => swap(terms),
        Some(first) => {
            let rest = ExerciseDate::at(terms.floating[first].start.time);
            let swap = terms.swap()?;
            terms.checked(swap.entered(rest, &terms.context.model))
        }
    }
}

fn in_arrears(terms: &mut Terms) -> Result<Trade, Error> {
    if let Some(fixing) = terms.field.get("fixing").filter(|fixing| fixing.is_word("in-arrears")) {
        return Err(fixing.error("contradicts `kind` = \"in-arrears\", which pays each rate when it is set; use `kind` = \"swap\""));
    }
    if terms.field.get("payment_delay").is_some() {
        terms.warnings.push(
            "its `payment_delay` has no effect, since it pays at each period's start".to_owned(),
        );
    }
    let last = terms.floating[terms.floating.len() - 1].start;
    if last.time <= 0.0 && terms.range().is_none() {
        return terms.expired(format!("its last date, {last}, has passed"));
    }
    let swap = terms.swap_as(terms.side()?, true)?;
    terms.floating.iter_mut().for_each(|period| period.payment = period.start);
    terms.trade(InArrears::new(swap))
}

fn cap(terms: &mut Terms, side: Side, is_digital: bool) -> Result<Trade, Error> {
    let first = terms.floating[0];
    match terms.field.optional("first_caplet", Field::flag)? {
        Some(false) if terms.floating.len() == 1 => {
            return Err(terms.field.error("`first_caplet` = false leaves it no periods"));
        }
        Some(false) => drop(terms.floating.remove(0)),
        None if first.fixing.time == 0.0
            && first.dates.is_some()
            && terms.field.get("fixing").is_none() =>
        {
            terms.warnings.push("it includes the caplet that fixes today, which the market leaves out; set `first_caplet` to false, or to true to keep it".to_owned());
        }
        _ => {}
    }
    let index =
        terms.field.optional("index", |index| coupon::index(index, terms))?.unwrap_or_default();
    if let Some(strike) = terms.field.get("strike").filter(|strike| {
        index != Index::Forward && (strike.is_word("atm") || strike.is_word("par"))
    }) {
        return Err(strike.error("must be a number where there is an `index`"));
    }
    let cap = Cap::from(terms.swap_as(side, false)?);
    match (index, is_digital) {
        (Index::Forward, false) => terms.trade(cap),
        (Index::Forward, true) => terms.trade(DigitalCap::new(cap)),
        (_, false) => terms.trade(IndexCap::new(cap, index)),
        (_, true) => terms.trade(IndexCap::new(cap, index).digital()),
    }
}

fn trigger_swap(terms: &mut Terms) -> Result<Trade, Error> {
    let swap = terms.swap_as(terms.side()?, true)?;
    terms.checked(TriggerSwap::new(swap, terms.rate("trigger")?))
}

fn barrier_cap(terms: &mut Terms) -> Result<Trade, Error> {
    let knock = terms
        .field
        .optional("knock", |knock| knock.choice(&[("out", Knock::Out), ("in", Knock::In)]))?;
    let cap = terms.swap_as(Side::Payer, false)?.into();
    terms.checked(BarrierCap::new(cap, terms.rate("barrier")?, knock.unwrap_or_default()))
}

fn auto_cap(terms: &mut Terms) -> Result<Trade, Error> {
    let cap = terms.swap_as(Side::Payer, false)?.into();
    terms.checked(AutoCap::new(cap, terms.rate("trigger")?, terms.field.require("count")?.count()?))
}
