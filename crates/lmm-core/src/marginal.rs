//! The law of one rate at its fixing, in the measure in which it has no drift.

use crate::{Dynamics, Error, OptionKind, Underlying, Vanilla};

/// The law of one rate at its fixing, in the measure in which it has no drift.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Marginal {
    /// How the rate's moves depend on its level.
    pub dynamics: Dynamics,
    /// The rate today.
    pub forward: f64,
    /// What is added to it before the volatility multiplies it.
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
        self.dynamics.price(
            Vanilla::new(
                kind,
                Underlying {
                    forward: self.forward,
                    expiry: 1.0,
                },
            )?
            .with_strike(strike)?,
            self.shift,
            self.variance,
        )
    }

    /// The variance at which the at-the-money option has this mean payoff.
    pub fn implied_variance(&self, price: f64) -> Result<f64, Error> {
        self.dynamics.implied_variance(
            Vanilla::new(
                OptionKind::Call,
                Underlying {
                    forward: self.forward,
                    expiry: 1.0,
                },
            )?,
            self.shift,
            price,
        )
    }

    /// The chance that the rate ends strictly above the strike, or below.
    pub fn digital(&self, strike: f64, kind: OptionKind) -> Result<f64, Error> {
        let width = 1e-4 * self.variance.sqrt().min(1.0) * self.level();
        let intrinsic = kind.sign() * (self.forward - strike);
        if strike + width == strike {
            return Ok(f64::from(intrinsic > 0.0));
        }
        // In the money, a difference of options would be mostly the rounding of their intrinsic values.
        let is_above_floor = self.dynamics == Dynamics::Normal || strike + self.shift > width;
        if intrinsic > 0.0 && is_above_floor {
            let opposite = if kind == OptionKind::Call {
                OptionKind::Put
            } else {
                OptionKind::Call
            };
            return Ok(1.0 - self.digital(strike, opposite)?);
        }
        // A CEV rate can sit exactly at minus its shift, so the difference must not reach across that.
        let at_floor =
            self.dynamics != Dynamics::Normal && (0.0..width).contains(&(strike + self.shift));
        let (low, high) = (
            if at_floor { strike } else { strike - width },
            strike + width,
        );
        Ok(kind.sign() * (self.option(low, kind)? - self.option(high, kind)?) / (high - low))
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
