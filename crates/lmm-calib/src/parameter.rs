//! A positive number between bounds, as a function of a free one.

/// The logarithm is a logistic curve in the free number, and so never leaves the bounds.
#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: String,
    low: f64,
    high: f64,
    /// The free number at which the search starts.
    pub start: f64,
}

/// A parameter within this share of its range from a bound counts as being at it.
const AT_BOUND: f64 = 0.02;

impl Parameter {
    pub fn new(name: impl Into<String>, bounds: std::ops::Range<f64>, start: f64) -> Self {
        let (low, high) = (bounds.start.ln(), bounds.end.ln());
        let share = ((start.max(bounds.start).ln() - low) / (high - low)).clamp(0.05, 0.95);
        Self { name: name.into(), low, high, start: (share / (1.0 - share)).ln() }
    }

    fn share(free: f64) -> f64 {
        1.0 / (1.0 + (-free).exp())
    }

    /// The value, and its derivative.
    pub fn at(&self, free: f64) -> (f64, f64) {
        let share = Self::share(free);
        let value = (self.low + (self.high - self.low) * share).exp();
        (value, value * (self.high - self.low) * share * (1.0 - share))
    }

    pub fn is_at_bound(free: f64) -> bool {
        !(AT_BOUND..=1.0 - AT_BOUND).contains(&Self::share(free))
    }
}
