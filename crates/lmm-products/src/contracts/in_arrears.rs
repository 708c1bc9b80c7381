//! The in-arrears swap.

use lmm_core::Model;
use lmm_core::today::{Scalar, Today};

use crate::events::Events;
use crate::{Contract, Error, Footprint, Swap};

/// A swap whose coupons are paid when their periods start, rather than when they end.
#[derive(Clone, Debug)]
pub struct InArrears {
    swap: Swap,
}

impl InArrears {
    /// Brings each coupon of this swap forward. Both legs follow its floating periods.
    pub fn new(swap: Swap) -> Self {
        let mut swap = swap.on_floating_periods();
        swap.floating = swap.floating.paid_at_starts();
        Self { swap }
    }
}

impl Contract for InArrears {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        self.check(events.model())?;
        self.swap.events(events)
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.swap.floating.footprint(model)
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        let periods = self.swap.floating.periods(model)?;
        if periods.iter().any(|terms| terms.period.is_compounded()) {
            return Err(Error::InvalidSchedule(
                "a compounded rate is not known in time to be paid at its period's start",
            ));
        }
        self.swap.check_rates(model)
    }

    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        let price = self.swap.formula(today)?;
        if today.model().tenor().is_compounded() {
            None
        } else {
            Some(price)
        }
    }
}
