//! How a published zero rate compounds.

/// How a zero rate compounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compounding {
    /// Continuously, as the curves of lmm do.
    Continuous,
    /// This many times a year.
    PerYear(u8),
    /// Simple interest, which does not compound.
    Simple,
}

impl Compounding {
    /// The continuously compounded rate that grows as much as this rate does, up to a time in years.
    pub fn continuous_rate(self, rate: f64, time: f64) -> f64 {
        let period = match self {
            Self::Continuous | Self::PerYear(0) => 0.0,
            Self::PerYear(times) => 1.0 / f64::from(times),
            Self::Simple => time,
        };
        if period > 0.0 {
            (rate * period).ln_1p() / period
        } else {
            rate
        }
    }
}
