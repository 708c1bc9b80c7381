//! The entries of swaps, caps and swaptions.

use lmm_book::{BermudanTerms, CapTerms, Payoff, SwapTerms, SwaptionTerms};
use lmm_products::{Knock, Settlement, Side};

use super::{dates, levels};
use crate::Error;
use crate::dates::Context;
use crate::input::{Field, Unit};

pub(super) fn swap(entry: &Field) -> Result<SwapTerms, Error> {
    let side = entry.optional("side", |side| {
        side.choice(&[("payer", Side::Payer), ("receiver", Side::Receiver)])
    })?;
    let mut terms = SwapTerms::new(levels::strike(entry)?, side.unwrap_or_default());
    terms.margin = levels::margin(entry)?;
    Ok(terms)
}

pub(super) fn cap(entry: &Field) -> Result<CapTerms, Error> {
    let mut terms = CapTerms::new(levels::strike(entry)?);
    terms.index = levels::index(entry)?.unwrap_or_default();
    terms.first_caplet = entry.optional("first_caplet", Field::flag)?;
    Ok(terms)
}

pub(super) fn swaption(entry: &Field, context: &Context) -> Result<Payoff, Error> {
    let settlements = [
        ("physical", Settlement::Physical),
        ("cash", Settlement::Cash),
        ("par-yield", Settlement::ParYield),
    ];
    let mut terms = SwaptionTerms::new(swap(entry)?);
    terms.expiry = entry.optional("expiry", Field::when)?;
    terms.notice = dates::notice(entry, context)?;
    terms.settlement = entry
        .optional("settlement", |field| field.choice(&settlements))?
        .unwrap_or_default();
    terms.exercised = dates::exercised(entry)?;
    Ok(Payoff::Swaption(terms))
}

pub(super) fn bermudan(entry: &Field, context: &Context) -> Result<Payoff, Error> {
    let is_in_cash = entry.optional("settlement", |field| {
        field.choice(&[("physical", false), ("cash", true)])
    })?;
    let mut terms = BermudanTerms::new(swap(entry)?);
    terms.exercise = entry.optional("exercise", |list| list.list(Field::when))?;
    terms.notice = dates::notice(entry, context)?;
    terms.is_settled_in_cash = is_in_cash.unwrap_or(false);
    terms.exercised = dates::exercised(entry)?;
    Ok(Payoff::Bermudan(terms))
}

pub(super) fn trigger_swap(entry: &Field) -> Result<Payoff, Error> {
    Ok(Payoff::TriggerSwap {
        swap: swap(entry)?,
        trigger: entry.require("trigger")?.number(Unit::Rate)?,
    })
}

pub(super) fn barrier_cap(entry: &Field) -> Result<Payoff, Error> {
    let knock = entry.optional("knock", |knock| {
        knock.choice(&[("out", Knock::Out), ("in", Knock::In)])
    })?;
    Ok(Payoff::BarrierCap {
        strike: levels::strike(entry)?,
        barrier: entry.require("barrier")?.number(Unit::Rate)?,
        knock: knock.unwrap_or_default(),
    })
}

pub(super) fn auto_cap(entry: &Field) -> Result<Payoff, Error> {
    Ok(Payoff::AutoCap {
        strike: levels::strike(entry)?,
        trigger: entry.require("trigger")?.number(Unit::Rate)?,
        count: entry.require("count")?.count()?,
    })
}
