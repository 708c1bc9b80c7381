//! A collateral agreement. Amounts are in money of the day, on the trades' notionals.

use lmm_math::Lanes;

use crate::Error;

/// A collateral agreement. By default both sides post all that they owe, at once.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct Collateral {
    thresholds: [f64; 2],
    pub(crate) minimum_transfer: f64,
    pub(crate) independent_amount: f64,
    pub(crate) margin_period: f64,
}

impl Collateral {
    /// Sets how much the counterparty may owe without posting, and how much one may oneself. Either may be infinite.
    pub fn with_thresholds(self, theirs: f64, own: f64) -> Self {
        Self {
            thresholds: [theirs, own],
            ..self
        }
    }

    /// Skips a call for less than this.
    pub fn with_minimum_transfer(self, minimum_transfer: f64) -> Self {
        Self {
            minimum_transfer,
            ..self
        }
    }

    /// Holds so much more from the counterparty throughout; a negative amount is posted to it.
    pub fn with_independent_amount(self, independent_amount: f64) -> Self {
        Self {
            independent_amount,
            ..self
        }
    }

    /// Sets the years from the last call that is met to the close-out. Neither side pays anything in that time.
    pub fn with_margin_period(self, margin_period: f64) -> Self {
        Self {
            margin_period,
            ..self
        }
    }

    /// Checks its numbers.
    pub fn checked(self) -> Result<Self, Error> {
        Err(Error::Setting(match () {
            () if !self
                .thresholds
                .iter()
                .chain([&self.minimum_transfer])
                .all(|amount| *amount >= 0.0) =>
            {
                "a threshold or a minimum transfer cannot be negative"
            }
            () if !self.independent_amount.is_finite() => "`independent_amount` must be finite",
            () if !(0.0..=0.5).contains(&self.margin_period) => {
                "`margin_period` must be from nothing to half a year, such as \"14D\""
            }
            () => return Ok(self),
        }))
    }

    /// What is called for against a value, with both deflated.
    #[inline(always)]
    pub(crate) fn required(&self, value: Lanes, deflator: Lanes) -> Lanes {
        value
            - value
                .min(deflator * self.thresholds[0])
                .max(deflator * -self.thresholds[1])
    }
}
