//! The zero-coupon bond.

use lmm_core::Model;
use lmm_core::today::{Scalar, Today};

use crate::events::Events;
use crate::{Contract, Error};

/// Pays 1 at its maturity.
///
/// Between two of the model's dates a simulation holds it as a mix of the bonds on those dates, in proportion to
/// time, and scaled to be worth today's discount factor.
#[derive(Clone, Debug, PartialEq)]
pub struct Bond {
    maturity: f64,
}

impl Bond {
    /// The bond that matures at any time from today to the model's horizon.
    pub fn new(model: &Model, maturity: f64) -> Result<Self, Error> {
        // A maturity between two of the model's dates is allowed.
        match model.tenor().date_index("end", maturity) {
            Ok(_) | Err(lmm_core::Error::OffDate { .. }) => {}
            Err(error) => return Err(error.into()),
        }
        if maturity >= 0.0 {
            Ok(Self { maturity })
        } else {
            Err(Error::InvalidSchedule("the bond's `end` is in the past"))
        }
    }
}

impl Contract for Bond {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        events.pay(self.maturity, 1.0.into());
        Ok(())
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        Self::new(model, self.maturity).map(drop)
    }

    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.check(today.model()).ok()?;
        Some(today.discount(self.maturity))
    }
}
