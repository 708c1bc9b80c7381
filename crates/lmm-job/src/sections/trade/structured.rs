//! Exotic swaps and notes.

use lmm_core::Tenor;
use lmm_products::events::Owner;
use lmm_products::{
    Barrier, Coupon, ExerciseDate, ExoticSwap, Note, PerPeriod, Product, Structured, TargetRule,
    Trade,
};

use super::coupon::{self, USUAL_RATE};
use super::observation::Observation;
use super::terms::Terms;
use super::timing::Exercise;
use crate::input::{Field, Unit};
use crate::{Error, Unknown};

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
pub(super) const NOTE_KEYS: &[&str] =
    &["redemption", "accretion", "spread", "market_price", "call_price"];
const CALLS: [&str; 2] = ["callable_from", "exercise"];
const TARGET_RULES: [(&str, TargetRule); 3] = [
    ("full", TargetRule::Full),
    ("capped", TargetRule::Capped),
    ("guaranteed", TargetRule::Guaranteed),
];

pub(super) fn exotic_swap(terms: &mut Terms) -> Result<Trade, Error> {
    let (field, table) = (terms.field.clone(), terms.field.require("coupon")?);
    let coupon = coupon::read(&table, terms, 0.0)?;
    let observation = Observation::of_coupon(&field)?;
    let mut swap = field.blame(ExoticSwap::new(terms.leg_in(true, observation)?, coupon))?;
    if !terms.fixed.is_empty() || observation != Observation::of_trade(&field)? {
        swap = field.blame(swap.with_funding(terms.leg()?))?;
    }
    let swap = shared_terms(field.blame(swap.with_margin(terms.margin()?))?, terms)?;
    let Some((key, days)) = call_days(terms)? else { return terms.trade(swap) };
    let dates = terms.exercise_on(key, days)?;
    match terms
        .exercised_periods()
        .filter(|_| key == "callable_from" && field.get("exercised").is_none())
    {
        Some(periods) => terms.checked(swap.callable_from(periods[0])),
        None => with_any_exercise(swap.callable_on(dates), terms),
    }
}

pub(super) fn note(terms: &mut Terms) -> Result<Trade, Error> {
    let (field, table) = (terms.field.clone(), terms.field.get("coupon"));
    let coupon =
        table.as_ref().map_or(Ok(Coupon::default()), |table| coupon::read(table, terms, 1.0))?;
    let spread = match field.get("market_price") {
        Some(_) if field.get("spread").is_some() => {
            return Err(field.error("`market_price` sets the `spread`; give one of them"));
        }
        Some(price) => terms.unknown(Unknown::rate("spread", 0.0, share_of_par(&price)?))?,
        None => field.optional("spread", |spread| spread.number(Unit::Rate))?.unwrap_or(0.0),
    };
    let redemption = field.optional("redemption", share_of_par)?.unwrap_or(1.0);
    let accretion = field.optional("accretion", |accretion| {
        terms.number_or_unknown(accretion, Unit::Rate, Unknown::rate("accretion", USUAL_RATE, 1.0))
    })?;
    let accretion = accretion.unwrap_or(0.0);
    let leg = terms.leg_in(false, Observation::of_coupon(&field)?)?;
    let note = Note::new(leg, coupon).and_then(|note| {
        note.with_redemption(redemption)?.with_accretion(accretion)?.with_credit_spread(spread)
    });
    let note = shared_terms(field.blame(note)?, terms)?;
    field.needs("call_price", &CALLS)?;
    let Some((key, days)) = call_days(terms)? else { return terms.trade(note) };
    let life = terms.floating[0].start.time - Tenor::SAME_TIME
        ..terms.floating[terms.floating.len() - 1].end.time - Tenor::SAME_TIME;
    if days.is_empty() || !days.iter().all(|day| life.contains(&day.time)) {
        return Err(field.error(format!(
            "`{key}` needs one or more dates, from the note's `start` to before its `end`"
        )));
    }
    terms.exercises =
        days.into_iter().map(|day| terms.timing.exercise(day, day)).collect::<Result<_, _>>()?;
    let dates = terms
        .exercises
        .iter()
        .map(|Exercise { notice, start }| ExerciseDate::at(start.time).with_notice_at(notice.time))
        .collect();
    let prices: Option<PerPeriod> = field.optional("call_price", |prices| {
        if prices.is_list() {
            prices.list(share_of_par).map(Into::into)
        } else {
            share_of_par(prices).map(Into::into)
        }
    })?;
    with_any_exercise(field.blame(note.callable_on(dates, prices.unwrap_or(1.0.into())))?, terms)
}

