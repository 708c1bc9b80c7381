//! An earlier form of a swap, on the model's own periods. `lmm_products::Swap` and `lmm_products::Swaption` take any dates.
#![expect(deprecated, reason = "this module defines the deprecated items")]

use std::ops::Range;

use ndarray::Array1;

use crate::smile::LocalRate;
use crate::{Error, Forward, Model, OptionKind, Underlying, Vanilla};

/// A swap whose two legs both follow some of the model's periods. See [`Model::swap`].
#[derive(Clone, Debug)]
#[deprecated(note = "use `lmm_products::Swap` and `lmm_products::Swaption`")]
pub struct ForwardSwap<'a> {
    model: &'a Model,
    periods: Range<usize>,
}

impl Model {
    /// The swap on these periods.
    #[deprecated(note = "use `lmm_products::Swap` and `lmm_products::Swaption`")]
    pub fn swap(&self, periods: Range<usize>) -> Result<ForwardSwap<'_>, Error> {
        self.tenor().check_span(&periods)?;
        Ok(ForwardSwap {
            model: self,
            periods,
        })
    }
}

impl ForwardSwap<'_> {
    /// Today's value of a fixed rate of 1 on every period.
    pub fn annuity(&self) -> f64 {
        self.forwards().iter().map(weight).sum()
    }

    /// The fixed rate at which the swap is worth nothing.
    pub fn rate(&self) -> f64 {
        self.average(Forward::rate)
    }

    /// Today's value to the payer of this fixed rate.
    pub fn value(&self, strike: f64) -> f64 {
        self.annuity() * (self.rate() - strike)
    }

    /// The derivative of the swap rate in each of its forwards, at constant spreads.
    pub fn rate_gradient(&self) -> Array1<f64> {
        let (annuity, rate) = (self.annuity(), self.rate());
        let mut gradient = Array1::zeros(self.periods.len());
        // A forward also discounts its own period and every later one.
        let mut later_value = 0.0;
        for (slope, forward) in gradient.iter_mut().zip(self.forwards()).rev() {
            later_value += weight(forward) * (forward.rate() - rate);
            *slope = (weight(forward)
                - later_value / (forward.shifted_rate() + forward.growth_offset()))
                / annuity;
        }
        gradient
    }

    /// An approximate value of the right to enter the swap at its first [reset](crate::Period::reset); exact for one period.
    ///
    /// The swap rate is given the forwards' dynamics, with the volatility that it has at today's
    /// rates and gradient. Under a stochastic variance it gets [an averaged skew](LocalRate::projection).
    pub fn approximate_swaption(&self, strike: f64, kind: OptionKind) -> Result<f64, Error> {
        let expiry = self.forwards()[0].period().reset().max(0.0);
        if self.model.variance().is_some() {
            let (annuity, mut later) = (self.annuity(), 0.0);
            let of_annuity = |forward: &Forward| {
                later += weight(forward) / annuity;
                -later / (forward.shifted_rate() + forward.growth_offset())
            };
            let mut slopes: Vec<f64> = self.forwards().iter().rev().map(of_annuity).collect();
            slopes.reverse();
            let rate =
                LocalRate::of_swap(self.periods.start, self.rate_gradient().to_vec(), slopes);
            let strike = strike - self.rate();
            return crate::error::finite(
                "price",
                annuity
                    * rate
                        .projection(self.model, expiry)
                        .smile(strike.abs())
                        .option(kind, strike),
            );
        }
        let (dynamics, shift) = (self.model.dynamics(), self.average(Forward::shift));
        let relative = |forward: &Forward| {
            (forward.shifted_rate() / (self.rate() + shift)).powf(dynamics.power())
        };
        let exposures = self.rate_gradient()
            * self
                .forwards()
                .iter()
                .map(relative)
                .collect::<Array1<f64>>();
        let covariance = self
            .model
            .covariance_matrix(self.periods.clone(), 0.0..expiry);
        let variance = if expiry > 0.0 {
            exposures.dot(&covariance.dot(&exposures))
        } else {
            0.0
        };
        let option = Vanilla::new(
            kind,
            Underlying {
                forward: self.rate(),
                expiry,
            },
        )?
        .with_strike(strike)?;
        Ok(self.annuity() * dynamics.price(option, shift, variance)?)
    }

    fn forwards(&self) -> &[Forward] {
        &self.model.forwards()[self.periods.clone()]
    }

    fn average(&self, quantity: fn(&Forward) -> f64) -> f64 {
        self.forwards()
            .iter()
            .map(|forward| weight(forward) * quantity(forward))
            .sum::<f64>()
            / self.annuity()
    }
}

fn weight(forward: &Forward) -> f64 {
    forward.period().accrual() * forward.discount()
}
