//! An exotic swap's `coupon`.

use std::num::NonZeroUsize;

use lmm_core::Tenor;
use lmm_products::{Coupon, Index, PerPeriod};

use crate::Error;
use crate::input::{Field, Unit};

/// The most years by which holidays move a date.
const HOLIDAYS: f64 = 0.02;

type Setter = fn(Coupon, PerPeriod) -> Coupon;

/// The keys that may change by period.
const TERMS: [(&str, Unit, Setter); 7] = [
    ("fixed", Unit::Rate, Coupon::fixed),
    ("gearing", Unit::Decimal, Coupon::gearing),
    ("floor", Unit::Rate, Coupon::floor),
    ("cap", Unit::Rate, Coupon::cap),
    ("snowball", Unit::Decimal, Coupon::snowball),
    ("ratchet", Unit::Rate, Coupon::ratchet),
    ("sticky", Unit::Rate, Coupon::sticky),
];

/// A swap rate's years are counted in the model's periods from the time `first`.
pub(super) fn read(field: &Field, tenor: &Tenor, first: f64) -> Result<Coupon, Error> {
    field.allow(&[&TERMS.map(|term| term.0)[..], &["index", "initial", "range"]].concat())?;
    if field.get("ratchet").and(field.get("sticky")).is_some() {
        return Err(
            field.error("`ratchet` already caps the rise that `sticky` would; give one of them")
        );
    }
    let index_in = |table: &Field| {
        Ok::<_, Error>(
            table.optional("index", |field| index(field, tenor, first))?.unwrap_or_default(),
        )
    };
    let mut coupon = Coupon::default().index(index_in(field)?);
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

/// The years of the longest swap rate that a coupon looks at.
pub(super) fn longest_swap(field: &Field) -> Result<f64, Error> {
    let indices = [field.get("index"), field.get("range").and_then(|range| range.get("index"))];
    let mut tenors = indices
        .into_iter()
        .flatten()
        .flat_map(|index| [index.get("cms"), index.get("less")])
        .flatten();
    tenors.try_fold(0.0, |longest, tenor| Ok(tenor.years()?.max(longest)))
}

fn index(field: &Field, tenor: &Tenor, first: f64) -> Result<Index, Error> {
    if !field.is_table() {
        return field.choice(&[("forward", Index::Forward)]);
    }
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
    let long = periods(&field.allow(&["cms", "less"])?.require("cms")?)?;
    Ok(field
        .optional("less", periods)?
        .map_or(Index::Cms(long), |short| Index::CmsSpread(long, short)))
}
