//! Volatility as a function of the time to fixing, and its exact integrals.
//!
//! Going back by w from the end of an interval, the volatility (a + b s) exp(−c s) + d is (p + q w) exp(−c w) + d. So
//! the integral of the product of two volatilities needs only those of 1, w and w² against exp(−c w) and exp(−2 c w).

use crate::Error;
use crate::error::{finite, inconsistent};

/// Up to this size of the exponent, the decay moments come from a series.
const SERIES_LIMIT: f64 = 0.25;
/// The series stops before the term with this divisor.
const SERIES_END: i32 = 15;

/// The volatility (a + b s) exp(-c s) + d, where s is the time to fixing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Abcd {
    /// With `d`, the volatility at the fixing.
    pub a: f64,
    /// The slope that makes the hump.
    pub b: f64,
    /// The rate at which the hump decays, per year.
    pub c: f64,
    /// The volatility long before the fixing.
    pub d: f64,
}

impl Abcd {
    /// The volatility at this time to fixing.
    pub fn at(&self, time_to_fixing: f64) -> f64 {
        (self.a + self.b * time_to_fixing) * (-self.c * time_to_fixing).exp() + self.d
    }

    /// Checks that the volatility is not negative at any time to fixing up to `longest`.
    pub(crate) fn check(&self, longest: f64) -> Result<(), Error> {
        for (name, value) in [("a", self.a), ("b", self.b), ("c", self.c), ("d", self.d)] {
            finite(name, value)?;
        }
        let turning_point = 1.0 / self.c - self.a / self.b;
        for time in [0.0, longest, turning_point] {
            let volatility = self.at(time);
            if (0.0..=longest).contains(&time) && volatility < 0.0 {
                let reason =
                    format!("is negative, {volatility:.4}, at {time:.2} years before a fixing");
                return Err(inconsistent("volatility", reason));
            }
        }
        Ok(())
    }

    /// The integral of the product of two forwards' volatilities over an interval of this `length`, at whose end they
    /// have these times to fixing.
    pub(crate) fn integral(&self, to_fixing_1: f64, to_fixing_2: f64, length: f64) -> f64 {
        let constant = self.d * self.d * length;
        if self.a == 0.0 && self.b == 0.0 {
            return constant;
        }
        let (p1, q1) = self.hump_coefficients(to_fixing_1);
        let (p2, q2) = self.hump_coefficients(to_fixing_2);
        let single = DecayMoments::new(self.c, length);
        let double = DecayMoments::new(2.0 * self.c, length);
        let hump_times_hump =
            p1 * p2 * double.zeroth + (p1 * q2 + p2 * q1) * double.first + q1 * q2 * double.second;
        let hump_times_constant = self.d * ((p1 + p2) * single.zeroth + (q1 + q2) * single.first);
        hump_times_hump + hump_times_constant + constant
    }

    /// The p and q for which the volatility is (p + q w) exp(−c w) + d, at w years more than this time to fixing.
    fn hump_coefficients(&self, time_to_fixing: f64) -> (f64, f64) {
        let decay = (-self.c * time_to_fixing).exp();
        ((self.a + self.b * time_to_fixing) * decay, self.b * decay)
    }
}

/// The integrals of 1, w and w² against an exponential in w.
pub(crate) struct DecayMoments {
    pub zeroth: f64,
    pub first: f64,
    pub second: f64,
}

impl DecayMoments {
    /// The moments of exp(−`rate` w), from zero to `length`.
    pub fn new(rate: f64, length: f64) -> Self {
        let unit = Self::on_unit_interval(rate * length);
        Self {
            zeroth: unit.zeroth * length,
            first: unit.first * length.powi(2),
            second: unit.second * length.powi(3),
        }
    }

    /// The moments of exp(−x w), from zero to one.
    fn on_unit_interval(x: f64) -> Self {
        let decay = (-x).exp();
        // Integration by parts runs upward for a large exponent. For a small one that would cancel,
        // so it runs downward from a series.
        if x.abs() > SERIES_LIMIT {
            let zeroth = (1.0 - decay) / x;
            let first = (zeroth - decay) / x;
            let second = (2.0 * first - decay) / x;
            Self {
                zeroth,
                first,
                second,
            }
        } else {
            // The series is 1 + x/4 (1 + x/5 (1 + ...)), summed from the inside out.
            let mut series = 1.0;
            for divisor in (4..SERIES_END).rev() {
                series = 1.0 + series * (x / f64::from(divisor));
            }
            let second = decay / 3.0 * series;
            let first = 0.5 * (x * second + decay);
            let zeroth = x * first + decay;
            Self {
                zeroth,
                first,
                second,
            }
        }
    }
}
