//! The call price under constant elasticity of variance, absorbed at zero.
//!
//! For dx = x^β dW, where W has the variance v, a power of x is a Poisson mixture of gamma variables. With the forward
//! F, the strike K, ν = 1 / (2 (1 − β)), m = F^(1/ν) / (2 (1 − β)² v) and y = m (K / F)^(1/ν),
//!
//! ```text
//! call = F Σ p(n) Q(n + 1 + ν, y) − K Σ p(n + ν) Q(n + 1, y),
//! ```
//!
//! where p(n) = mⁿ exp(−m) / Γ(n + 1), and Q is the regularised upper incomplete gamma function. For a large m, Hagan
//! and Woodward's expansion of the Black volatility serves instead.

use statrs::function::gamma::{checked_gamma_ur, ln_gamma};

/// Above this Poisson mean the series is long and loses digits, while Hagan and Woodward's
/// expansion is exact to about 1e-9.
const LARGEST_MEAN_FOR_SERIES: f64 = 2e4;
/// Each series takes the terms within this many standard deviations of the peak of its Poisson weights.
const SERIES_DEVIATIONS: f64 = 9.0;
/// Each series takes this many further terms on either side, which matter where the Poisson mean is small.
const EXTRA_TERMS: f64 = 20.0;

/// An option on x, where dx = x^`power` dW and W has this `variance`. The forward and the strike are positive.
pub(crate) struct Cev {
    pub forward: f64,
    pub strike: f64,
    pub power: f64,
    pub variance: f64,
}

impl Cev {
    /// The Black variance that gives the same price, by Hagan and Woodward's expansion.
    ///
    /// The expansion needs a small variance, which means a large Poisson mean. Otherwise the result is `None`, and the
    /// series in [`Cev::call`] gives the price.
    pub fn black_variance(&self) -> Option<f64> {
        let one_minus_power = 1.0 - self.power;
        let midpoint = 0.5 * (self.forward + self.strike);
        let leading_variance = self.variance * midpoint.powf(-2.0 * one_minus_power);
        let moneyness = (self.forward - self.strike) / midpoint;
        let strike_term = one_minus_power * (2.0 + self.power) * moneyness.powi(2);
        let variance_term = one_minus_power * one_minus_power * leading_variance;
        let volatility_correction = (strike_term + variance_term) / 24.0;
        let is_accurate = self.poisson_mean() > LARGEST_MEAN_FOR_SERIES;
        if is_accurate {
            Some(leading_variance * (1.0 + volatility_correction).powi(2))
        } else {
            None
        }
    }

    /// The call's mean payoff, by the series.
    pub fn call(&self) -> f64 {
        let mean = self.poisson_mean();
        let order = 0.5 / (1.0 - self.power);
        let threshold = mean * (self.strike / self.forward).powf(1.0 / order);
        let poisson_weight = |count: f64| (count * mean.ln() - mean - ln_gamma(count + 1.0)).exp();
        // The gamma function refuses a threshold of zero or infinity, where the tail is one or zero.
        let limiting_tail = if threshold > 1.0 { 0.0 } else { 1.0 };
        let gamma_tail = |shape: f64| checked_gamma_ur(shape, threshold).unwrap_or(limiting_tail);

        let half_width = SERIES_DEVIATIONS * mean.sqrt() + EXTRA_TERMS;
        let counts_around = |peak: f64| {
            let first = (peak - half_width).max(0.0) as u32;
            let end = (peak + half_width).max(1.0) as u32;
            (first..end).map(f64::from)
        };
        let forward_series: f64 = counts_around(mean)
            .map(|n| poisson_weight(n) * gamma_tail(n + 1.0 + order))
            .sum();
        let strike_series: f64 = counts_around(mean - order)
            .map(|n| poisson_weight(n + order) * gamma_tail(n + 1.0))
            .sum();
        self.forward * forward_series - self.strike * strike_series
    }

    /// The mean m of the Poisson weights in the series. It is inversely proportional to the variance.
    fn poisson_mean(&self) -> f64 {
        let one_minus_power = 1.0 - self.power;
        self.forward.powf(2.0 * one_minus_power)
            / (2.0 * one_minus_power * one_minus_power * self.variance)
    }
}
