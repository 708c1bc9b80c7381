//! Opens one trade's entry.

use lmm_products::{Cap, IndexCap, PerPeriod, Side, Swaption};

use super::kinds::{KINDS, Kind};
use super::observation::{self, Observation};
use super::terms::{Context, Terms};
use super::timing::{Legs, Timing};
use super::{coupon, options};
use crate::Error;
use crate::dates::Clock;
use crate::input::{Field, Node, Unit};

const COMMON_KEYS: &[&str] = &[
    "id",
    "kind",
    "notional",
    "netting_set",
    "end",
    "calendar",
    "roll",
    "spot_lag",
    "end_of_month",
];
const LEG_KEYS: &[&str] =
    &["start", "tenor", "frequency", "stub", "day_count", "fixing_lag", "payment_delay"];
const FIXED_LEG_KEYS: &[&str] = &["fixed_frequency", "fixed_day_count"];

/// The trade's id, its keys under that name, and its kind.
fn open<'a>(entry: &Field<'a>) -> Result<(&'a str, Field<'a>, Kind), Error> {
    let id = entry.require("id")?.text()?;
    let field = entry.owned_by(format!("trade `{id}`"));
    let kind = field.require("kind")?.choice(KINDS)?;
    let leg_keys: &[&[&str]] = match kind.legs {
        Legs::None => &[],
        Legs::One => &[LEG_KEYS, observation::KEYS],
        Legs::Swap | Legs::CouponAndFunding => &[LEG_KEYS, observation::KEYS, FIXED_LEG_KEYS],
    };
    field.allow(&[&[COMMON_KEYS], kind.keys, leg_keys].concat().concat())?;
    Ok((id, field, kind))
}

/// The keys of every kind.
pub(super) fn all_keys() -> Vec<&'static str> {
    let own = KINDS.iter().flat_map(|kind| kind.1.keys.iter().copied());
    own.chain([COMMON_KEYS, LEG_KEYS, observation::KEYS, FIXED_LEG_KEYS])
        .flatten()
        .copied()
        .collect()
}

/// The last time that a trade looks at.
pub(crate) fn reach(entry: &Field, clock: &Clock) -> Result<f64, Error> {
    let (_, field, kind) = open(entry)?;
    let timing = Timing::new(&field, clock)?;
    let end = if kind.legs == Legs::None { timing.maturity()? } else { timing.span()?.1 }.time;
    let Some((_, convention)) = timing.convention.as_ref().filter(|_| kind.legs != Legs::None)
    else {
        return Ok(end);
    };
    // A range reads its index up to the last day, and a fixing in arrears just before it.
    let reads_at_end = field.get("coupon").is_some_and(|coupon| coupon.get("range").is_some())
        || Observation::of_trade(&field)?.is_in_arrears()
        || Observation::of_coupon(&field)?.is_in_arrears();
    let period = convention.index_period.years();
    let longest_period =
        timing.rules(kind.legs).into_iter().flatten().map(|leg| leg.frequency.years());
    let longest_rate = coupon::longest_swap(&field)?.max(period);
    let beyond = if reads_at_end {
        longest_period.fold(longest_rate, f64::max)
    } else {
        longest_rate - period
    };
    // A last stub's variance is interpolated toward the model's next period.
    let has_last_stub = field.get("stub").is_some_and(|stub| stub.is_word("short-last"));
    Ok(if beyond > 0.0 || has_last_stub { end + beyond + period } else { end })
}

pub(super) fn terms<'a>(
    entry: &Field<'a>,
    context: &'a Context,
) -> Result<(Terms<'a>, Kind), Error> {
    let (id, field, kind) = open(entry)?;
    let (timing, (notional, shares)) = (Timing::new(&field, &context.clock)?, notional(&field)?);
    let (floating, fixed) = timing.legs(context.model.tenor(), kind.legs)?;
    let has_overnight_index =
        timing.convention.as_ref().map(|(_, convention)| convention.is_compounded);
    let warnings = observation::check(&field, has_overnight_index)?;
    let terms = Terms {
        id,
        field,
        context,
        timing,
        legs: kind.legs,
        notional,
        shares,
        floating,
        fixed,
        exercises: Vec::new(),
        level: None,
        stated: Default::default(),
        warnings,
    };
    Ok((terms, kind))
}

/// The option of a `swaption` entry.
pub(crate) fn swaption(entry: &Field, context: &Context) -> Result<Swaption, Error> {
    options::european(&mut terms(entry, context)?.0).map(|found| found.0)
}

/// The options of a `cap` or `floor` entry that has an `index`.
pub(crate) fn index_cap(entry: &Field, context: &Context) -> Result<IndexCap, Error> {
    let mut terms = terms(entry, context)?.0;
    let side =
        if terms.field.require("kind")?.is_word("floor") { Side::Receiver } else { Side::Payer };
    let index = coupon::index(&terms.field.require("index")?, &terms)?;
    Ok(IndexCap::new(Cap::from(terms.swap_as(side, false)?), index))
}

/// The Europeans that go with a callable entry, each with its years to expiry and of its swap. A Bermudan's are on its own swap.
/// Those of a note or an exotic swap are on the market's usual swap, from each call date to the trade's end.
pub(crate) fn coterminals(
    entry: &Field,
    context: &Context,
) -> Result<Vec<(f64, f64, Swaption)>, Error> {
    let (mut terms, kind) = terms(entry, context)?;
    if kind.legs == Legs::Swap {
        return options::coterminals(&mut terms);
    }
    (kind.read)(&mut terms)?;
    let end = terms.floating[terms.floating.len() - 1].end;
    let mut europeans = Vec::new();
    for call in terms.exercises.iter().filter(|call| call.notice.time > 0.0) {
        let european = Node::parse(&format!(
            "id = 'co-terminal'\nkind = 'swaption'\nstrike = 0\nexpiry = {}\nstart = {}\nend = {end}",
            call.notice, call.start
        ))?;
        let option =
            swaption(&Field::root(&european), context).map_err(|error| error.at_line(None))?;
        europeans.push((call.notice.time, end.time - call.start.time, option));
    }
    if europeans.is_empty() {
        return Err(terms
            .field
            .error("has no call to come, so there is nothing for `coterminal` to fit"));
    }
    Ok(europeans)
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
