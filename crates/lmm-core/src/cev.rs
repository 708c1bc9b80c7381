//! The call price under constant elasticity of variance, absorbed at zero.

use statrs::function::gamma::{checked_gamma_ur, ln_gamma};

/// Above this Poisson mean the series is long and loses digits, while Hagan and Woodward's
/// expansion is exact to about 1e-9.
const LONGEST_SERIES: f64 = 2e4;

/// An option on x, where dx = x^`power` dW and W has this `variance`. Both rates are positive.
pub(crate) struct Cev {
    pub forward: f64,
    pub strike: f64,
    pub power: f64,
    pub variance: f64,
}

impl Cev {
    /// The Black variance that gives the same price, if the variance is small enough to say.
    pub fn black_variance(&self) -> Option<f64> {
        let (gap, middle) = (1.0 - self.power, 0.5 * (self.forward + self.strike));
        let local = self.variance * middle.powf(-2.0 * gap);
        let skew = gap * (2.0 + self.power) * ((self.forward - self.strike) / middle).powi(2);
        (self.poisson_mean() > LONGEST_SERIES)
            .then(|| local * (1.0 + (skew + gap * gap * local) / 24.0).powi(2))
    }

    /// A power of x is a Poisson mixture of gamma variables, so the price is a sum of their tails.
    pub fn call(&self) -> f64 {
        let (mean, order) = (self.poisson_mean(), 0.5 / (1.0 - self.power));
        let level = mean * (self.strike / self.forward).powf(1.0 / order);
        let weight = |count: f64| (count * mean.ln() - mean - ln_gamma(count + 1.0)).exp();
        let tail = |shape: f64| {
            checked_gamma_ur(shape, level).unwrap_or(if level > 1.0 { 0.0 } else { 1.0 })
        };
        let reach = 9.0 * mean.sqrt() + 20.0;
        let counts = |centre: f64| {
            ((centre - reach).max(0.0) as u32..(centre + reach).max(1.0) as u32).map(f64::from)
        };
        self.forward
            * counts(mean)
                .map(|n| weight(n) * tail(n + 1.0 + order))
                .sum::<f64>()
            - self.strike
                * counts(mean - order)
                    .map(|n| weight(n + order) * tail(n + 1.0))
                    .sum::<f64>()
    }

    fn poisson_mean(&self) -> f64 {
        let gap = 1.0 - self.power;
        self.forward.powf(2.0 * gap) / (2.0 * gap * gap * self.variance)
    }
}
