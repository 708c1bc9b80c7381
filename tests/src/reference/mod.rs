//! A plain pricer for a market without volatility, written from the manual.
//!
//! Every future rate equals today's forward, so a trade has one list of cash flows for each choice
//! of exercise, and its owner takes the best. The code is scalar and slow on purpose, and it uses
//! none of the library's crates.

mod calendar;
mod coupons;
mod curve;
mod day;
mod exercise;
mod flows;
mod options;
mod rates;
mod schedule;
mod strips;
mod structured;
mod swap;

pub use calendar::Calendar;
pub use curve::{discount, growth, time};
pub use day::{Day, year_fraction};
pub use exercise::{Opportunity, opportunities};
pub use flows::{Flows, KnifeEdge, Valuation};
pub use schedule::{DateRules, Leg, Period, Schedule, Span};

use crate::generated::{Kind, Market, TermSheet};

/// The value of `trade` if rates follow today's forwards.
///
/// A term that is to be solved for must have been replaced by its level, except for a strike.
pub fn value(market: &Market, trade: &TermSheet) -> Result<Valuation, KnifeEdge> {
    let long_position = match trade.kind {
        Kind::Bond => Valuation::of(strips::bond(market, trade)),
        Kind::Swap => Valuation::of(swap::Swap::new(market, trade).all_flows()),
        Kind::Swaption | Kind::Bermudan => options::value(market, trade),
        Kind::Note | Kind::ExoticSwap => structured::value(market, trade)?,
        _ => Valuation::of(strips::flows(market, trade)?),
    };
    Ok(if trade.is_short() {
        long_position.negated()
    } else {
        long_position
    })
}
