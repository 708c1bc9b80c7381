//! The European swaptions that go with a callable trade.

use lmm_core::Model;
use lmm_dates::When;
use lmm_market::{Day, Market};
use lmm_products::{Side, Swaption};

use super::Resolver;
use crate::{BermudanTerms, Dates, Error, Payoff, SwapTerms, SwaptionTerms, TermSheet};

/// A European swaption from one of a trade's exercise dates to the trade's end.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Coterminal {
    /// The option's time to expiry, in years.
    pub expiry: f64,
    /// The length of the option's swap, in years.
    pub tenor: f64,
    /// The option.
    pub swaption: Swaption,
}

impl TermSheet {
    /// The co-terminal swaptions of the exercise dates that are still to come.
    ///
    /// A Bermudan's co-terminals are on its own swap. The co-terminals of a note or an exotic swap are on the market's
    /// usual swap.
    pub fn coterminals(&self, market: &Market, model: &Model) -> Result<Vec<Coterminal>, Error> {
        let mut resolver = Resolver::new(self, market, model)?;
        let coterminals = match &self.payoff {
            Payoff::Bermudan(terms) => resolver.coterminals_of_bermudan(terms)?,
            Payoff::Note(_) | Payoff::ExoticSwap(_) => resolver.coterminals_of_call()?,
            _ => Vec::new(),
        };
        if coterminals.is_empty() {
            return Err(Error::invalid(
                "has no call to come, so there is nothing for `coterminal` to fit",
            ));
        }
        Ok(coterminals)
    }
}

impl Resolver<'_> {
    fn coterminals_of_bermudan(&mut self, terms: &BermudanTerms) -> Result<Vec<Coterminal>, Error> {
        let swap = self.underlying(&terms.swap)?;
        let dates = self.bermudan_dates(terms)?;
        let end = self.last_period().end.time;
        let to_come = self
            .exercises
            .iter()
            .zip(dates)
            .filter(|(exercise, _)| exercise.notice.time > 0.0);
        let coterminals = to_come.map(|(exercise, date)| Coterminal {
            expiry: exercise.notice.time,
            tenor: end - exercise.start.time,
            swaption: Swaption::new(swap.clone()).with_expiry(date),
        });
        Ok(coterminals.collect())
    }

    fn coterminals_of_call(&mut self) -> Result<Vec<Coterminal>, Error> {
        // Resolving the trade lays out its calls.
        self.live_trade()?;
        let when = |day: Day| day.date.map_or(When::Years(day.time), When::Date);
        let end = self.last_period().end;
        let mut coterminals = Vec::new();
        for call in self.exercises.iter().filter(|call| call.notice.time > 0.0) {
            let mut option = SwaptionTerms::new(SwapTerms::new(0.0, Side::Payer));
            option.expiry = Some(when(call.notice));
            let dates = Dates::between(when(call.start), when(end));
            let sheet = TermSheet::new("co-terminal", dates, Payoff::Swaption(option));
            coterminals.push(Coterminal {
                expiry: call.notice.time,
                tenor: end.time - call.start.time,
                swaption: sheet.swaption(self.market, self.model)?,
            });
        }
        Ok(coterminals)
    }
}
