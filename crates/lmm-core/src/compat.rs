//! The deprecated form of a swap, on the model's own periods. `lmm_products::Swap` and `lmm_products::Swaption` take
//! any dates.
#![expect(deprecated, reason = "this module defines the deprecated items")]

use std::ops::Range;

use ndarray::Array1;

use crate::error::finite;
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
        let annuity = self.annuity();
        let rate = self.rate();
        let mut gradient = Array1::zeros(self.periods.len());
        // A forward also discounts its own period and every later one.
        let mut later_value = 0.0;
        for (slope, forward) in gradient.iter_mut().zip(self.forwards()).rev() {
            later_value += weight(forward) * (forward.rate() - rate);
            let discounting = later_value / (forward.shifted_rate() + forward.growth_offset());
            *slope = (weight(forward) - discounting) / annuity;
        }
        gradient
    }

    /// An approximate value of the right to enter the swap at its first [reset](crate::Period::reset). It is exact for
    /// one period.
    ///
    /// The swap rate is given the forwards' dynamics, with the volatility that it has at today's
    /// rates and gradient. Under a stochastic variance it gets [an averaged skew](LocalRate::projection).
    pub fn approximate_swaption(&self, strike: f64, kind: OptionKind) -> Result<f64, Error> {
        let expiry = self.forwards()[0].period().reset().max(0.0);
        if self.model.variance().is_some() {
            self.swaption_with_averaged_skew(strike, kind, expiry)
        } else {
            self.swaption_with_frozen_weights(strike, kind, expiry)
        }
    }

    fn swaption_with_averaged_skew(
        &self,
        strike: f64,
        kind: OptionKind,
        expiry: f64,
    ) -> Result<f64, Error> {
        let rate = LocalRate::of_swap(
            self.periods.start,
            self.rate_gradient().to_vec(),
            self.log_annuity_gradient(),
        );
        let strike_offset = strike - self.rate();
        let smile = rate
            .projection(self.model, expiry)
            .smile(strike_offset.abs());
        finite("price", self.annuity() * smile.option(kind, strike_offset))
    }

    /// The derivative of the annuity's logarithm in each of the swap's forwards.
    fn log_annuity_gradient(&self) -> Vec<f64> {
        let annuity = self.annuity();
        let mut gradient = vec![0.0; self.periods.len()];
        let mut later_share = 0.0;
        for (slope, forward) in gradient.iter_mut().zip(self.forwards()).rev() {
            later_share += weight(forward) / annuity;
            *slope = -later_share / (forward.shifted_rate() + forward.growth_offset());
        }
        gradient
    }

    fn swaption_with_frozen_weights(
        &self,
        strike: f64,
        kind: OptionKind,
        expiry: f64,
    ) -> Result<f64, Error> {
        let dynamics = self.model.dynamics();
        let rate = self.rate();
        let shift = self.average(Forward::shift);
        let relative_levels: Array1<f64> = self
            .forwards()
            .iter()
            .map(|forward| (forward.shifted_rate() / (rate + shift)).powf(dynamics.power()))
            .collect();
        let exposures = self.rate_gradient() * relative_levels;
        let covariance = self
            .model
            .covariance_matrix(self.periods.clone(), 0.0..expiry);
        let variance = if expiry > 0.0 {
            exposures.dot(&covariance.dot(&exposures))
        } else {
            0.0
        };
        let underlying = Underlying {
            forward: rate,
            expiry,
        };
        let option = Vanilla::new(kind, underlying)?.with_strike(strike)?;
        Ok(self.annuity() * dynamics.price(option, shift, variance)?)
    }

    fn forwards(&self) -> &[Forward] {
        &self.model.forwards()[self.periods.clone()]
    }

    /// The mean of a quantity over the swap's forwards, weighted by their shares of the annuity.
    fn average(&self, quantity: fn(&Forward) -> f64) -> f64 {
        let weighted_sum: f64 = self
            .forwards()
            .iter()
            .map(|forward| weight(forward) * quantity(forward))
            .sum();
        weighted_sum / self.annuity()
    }
}

/// What a forward's period adds to the annuity.
fn weight(forward: &Forward) -> f64 {
    forward.period().accrual() * forward.discount()
}
