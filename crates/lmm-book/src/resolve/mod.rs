//! From a term sheet to a trade: calendars, fixings and strikes are applied here.

mod accrual;
mod coterminals;
mod coupon;
mod exercises;
mod options;
mod reach;
mod resolver;
mod rows;
mod structured;
mod swaps;
mod timing;
mod unused_terms;
mod vanilla;

pub use coterminals::Coterminal;
use lmm_core::Model;
use lmm_market::Market;
use lmm_products::{Cap, IndexCap, Side, Swaption, Trade};
use lmm_warnings::Warning;
pub(crate) use resolver::Resolver;

use self::swaps::ParStrike;
use crate::{Error, Payoff, SwapTerms, TermSheet, TradeSchedule, Unknown};

/// What a trade's term sheet says beyond its payoff.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TradeTerms {
    /// The strike as a number, if the trade has one for all periods.
    pub strike: Option<f64>,
    /// The name of the trade's netting set, if the sheet gives one.
    pub netting_set: Option<String>,
    /// A term that is still to be solved for.
    pub unknown: Option<Unknown>,
}

/// A term sheet as it stands in one market.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Resolved {
    /// The trade, ready to be priced in the model. Any unknown has its starting level.
    pub trade: Trade,
    /// The trade's strike, its netting set and any unknown.
    pub terms: TradeTerms,
    /// Readings of the terms that may not be what was meant.
    pub warnings: Vec<Warning>,
}

impl TermSheet {
    /// Applies a market's calendars and fixings, and checks the trade against a model on that market.
    pub fn resolve(&self, market: &Market, model: &Model) -> Result<Resolved, Error> {
        let mut resolver = Resolver::new(self, market, model)?;
        let trade = resolver.trade()?;
        let warnings = crate::remarks::of_trade(&resolver, &trade, None);
        Ok(Resolved {
            trade,
            terms: resolver.terms,
            warnings,
        })
    }

    /// The trade with its [unknown](TradeTerms::unknown) at a level.
    pub fn trade_at(&self, level: f64, market: &Market, model: &Model) -> Result<Trade, Error> {
        let mut resolver = Resolver::new(self, market, model)?;
        resolver.level = Some(level);
        resolver.trade()
    }

    /// The dates that the terms come to.
    pub fn schedule(&self, market: &Market, model: &Model) -> Result<TradeSchedule, Error> {
        let mut resolver = Resolver::new(self, market, model)?;
        resolver.trade()?;
        Ok(TradeSchedule {
            id: self.id.clone(),
            rows: resolver.rows(),
        })
    }

    /// The option of a European swaption's sheet, as a fit takes it.
    pub fn swaption(&self, market: &Market, model: &Model) -> Result<Swaption, Error> {
        let Payoff::Swaption(terms) = &self.payoff else {
            return Err(Error::invalid("is not a European swaption"));
        };
        Resolver::new(self, market, model)?.european(terms)
    }

    /// The options of the sheet of a cap or a floor on any index, as a fit takes them.
    pub fn index_cap(&self, market: &Market, model: &Model) -> Result<IndexCap, Error> {
        let (terms, side) = match &self.payoff {
            Payoff::Cap(terms) => (terms, Side::Payer),
            Payoff::Floor(terms) => (terms, Side::Receiver),
            _ => return Err(Error::invalid("is not a cap or a floor")),
        };
        let mut resolver = Resolver::new(self, market, model)?;
        let index = resolver.index(terms.index, "index")?;
        let swap_terms = SwapTerms::new(terms.strike.clone(), side);
        let swap = resolver.swap(&swap_terms, ParStrike::OfSwap)?;
        Ok(IndexCap::new(Cap::from(swap), index))
    }
}
