//! What a trade's entry says beyond its payoff.

/// What a trade's entry says beyond its payoff.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TradeTerms {
    /// Its strike as a number, if it has one for all periods.
    pub strike: Option<f64>,
    /// The name of its netting set, if it gives one.
    pub netting_set: Option<String>,
    /// A term that is still to be solved for.
    pub unknown: Option<Unknown>,
}

/// A term whose level is to give a trade some price.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Unknown {
    /// Its key, such as `coupon.fixed`.
    pub key: &'static str,
    /// The level at which the search starts.
    pub start: f64,
    /// The price that is wanted on a notional of one. A note's is clean, for each unit that is outstanding, and as of its start if that
    /// is still to come.
    pub price: f64,
    /// A change in the level that moves the price clearly, but not far.
    pub step: f64,
}

impl Unknown {
    /// An interest rate, a margin or a spread.
    pub(crate) fn rate(key: &'static str, start: f64, price: f64) -> Self {
        Self { key, start, price, step: 0.005 }
    }

    /// A multiple of an index.
    pub(crate) fn multiple(key: &'static str, price: f64) -> Self {
        Self { key, start: 1.0, price, step: 0.25 }
    }

    /// The level at which `excess` is zero, and its slope near there; `None` if there is none within 400 steps of the start.
    pub fn solve<E>(
        &self,
        mut excess: impl FnMut(f64) -> Result<f64, E>,
    ) -> Result<Option<(f64, f64)>, E> {
        const REACH_IN_STEPS: f64 = 400.0;
        const MAX_SECANTS: usize = 40;
        let mut point = |level: f64| Ok((level, excess(level)?));
        let (mut older, mut newer) = (point(self.start)?, point(self.start + self.step)?);
        let slope =
            |older: (f64, f64), newer: (f64, f64)| (newer.1 - older.1) / (newer.0 - older.0);
        // Secants lead to the root, or past it. Each is at most four times as long as the one before.
        for _ in 0..MAX_SECANTS {
            if older.1 * newer.1 <= 0.0 || (newer.0 - self.start).abs() > REACH_IN_STEPS * self.step
            {
                break;
            }
            let longest = 4.0 * (newer.0 - older.0).abs();
            let step = if older.1 == newer.1 {
                4.0 * (older.0 - newer.0)
            } else {
                (-newer.1 / slope(older, newer)).max(-longest).min(longest)
            };
            (older, newer) = (newer, point(newer.0 + step)?);
        }
        let mut failure = None;
        let value = |level: f64| match [older, newer].into_iter().find(|known| known.0 == level) {
            Some(known) => known.1,
            None => point(level)
                .map_err(|error| failure = Some(error))
                .map_or(f64::NAN, |point| point.1),
        };
        let root = lmm_math::root_between([older.0, newer.0], 1e-10, value);
        failure.map_or(Ok(root.map(|root| (root, slope(older, newer)))), Err)
    }
}
