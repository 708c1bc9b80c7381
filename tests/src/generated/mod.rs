//! Markets and term sheets that are drawn from a seed, and the jobs that they make.
//!
//! A [`Case`] knows nothing of models or engines, so any check can price it in its own way with
//! [`Case::job`]. The probabilities in the `draw_` modules have no meaning of their own: each key is
//! rare enough for most trades to stay simple, and common enough for pairs of keys to meet often.

mod allowed;
mod choices;
mod draw_dates;
mod draw_exercise;
mod draw_market;
mod draw_observation;
mod draw_payoff;
mod draw_structure;
mod draws;
mod job;
mod levels;
mod market;
mod model;
mod shrink;
mod term_sheet;
mod values;

pub use choices::{
    Averaging, CalendarName, CallOwner, DayCount, Fixing, Kind, Knock, Roll, Settlement, Side,
    Stub, TargetRule,
};
pub use draws::Draws;
pub use job::{Failure, JobFiles};
pub use market::{Convention, History, Market, ZeroCurve};
pub use model::Model;
pub use shrink::shrink;
pub use term_sheet::{Barrier, Coupon, Observation, Range, TermSheet};
pub use values::{Exercised, Index, Level, Months, Notice, PerPeriod, Start, SwapIndex, When};

use serde_json::{Value, json};

use crate::reference::Schedule;

/// Every kind. Those with more keys are listed more often, since they have more to combine.
const KINDS: [Kind; 26] = {
    use Kind::{AutoCap, BarrierCap, Bermudan, Bond, Cap, DigitalCap, ExoticSwap};
    use Kind::{Floor, Fra, InArrears, Note, Swap, Swaption, TriggerSwap};
    [
        Bond,
        Swap,
        Swap,
        Fra,
        InArrears,
        Cap,
        Cap,
        Floor,
        DigitalCap,
        Swaption,
        Swaption,
        Bermudan,
        Bermudan,
        TriggerSwap,
        BarrierCap,
        AutoCap,
        ExoticSwap,
        ExoticSwap,
        ExoticSwap,
        ExoticSwap,
        Note,
        Note,
        Note,
        Note,
        Note,
        Note,
    ]
};

/// The tables of fixings begin this long before the trade, which covers any lag or lookback.
const DAYS_OF_EARLIER_FIXINGS: i32 = 45;

/// A trade that the manual allows, and a market with all that the trade needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    /// The market.
    pub market: Market,
    /// The trade.
    pub trade: TermSheet,
}

impl Case {
    /// The case of `seed`, of any kind.
    pub fn draw(seed: u64) -> Self {
        Self::draw_among(seed, &KINDS)
    }

    /// The case of `seed`, of one of these kinds.
    pub fn draw_among(seed: u64, kinds: &[Kind]) -> Self {
        let mut draws = Draws::new(seed);
        let mut market = draw_market::market(&mut draws);
        let mut trade = TermSheet::new(draws.pick(kinds));
        if trade.kind == Kind::Bond {
            draw_dates::bond(&mut draws, &market, &mut trade);
            trade.notional = Some(draw_payoff::notional(&mut draws, None));
            market.history.first_day = market.date.plus_days(-DAYS_OF_EARLIER_FIXINGS);
            return Self { market, trade };
        }

        draw_dates::dates(&mut draws, &market, &mut trade);
        draw_payoff::payoff(&mut draws, &market, &mut trade);
        if trade.kind.is_structured() {
            draw_structure::structure(&mut draws, &market, &mut trade);
        }
        draw_observation::observation(&mut draws, &market, &mut trade);
        draw_exercise::exercise(&mut draws, &market, &mut trade);
        draw_payoff::term_to_solve(&mut draws, &market, &mut trade);

        let start = Schedule::new(&market, &trade).floating.periods[0].start;
        market.history.first_day = start.min(market.date).plus_days(-DAYS_OF_EARLIER_FIXINGS);
        Self { market, trade }
    }

    /// The job that prices this case with these `[model]` and `[method]` sections.
    pub fn job(&self, model: &Value, method: &Value) -> JobFiles {
        let mut trade = json!(self.trade);
        trade["id"] = json!("generated");
        JobFiles::new(
            &self.market,
            json!({ "model": model, "method": method, "trade": [trade] }),
        )
    }
}
