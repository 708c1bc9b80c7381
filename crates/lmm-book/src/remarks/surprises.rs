//! Terms that are allowed, but whose reading may not be what was meant.

use lmm_core::Tenor;
use lmm_dates::{Date, DayCount, Roll, When};
use lmm_warnings::{Code, Warning};

use crate::resolve::Resolver;
use crate::{CallDates, End, Payoff, Start, TermSheet};

/// A call price below this share of the principal is more likely a premium.
const LOW_CALL_PRICE: f64 = 0.25;

/// Under a convention, a number of years is rounded to a date.
pub(super) fn years_as_dates(resolver: &Resolver) -> Option<Warning> {
    resolver.timing.convention()?;
    let start = resolver.floating.first()?.start;
    let end = resolver.floating.last()?.end;
    let dates = &resolver.sheet.dates;
    let has_years = matches!(dates.start, Start::At(When::Years(_)))
        || matches!(dates.end, End::At(When::Years(_)));
    if !has_years {
        return None;
    }
    let message = format!(
        "its numbers of years are read as the dates {start} and {end}; \
         a date or a tenor says that exactly"
    );
    Some(Warning::new(Code::YearsAsDates, message))
}

/// Overnight swaps usually roll at month ends, which is not the default here.
pub(super) fn month_end(resolver: &Resolver) -> Option<Warning> {
    let convention = resolver.timing.convention()?;
    let start = resolver.floating.first()?.start.date?;
    let is_stated = resolver.sheet.dates.end_of_month.is_some() || convention.end_of_month;
    if !convention.is_compounded || is_stated || convention.is_month_end(start) != Ok(true) {
        return None;
    }
    let is_before_month_end = |date: Date| {
        let business_day = convention.calendar.adjust(date, Roll::Preceding);
        business_day.and_then(|day| convention.is_month_end(day)) == Ok(false)
    };
    let mut ends = resolver
        .floating
        .iter()
        .filter_map(|period| period.end.date);
    if !ends.any(is_before_month_end) {
        return None;
    }
    let message = "it starts on its month's last business day, \
                   but does not roll at month ends as such swaps usually do; set `end_of_month`, \
                   here or in `[market]`";
    Some(Warning::new(Code::MonthEnd, message))
}

/// A call price that is so low that it was probably meant as a premium over par.
pub(super) fn call_premium(sheet: &TermSheet) -> Option<Warning> {
    let Payoff::Note(note) = &sheet.payoff else {
        return None;
    };
    let prices = note.call_price.as_ref()?.values();
    if !prices.iter().any(|&price| price < LOW_CALL_PRICE) {
        return None;
    }
    let message = "its `call_price` is all that a call repays, and not a premium; \
                   a call at 1% over par is \"101%\"";
    Some(Warning::new(Code::CallPremium, message))
}

/// A first call date that has passed, in a trade that has not started.
pub(super) fn early_call(resolver: &Resolver) -> Option<Warning> {
    let CallDates::From(first) = resolver.sheet.payoff.call()?.dates else {
        return None;
    };
    let first = resolver.timing.day(first, "callable_from").ok()?;
    let start = resolver.floating.first()?.start;
    let is_early = first.time < 0.0 && start.time > -Tenor::SAME_TIME;
    if !is_early {
        return None;
    }
    let message =
        format!("`callable_from` is past, so it can be called as soon as it starts, on {start}");
    Some(Warning::new(Code::EarlyCall, message))
}

/// A note accrues as the convention's floating leg does, which a fixed-rate bond seldom does.
pub(super) fn money_market_day_count(resolver: &Resolver) -> Option<Warning> {
    let sheet = resolver.sheet;
    let coupon = sheet.payoff.coupon()?;
    let is_fixed_note = matches!(sheet.payoff, Payoff::Note(_))
        && coupon.gearing.is_none()
        && coupon.fixed.is_some();
    if !is_fixed_note || sheet.dates.day_count.is_some() {
        return None;
    }
    if resolver.timing.convention()?.floating.day_count != DayCount::Act360 {
        return None;
    }
    let message = "without a `day_count`, its fixed coupon accrues on ACT/360, \
                   and so pays 1.4% more than it would on 30/360";
    Some(Warning::new(Code::MoneyMarketDayCount, message))
}

/// A coupon that names an index but does not gear it, or that pays nothing at all.
pub(super) fn idle_coupon(sheet: &TermSheet) -> Option<Warning> {
    let coupon = sheet.payoff.coupon()?;
    if coupon.gearing.is_some() {
        return None;
    }
    let pays_nothing = coupon.fixed.is_none()
        && coupon.snowball.is_none()
        && coupon.floor.is_none()
        && coupon.ratchet.is_none();
    if !pays_nothing && coupon.index.is_none() {
        return None;
    }
    let message = "without a `gearing`, its coupon pays nothing of the index";
    Some(Warning::new(Code::TermUnused, message))
}
