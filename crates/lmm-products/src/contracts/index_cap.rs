//! Caps and floors on a swap rate, or on a spread of two.

use lmm_core::Model;
use lmm_core::today::Today;

use crate::events::Events;
use crate::rates::Indices;
use crate::{Cap, Contract, Error, Footprint, Index, Real, Trade};

/// A CMS cap or floor, or one on a CMS spread: a [`Cap`] that looks at another index on its fixing dates.
#[derive(Clone, Debug)]
pub struct IndexCap {
    cap: Cap,
    index: Index,
    is_digital: bool,
}

impl IndexCap {
    /// With the periods, strikes and notionals of this cap or floor.
    pub fn new(cap: Cap, index: Index) -> Self {
        Self { cap, index, is_digital: false }
    }

    /// Pays the accrual of each period in which it would pay anything.
    #[must_use]
    pub fn digital(self) -> Self {
        Self { is_digital: true, ..self }
    }

    fn indices<'a>(&self, today: &'a Today<'a>) -> Indices<'a, '_> {
        Indices { today, leg: &self.cap.0.floating, fixed_leg: None }
    }
}

impl Contract for IndexCap {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let (swap, periods) = (&self.cap.0, self.cap.0.floating.periods(events.model())?);
        for (period, terms) in periods.iter().enumerate().filter(|(_, terms)| !terms.is_paid()) {
            let index = self.indices(events.today()).at_fixing(self.index, &periods, period)?;
            let gain = (index.value(events, None) - swap.strike(period)) * swap.kind.sign();
            let rate = if self.is_digital { gain.above(0.0) } else { gain.max(0.0) };
            index.pay(events, terms, rate * (terms.period.accrual() * swap.notional(period)));
        }
        Ok(())
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        let (leg, today) = (&self.cap.0.floating, Today::new(model));
        let last =
            leg.periods(model)?.last().map_or(0.0, |last| last.period.start().max(last.start));
        leg.footprint(model)?
            .map(|footprint| Ok(footprint.reaching(self.indices(&today).reach(self.index, last)?)))
            .transpose()
    }

    fn control_variates(&self) -> Vec<Trade> {
        vec![Trade::new("swap", self.cap.0.clone())]
    }
}
