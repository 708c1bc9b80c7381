//! Positive parameters between bounds, each as a function of an unconstrained number.
//!
//! The solver moves a *free* number x over the whole real line. The parameter's *value* is
//!
//! ```text
//! value = exp(ln low + (ln high − ln low) / (1 + exp(−x)))
//! ```
//!
//! A fit lists the volatility's parameters first, then any of the smile, and last any of the correlation.

use std::ops::Range;

use lmm_core::{Period, StochasticVariance};

/// One fitted parameter. Its logarithm is a logistic curve in the free number, so it never leaves its bounds.
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: String,
    pub kind: Kind,
    log_low: f64,
    log_high: f64,
    /// The free number at which the search starts.
    pub start: f64,
}

/// What a parameter stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Volatility,
    Shift,
    Skew,
    Variance,
    CorrelationDecay,
    /// One less the correlation's floor.
    CorrelationRange,
}

impl Kind {
    /// What a user can do about a parameter that ends at its bound.
    pub fn advice(self) -> &'static str {
        match self {
            Self::Volatility => "check the quotes near it, or raise `smoothing`",
            Self::Shift => "give a `shift` of your own, or set `smile = true`",
            Self::Skew => "check the quotes away from the money at that expiry",
            Self::Variance => {
                "check the quotes far from the money, or give a `variance` of your own without `smile`"
            }
            Self::CorrelationDecay | Self::CorrelationRange => {
                "add `cms_spreads` or a `history`, or give a `correlation` with `fit_correlation = false`"
            }
        }
    }
}

/// A parameter within this share of its range from a bound counts as being at it.
const AT_BOUND: f64 = 0.02;

impl Parameter {
    /// A volatility parameter. Its start is moved away from the bounds, where the logistic curve is too flat to search
    /// on.
    pub fn new(name: impl Into<String>, bounds: Range<f64>, start_value: f64) -> Self {
        let log_low = bounds.start.ln();
        let log_high = bounds.end.ln();
        let log_start = start_value.max(bounds.start).ln();
        let share = ((log_start - log_low) / (log_high - log_low)).clamp(0.05, 0.95);
        Self {
            name: name.into(),
            kind: Kind::Volatility,
            log_low,
            log_high,
            start: (share / (1.0 - share)).ln(),
        }
    }

    /// Marks the parameter as something other than a volatility.
    pub fn of_kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    /// The parameter's value at a free number.
    pub fn value(&self, free: f64) -> f64 {
        (self.log_low + (self.log_high - self.log_low) * logistic(free)).exp()
    }

    /// The derivative of the value in the free number.
    fn slope(&self, free: f64) -> f64 {
        let share = logistic(free);
        self.value(free) * (self.log_high - self.log_low) * share * (1.0 - share)
    }

    pub fn is_at_bound(free: f64) -> bool {
        !(AT_BOUND..=1.0 - AT_BOUND).contains(&logistic(free))
    }
}

fn logistic(free: f64) -> f64 {
    1.0 / (1.0 + (-free).exp())
}

/// The free numbers at which a search starts.
pub(crate) fn starts(parameters: &[Parameter]) -> Vec<f64> {
    parameters.iter().map(|parameter| parameter.start).collect()
}

/// Each parameter's value at its free number.
pub(crate) fn values(parameters: &[Parameter], free: &[f64]) -> Vec<f64> {
    parameters
        .iter()
        .zip(free)
        .map(|(parameter, &free)| parameter.value(free))
        .collect()
}

/// The derivative of each parameter's value in its free number, for the chain rule.
pub(crate) fn value_slopes(parameters: &[Parameter], free: &[f64]) -> Vec<f64> {
    parameters
        .iter()
        .zip(free)
        .map(|(parameter, &free)| parameter.slope(free))
        .collect()
}

/// The knots up to and including the first that comes within a tenth of `horizon`, or lies beyond it.
pub(crate) fn needed_knots(knots: &[f64], horizon: f64) -> &[f64] {
    let short_of_horizon = knots.partition_point(|&knot| knot < 0.9 * horizon);
    &knots[..knots.len().min(1 + short_of_horizon)]
}

