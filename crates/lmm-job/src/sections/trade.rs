//! `[[trade]]`: the book.

use std::ops::Range;

use lmm_core::Model;
use lmm_products::{
    AutoCap, BarrierCap, Bermudan, Bond, Cap, InArrears, Knock, Product, Side, Swap, Swaption,
    Trade, TriggerSwap,
};

use crate::Error;
use crate::input::{Field, Unit};

const COMMON_KEYS: [&str; 4] = ["id", "kind", "notional", "end"];

/// A kind's further keys, and its reader.
type Kind = (&'static [&'static str], fn(&Terms) -> Result<Trade, Error>);

const SWAP: Kind = (&["start", "strike", "side"], |terms| Ok(terms.trade(terms.swap()?)));
const KINDS: &[(&str, Kind)] = &[
    ("bond", (&[], |terms| terms.checked(Bond::new(terms.model, terms.time("end")?)))),
    ("swap", SWAP),
    ("fra", SWAP),
    ("in-arrears", (SWAP.0, |terms| Ok(terms.trade(InArrears::new(terms.swap()?))))),
    ("barrier-cap", (&["start", "strike", "barrier", "knock"], barrier_cap)),
    ("auto-cap", (&["start", "strike", "trigger", "count"], auto_cap)),
    (
        "cap",
        (&["start", "strike"], |terms| terms.checked(Cap::new(terms.periods()?, terms.strike()?))),
    ),
    (
        "floor",
        (&["start", "strike"], |terms| {
            terms.checked(Cap::floor(terms.periods()?, terms.strike()?))
        }),
    ),
    ("swaption", (SWAP.0, |terms| Ok(terms.trade(Swaption::new(terms.swap()?))))),
    ("bermudan", (&["start", "strike", "side", "exercise"], bermudan)),
    (
        "trigger-swap",
        (&["start", "strike", "side", "trigger"], |terms| {
            terms.checked(TriggerSwap::new(terms.swap()?, terms.rate("trigger")?))
        }),
    ),
];

pub(crate) fn read(entry: &Field, model: &Model) -> Result<Trade, Error> {
    let id = entry.require("id")?.text()?;
    let field = entry.owned_by(format!("trade `{id}`"));
    let (keys, reader) = field.require("kind")?.choice(KINDS)?;
    field.allow(&[&COMMON_KEYS, keys].concat())?;
    let notional =
        field.optional("notional", |notional| notional.number(Unit::Plain))?.unwrap_or(1.0);
    Ok(reader(&Terms { id, field, model })?.with_notional(notional))
}

struct Terms<'a> {
    id: &'a str,
    field: Field<'a>,
    model: &'a Model,
}

impl Terms<'_> {
    fn trade(&self, product: impl Product) -> Trade {
        Trade::new(self.id, product)
    }

    fn checked(&self, product: Result<impl Product, lmm_products::Error>) -> Result<Trade, Error> {
        Ok(self.trade(self.field.blame(product)?))
    }

    fn time(&self, key: &str) -> Result<f64, Error> {
        self.field.require(key)?.number(Unit::Plain)
    }

    fn rate(&self, key: &str) -> Result<f64, Error> {
        self.field.require(key)?.number(Unit::Rate)
    }

    fn periods(&self) -> Result<Range<usize>, Error> {
        self.field.blame(self.model.tenor().span(self.time("start")?, self.time("end")?))
    }

    fn strike(&self) -> Result<f64, Error> {
        if self
            .field
            .require("strike")?
            .as_text()
            .is_some_and(|text| text.eq_ignore_ascii_case("atm"))
        {
            return Ok(self.field.blame(self.model.swap(self.periods()?))?.rate());
        }
        self.rate("strike")
    }

    fn swap(&self) -> Result<Swap, Error> {
        let side = self.field.optional("side", |side| {
            side.choice(&[("payer", Side::Payer), ("receiver", Side::Receiver)])
        })?;
        self.field.blame(Swap::new(self.periods()?, self.strike()?, side.unwrap_or_default()))
    }
}

fn bermudan(terms: &Terms) -> Result<Trade, Error> {
    let bermudan = Bermudan::new(terms.swap()?);
    let Some(dates) = terms.field.get("exercise") else { return Ok(terms.trade(bermudan)) };
    let periods = dates.list(|date| {
        terms.field.blame(terms.model.tenor().date_index("exercise", date.number(Unit::Plain)?))
    })?;
    terms.checked(bermudan.with_exercises(periods))
}

fn auto_cap(terms: &Terms) -> Result<Trade, Error> {
    let (cap, trigger) = (
        AutoCap::new(terms.periods()?, terms.strike()?, terms.field.require("count")?.count()?),
        terms.rate("trigger")?,
    );
    terms.checked(cap.and_then(|cap| cap.with_trigger(trigger)))
}

fn barrier_cap(terms: &Terms) -> Result<Trade, Error> {
    let cap = terms.field.blame(Cap::new(terms.periods()?, terms.strike()?))?;
    let knock = terms
        .field
        .optional("knock", |knock| knock.choice(&[("out", Knock::Out), ("in", Knock::In)]))?;
    terms.checked(BarrierCap::new(cap, terms.rate("barrier")?, knock.unwrap_or_default()))
}
