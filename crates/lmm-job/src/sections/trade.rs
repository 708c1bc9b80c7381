//! `[[trade]]`: the book.

use std::ops::Range;

use lmm_core::Model;
use lmm_products::{
    AutoCap, BarrierCap, Bermudan, Bond, Cap, DigitalCap, ExoticSwap, InArrears, Knock, PerPeriod,
    Product, Side, Swap, Swaption, Trade, TriggerSwap,
};

use super::coupon;
use crate::Error;
use crate::input::{Field, Unit};

const COMMON_KEYS: [&str; 4] = ["id", "kind", "notional", "end"];

/// A kind's further keys, and its reader.
type Kind = (&'static [&'static str], fn(&Terms) -> Result<Trade, Error>);

const SWAP: Kind = (&["start", "strike", "side"], |terms| Ok(terms.trade(terms.swap()?)));
const CAP_KEYS: &[&str] = &["start", "strike"];
const KINDS: &[(&str, Kind)] = &[
    ("bond", (&[], bond)),
    ("swap", SWAP),
    ("fra", SWAP),
    ("in-arrears", (SWAP.0, |terms| Ok(terms.trade(InArrears::new(terms.swap()?))))),
    ("cap", (CAP_KEYS, |terms| Ok(terms.trade(terms.cap()?)))),
    ("floor", (CAP_KEYS, |terms| Ok(terms.trade(Cap::from(terms.swap_as(Side::Receiver)?))))),
    ("digital-cap", (CAP_KEYS, |terms| Ok(terms.trade(DigitalCap::new(terms.cap()?))))),
    ("swaption", (SWAP.0, |terms| Ok(terms.trade(Swaption::new(terms.swap()?))))),
    ("bermudan", (&["start", "strike", "side", "exercise"], bermudan)),
    (
        "trigger-swap",
        (&["start", "strike", "side", "trigger"], |terms| {
            terms.checked(TriggerSwap::new(terms.swap()?, terms.rate("trigger")?))
        }),
    ),
    ("barrier-cap", (&["start", "strike", "barrier", "knock"], barrier_cap)),
    ("auto-cap", (&["start", "strike", "trigger", "count"], auto_cap)),
    ("exotic-swap", (&["start", "coupon", "margin", "target", "callable_from"], exotic_swap)),
];

pub(crate) fn read(entry: &Field, model: &Model) -> Result<Trade, Error> {
    let id = entry.require("id")?.text()?;
    let field = entry.owned_by(format!("trade `{id}`"));
    let (keys, reader) = field.require("kind")?.choice(KINDS)?;
    field.allow(&[&COMMON_KEYS, keys].concat())?;
    // A list of notionals becomes the largest of them, and each period's share of that.
    let (notional, shares) = match field.get("notional") {
        Some(list) if list.is_list() => {
            let amounts = list.numbers(Unit::Plain)?;
            let largest =
                amounts.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap_or(0.0);
            (
                largest,
                amounts
                    .iter()
                    .map(|amount| if largest == 0.0 { 1.0 } else { amount / largest })
                    .collect::<Vec<f64>>()
                    .into(),
            )
        }
        single => (single.map_or(Ok(1.0), |notional| notional.number(Unit::Plain))?, 1.0.into()),
    };
    let trade = reader(&Terms { id, field: field.clone(), model, shares })?.with_notional(notional);
    field.blame(trade.check(model)).map(|()| trade)
}

struct Terms<'a> {
    id: &'a str,
    field: Field<'a>,
    model: &'a Model,
    shares: PerPeriod,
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

    fn date(&self, name: &'static str, time: &Field) -> Result<usize, Error> {
        self.field.blame(self.model.tenor().date_index(name, time.number(Unit::Plain)?))
    }

    fn rate(&self, key: &str) -> Result<f64, Error> {
        self.field.require(key)?.number(Unit::Rate)
    }

    fn periods(&self) -> Result<Range<usize>, Error> {
        self.field.blame(self.model.tenor().span(self.time("start")?, self.time("end")?))
    }

    fn swap_as(&self, side: Side) -> Result<Swap, Error> {
        let (periods, strike) = (self.periods()?, self.field.require("strike")?);
        let at = |strike: PerPeriod| {
            self.field.blame(
                Swap::new(periods.clone(), strike, side)
                    .and_then(|swap| swap.with_notionals(self.shares.clone())),
            )
        };
        if !strike.as_text().is_some_and(|text| text.eq_ignore_ascii_case("atm")) {
            return at(strike.one_or_list(Unit::Rate)?);
        }
        // A swap's value is linear in its strike, whatever its notionals.
        let value = |strike: f64| {
            Ok::<f64, Error>(at(strike.into())?.closed_form(self.model).unwrap_or(f64::NAN))
        };
        at((value(0.0)? / (value(0.0)? - value(1.0)?)).into())
    }

    fn swap(&self) -> Result<Swap, Error> {
        let side = self.field.optional("side", |side| {
            side.choice(&[("payer", Side::Payer), ("receiver", Side::Receiver)])
        })?;
        self.swap_as(side.unwrap_or_default())
    }

    fn cap(&self) -> Result<Cap, Error> {
        self.swap_as(Side::Payer).map(Cap::from)
    }
}

fn bond(terms: &Terms) -> Result<Trade, Error> {
    terms.field.optional("notional", |notional| notional.number(Unit::Plain))?;
    terms.checked(Bond::new(terms.model, terms.time("end")?))
}

fn bermudan(terms: &Terms) -> Result<Trade, Error> {
    let bermudan = Bermudan::new(terms.swap()?);
    let Some(dates) = terms.field.get("exercise") else { return Ok(terms.trade(bermudan)) };
    terms.checked(bermudan.with_exercises(dates.list(|date| terms.date("exercise", date))?))
}

fn barrier_cap(terms: &Terms) -> Result<Trade, Error> {
    let knock = terms
        .field
        .optional("knock", |knock| knock.choice(&[("out", Knock::Out), ("in", Knock::In)]))?;
    terms.checked(BarrierCap::new(terms.cap()?, terms.rate("barrier")?, knock.unwrap_or_default()))
}

fn auto_cap(terms: &Terms) -> Result<Trade, Error> {
    terms.checked(AutoCap::new(
        terms.cap()?,
        terms.rate("trigger")?,
        terms.field.require("count")?.count()?,
    ))
}

fn exotic_swap(terms: &Terms) -> Result<Trade, Error> {
    let (field, periods) = (&terms.field, terms.periods()?);
    let coupon = coupon::read(&field.require("coupon")?, terms.model.tenor(), periods.start)?;
    let mut swap = field.blame(
        ExoticSwap::new(periods, coupon).and_then(|swap| swap.with_notionals(terms.shares.clone())),
    )?;
    if let Some(margin) = field.get("margin") {
        swap = field.blame(swap.with_margin(margin.one_or_list::<PerPeriod>(Unit::Rate)?))?;
    }
    if let Some(target) = field.get("target") {
        swap = field.blame(swap.with_target(target.number(Unit::Decimal)?))?;
    }
    if let Some(first) = field.get("callable_from") {
        swap = field.blame(swap.callable_from(terms.date("callable_from", &first)?))?;
    }
    Ok(terms.trade(swap))
}
