//! What markets quote besides a price.

use lmm_products::Trade;

use crate::{Engine, Job, TradeReport, grid};

/// Adds a trade's strike and implied volatility, a note's clean price, and the value of a call.
pub(crate) fn complete(job: &Job, number: usize, report: &mut TradeReport) {
    let trade = &job.trades()[number];
    let model = job.model();
    report.strike = job.terms().get(number).and_then(|terms| terms.strike);
    report.normal_vol = trade.implied_normal_volatility(model, report.price);
    if let Some(note) = trade.note_summary(model) {
        let accrued = note.accrued * trade.notional();
        report.accrued = Some(accrued);
        report.clean_price = Some(report.price - accrued);
        if trade.closed_form(model).is_some() {
            report.expected_life = Some(note.scheduled_life);
        }
    }
    if let Some(price) = uncalled_price(job, trade) {
        report.uncalled_price = Some(price);
        report.uncalled_std_error = None;
        report.call_value = Some(report.price - price);
        report.call_std_error = report.std_error;
    }
}

/// The price of a callable trade without its call, where that needs no simulation.
fn uncalled_price(job: &Job, trade: &Trade) -> Option<f64> {
    let uncalled = trade.uncalled()?;
    match job.engine() {
        // On a grid, the prices with and without the call share most of the grid's bias.
        Engine::Grid => grid::price_alone(job, job.model(), &uncalled).ok(),
        _ => uncalled.closed_form(job.model()),
    }
}