/// The years to fixing at which the forwards' skews are fitted, as far as they are needed. The skew is linear between
/// knots.
const SKEW_KNOTS: [f64; 8] = [0.0, 1.0, 2.0, 4.0, 7.0, 12.0, 20.0, 30.0];
/// The skew is 1 / (forward + shift). The search starts where forward + shift is 10%.
pub(crate) const START_SKEW: f64 = 10.0;
/// Forward + shift may fall as low as 0.5%.
const MOST_SKEW: f64 = 200.0;
/// A shift must stay below 1 / accrual, on a trade's own periods too.
const LEAST_SKEW_PER_ACCRUAL: f64 = 1.6;
/// The search starts from this mean reversion of the stochastic variance.
pub(crate) const START_KAPPA: f64 = 0.5;
/// The search starts from this volatility of the stochastic variance.
pub(crate) const START_ETA: f64 = 1.0;

/// Where the smile's parameters lie among the others: the skew at each knot, and then κ and η.
#[derive(Clone, Debug)]
pub(crate) struct SmileParameters {
    /// The index of the first skew among all parameters.
    pub first: usize,
    knots: &'static [f64],
    least_skew: f64,
    /// No quote away from the money depends on a forward that fixes after this time.
    reach: f64,
}

impl SmileParameters {
    /// The smile's parameters for some periods. They start at index zero until `first` is set.
    pub fn new(unfixed: &[Period], reach: f64) -> Self {
        let last_fixing = unfixed[unfixed.len() - 1].fixing();
        let longest_accrual = unfixed.iter().map(Period::accrual).fold(0.0, f64::max);
        Self {
            first: 0,
            knots: needed_knots(&SKEW_KNOTS, last_fixing),
            least_skew: LEAST_SKEW_PER_ACCRUAL * longest_accrual,
            reach,
        }
    }

    /// The skew at each knot, and then κ and η.
    pub fn parameters(&self) -> Vec<Parameter> {
        let mut parameters = Vec::new();
        for knot in self.knots {
            let name = format!("the skew, 1 / (forward + shift), at {knot} years");
            let skew = Parameter::new(name, self.least_skew..MOST_SKEW, START_SKEW);
            parameters.push(skew.of_kind(Kind::Skew));
        }
        let kappa = Parameter::new("the variance's `kappa`", 0.01..10.0, START_KAPPA);
        let eta = Parameter::new("the variance's `eta`", 0.03..8.0, START_ETA);
        parameters.push(kappa.of_kind(Kind::Variance));
        parameters.push(eta.of_kind(Kind::Variance));
        parameters
    }

    pub fn knot_count(&self) -> usize {
        self.knots.len()
    }

    pub fn kappa_index(&self) -> usize {
        self.first + self.knots.len()
    }

    pub fn eta_index(&self) -> usize {
        self.kappa_index() + 1
    }

    /// The indices of the smile's parameters among all parameters.
    pub fn indices(&self) -> Range<usize> {
        self.first..self.eta_index() + 1
    }

    /// The logarithm of a knot's skew over that of the knot before, if no quote reaches the knot.
    ///
    /// The skew then falls with the root of the time. A forward's lognormal variance thus grows no further with its
    /// fixing, and distant rates grow more normal and cannot explode any sooner than those that the quotes describe.
    pub fn unreached_step(&self, knot: usize) -> Option<f64> {
        /// A quote that ends on a knot misses it by a few days.
        const NEARLY: f64 = 0.95;
        let earlier = self.knots[knot - 1];
        let is_unreached = earlier > 0.0 && earlier >= NEARLY * self.reach;
        is_unreached.then(|| 0.5 * (earlier / self.knots[knot]).ln())
    }

    /// The two knots around a fixing, each with its share in the skew at that fixing.
    pub fn shares(&self, fixing: f64) -> [(usize, f64); 2] {
        lmm_math::neighbours(self.knots, fixing)
    }

    /// The skew at each knot, from the values of all parameters.
    pub fn skews<'v>(&self, values: &'v [f64]) -> &'v [f64] {
        &values[self.first..self.kappa_index()]
    }

    pub fn skew_at(&self, values: &[f64], fixing: f64) -> f64 {
        let skews = self.skews(values);
        self.shares(fixing)
            .into_iter()
            .map(|(knot, share)| share * skews[knot])
            .sum()
    }

    pub fn variance(&self, values: &[f64]) -> Result<StochasticVariance, lmm_core::Error> {
        StochasticVariance::new(values[self.kappa_index()], values[self.eta_index()])
    }
}
