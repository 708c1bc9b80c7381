//! Volatility as a function of the time to fixing, and its exact integrals.

use crate::Error;
use crate::error::{finite, inconsistent};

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

    pub(crate) fn check(&self, longest: f64) -> Result<(), Error> {
        for (name, value) in [("a", self.a), ("b", self.b), ("c", self.c), ("d", self.d)] {
            finite(name, value)?;
        }
        let turning_point = 1.0 / self.c - self.a / self.b;
        let extremes = [0.0, longest, turning_point]
            .into_iter()
            .filter(|time| (0.0..=longest).contains(time));
        match extremes
            .map(|time| (time, self.at(time)))
            .find(|&(_, volatility)| volatility < 0.0)
        {
            Some((time, volatility)) => Err(inconsistent(
                "volatility",
                format!("is negative, {volatility:.4}, at {time:.2} years before a fixing"),
            )),
            None => Ok(()),
        }
    }

    /// The integral of the product of two forwards' volatilities over an interval of this `length`,
    /// at whose end they have `remaining` times to fixing.
    pub(crate) fn integral(&self, remaining: [f64; 2], length: f64) -> f64 {
        let constant = self.d * self.d * length;
        if self.a == 0.0 && self.b == 0.0 {
            return constant;
        }
        // Going back by w from the interval's end, a volatility is (p + q w) exp(-c w) + d.
        let [(p1, q1), (p2, q2)] = remaining.map(|time| {
            let decay = (-self.c * time).exp();
            ((self.a + self.b * time) * decay, self.b * decay)
        });
        let (once, twice) = (
            decay_moments(self.c, length),
            decay_moments(2.0 * self.c, length),
        );
        p1 * p2 * twice[0]
            + (p1 * q2 + p2 * q1) * twice[1]
            + q1 * q2 * twice[2]
            + self.d * ((p1 + p2) * once[0] + (q1 + q2) * once[1])
            + constant
    }
}

/// The integrals of 1, w and w² against exp(-`rate` w), from zero to `length`.
pub(crate) fn decay_moments(rate: f64, length: f64) -> [f64; 3] {
    let x = rate * length;
    let decay = (-x).exp();
    // Integration by parts runs upward for a large exponent. For a small one that would cancel,
    // so it runs downward from a series.
    let [zeroth, first, second] = if x.abs() > 0.25 {
        let zeroth = (1.0 - decay) / x;
        let first = (zeroth - decay) / x;
        [zeroth, first, (2.0 * first - decay) / x]
    } else {
        let second = decay / 3.0 * (4..15).rfold(1.0, |sum, n| 1.0 + sum * (x / f64::from(n)));
        let first = 0.5 * (x * second + decay);
        [x * first + decay, first, second]
    };
    [
        zeroth * length,
        first * length.powi(2),
        second * length.powi(3),
    ]
}
