//! Readings of a trade that may not be what its user expects.

use lmm_dates::Roll;
use lmm_products::Trade;
use lmm_products::events::Purpose;

use super::terms::{Context, Terms};
use super::{slips, unsupported};
use crate::input::When;
use crate::saved::Support;

/// What is to be said about one trade.
pub(super) struct Remarks {
    id: String,
    warnings: Vec<String>,
    /// Whether it needs the overnight rate that is not yet published.
    is_unpublished: bool,
}

impl Remarks {
    /// `None` if there is nothing to say.
    pub fn new(terms: &Terms, trade: &Trade, support: Support) -> Option<Self> {
        let found = [
            years_as_dates(terms),
            off_the_dates(terms),
            hard_to_interpolate(terms, trade),
            month_end(terms),
            slips::lost_per_cent_sign(terms),
            slips::call_premium(terms),
            slips::early_call(terms),
            slips::money_market_day_count(terms),
            unsupported::strikes(terms, support),
            unsupported::correlation(terms, support),
            unsupported::long_range(terms),
        ];
        let warnings: Vec<String> =
            terms.warnings.iter().cloned().chain(found.into_iter().flatten()).collect();
        let unpublished = terms.context.index.as_ref().and_then(|index| index.unpublished());
        let is_unpublished = unpublished.is_some()
            && terms
                .floating
                .iter()
                .any(|period| period.start.time < 0.0 && period.end.date > unpublished);
        (is_unpublished || !warnings.is_empty()).then(|| Self {
            id: terms.id.to_owned(),
            warnings,
            is_unpublished,
        })
    }
}

/// The book's warnings. Trades that have the same one share a line.
pub(super) fn gathered(remarks: &[Remarks], context: &Context) -> Vec<String> {
    let (mut lines, mut known): (Vec<(&str, &str, usize)>, _) =
        (Vec::new(), std::collections::HashMap::new());
    for (id, warning) in
        remarks.iter().flat_map(|own| own.warnings.iter().map(|warning| (&own.id, warning)))
    {
        let line = *known.entry(warning).or_insert(lines.len());
        match lines.get_mut(line) {
            Some(line) => line.2 += 1,
            None => lines.push((id, warning, 0)),
        }
    }
    let line = |(id, warning, others): (&str, &str, usize)| match others {
        0 => format!("trade `{id}`: {warning}"),
        _ => format!("trade `{id}` and {others} more: {warning}"),
    };
    let unpublished = context
        .index
        .as_ref()
        .and_then(|index| index.unpublished())
        .filter(|_| remarks.iter().any(|own| own.is_unpublished));
    let projected = unpublished.map(|date| format!("the fixing of {date} is not in `fixings`; it is taken as not yet published, and projected from the curve"));
    lines.into_iter().map(line).chain(projected).collect()
}

fn years_as_dates(terms: &Terms) -> Option<String> {
    let (start, end) = (terms.floating.first()?.start, terms.floating.last()?.end);
    let is_number = |key: &str| {
        terms.field.get(key).is_some_and(|field| matches!(field.when(), Ok(When::Years(_))))
    };
    (terms.timing.convention.is_some() && (is_number("start") || is_number("end")))
        .then(|| format!("its numbers of years are read as the dates {start} and {end}; a date or a tenor says that exactly"))
}

fn off_the_dates(terms: &Terms) -> Option<String> {
    let is_off = |time: f64| {
        terms.timing.convention.is_none()
            && terms.context.model.tenor().date_index("", time).is_err()
    };
    let mut days = terms
        .floating
        .iter()
        .flat_map(|period| [period.start, period.end])
        .chain(terms.exercises.iter().map(|exercise| exercise.notice));
    days.find(|day| is_off(day.time))
        .map(|day| format!("{day} is not one of the model's dates, so the model is interpolated"))
}

fn hard_to_interpolate(terms: &Terms, trade: &Trade) -> Option<String> {
    // Holidays alone move a date by less than this share of a period.
    const NEAR: f64 = 0.08;
    let model = Some(&terms.context.model).filter(|model| !model.has_own_dates())?;
    let is_far = |position: f64| (position - position.round()).abs() > NEAR;
    let is_between =
        terms.floating.iter().any(|period| is_far(model.tenor().position(period.start.time)));
    let is_sensitive = || {
        trade.schedule().is_callable()
            || trade.closed_form(model).is_none()
                && trade.program(model, Purpose::Induction).is_ok_and(|program| {
                    program.has_memory()
                        || program.payments().len() > 1 && program.reads_unfixed_forwards()
                })
    };
    let has_several_shifts = model.forwards()[model.tenor().unfixed_at(0.0)]
        .windows(2)
        .any(|pair| pair[0].shift() != pair[1].shift());
    if is_between && has_several_shifts && trade.depends_on_volatility(model) {
        return Some("between the model's dates, where the shift changes from one forward to the next, an option far from the money can be off by a tenth or more; put the trade on those dates, or give a `convention` and no `anchor`".to_owned());
    }
    (is_between && is_sensitive()).then(|| "between the model's dates, a callable or path-dependent price can be off by a per cent or more, which its error bar leaves out".to_owned())
}

fn month_end(terms: &Terms) -> Option<String> {
    let (_, convention) =
        terms.timing.convention.as_ref().filter(|(_, convention)| convention.is_compounded)?;
    let is_stated =
        terms.context.clock.states_end_of_month || terms.field.get("end_of_month").is_some();
    terms
        .floating
        .first()?
        .start
        .date
        .filter(|&start| !is_stated && convention.is_month_end(start) == Ok(true))?;
    let leaves = |date| {
        convention
            .calendar
            .adjust(date, Roll::Preceding)
            .and_then(|date| convention.is_month_end(date))
            == Ok(false)
    };
    terms.floating.iter().filter_map(|period| period.end.date).any(leaves).then(|| {
        "it starts on its month's last business day, but does not roll at month ends as such swaps usually do; set `end_of_month`, here or in `[market]`".to_owned()
    })
}
