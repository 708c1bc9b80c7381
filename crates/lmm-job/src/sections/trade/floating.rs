//! How a floating rate is observed.

use lmm_products::{Overnight, RateForm};

use crate::Error;
use crate::input::Field;

pub(super) const KEYS: &[&str] =
    &["fixing", "lookback", "observation_shift", "lockout", "averaging"];

/// The form that a trade or its coupon gives, if any. `is_compounded` is `None` without a convention.
pub(super) fn form(table: &Field, is_compounded: Option<bool>) -> Result<Option<RateForm>, Error> {
    let given = |keys: &[&'static str]| keys.iter().find_map(|&key| Some((key, table.get(key)?)));
    let Some((_, first)) = given(KEYS) else { return Ok(None) };
    let is_compounded = is_compounded
        .ok_or_else(|| first.error("needs a `date` and a `convention` in `[market]`"))?;
    let fixing = table.optional("fixing", |field| {
        field.choice(&[("in-advance", RateForm::InAdvance), ("in-arrears", RateForm::InArrears)])
    })?;
    let Some((_, daily)) = given(&KEYS[1..]) else { return Ok(fixing) };
    if !is_compounded {
        return Err(daily.error("needs an overnight `convention`"));
    }
    if fixing == Some(RateForm::InAdvance) {
        return Err(daily.error("contradicts `fixing` = \"in-advance\", which is a term rate"));
    }
    let days =
        |key: &str| table.optional(key, super::timing::business_days).map(|days| days.unwrap_or(0));
    let mut overnight =
        Overnight::default().with_lookback(days("lookback")?).with_lockout(days("lockout")?);
    if table.optional("observation_shift", Field::flag)? == Some(true) {
        table.needs("observation_shift", &["lookback"])?;
        overnight = overnight.with_observation_shift();
    }
    let is_averaged = table
        .optional("averaging", |field| field.choice(&[("compound", false), ("simple", true)]))?;
    Ok(Some(RateForm::Overnight(if is_averaged == Some(true) {
        overnight.averaged()
    } else {
        overnight
    })))
}
