//! Trades whose dates lie between the model's.

use lmm_core::Model;
use lmm_products::Trade;
use lmm_products::events::Purpose;
use lmm_warnings::{Code, Warning};

use crate::resolve::Resolver;

/// Holidays alone move a date by less than this share of a period.
const NEAR_A_DATE: f64 = 0.08;
/// A range accrual loses under 0.5bp to a stochastic variance on periods of up to this many years.
const SHORT_PERIOD: f64 = 0.55;

/// A warning if a trade without a convention has a date that is not one of the model's.
pub(super) fn off_the_dates(resolver: &Resolver) -> Option<Warning> {
    if resolver.timing.convention().is_some() {
        return None;
    }
    let ends = resolver
        .floating
        .iter()
        .flat_map(|period| [period.start, period.end]);
    let mut days = ends.chain(resolver.exercises.iter().map(|exercise| exercise.notice));
    let day = days.find(|day| resolver.model.tenor().date_index("", day.time).is_err())?;
    Some(Warning::new(
        Code::OffModelDates,
        format!("{day} is not one of the model's dates, so the model is interpolated"),
    ))
}

/// A warning if a trade lies between the model's dates, and is of a kind that interpolation prices poorly.
pub(super) fn hard_to_interpolate(resolver: &Resolver, trade: &Trade) -> Option<Warning> {
    let model = resolver.model;
    let is_between_dates = |time: f64| {
        let position = model.tenor().position(time);
        (position - position.round()).abs() > NEAR_A_DATE
    };
    let mut starts = resolver.floating.iter().map(|period| period.start.time);
    if model.has_own_dates() || !starts.any(is_between_dates) {
        return None;
    }
    let unfixed = &model.forwards()[model.tenor().unfixed_at(0.0)];
    let has_several_shifts = unfixed
        .windows(2)
        .any(|pair| pair[0].shift() != pair[1].shift());
    let message = if has_several_shifts && trade.depends_on_volatility(model) {
        "between the model's dates, where the shift changes from one forward to the next, \
         an option far from the money can be off by a tenth or more; \
         put the trade on those dates, or give a `convention` and no `anchor`"
    } else if is_callable_or_path_dependent(trade, model) {
        "between the model's dates, a callable or path-dependent price can be off by a per cent \
         or more, which its error bar leaves out"
    } else {
        return None;
    };
    Some(Warning::new(Code::InterpolationError, message))
}

fn is_callable_or_path_dependent(trade: &Trade, model: &Model) -> bool {
    if trade.schedule().is_callable() {
        return true;
    }
    if trade.closed_form(model).is_some() {
        return false;
    }
    let Ok(program) = trade.program(model, Purpose::Induction) else {
        return false;
    };
    program.has_memory() || (program.payments().len() > 1 && program.reads_unfixed_forwards())
}

/// Between the simulated dates, a range accrual takes the variance as known.
pub(super) fn long_range(resolver: &Resolver) -> Option<Warning> {
    resolver.sheet.payoff.coupon()?.range?;
    let model = resolver.model;
    let is_underpriced = model.variance().is_some() && model.period_length() > SHORT_PERIOD;
    let message = "under a stochastic variance, periods of over half a year can underprice a \
                   range by some basis points; shorten the model's";
    is_underpriced.then(|| Warning::new(Code::LongRangePeriods, message))
}
