//! Positive numbers between bounds, each as a function of a free one.

use lmm_core::{Period, StochasticVariance};

/// The logarithm is a logistic curve in the free number, and so never leaves the bounds.
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: String,
    pub kind: Kind,
    low: f64,
    high: f64,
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
    pub fn new(name: impl Into<String>, bounds: std::ops::Range<f64>, start: f64) -> Self {
        let (low, high) = (bounds.start.ln(), bounds.end.ln());
        let share = ((start.max(bounds.start).ln() - low) / (high - low)).clamp(0.05, 0.95);
        Self {
            name: name.into(),
            kind: Kind::Volatility,
            low,
            high,
            start: (share / (1.0 - share)).ln(),
        }
    }

    /// The parameter, standing for something other than a volatility.
    pub fn of_kind(self, kind: Kind) -> Self {
        Self { kind, ..self }
    }

    fn share(free: f64) -> f64 {
        1.0 / (1.0 + (-free).exp())
    }

    /// The value, and its derivative.
    pub fn at(&self, free: f64) -> (f64, f64) {
        let share = Self::share(free);
        let value = (self.low + (self.high - self.low) * share).exp();
        (
            value,
            value * (self.high - self.low) * share * (1.0 - share),
        )
    }

    pub fn is_at_bound(free: f64) -> bool {
        !(AT_BOUND..=1.0 - AT_BOUND).contains(&Self::share(free))
    }
}

/// The years to fixing at which the forwards' skews are fitted, as far as they are needed. They are linear between.
const SKEW_KNOTS: [f64; 8] = [0.0, 1.0, 2.0, 4.0, 7.0, 12.0, 20.0, 30.0];
/// The skew is one over forward + shift. It starts at a level of 10%, and may go as far as one of 0.5%.
pub(crate) const START_SKEW: f64 = 10.0;
const MOST_SKEW: f64 = 200.0;
/// A shift must stay below 1 / accrual, on a trade's own periods too.
const LEAST_SKEW_PER_ACCRUAL: f64 = 1.6;
pub(crate) const START_VARIANCE: [f64; 2] = [0.5, 1.0];

/// Where the smile's parameters lie among the others: the skew at each knot, and then κ and η.
#[derive(Clone, Debug)]
pub(crate) struct SmileParameters {
    pub first: usize,
    knots: &'static [f64],
    /// No quote away from the money depends on a forward that fixes after this time.
    pub reach: f64,
}

impl SmileParameters {
    pub fn new(first: usize, unfixed: &[Period]) -> (Self, Vec<Parameter>) {
        let last = unfixed[unfixed.len() - 1].fixing();
        let knots = &SKEW_KNOTS[..SKEW_KNOTS
            .len()
            .min(1 + SKEW_KNOTS.partition_point(|&knot| knot < 0.9 * last))];
        let least =
            LEAST_SKEW_PER_ACCRUAL * unfixed.iter().map(Period::accrual).fold(0.0, f64::max);
        let skews = knots.iter().map(|knot| {
            Parameter::new(
                format!("the skew, 1 / (forward + shift), at {knot} years"),
                least..MOST_SKEW,
                START_SKEW,
            )
            .of_kind(Kind::Skew)
        });
        let [kappa, eta] = START_VARIANCE;
        let variance = [
            Parameter::new("the variance's `kappa`", 0.01..10.0, kappa).of_kind(Kind::Variance),
            Parameter::new("the variance's `eta`", 0.03..8.0, eta).of_kind(Kind::Variance),
        ];
        (
            Self {
                first,
                knots,
                reach: f64::INFINITY,
            },
            skews.chain(variance).collect(),
        )
    }

    pub fn knots(&self) -> usize {
        self.knots.len()
    }

    pub fn len(&self) -> usize {
        self.knots.len() + 2
    }

    /// The logarithm of a knot's skew over that of the knot before, if no quote reaches the knot.
    ///
    /// The skew then falls with the root of the time. A forward's lognormal variance thus grows no further with its fixing, and
    /// distant rates grow more normal and cannot explode any sooner than those that the quotes describe.
    pub fn unreached_step(&self, knot: usize) -> Option<f64> {
        /// A quote that ends on a knot misses it by a few days.
        const NEARLY: f64 = 0.95;
        let earlier = self.knots[knot - 1];
        (earlier > 0.0 && earlier >= NEARLY * self.reach)
            .then(|| 0.5 * (earlier / self.knots[knot]).ln())
    }

    /// The knots around a fixing, with their shares in its skew.
    pub fn shares(&self, fixing: f64) -> [(usize, f64); 2] {
        lmm_math::neighbours(self.knots, fixing)
    }

    pub fn skews<'v>(&self, values: &'v [f64]) -> &'v [f64] {
        &values[self.first..][..self.knots.len()]
    }

    pub fn skew_at(&self, values: &[f64], fixing: f64) -> f64 {
        self.shares(fixing)
            .into_iter()
            .map(|(knot, share)| share * self.skews(values)[knot])
            .sum()
    }

    pub fn variance(&self, values: &[f64]) -> Result<StochasticVariance, lmm_core::Error> {
        StochasticVariance::new(
            values[self.first + self.knots.len()],
            values[self.first + self.knots.len() + 1],
        )
    }
}
