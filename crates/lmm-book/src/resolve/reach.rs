//! How far into the future a trade looks, and so how long a model it needs.

use lmm_dates::Stub;
use lmm_market::Clock;

use super::timing::Timing;
use crate::sheet::Legs;
use crate::{Error, IndexTerms, TermSheet};

impl TermSheet {
    /// The last time that the trade looks at, in years from today. A model for it must reach that far.
    pub fn reach(&self, clock: &Clock) -> Result<f64, Error> {
        let timing = Timing::new(self, clock)?;
        if self.payoff.legs() == Legs::None {
            return Ok(timing.maturity()?.time);
        }
        let (_, end) = timing.span()?;
        let (Some(convention), Some(rules)) = (timing.convention(), timing.rules()) else {
            return Ok(end.time);
        };

        let index_period = convention.index_period.years();
        let longest_rate = self
            .payoff
            .indices()
            .into_iter()
            .map(IndexTerms::longest_swap)
            .fold(index_period, f64::max);
        // A range reads its index up to the last day, and a fixing in arrears just before it.
        let has_range = self
            .payoff
            .coupon()
            .is_some_and(|coupon| coupon.range.is_some());
        let reads_at_end = has_range
            || self.observation.is_in_arrears()
            || self.coupon_observation().is_in_arrears();
        let beyond_the_end = if reads_at_end {
            longest_rate
                .max(rules.floating.frequency.years())
                .max(rules.fixed.frequency.years())
        } else {
            longest_rate - index_period
        };
        // A last stub's variance is interpolated toward the model's next period.
        let has_last_stub = self.dates.stub == Some(Stub::ShortLast);
        if beyond_the_end > 0.0 || has_last_stub {
            Ok(end.time + beyond_the_end + index_period)
        } else {
            Ok(end.time)
        }
    }
}
