//! The law of one rate at its fixing, in the measure in which it has no drift.

use crate::{Dynamics, Error, OptionKind, Underlying, Vanilla};

/// A digital is the spread of two options whose strikes lie this many standard deviations from its own.
pub(crate) const DIGITAL_STRIKE_STEP: f64 = 1e-4;

/// The law of one rate at its fixing, in the measure in which it has no drift.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Marginal {
    /// How the rate's moves depend on its level.
    pub dynamics: Dynamics,
    /// The rate today.
    pub forward: f64,
    /// What is added to the rate before the volatility multiplies it.
    pub shift: f64,
    /// The integral of the volatility's square.
    pub variance: f64,
}

impl Marginal {
    /// The law of a rate with this forward and shift, whose volatility's square integrates to `variance`.
    pub fn new(dynamics: Dynamics, forward: f64, shift: f64, variance: f64) -> Self {
        Self {
            dynamics,
            forward,
            shift,
            variance,
        }
    }

    /// What the volatility multiplies today.
    pub fn level(&self) -> f64 {
        (self.forward + self.shift).powf(self.dynamics.power())
    }

    /// The mean payoff of an option on the rate.
    pub fn option(&self, strike: f64, kind: OptionKind) -> Result<f64, Error> {
        let option = self.at_the_money(kind)?.with_strike(strike)?;
        self.dynamics.price(option, self.shift, self.variance)
    }

    /// The variance at which the at-the-money option has this mean payoff.
    pub fn implied_variance(&self, price: f64) -> Result<f64, Error> {
        let option = self.at_the_money(OptionKind::Call)?;
        self.dynamics.implied_variance(option, self.shift, price)
    }

    /// The at-the-money option on the rate. Only the integrated variance matters, so its expiry is one year.
    fn at_the_money(&self, kind: OptionKind) -> Result<Vanilla, Error> {
        let underlying = Underlying {
            forward: self.forward,
            expiry: 1.0,
        };
        Vanilla::new(kind, underlying)
    }

    /// The probability that the rate ends strictly above the strike for a call, or below it for a put.
    pub fn digital(&self, strike: f64, kind: OptionKind) -> Result<f64, Error> {
        let width = DIGITAL_STRIKE_STEP * self.variance.sqrt().min(1.0) * self.level();
        let is_in_the_money = kind.sign() * (self.forward - strike) > 0.0;
        if strike + width == strike {
            return Ok(f64::from(is_in_the_money));
        }
        // In the money, a difference of options would be mostly the rounding of their intrinsic values.
        let is_above_floor = self.dynamics == Dynamics::Normal || strike + self.shift > width;
        if is_in_the_money && is_above_floor {
            return Ok(1.0 - self.digital(strike, kind.opposite())?);
        }
        // A CEV rate can sit exactly at minus its shift, so the difference must not reach across that.
        let is_at_floor =
            self.dynamics != Dynamics::Normal && (0.0..width).contains(&(strike + self.shift));
        let low = if is_at_floor { strike } else { strike - width };
        let high = strike + width;
        let spread = self.option(low, kind)? - self.option(high, kind)?;
        Ok(kind.sign() * spread / (high - low))
    }

    /// The variance of the rate itself, where that has a closed form.
    pub fn rate_variance(&self) -> Option<f64> {
        match self.dynamics {
            Dynamics::Lognormal => Some(self.level().powi(2) * self.variance.exp_m1()),
            Dynamics::Normal => Some(self.variance),
            Dynamics::Cev(_) => None,
        }
    }
}
