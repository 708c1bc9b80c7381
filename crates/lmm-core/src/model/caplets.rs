//! Options on the model's own forwards.

use std::ops::Range;
use std::sync::Arc;

use super::Model;
use crate::smile::{Stretch, stretch_ends};
use crate::today::{Payoff, RateLaw, Today};
use crate::{Error, Marginal, OptionKind, Warning};

/// A second moment gets a warning if it would be infinite with so many times the variance.
const MOMENT_MARGIN: f64 = 1.5;

impl Model {
    /// The exact value of caplets, or floorlets, on these periods. Under CEV dynamics with a stochastic variance there is none.
    pub fn cap(&self, periods: Range<usize>, strike: f64, kind: OptionKind) -> Result<f64, Error> {
        self.sum(
            periods,
            Payoff {
                kind,
                strike,
                is_digital: false,
            },
        )
    }

    /// The value of each period's accrual, paid if its rate fixes strictly above the strike, or below.
    /// It is the slope of [`Model::cap`] in the strike, good to about 1e-9.
    pub fn digital_cap(
        &self,
        periods: Range<usize>,
        strike: f64,
        kind: OptionKind,
    ) -> Result<f64, Error> {
        self.sum(
            periods,
            Payoff {
                kind,
                strike,
                is_digital: true,
            },
        )
    }

    fn sum(&self, periods: Range<usize>, payoff: Payoff) -> Result<f64, Error> {
        self.tenor.check_span(&periods)?;
        periods
            .map(|index| {
                Ok(self.forwards[index].period.accrual()
                    * self.forwards[index].discount
                    * self.mean_payoff(index, payoff)?)
            })
            .sum()
    }

    fn own_variance(&self, index: usize) -> f64 {
        self.covariance(index, index, 0.0..f64::INFINITY)
    }

    fn mean_payoff(&self, index: usize, payoff: Payoff) -> Result<f64, Error> {
        let forward = &self.forwards[index];
        let law = RateLaw {
            forward: forward.rate.into(),
            shift: forward.shift,
            variance: self.own_variance(index).into(),
            period: index,
            until: forward.period.fixing(),
        };
        Ok(Today::new(self).option(law, payoff)?.value())
    }

    /// A stochastic variance lowers the price at the money. This scales each volatility up, until its caplet has the price that it
    /// had without.
    pub(super) fn restore_caplets(&mut self) -> Result<(), Error> {
        const MOST_ROUNDS: usize = 50;
        for index in self.fixed..self.forwards.len() {
            let (forward, wanted) = (self.forwards[index], self.own_variance(index));
            let payoff = Payoff {
                kind: OptionKind::Call,
                strike: forward.rate,
                is_digital: false,
            };
            for _ in 0..if wanted > 0.0 { MOST_ROUNDS } else { 0 } {
                let marginal = Marginal::new(self.dynamics, forward.rate, forward.shift, 0.0);
                let (ratio, held) = (
                    wanted / marginal.implied_variance(self.mean_payoff(index, payoff)?)?,
                    self.own_variance(index),
                );
                Arc::make_mut(&mut self.covariance).scale_to(index - self.fixed, ratio * held)?;
                if (ratio - 1.0).abs() < 1e-10 {
                    break;
                }
            }
        }
        Ok(())
    }

    /// For the first forward whose second moment is infinite, or nearly so.
    pub(super) fn moment_warning(&self) -> Option<Warning> {
        let can_explode = self.dynamics == crate::Dynamics::Lognormal && self.ceiling.is_none();
        let variance = self.variance.filter(|_| can_explode)?;
        let is_near = |&index: &usize| {
            let ends = stretch_ends(self, self.forwards[index].period.fixing());
            let stretch = |own: usize| {
                let start = own.checked_sub(1).map_or(0.0, |before| ends[before]);
                Stretch {
                    years: ends[own] - start,
                    variance: MOMENT_MARGIN * self.covariance(index, index, start..ends[own]),
                }
            };
            variance
                .exponential_moment((0..ends.len()).map(stretch))
                .is_none()
        };
        (self.fixed..self.forwards.len())
            .find(is_near)
            .map(|index| Warning::MomentsExplode {
                fixing: self.forwards[index].period.fixing(),
            })
    }
}
