//! Today's discount factors.

use std::sync::Arc;

use crate::error::{finite, inconsistent, increasing, length, not_negative, positive};
use crate::{Error, Period, Tenor};

/// Discount factors, log-linear between their times. Past the last time, the last continuous
/// forward goes on.
#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// Times and the logarithms of their discount factors, from (0, 0).
    knots: Arc<[(f64, f64)]>,
    end: f64,
}

impl Curve {
    /// One continuously compounded rate for all times.
    pub fn flat_zero(zero: f64) -> Result<Self, Error> {
        Ok(Self { knots: [(0.0, 0.0), (1.0, -finite("zero", zero)?)].into(), end: f64::INFINITY })
    }

    /// One simple rate on every period of a tenor, and on the time before the first.
    pub fn flat_forward(forward: f64, tenor: &Tenor) -> Result<Self, Error> {
        let lead =
            tenor.dates().take(1).filter(|&start| start > 0.0).map(|start| (start, start, forward));
        Self::compounded(
            lead.chain(
                tenor.periods().iter().map(|period| (period.end(), period.accrual(), forward)),
            ),
        )
    }

    /// From discount factors at increasing times. One at time zero must be 1.
    pub fn from_discounts(times: &[f64], discounts: &[f64]) -> Result<Self, Error> {
        length("discount", discounts.len(), times.len(), "time")?;
        let logs: Result<Vec<f64>, Error> =
            discounts.iter().map(|&discount| Ok(positive("discount", discount)?.ln())).collect();
        Self::from_logs(times.iter().copied().zip(logs?).collect())
    }

    /// From continuously compounded rates to increasing times.
    pub fn from_zeros(times: &[f64], zeros: &[f64]) -> Result<Self, Error> {
        length("zero", zeros.len(), times.len(), "time")?;
        let knots: Result<_, Error> = times
            .iter()
            .zip(zeros)
            .map(|(&time, &zero)| Ok((time, -time * finite("zero", zero)?)))
            .collect();
        Self::from_logs(knots?)
    }

    /// From simple rates that each run from their time to the next. The first starts at zero, and
    /// the last runs as long as the one before it.
    pub fn from_forwards(times: &[f64], forwards: &[f64]) -> Result<Self, Error> {
        length("forward", forwards.len(), times.len(), "time")?;
        increasing("time", times.iter().copied())?;
        let (Some(0.0), &[.., before, last]) = (times.first(), times) else {
            return Err(inconsistent(
                "time",
                "must start at 0 and have two or more entries, in a curve of forwards",
            ));
        };
        let ends = times[1..].iter().copied().chain([last + (last - before)]);
        Self::compounded(
            ends.zip(times)
                .zip(forwards)
                .map(|((end, start), &forward)| (end, end - start, forward)),
        )
    }

    /// From the end, accrual and simple rate of each period.
    fn compounded(periods: impl Iterator<Item = (f64, f64, f64)>) -> Result<Self, Error> {
        let (mut knots, mut log) = (Vec::new(), 0.0);
        for (end, accrual, forward) in periods {
            if accrual * finite("forward", forward)? <= -1.0 {
                return Err(Error::OutOfRange {
                    name: "forward",
                    value: forward,
                    expected: "above -1 / accrual",
                });
            }
            log -= (accrual * forward).ln_1p();
            knots.push((end, log));
        }
        Self::from_logs(knots)
    }

    fn from_logs(mut knots: Vec<(f64, f64)>) -> Result<Self, Error> {
        increasing("time", knots.iter().map(|knot| knot.0))?;
        match knots.first() {
            Some(&(0.0, 0.0)) | None => {}
            Some(&(0.0, log)) => {
                return Err(Error::OutOfRange {
                    name: "discount",
                    value: log.exp(),
                    expected: "1 at time 0",
                });
            }
            Some(&(first, _)) => {
                not_negative("time", first)?;
                knots.insert(0, (0.0, 0.0));
            }
        }
        match knots[..] {
            [_, .., (end, _)] => Ok(Self { knots: knots.into(), end }),
            _ => Err(inconsistent("time", "needs an entry after 0")),
        }
    }

    /// Today's value of 1 paid at `time`.
    pub fn discount(&self, time: f64) -> f64 {
        self.log_discount(time).exp()
    }

    /// The last time that the curve's data covers; infinite for a flat zero rate.
    pub fn end(&self) -> f64 {
        self.end
    }

    /// The times of its points. A flat zero rate has one, at a year.
    pub fn pillars(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        self.knots[1..].iter().map(|knot| knot.0)
    }

    /// With the zero rate of one pillar moved.
    pub(crate) fn with_zero_moved(&self, pillar: usize, size: f64) -> Self {
        let knots = self.knots.iter().enumerate().map(|(knot, &(time, log))| {
            (time, if knot == pillar + 1 { log - size * time } else { log })
        });
        Self { knots: knots.collect(), ..*self }
    }

    /// With the simple rate of each of these periods moved, evenly through the period.
    pub(crate) fn with_forwards_moved(&self, periods: &[Period], size: f64) -> Self {
        let last =
            periods.iter().map(Period::end).fold(self.knots[self.knots.len() - 1].0, f64::max);
        // One more knot keeps the slope beyond the last as it was.
        let mut times: Vec<f64> = self
            .knots
            .iter()
            .map(|knot| knot.0)
            .chain(periods.iter().flat_map(|period| [period.start(), period.end()]))
            .chain([last + 1.0])
            .collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let extra: Vec<f64> = periods
            .iter()
            .map(|period| {
                (size * period.accrual() / (1.0 + self.interest(period.start(), period.end())))
                    .ln_1p()
            })
            .collect();
        let moved = |time: f64| {
            let share = |period: &Period| {
                ((time - period.start()) / (period.end() - period.start())).clamp(0.0, 1.0)
            };
            (
                time,
                self.log_discount(time)
                    - periods
                        .iter()
                        .zip(&extra)
                        .map(|(period, extra)| extra * share(period))
                        .sum::<f64>(),
            )
        };
        Self { knots: times.into_iter().map(moved).collect(), ..*self }
    }

    /// What 1 invested at `start` earns by `end`.
    pub fn interest(&self, start: f64, end: f64) -> f64 {
        (self.log_discount(start) - self.log_discount(end)).exp_m1()
    }

    /// The derivative of a log discount factor in the zero rate of each pillar that moves it.
    pub(crate) fn pillar_slopes(&self, time: f64) -> Vec<(usize, f64)> {
        let right = self.knot_after(time);
        let (early, late) = (self.knots[right - 1].0, self.knots[right].0);
        let share = (time - early) / (late - early);
        let before = right.checked_sub(2).map(|pillar| (pillar, -early * (1.0 - share)));
        before.into_iter().chain([(right - 1, -late * share)]).collect()
    }

    fn knot_after(&self, time: f64) -> usize {
        self.knots.partition_point(|knot| knot.0 < time).clamp(1, self.knots.len() - 1)
    }

    fn log_discount(&self, time: f64) -> f64 {
        let right = self.knot_after(time);
        let ((t0, log0), (t1, log1)) = (self.knots[right - 1], self.knots[right]);
        log0 + (log1 - log0) * ((time - t0) / (t1 - t0))
    }
}