/// A price on a notional of one. Markets quote a hundred times that.
fn share_of_par(field: &Field) -> Result<f64, Error> {
    match field.number(Unit::Decimal)? {
        share if share < 20.0 => Ok(share),
        points => Err(field.error(format!(
            "{points} would be that many times the notional; write {} or \"{points}%\"",
            points / 100.0
        ))),
    }
}

/// Adds the notionals, the target, the barriers and the call's owner.
fn shared_terms<Kind>(trade: Structured<Kind>, terms: &Terms) -> Result<Structured<Kind>, Error> {
    let field = &terms.field;
    field.needs("target_rule", &["target"])?;
    ["notice", "call_owner", "exercised"]
        .into_iter()
        .try_for_each(|key| field.needs(key, &CALLS))?;
    let mut trade = field.blame(trade.with_notionals(terms.shares.clone()))?;
    if let Some(target) = field.get("target") {
        let rule =
            field.optional("target_rule", |rule| rule.choice(&TARGET_RULES))?.unwrap_or_default();
        trade = field.blame(trade.with_target_rule(target.number(Unit::Decimal)?, rule))?;
    }
    if let Some(table) = field.get("knock_out") {
        trade = table.blame(trade.with_knock_out(barrier(&table, terms)?))?;
    }
    if let Some(table) = field.get("knock_in") {
        trade = table.blame(trade.with_knock_in(barrier(&table, terms)?))?;
    }
    let owner = field.optional("call_owner", |owner| {
        owner.choice(&[("issuer", Owner::Issuer), ("holder", Owner::Holder)])
    })?;
    Ok(owner.into_iter().fold(trade, Structured::with_call_owner))
}

fn barrier(table: &Field, terms: &Terms) -> Result<Barrier, Error> {
    let (side, level) = table.allow(&["above", "below", "index"])?.one_of(&["above", "below"])?;
    let barrier =
        if side == "above" { Barrier::above } else { Barrier::below }(level.number(Unit::Rate)?);
    Ok(barrier
        .on(table.optional("index", |index| coupon::index(index, terms))?.unwrap_or_default()))
}

/// The key that gives the call dates, and those dates.
fn call_days(terms: &Terms) -> Result<Option<(&'static str, Vec<crate::dates::Day>)>, Error> {
    if CALLS.iter().all(|key| terms.field.get(key).is_none()) {
        return Ok(None);
    }
    let (key, given) = terms.field.one_of(&CALLS)?;
    Ok(Some((
        key,
        terms.exercise_days(if key == "exercise" {
            0.0
        } else {
            terms.timing.day(&given)?.time
        })?,
    )))
}

fn with_any_exercise<Kind>(trade: Structured<Kind>, terms: &mut Terms) -> Result<Trade, Error>
where
    Structured<Kind>: Product,
{
    let Some(call) = terms.exercised()? else { return terms.trade(trade) };
    let start = terms.exercises[call].start;
    let is_owed = |period: &crate::dates::Accrual| {
        period.end.time <= start.time + Tenor::SAME_TIME && period.payment.time > 0.0
    };
    if start.time <= 0.0 && !terms.floating.iter().any(is_owed) {
        terms.expired(format!("it was called on {start}"))
    } else {
        terms.checked(trade.exercised(call))
    }
}
