//! The entries of exotic swaps and notes.

use lmm_book::{
    BarrierTerms, CallDates, CallTerms, CouponTerms, ExoticSwapTerms, NoteSpread, NoteTerms,
    Payoff, RangeTerms, Structure, Target,
};
use lmm_products::events::Owner;
use lmm_products::{PerPeriod, TargetRule};

use super::{dates, levels};
use crate::Error;
use crate::dates::Context;
use crate::input::{Field, Unit};

pub(super) const KEYS: &[&str] = &[
    "coupon",
    "target",
    "target_rule",
    "knock_out",
    "knock_in",
    "callable_from",
    "exercise",
    "notice",
    "call_owner",
    "exercised",
];
pub(super) const NOTE_KEYS: &[&str] = &[
    "redemption",
    "accretion",
    "spread",
    "market_price",
    "call_price",
];
const COUPON_KEYS: &[&str] = &[
    "fixed", "gearing", "floor", "cap", "snowball", "ratchet", "sticky", "index", "initial",
    "range",
];
/// Either of these keys makes a trade callable.
const CALL_KEYS: [&str; 2] = ["callable_from", "exercise"];
/// A price of at least this many times the notional is surely in points, where par is 100.
const FEWEST_POINTS: f64 = 20.0;

pub(super) fn exotic_swap(entry: &Field, context: &Context) -> Result<Payoff, Error> {
    entry.require("coupon")?;
    let mut terms = ExoticSwapTerms::new(structure(entry, context)?);
    terms.margin = levels::margin(entry)?;
    Ok(Payoff::ExoticSwap(Box::new(terms)))
}

pub(super) fn note(entry: &Field, context: &Context) -> Result<Payoff, Error> {
    let mut terms = NoteTerms::new(structure(entry, context)?);
    match (entry.get("spread"), entry.get("market_price")) {
        (Some(_), Some(_)) => {
            return Err(entry.error("`market_price` sets the `spread`; give one of them"));
        }
        (Some(spread), None) => terms.spread = NoteSpread::Given(spread.number(Unit::Rate)?),
        (None, Some(price)) => terms.spread = NoteSpread::FromPrice(share_of_par(&price)?),
        (None, None) => {}
    }
    if let Some(redemption) = entry.get("redemption") {
        terms.redemption = share_of_par(&redemption)?;
    }
    if let Some(accretion) = entry.get("accretion") {
        terms.accretion = levels::level(&accretion, Unit::Rate)?;
    }
    terms.call_price = entry.optional("call_price", |prices| {
        if prices.is_list() {
            prices.list(share_of_par).map(Into::into)
        } else {
            share_of_par(prices).map(Into::into)
        }
    })?;
    Ok(Payoff::Note(Box::new(terms)))
}

/// A price on a notional of one. Markets quote a hundred times that.
fn share_of_par(field: &Field) -> Result<f64, Error> {
    match field.number(Unit::Decimal)? {
        share if share < FEWEST_POINTS => Ok(share),
        points => Err(field.error(format!(
            "{points} would be that many times the notional; write {} or \"{points}%\"",
            points / 100.0
        ))),
    }
}

fn structure(entry: &Field, context: &Context) -> Result<Structure, Error> {
    let mut structure = Structure::default();
    structure.coupon = entry.optional("coupon", coupon)?;
    structure.target = target(entry)?;
    structure.knock_out = entry.optional("knock_out", barrier)?;
    structure.knock_in = entry.optional("knock_in", barrier)?;
    structure.call = call(entry, context)?;
    Ok(structure)
}

fn coupon(table: &Field) -> Result<CouponTerms, Error> {
    table.allow(&[COUPON_KEYS, dates::OBSERVATION_KEYS].concat())?;
    let per_period =
        |key: &str, unit: Unit| table.optional(key, |field| field.one_or_list::<PerPeriod>(unit));
    let mut terms = CouponTerms::default();
    terms.fixed = table.optional("fixed", |fixed| levels::levels(fixed, Unit::Rate))?;
    terms.gearing = table.optional("gearing", |gearing| levels::levels(gearing, Unit::Decimal))?;
    terms.index = levels::index(table)?;
    terms.floor = per_period("floor", Unit::Rate)?;
    terms.cap = per_period("cap", Unit::Rate)?;
    terms.snowball = per_period("snowball", Unit::Decimal)?;
    terms.ratchet = per_period("ratchet", Unit::Rate)?;
    terms.sticky = per_period("sticky", Unit::Rate)?;
    terms.initial = table.optional("initial", |initial| initial.number(Unit::Rate))?;
    terms.range = table.optional("range", range)?;
    terms.observation = dates::observation(table)?;
    Ok(terms)
}

fn range(table: &Field) -> Result<RangeTerms, Error> {
    table.allow(&["low", "high", "index"])?;
    let mut terms = RangeTerms::default();
    terms.low = table.optional("low", |low| low.number(Unit::Rate))?;
    terms.high = table.optional("high", |high| high.number(Unit::Rate))?;
    terms.index = levels::index(table)?.unwrap_or_default();
    Ok(terms)
}

fn target(entry: &Field) -> Result<Option<Target>, Error> {
    entry.needs("target_rule", &["target"])?;
    let rules = [
        ("full", TargetRule::Full),
        ("capped", TargetRule::Capped),
        ("guaranteed", TargetRule::Guaranteed),
    ];
    let rule = entry
        .optional("target_rule", |rule| rule.choice(&rules))?
        .unwrap_or_default();
    entry.optional("target", |level| {
        Ok(Target {
            level: level.number(Unit::Decimal)?,
            rule,
        })
    })
}

fn barrier(table: &Field) -> Result<BarrierTerms, Error> {
    let (side, level) = table
        .allow(&["above", "below", "index"])?
        .one_of(&["above", "below"])?;
    let level = level.number(Unit::Rate)?;
    let index = levels::index(table)?.unwrap_or_default();
    Ok(if side == "above" {
        BarrierTerms::above(level, index)
    } else {
        BarrierTerms::below(level, index)
    })
}

fn call(entry: &Field, context: &Context) -> Result<Option<CallTerms>, Error> {
    for key in ["notice", "call_owner", "exercised"] {
        entry.needs(key, &CALL_KEYS)?;
    }
    if CALL_KEYS.iter().all(|key| entry.get(key).is_none()) {
        return Ok(None);
    }
    let call_dates = match entry.one_of(&CALL_KEYS)? {
        ("exercise", list) => CallDates::On(list.list(Field::when)?),
        (_, first) => CallDates::From(first.when()?),
    };
    let mut terms = CallTerms::new(call_dates);
    terms.notice = dates::notice(entry, context)?;
    terms.owner = entry.optional("call_owner", |owner| {
        owner.choice(&[("issuer", Owner::Issuer), ("holder", Owner::Holder)])
    })?;
    terms.exercised = dates::exercised(entry)?;
    Ok(Some(terms))
}
