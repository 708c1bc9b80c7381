//! The par rate of some of a model's own periods.

use std::ops::Range;

use crate::{Error, Forward, Model};

impl Model {
    /// The mean of these periods' forwards, each weighted by its accrual and its discount factor. It is the strike at
    /// which a cap on those periods is at the money.
    pub fn par_rate(&self, periods: Range<usize>) -> Result<f64, Error> {
        self.tenor().check_span(&periods)?;
        let forwards = &self.forwards()[periods];
        let weight = |forward: &Forward| forward.period().accrual() * forward.discount();
        let floating_leg: f64 = forwards
            .iter()
            .map(|forward| weight(forward) * forward.rate())
            .sum();
        let annuity: f64 = forwards.iter().map(weight).sum();
        Ok(floating_leg / annuity)
    }
}
