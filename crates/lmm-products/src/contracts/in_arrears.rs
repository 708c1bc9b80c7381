//! The in-arrears swap.

use lmm_core::Model;
use lmm_core::today::{Scalar, Today};

use crate::events::Events;
use crate::{Contract, Error, Footprint, Swap};

/// A swap whose coupons are paid when their periods start, rather than when they end.
#[derive(Clone, Debug)]
pub struct InArrears(Swap);

impl InArrears {
    /// Brings each coupon of this swap forward. Both legs follow its floating periods.
    pub fn new(swap: Swap) -> Self {
        let mut swap = swap.on_floating_periods();
        swap.floating = swap.floating.paid_at_starts();
        Self(swap)
    }
}

impl Contract for InArrears {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        self.check(events.model())
            .and_then(|()| self.0.events(events))
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.0.floating.footprint(model)
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        if self
            .0
            .floating
            .periods(model)?
            .iter()
            .any(|terms| terms.period.is_compounded())
        {
            return Err(Error::InvalidSchedule(
                "a compounded rate is not known in time to be paid at its period's start",
            ));
        }
        self.0.check_rates(model)
    }

    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.0
            .formula(today)
            .filter(|_| !today.model().tenor().is_compounded())
    }
}
