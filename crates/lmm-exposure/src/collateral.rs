//! A collateral agreement. Amounts are in money of the day, on the trades' notionals.

use lmm_math::Lanes;

use crate::Error;
use crate::grid::Margining;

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
    pub(crate) balance: Option<f64>,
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

    /// Sets the collateral that is held today, apart from any independent amount. A negative balance has been posted. It stands until
    /// one margin period has passed. By default it is what today's value calls for.
    pub fn with_balance(self, balance: f64) -> Self {
        Self {
            balance: Some(balance),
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
        if !self.balance.is_none_or(f64::is_finite) {
            return Err(Error::Setting("`balance` must be finite"));
        }
        if !(0.0..=LONGEST_MARGIN_PERIOD).contains(&self.margin_period) {
            return Err(Error::Setting(
                "`margin_period` must be from nothing to half a year, such as \"14D\"",
            ));
        }
        Ok(self)
    }

    pub(crate) fn margining(&self) -> Margining {
        if self.margin_period > 0.0 || self.minimum_transfer > 0.0 {
            Margining::Lagged(self.margin_period)
        } else {
            Margining::Immediate
        }
    }

    /// One on the paths where a deflated value calls for no collateral, and zero on the others.
    #[inline(always)]
    pub(crate) fn is_within_thresholds(&self, value: Lanes, deflator: Lanes) -> Lanes {
        let room_above = deflator * self.counterparty_threshold - value;
        let room_below = deflator * self.our_threshold + value;
        room_above.min(room_below).above(0.0)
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
