//! The `coupon` of an exotic swap or a note, and the indices that trades can look at.

use std::num::NonZeroUsize;

use lmm_products::{Coupon, Index, PerPeriod};

use super::observation;
use super::terms::Terms;
use crate::input::{Field, Unit};
use crate::sections::periods::frequency;
use crate::{Error, Unknown};

/// The most years by which holidays move a date.
const HOLIDAYS: f64 = 0.02;

/// The search for a coupon or a yield starts here.
pub(super) const USUAL_RATE: f64 = 0.03;

type Setter = fn(Coupon, PerPeriod) -> Coupon;

/// The keys that may change by period, and cannot be solved for.
const TERMS: [(&str, Unit, Setter); 5] = [
    ("floor", Unit::Rate, Coupon::floor),
    ("cap", Unit::Rate, Coupon::cap),
    ("snowball", Unit::Decimal, Coupon::snowball),
    ("ratchet", Unit::Rate, Coupon::ratchet),
    ("sticky", Unit::Rate, Coupon::sticky),
];

/// A `fixed` part or a `gearing` of `"par"` is to give the trade this price.
pub(super) fn read(field: &Field, terms: &mut Terms, par: f64) -> Result<Coupon, Error> {
    field.allow(
        &[
            &["fixed", "gearing"],
            &TERMS.map(|term| term.0)[..],
            &["index", "initial", "range"],
            observation::KEYS,
        ]
        .concat(),
    )?;
    if field.get("ratchet").and(field.get("sticky")).is_some() {
        return Err(
            field.error("`ratchet` already caps the rise that `sticky` would; give one of them")
        );
    }
    let periods = terms.coupon_periods();
    let fixed = field.optional("fixed", |fixed| {
        terms.solvable(fixed, Unit::Rate, periods, Unknown::rate("coupon.fixed", USUAL_RATE, par))
    })?;
    let gearing = field.optional("gearing", |gearing| {
        terms.solvable(gearing, Unit::Decimal, periods, Unknown::multiple("coupon.gearing", par))
    })?;
    if field.get("range").is_some_and(|range| range.get("low").or(range.get("high")).is_none()) {
        terms.warnings.push(
            "its `range` has neither `low` nor `high`, so every day counts, whatever its `index`"
                .to_owned(),
        );
    }
    let index_in = |table: &Field| {
        Ok::<_, Error>(table.optional("index", |field| index(field, terms))?.unwrap_or_default())
    };
    let mut coupon = Coupon::default().index(index_in(field)?);
    if let Some(fixed) = fixed {
        coupon = coupon.fixed(fixed);
    }
    if let Some(gearing) = gearing {
        coupon = coupon.gearing(gearing);
    }
    for (key, unit, set) in TERMS {
        if let Some(term) = field.get(key) {
            coupon = set(coupon, term.one_or_list(unit)?);
        }
    }
    if let Some(initial) = field.get("initial") {
        coupon = coupon.initial(initial.number(Unit::Rate)?);
    }
    if let Some(range) = field.get("range") {
        let end = |key: &str, open: f64| {
            Ok::<_, Error>(range.optional(key, |end| end.number(Unit::Rate))?.unwrap_or(open))
        };
        coupon = coupon.range_accrual(
            index_in(range.allow(&["low", "high", "index"])?)?,
            end("low", f64::NEG_INFINITY)?..end("high", f64::INFINITY)?,
        );
    }
    Ok(coupon)
}

/// The years of the longest swap rate that a trade looks at.
pub(super) fn longest_swap(trade: &Field) -> Result<f64, Error> {
    let tables = [
        Some(trade.clone()),
        trade.get("coupon"),
        trade.get("coupon").and_then(|coupon| coupon.get("range")),
        trade.get("knock_out"),
        trade.get("knock_in"),
    ];
    let indices = tables.map(|table| table?.get("index"));
    let mut tenors = indices
        .into_iter()
        .flatten()
        .flat_map(|index| [index.get("cms"), index.get("less")])
        .flatten();
    tenors.try_fold(0.0, |longest, tenor| Ok(tenor.years()?.max(longest)))
}

/// Under a convention a swap rate is that of the convention's swap. Without one, both of its legs follow the model's periods.
pub(super) fn index(field: &Field, terms: &Terms) -> Result<Index, Error> {
    if !field.is_table() {
        return field.choice(&[("forward", Index::Forward)]);
    }
    let long = field.allow(&["cms", "less"])?.require("cms")?;
    if terms.context.index.is_some() {
        let long = frequency(&long)?;
        return Ok(field
            .optional("less", frequency)?
            .map_or(Index::CmsTenor(long), |short| Index::CmsTenorSpread(long, short)));
    }
    let (tenor, first) = (terms.context.model.tenor(), terms.floating[0].start.time.max(0.0));
    let periods = |years: &Field| {
        let end = first + years.years()?;
        if end > tenor.horizon() + HOLIDAYS {
            return Err(years.error(format!(
                "the first swap would end past the model's horizon, {}",
                tenor.horizon()
            )));
        }
        let count = tenor.position(end) - tenor.position(first);
        NonZeroUsize::new(count.round() as usize)
            .filter(|_| (count - count.round()).abs() < 0.25)
            .ok_or_else(|| years.expected("a whole number of the model's periods"))
    };
    let long = periods(&long)?;
    Ok(field
        .optional("less", periods)?
        .map_or(Index::Cms(long), |short| Index::CmsSpread(long, short)))
}
