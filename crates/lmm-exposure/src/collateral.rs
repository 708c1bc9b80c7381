//! A collateral agreement. Amounts are in money of the day, on the trades' notionals.

use lmm_math::Lanes;

use crate::Error;

/// The limit on the margin period of risk, in years.
const LONGEST_MARGIN_PERIOD: f64 = 0.5;

/// A collateral agreement. By default both sides post all that they owe, at once.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct Collateral {
    counterparty_threshold: f64,
    our_threshold: f64,
    pub(crate) minimum_transfer: f64,
    pub(crate) independent_amount: f64,
    pub(crate) margin_period: f64,
}

impl Collateral {
    /// Sets how much the counterparty may owe without posting collateral, and how much we may. Either may be infinite.
    pub fn with_thresholds(self, theirs: f64, ours: f64) -> Self {
        Self {
            counterparty_threshold: theirs,
            our_threshold: ours,
            ..self
        }
    }

    /// Sets the minimum transfer amount. A margin call for less is skipped.
    pub fn with_minimum_transfer(self, minimum_transfer: f64) -> Self {
        Self {
            minimum_transfer,
            ..self
        }
    }

    /// Sets the independent amount, which is held from the counterparty throughout. A negative amount is posted to it.
    pub fn with_independent_amount(self, independent_amount: f64) -> Self {
        Self {
            independent_amount,
            ..self
        }
    }

    /// Sets the margin period of risk: the years from the last call that is met to the close-out. Neither side pays
    /// anything in that time.
    pub fn with_margin_period(self, margin_period: f64) -> Self {
        Self {
            margin_period,
            ..self
        }
    }

    /// Checks that the amounts and the margin period are in their ranges.
    pub fn checked(self) -> Result<Self, Error> {
        let amounts = [
            self.counterparty_threshold,
            self.our_threshold,
            self.minimum_transfer,
        ];
        if !amounts.iter().all(|&amount| amount >= 0.0) {
            return Err(Error::Setting(
                "a threshold or a minimum transfer cannot be negative",
            ));
        }
        if !self.independent_amount.is_finite() {
            return Err(Error::Setting("`independent_amount` must be finite"));
        }
        if !(0.0..=LONGEST_MARGIN_PERIOD).contains(&self.margin_period) {
            return Err(Error::Setting(
                "`margin_period` must be from nothing to half a year, such as \"14D\"",
            ));
        }
        Ok(self)
    }

    /// The collateral that is called for against a value: the part of the value beyond the thresholds. Both are deflated.
    #[inline(always)]
    pub(crate) fn required(&self, value: Lanes, deflator: Lanes) -> Lanes {
        let unsecured = value
            .min(deflator * self.counterparty_threshold)
            .max(deflator * -self.our_threshold);
        value - unsecured
    }
}
