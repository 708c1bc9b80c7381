//! Derivatives in the numbers that shape a model beyond its curves and its volatilities.

use std::sync::Arc;

use super::builder::check_shifts;
use super::{Forward, Model};
use crate::risk::Difference;
use crate::{Dynamics, Error, StochasticVariance};

/// A parameter moves by this share of itself, or of what counts as a small one.
const SHARE: f64 = 0.02;
/// Few paths lie near the ceiling, so it moves further.
const CEILING_SHARE: f64 = 0.05;

impl Model {
    /// Each parameter's name, and the difference that gives a price's derivative in it:
    ///
    /// - `beta` and `floor` of an exponential correlation. For any other, `floor` moves each correlation by that share of what it lacks of one.
    /// - `skew`, which is 1 / (forward + shift) for all forwards, or else the `cev` power. Today's normal volatilities stay.
    /// - `kappa` and `eta` of a stochastic variance.
    /// - `ceiling`, if the model has one.
    pub fn parameter_differences(&self) -> Result<Vec<(&'static str, Difference)>, Error> {
        let mut all = Vec::new();
        // Two moves on one side are exact to second order, and never pass a bound of zero.
        let mut add = |name, size: f64, moved: &dyn Fn(f64) -> Result<Self, Error>| {
            all.push((
                name,
                Difference(vec![
                    (moved(size)?, 2.0 / size),
                    (moved(2.0 * size)?, -0.5 / size),
                ]),
            ));
            Ok::<_, Error>(())
        };
        if let Some(correlation) = self.covariance.correlation().filter(|_| self.factors() > 1) {
            let with = |beta: f64, floor: f64| {
                Ok(Self {
                    covariance: self
                        .covariance
                        .with_correlation(correlation.moved(beta, floor))?
                        .into(),
                    ..self.clone()
                })
            };
            let (beta, floor) = correlation.beta_and_floor().unzip();
            beta.map(|beta| add("beta", SHARE * beta.max(0.01), &|size| with(size, 0.0)))
                .transpose()?;
            add("floor", SHARE * (1.0 - floor.unwrap_or(0.0)), &|size| {
                with(0.0, size)
            })?;
        }
        match self.dynamics {
            Dynamics::Lognormal if self.fixed < self.forwards.len() => {
                let shift = |forward: &Forward, size: f64| {
                    (forward.shifted_rate().recip() + size).recip() - forward.rate
                };
                add("skew", SHARE * 10.0, &|size| {
                    self.reshaped(self.dynamics, &|forward| shift(forward, size))
                })?;
            }
            Dynamics::Cev(power) => {
                let size = SHARE * if power > 0.5 { -0.5 } else { 0.5 };
                add("cev", size, &|size| {
                    self.reshaped(Dynamics::Cev(power + size), &|forward| forward.shift)
                })?;
            }
            _ => {}
        }
        if let Some((kappa, eta)) = self.variance.map(|own| (own.kappa(), own.eta())) {
            let with = |kappa, eta| {
                Ok(Self {
                    variance: Some(StochasticVariance::new(kappa, eta)?),
                    ..self.clone()
                })
            };
            add(
                "kappa",
                SHARE * if kappa > 1.0 { -kappa } else { kappa.max(0.2) },
                &|size| with(kappa + size, eta),
            )?;
            add("eta", -SHARE * eta, &|size| with(kappa, eta + size))?;
        }
        if let Some(ceiling) = self.ceiling {
            add(
                "ceiling",
                CEILING_SHARE * ceiling.abs().max(0.01),
                &|size| self.with_ceiling(Some(ceiling + size)),
            )?;
        }
        Ok(all)
    }

    /// With other dynamics and shifts, and each forward's normal volatility at today's rate as it is.
    fn reshaped(&self, dynamics: Dynamics, shift: &dyn Fn(&Forward) -> f64) -> Result<Self, Error> {
        let (mut forwards, mut covariance) = (self.forwards.to_vec(), (*self.covariance).clone());
        for (own, forward) in forwards[self.fixed..].iter_mut().enumerate() {
            let normal = self.caplet_volatility(self.fixed + own)
                * forward.shifted_rate().powf(self.dynamics.power());
            forward.shift = shift(forward);
            covariance.scale_to(
                own,
                (normal / forward.shifted_rate().powf(dynamics.power())).powi(2)
                    * forward.period.variance_time(),
            )?;
        }
        check_shifts(&forwards[self.fixed..], dynamics)?;
        Ok(Self {
            dynamics,
            forwards: forwards.into(),
            covariance: Arc::new(covariance),
            ..self.clone()
        })
    }
}
