//! Options on the model's own forwards.
//!
//! A forward has no drift in the measure of its payment date, so its caplet is worth
//! accrual × discount factor × mean payoff.

use std::ops::Range;
use std::sync::Arc;

use super::Model;
use crate::smile::{Stretch, stretch_ends, stretch_start};
use crate::today::{Payoff, RateLaw, Today};
use crate::{Dynamics, Error, Marginal, OptionKind, StochasticVariance, Warning};

/// A second moment gets a warning if it would be infinite with this multiple of the forward's variance.
const MOMENT_MARGIN: f64 = 1.5;
/// A volatility is rescaled at most this many times to restore its caplet's price.
const MOST_RESCALINGS: usize = 50;
/// A caplet's price counts as restored once its implied variance has a relative error below this.
const VARIANCE_TOLERANCE: f64 = 1e-10;

impl Model {
    /// The exact value of caplets, or floorlets, on these periods. Under CEV dynamics with a stochastic variance
    /// there is no formula, and the result is an error.
    pub fn cap(&self, periods: Range<usize>, strike: f64, kind: OptionKind) -> Result<f64, Error> {
        let payoff = Payoff {
            kind,
            strike,
            is_digital: false,
        };
        self.strip_value(periods, payoff)
    }

    /// The value of each period's accrual, paid if its rate fixes strictly above the strike, or below.
    /// It is the slope of [`Model::cap`] in the strike, good to about 1e-9.
    pub fn digital_cap(
        &self,
        periods: Range<usize>,
        strike: f64,
        kind: OptionKind,
    ) -> Result<f64, Error> {
        let payoff = Payoff {
            kind,
            strike,
            is_digital: true,
        };
        self.strip_value(periods, payoff)
    }

    /// Today's value of a strip of options, with this payoff on the forward of each period.
    fn strip_value(&self, periods: Range<usize>, payoff: Payoff) -> Result<f64, Error> {
        self.tenor.check_span(&periods)?;
        let option_value = |period: usize| {
            let forward = &self.forwards[period];
            Ok(forward.period.accrual() * forward.discount * self.mean_payoff(period, payoff)?)
        };
        periods.map(option_value).sum()
    }

    fn variance_to_fixing(&self, period: usize) -> f64 {
        self.covariance(period, period, 0.0..f64::INFINITY)
    }

    fn mean_payoff(&self, period: usize, payoff: Payoff) -> Result<f64, Error> {
        let forward = &self.forwards[period];
        let law = RateLaw {
            forward: forward.rate.into(),
            shift: forward.shift,
            variance: self.variance_to_fixing(period).into(),
            period,
            until: forward.period.fixing(),
        };
        Ok(Today::new(self).option(law, payoff)?.value())
    }

    /// A stochastic variance lowers the price at the money. This scales each volatility up, until its caplet has the
    /// price that it had without the stochastic variance.
    pub(super) fn restore_caplets(&mut self) -> Result<(), Error> {
        for period in self.fixed..self.forwards.len() {
            let quoted_variance = self.variance_to_fixing(period);
            if quoted_variance > 0.0 {
                self.scale_to_implied_variance(period, quoted_variance)?;
            }
        }
        Ok(())
    }

    /// Scales a forward's volatility, by fixed-point iteration, until its at-the-money caplet implies this variance.
    fn scale_to_implied_variance(&mut self, period: usize, target: f64) -> Result<(), Error> {
        let forward = self.forwards[period];
        let payoff = Payoff {
            kind: OptionKind::Call,
            strike: forward.rate,
            is_digital: false,
        };
        let marginal = Marginal::new(self.dynamics, forward.rate, forward.shift, 0.0);
        for _ in 0..MOST_RESCALINGS {
            let implied_variance = marginal.implied_variance(self.mean_payoff(period, payoff)?)?;
            let ratio = target / implied_variance;
            let variance = ratio * self.variance_to_fixing(period);
            Arc::make_mut(&mut self.covariance).scale_to(period - self.fixed, variance)?;
            if (ratio - 1.0).abs() < VARIANCE_TOLERANCE {
                break;
            }
        }
        Ok(())
    }

    /// A warning that names the first forward whose second moment is infinite, or nearly so.
    pub(super) fn moment_warning(&self) -> Option<Warning> {
        if self.dynamics != Dynamics::Lognormal || self.ceiling.is_some() {
            return None;
        }
        let variance = self.variance?;
        let period = (self.fixed..self.forwards.len())
            .find(|&period| self.is_near_explosion(period, variance))?;
        Some(Warning::MomentsExplode {
            fixing: self.forwards[period].period.fixing(),
        })
    }

    /// Whether a forward's second moment would be infinite with [`MOMENT_MARGIN`] times its variance.
    fn is_near_explosion(&self, period: usize, variance: StochasticVariance) -> bool {
        let ends = stretch_ends(self, self.forwards[period].period.fixing());
        let stretches = ends.iter().enumerate().map(|(stretch, &end)| {
            let start = stretch_start(&ends, stretch);
            Stretch {
                years: end - start,
                variance: MOMENT_MARGIN * self.covariance(period, period, start..end),
            }
        });
        variance.exponential_moment(stretches).is_none()
    }
}
