//! What markets quote besides a price.

use crate::{Engine, Job, TradeReport, grid};

/// Adds a trade's strike and implied volatility, a note's clean price, and the value of a call.
pub(crate) fn complete(job: &Job, number: usize, report: &mut TradeReport) {
    let (trade, model) = (&job.trades()[number], job.model());
    report.strike = job.terms().get(number).and_then(|terms| terms.strike);
    report.normal_vol = trade.implied_normal_volatility(model, report.price);
    if let Some(note) = trade.note_summary(model) {
        report.accrued = Some(note.accrued * trade.notional());
        report.clean_price = Some(report.price - note.accrued * trade.notional());
        if trade.closed_form(model).is_some() {
            report.expected_life = Some(note.scheduled_life);
        }
    }
    // On a grid, the two prices share most of its bias.
    let uncalled = |uncalled: lmm_products::Trade| match job.engine() {
        Engine::Grid => grid::price_alone(job, model, &uncalled).ok(),
        _ => uncalled.closed_form(model),
    };
    if let Some(price) = trade.uncalled().and_then(uncalled) {
        (report.uncalled_price, report.uncalled_std_error) = (Some(price), None);
        (report.call_value, report.call_std_error) = (Some(report.price - price), report.std_error);
    }
}
