//! Derivatives in the numbers that shape a model beyond its curves and its volatilities.

use std::sync::Arc;

use super::builder::check_shifts;
use super::{Forward, Model};
use crate::risk::Difference;
use crate::{Correlation, Dynamics, Error, StochasticVariance};

/// A parameter moves by this share of its scale, which is its own size unless a constant below says otherwise.
const BUMP_SHARE: f64 = 0.02;
/// Few paths lie near the ceiling, so it moves by a larger share.
const CEILING_BUMP_SHARE: f64 = 0.05;
/// The skew has this scale, whatever its value.
const SKEW_SCALE: f64 = 10.0;
/// The CEV power has this scale, whatever its value.
const CEV_SCALE: f64 = 0.5;
/// The scale of `beta` is at least this, so that a `beta` of zero moves too.
const LEAST_BETA_SCALE: f64 = 0.01;
/// The scale of `kappa` is at least this, so that a `kappa` near zero moves too.
const LEAST_KAPPA_SCALE: f64 = 0.2;
/// The scale of the ceiling is at least this, so that a ceiling of zero moves too.
const LEAST_CEILING_SCALE: f64 = 0.01;

impl Model {
    /// Each parameter's name, and the difference that gives a price's derivative in it:
    ///
    /// - `beta` and `floor` of an exponential correlation. For any other correlation, `floor` moves each entry by that
    ///   share of its distance from one.
    /// - `skew`, which is 1 / (forward + shift) for all forwards, or else the `cev` power. Today's normal volatilities
    ///   stay as they are.
    /// - `kappa` and `eta` of a stochastic variance.
    /// - `ceiling`, if the model has one.
    pub fn parameter_differences(&self) -> Result<Vec<(&'static str, Difference)>, Error> {
        let mut differences = Vec::new();
        if self.factors() > 1
            && let Some(correlation) = self.covariance.correlation()
        {
            if let Some(beta) = correlation.beta() {
                differences.push(("beta", self.beta_difference(correlation, beta)?));
            }
            differences.push(("floor", self.floor_difference(correlation)?));
        }
        match self.dynamics {
            Dynamics::Lognormal if self.fixed < self.forwards.len() => {
                differences.push(("skew", self.skew_difference()?));
            }
            Dynamics::Cev(power) => differences.push(("cev", self.cev_difference(power)?)),
            _ => {}
        }
        if let Some(variance) = self.variance {
            differences.push(("kappa", self.kappa_difference(variance)?));
            differences.push(("eta", self.eta_difference(variance)?));
        }
        if let Some(ceiling) = self.ceiling {
            differences.push(("ceiling", self.ceiling_difference(ceiling)?));
        }
        Ok(differences)
    }

    fn beta_difference(&self, correlation: &Correlation, beta: f64) -> Result<Difference, Error> {
        one_sided_difference(BUMP_SHARE * beta.max(LEAST_BETA_SCALE), |bump| {
            self.with_correlation(correlation.moved(bump, 0.0))
        })
    }

    fn floor_difference(&self, correlation: &Correlation) -> Result<Difference, Error> {
        let floor = correlation.floor().unwrap_or(0.0);
        one_sided_difference(BUMP_SHARE * (1.0 - floor), |bump| {
            self.with_correlation(correlation.moved(0.0, bump))
        })
    }

    fn skew_difference(&self) -> Result<Difference, Error> {
        one_sided_difference(BUMP_SHARE * SKEW_SCALE, |bump| {
            self.reshaped(self.dynamics, |forward| {
                let moved_skew = forward.shifted_rate().recip() + bump;
                moved_skew.recip() - forward.rate
            })
        })
    }

    fn cev_difference(&self, power: f64) -> Result<Difference, Error> {
        // The power moves toward the middle of its range, so that it stays between zero and one.
        let scale = if power > 0.5 { -CEV_SCALE } else { CEV_SCALE };
        one_sided_difference(BUMP_SHARE * scale, |bump| {
            self.reshaped(Dynamics::Cev(power + bump), |forward| forward.shift)
        })
    }

    fn kappa_difference(&self, variance: StochasticVariance) -> Result<Difference, Error> {
        let kappa = variance.kappa();
        // A large kappa moves down and a small one up, so that it stays within its range.
        let scale = if kappa > 1.0 {
            -kappa
        } else {
            kappa.max(LEAST_KAPPA_SCALE)
        };
        one_sided_difference(BUMP_SHARE * scale, |bump| {
            self.with_stochastic_variance(kappa + bump, variance.eta())
        })
    }

    fn eta_difference(&self, variance: StochasticVariance) -> Result<Difference, Error> {
        one_sided_difference(-BUMP_SHARE * variance.eta(), |bump| {
            self.with_stochastic_variance(variance.kappa(), variance.eta() + bump)
        })
    }

    fn ceiling_difference(&self, ceiling: f64) -> Result<Difference, Error> {
        let scale = ceiling.abs().max(LEAST_CEILING_SCALE);
        one_sided_difference(CEILING_BUMP_SHARE * scale, |bump| {
            self.with_ceiling(Some(ceiling + bump))
        })
    }

    fn with_correlation(&self, correlation: Correlation) -> Result<Self, Error> {
        Ok(Self {
            covariance: Arc::new(self.covariance.with_correlation(correlation)?),
            ..self.clone()
        })
    }

    fn with_stochastic_variance(&self, kappa: f64, eta: f64) -> Result<Self, Error> {
        Ok(Self {
            variance: Some(StochasticVariance::new(kappa, eta)?),
            ..self.clone()
        })
    }

    /// The model with other dynamics and shifts. Each forward keeps its normal volatility at today's rate.
    fn reshaped(
        &self,
        dynamics: Dynamics,
        new_shift: impl Fn(&Forward) -> f64,
    ) -> Result<Self, Error> {
        let mut forwards = self.forwards.to_vec();
        let mut covariance = (*self.covariance).clone();
        for (index, forward) in forwards[self.fixed..].iter_mut().enumerate() {
            let old_level = forward.shifted_rate().powf(self.dynamics.power());
            let normal_volatility = self.caplet_volatility(self.fixed + index) * old_level;
            forward.shift = new_shift(forward);
            let new_level = forward.shifted_rate().powf(dynamics.power());
            let volatility = normal_volatility / new_level;
            covariance.scale_to(index, volatility.powi(2) * forward.period.variance_time())?;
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

/// The difference from moves of one and two times `bump`. It is exact to second order, and since both moves are on
/// one side, they never pass a bound on the other.
fn one_sided_difference(
    bump: f64,
    moved: impl Fn(f64) -> Result<Model, Error>,
) -> Result<Difference, Error> {
    Ok(Difference(vec![
        (moved(bump)?, 2.0 / bump),
        (moved(2.0 * bump)?, -0.5 / bump),
    ]))
}
