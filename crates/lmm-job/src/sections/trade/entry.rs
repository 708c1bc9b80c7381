//! One trade's entry as a term sheet, and the keys of each kind of trade.

use lmm_book::{Payoff, TermSheet};
use lmm_products::PerPeriod;

use super::{dates, structured, vanilla};
use crate::Error;
use crate::dates::Context;
use crate::input::{Field, Unit};

type Keys = &'static [&'static str];

#[derive(Clone, Copy)]
struct Kind {
    /// The keys that this kind has beyond the common ones, in groups.
    keys: &'static [Keys],
    read: fn(&Field, &Context) -> Result<Payoff, Error>,
}

const COMMON: Keys = &[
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
const LEG: Keys = &[
    "start",
    "tenor",
    "frequency",
    "stub",
    "day_count",
    "fixing_lag",
    "payment_delay",
];
const OBSERVATION: Keys = dates::OBSERVATION_KEYS;
const FIXED_LEG: Keys = &["fixed_frequency", "fixed_day_count"];
const SWAP: Keys = &["strike", "side", "margin"];
const CAP: Keys = &["strike", "index", "first_caplet"];
const SWAPTION: Keys = &["expiry", "notice", "settlement", "exercised"];
const BERMUDAN: Keys = &["exercise", "notice", "exercised", "settlement"];

const KINDS: &[(&str, Kind)] = &[
    (
        "bond",
        Kind {
            keys: &[],
            read: |_, _| Ok(Payoff::Bond),
        },
    ),
    (
        "swap",
        Kind {
            keys: &[SWAP, LEG, OBSERVATION, FIXED_LEG],
            read: |entry, _| vanilla::swap(entry).map(Payoff::Swap),
        },
    ),
    (
        "fra",
        Kind {
            keys: &[SWAP, LEG, OBSERVATION],
            read: |entry, _| vanilla::swap(entry).map(Payoff::Fra),
        },
    ),
    (
        "in-arrears",
        Kind {
            keys: &[SWAP, LEG, OBSERVATION],
            read: |entry, _| vanilla::swap(entry).map(Payoff::InArrears),
        },
    ),
    (
        "cap",
        Kind {
            keys: &[CAP, LEG, OBSERVATION],
            read: |entry, _| vanilla::cap(entry).map(Payoff::Cap),
        },
    ),
    (
        "floor",
        Kind {
            keys: &[CAP, LEG, OBSERVATION],
            read: |entry, _| vanilla::cap(entry).map(Payoff::Floor),
        },
    ),
    (
        "digital-cap",
        Kind {
            keys: &[CAP, LEG, OBSERVATION],
            read: |entry, _| vanilla::cap(entry).map(Payoff::DigitalCap),
        },
    ),
    (
        "swaption",
        Kind {
            keys: &[SWAP, SWAPTION, LEG, OBSERVATION, FIXED_LEG],
            read: vanilla::swaption,
        },
    ),
    (
        "bermudan",
        Kind {
            keys: &[SWAP, BERMUDAN, LEG, OBSERVATION, FIXED_LEG],
            read: vanilla::bermudan,
        },
    ),
    (
        "trigger-swap",
        Kind {
            keys: &[SWAP, &["trigger"], LEG, OBSERVATION],
            read: |entry, _| vanilla::trigger_swap(entry),
        },
    ),
    (
        "barrier-cap",
        Kind {
            keys: &[&["strike", "barrier", "knock"], LEG, OBSERVATION],
            read: |entry, _| vanilla::barrier_cap(entry),
        },
    ),
    (
        "auto-cap",
        Kind {
            keys: &[&["strike", "trigger", "count"], LEG, OBSERVATION],
            read: |entry, _| vanilla::auto_cap(entry),
        },
    ),
    (
        "exotic-swap",
        Kind {
            keys: &[structured::KEYS, &["margin"], LEG, OBSERVATION, FIXED_LEG],
            read: structured::exotic_swap,
        },
    ),
    (
        "note",
        Kind {
            keys: &[structured::KEYS, structured::NOTE_KEYS, LEG, OBSERVATION],
            read: structured::note,
        },
    ),
];

/// The keys of every kind.
pub(super) fn all_keys() -> Vec<&'static str> {
    let of_kinds = KINDS.iter().flat_map(|(_, kind)| kind.keys.iter().copied());
    of_kinds.chain([COMMON]).flatten().copied().collect()
}

/// The entry, with errors that name its trade.
pub(super) fn under_its_id<'a>(entry: &Field<'a>, id: &str) -> Field<'a> {
    entry.owned_by(format!("trade `{id}`"))
}

pub(super) fn read(entry: &Field, context: &Context) -> Result<TermSheet, Error> {
    let id = entry.require("id")?.text()?;
    let entry = under_its_id(entry, id);
    let kind = entry.require("kind")?.choice(KINDS)?;
    let key_groups = [&[COMMON], kind.keys].concat();
    entry.allow(&key_groups.concat())?;

    let has_legs = kind.keys.contains(&LEG);
    let dates = dates::read(&entry, context, has_legs)?;
    let payoff = (kind.read)(&entry, context)?;
    let mut sheet = TermSheet::new(id, dates, payoff);
    if let Some(notional) = entry.get("notional") {
        sheet.notional = notional.one_or_list::<PerPeriod>(Unit::Plain)?;
    }
    sheet.netting_set = entry.optional("netting_set", |name| name.text().map(str::to_owned))?;
    sheet.observation = dates::observation(&entry)?;
    Ok(sheet)
}
